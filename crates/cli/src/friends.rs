//! The flags that name a user's friend list, and `triveil friends`, which shows how it was read.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::Context;
use triveil_client::{Contacts, ExportOptions, Relation};

use crate::output::warn;

/// Where `join` finds the user's contacts.
#[derive(clap::Args)]
pub struct ListFlags {
    /// Your friends: a plain list or your network's export. Repeat it for an export in pages
    #[arg(long, value_name = "FILE", conflicts_with_all = ["following", "followers"])]
    friends: Vec<PathBuf>,
    /// The accounts that you follow. Repeat it for an export in pages
    #[arg(long, value_name = "FILE", requires = "followers")]
    following: Vec<PathBuf>,
    /// The accounts that follow you. Repeat it for an export in pages
    #[arg(long, value_name = "FILE", requires = "following")]
    followers: Vec<PathBuf>,
    /// The code page of files that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl ListFlags {
    /// Whether any file is named.
    pub fn is_given(&self) -> bool {
        !self.friends.is_empty() || !self.following.is_empty()
    }

    /// Reads the files. `home_domain` is the domain of the user's own handle.
    pub fn load(&self, home_domain: Option<&str>) -> anyhow::Result<Contacts> {
        anyhow::ensure!(
            self.is_given(),
            "no friend list is named; give --friends, or --following with --followers"
        );
        let first = if self.friends.is_empty() { &self.following } else { &self.friends };
        let contacts = read_contacts(first, &self.followers, home_domain, self.encoding.as_deref())?;
        if contacts.is_one_way() {
            warn(&format!("{ONE_WAY}; use --following with --followers to give both"));
        }
        Ok(contacts)
    }
}

/// Shows how a friend list is read. Contacts nobody
#[derive(clap::Args)]
pub struct Command {
    /// Your friends or, with --followers, the accounts that you follow. Several files make one list
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The accounts that follow you. Repeat it for an export in pages
    #[arg(long, value_name = "FILE")]
    followers: Vec<PathBuf>,
    /// Who counts as a friend, where both directions are known
    #[arg(long, value_enum, default_value = "mutual")]
    relation: RelationFlag,
    /// Your home domain, which is that of your own handle, for local accounts in Mastodon API pages
    #[arg(long)]
    domain: Option<String>,
    /// The code page of files that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum RelationFlag {
    /// You follow each other
    Mutual,
    /// At least one of you follows the other
    Either,
}

impl From<RelationFlag> for Relation {
    fn from(flag: RelationFlag) -> Self {
        match flag {
            RelationFlag::Mutual => Self::Mutual,
            RelationFlag::Either => Self::Either,
        }
    }
}

impl Command {
    /// Prints the normalized handles.
    pub fn run(self) -> anyhow::Result<()> {
        let contacts =
            read_contacts(&self.files, &self.followers, self.domain.as_deref(), self.encoding.as_deref())?;
        if contacts.is_one_way() {
            warn(&format!("{ONE_WAY}; name the accounts you follow, and add --followers, to give both"));
        }
        let list = contacts.under(self.relation.into());
        let friends: Vec<&str> = list.handles().iter().map(|handle| handle.as_str()).collect();
        if self.json {
            writeln!(io::stdout(), "{}", serde_json::json!({ "friends": friends }))?;
            return Ok(());
        }
        // The count is a comment, so that the output is itself a list that `join` reads.
        let count = format!("# {} {}", friends.len(), if friends.len() == 1 { "friend" } else { "friends" });
        writeln!(io::stdout(), "{}", [&[count.as_str()], &friends[..]].concat().join("\n"))?;
        Ok(())
    }
}

const ONE_WAY: &str = "this export holds follows in one direction only, and is taken as symmetric";

/// `first` holds the friends or, if there are `followers`, the accounts followed.
fn read_contacts(
    first: &[PathBuf],
    followers: &[PathBuf],
    home_domain: Option<&str>,
    encoding: Option<&str>,
) -> anyhow::Result<Contacts> {
    let mut options = ExportOptions::default();
    options.home_domain = home_domain.map(str::to_owned);
    options.encoding = encoding.map(str::to_owned);
    let paths = [first, followers].concat();
    let files = paths.iter().map(|path| read_file(path)).collect::<anyhow::Result<Vec<_>>>()?;
    let contacts = match files.split_at(first.len()) {
        (friends, []) => Contacts::from_exports(friends, &options),
        (following, followers) => Contacts::from_follow_exports(following, followers, &options),
    };
    let contacts = contacts.map_err(|error| match error.file().and_then(|file| paths.get(file)) {
        Some(path) => anyhow::Error::new(error).context(path.display().to_string()),
        None => error.into(),
    })?;
    contacts.notes().iter().for_each(|note| warn(note));
    Ok(contacts)
}

fn read_file(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // One byte past the limit is enough for the reader to refuse the file.
    let most = ExportOptions::MAX_BYTES as u64 + 1;
    File::open(path)
        .and_then(|file| {
            bytes.try_reserve_exact(file.metadata()?.len().min(most) as usize)?;
            file.take(most).read_to_end(&mut bytes)
        })
        .with_context(|| format!("cannot read {}", path.display()))?;
    // Not an error, for it is also what Pleroma and Misskey export for a user who follows nobody.
    if bytes.trim_ascii().is_empty() {
        warn(&format!("{} is empty; export it again if it should hold accounts", path.display()));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Join {
        #[command(flatten)]
        list: ListFlags,
    }

    #[test]
    fn join_takes_friends_or_both_directions() {
        let parses = |flags: &str| Join::try_parse_from(format!("join {flags}").split_whitespace()).is_ok();
        assert!(parses("--friends a --friends b"));
        assert!(parses("--following a --following b --followers c"));
        for flags in ["--following a", "--followers a", "--friends a --following b --followers c"] {
            assert!(!parses(flags), "{flags}");
        }
    }

    #[test]
    fn loading_without_a_file_names_the_flags() {
        let error = Join::parse_from(["join"]).list.load(None).unwrap_err();
        assert!(error.to_string().contains("--friends"), "{error}");
    }

    #[test]
    fn an_error_names_the_file_and_the_line() {
        let folder = tempfile::tempdir().unwrap();
        let [following, followers] = ["following", "followers"].map(|name| folder.path().join(name));
        std::fs::write(&following, "a@b.example\n").unwrap();
        std::fs::write(&followers, "a@b.example\nbob\n").unwrap();
        let error = read_contacts(&[following], &[followers], None, None).unwrap_err();
        assert!(format!("{error:#}").contains("followers: line 2: "), "{error}");
    }
}
