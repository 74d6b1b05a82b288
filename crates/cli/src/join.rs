//! `triveil join`: one real user takes part.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, bail, ensure};
use serde_json::json;
use triveil_client::{
    Connection, Participant, Phase, Policy, Progress, Relation, Review, Survey, Token,
    internal::{state, with_patience},
};
use triveil_proto::text;

use crate::{
    flags,
    friends::ListFlags,
    ledger::JournalFlags,
    output::{self, say, tell},
    remote::{DEFAULT_SERVER, FIRST_CONTACT, TransportFlags},
};

const SPENT: &str = "; `triveil ledger` shows whether it cost you any privacy";

/// Takes part in a survey. Your friend list never leaves this machine
#[derive(clap::Args)]
pub struct Command {
    /// The server
    #[arg(long, env = "TRIVEIL_SERVER", value_name = "URL", default_value = DEFAULT_SERVER)]
    server: String,
    /// The survey's id [default: the only open one]
    #[arg(long, value_name = "ID")]
    survey: Option<String>,
    /// A file that holds your token
    #[arg(long, env = "TRIVEIL_TOKEN_FILE", value_name = "FILE", required_unless_present = "token")]
    token_file: Option<PathBuf>,
    /// Your token itself. Other users of this machine can see a command line, so prefer the file
    #[arg(long, env = "TRIVEIL_TOKEN", hide_env_values = true)]
    token: Option<String>,
    #[command(flatten)]
    list: ListFlags,
    /// Agree without being asked
    #[arg(long, short)]
    yes: bool,
    /// Take this phase's step and exit. Run the same command again in the next phase
    #[arg(long)]
    no_wait: bool,
    #[command(flatten)]
    journal: JournalFlags,
    #[command(flatten)]
    transport: TransportFlags,
    /// How long to keep trying when the server stops answering
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = flags::duration)]
    patience: Duration,
    /// Print the outcome as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "Your limits")]
    policy: PolicyFlags,
}

#[derive(clap::Args)]
struct PolicyFlags {
    /// The largest epsilon of one survey
    #[arg(long, value_name = "E", default_value_t = Policy::default().max_epsilon)]
    max_epsilon: f64,
    /// The largest epsilon of all your surveys together
    #[arg(long, value_name = "E", default_value_t = Policy::default().max_total_epsilon)]
    max_total_epsilon: f64,
    /// The largest download, roster included
    #[arg(long, value_name = "SIZE", value_parser = flags::size, default_value = text::bytes(Policy::default().max_download_bytes))]
    max_download: u64,
    /// The largest upload
    #[arg(long, value_name = "SIZE", value_parser = flags::size, default_value = text::bytes(Policy::default().max_upload_bytes))]
    max_upload: u64,
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        let token = self.token()?;
        let (handle, expiry) = (token.handle().clone(), token.expiry());
        let contacts = self.list.load(handle.as_str().contains('@').then(|| handle.domain()))?;
        let mut policy = Policy::default();
        (policy.max_epsilon, policy.max_total_epsilon) =
            (self.policy.max_epsilon, self.policy.max_total_epsilon);
        (policy.max_download_bytes, policy.max_upload_bytes) =
            (self.policy.max_download, self.policy.max_upload);
        let user = Participant::new(token, contacts, self.journal.open()?, policy);
        let server = Connection::open(&self.server, &self.transport.options(self.patience)?)?;

        let mut survey =
            self.find_survey(&user, &with_patience(&server, FIRST_CONTACT.min(self.patience))).await?;
        let review = user.review(&survey)?;
        if !survey.phase().is_final() && expiry.is_some_and(|expiry| expiry < survey.deadline()) {
            output::warn(
                "your token may expire before this phase ends; you will then need a new one to go on",
            );
        }
        if !review.agreed {
            ensure!(
                survey.phase() == Phase::Enrolment,
                "enrolment in survey {} is over; if you did enrol, use the journal that you enrolled with",
                survey.id()
            );
            tell(describe(&survey, &review, handle.as_str(), &policy));
            ensure!(self.yes || agrees()?, "you did not agree, and nothing was sent; scripts can pass --yes");
        }
        let progress = loop {
            let progress = user.step(&server, &survey).await?;
            if progress.is_final() || self.no_wait {
                break progress;
            }
            tell(format_args!(
                "{}. Waiting, until {} UTC at the latest.",
                stage(progress).1,
                text::time(survey.deadline())
            ));
            user.next_phase(&server, &mut survey).await?;
        };
        self.print(progress, &survey)
    }

    fn token(&self) -> anyhow::Result<Token> {
        let Some(path) = &self.token_file else {
            return Ok(self.token.as_deref().unwrap_or_default().parse()?);
        };
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        // A token is ASCII, so this also reads the UTF-16 that PowerShell writes.
        let text: String = bytes.into_iter().filter(u8::is_ascii_graphic).map(char::from).collect();
        text.parse().with_context(|| path.display().to_string())
    }

    async fn find_survey(&self, user: &Participant, server: &Connection) -> anyhow::Result<Survey> {
        if let Some(id) = &self.survey {
            return Ok(user.survey(server, id).await?);
        }
        let mut open = user.open_surveys(server).await?;
        match open.len() {
            0 => bail!("the server has no open survey; to see one that is over, name it with --survey"),
            1 => Ok(open.remove(0)),
            _ => {
                let ids: Vec<&str> = open.iter().map(Survey::id).take(20).collect();
                bail!("the server has several open surveys; choose one with --survey: {}", ids.join(", "))
            }
        }
    }

    fn print(&self, progress: Progress, survey: &Survey) -> anyhow::Result<()> {
        let ((name, sentence), id) = (stage(progress), survey.id());
        if self.json {
            let outcome = json!({ "survey": id, "phase": survey.phase().to_string(), "progress": name });
            say(output::merged([outcome, output::estimate_json(state(survey).estimate.as_ref())]))?;
        }
        match (progress, survey.phase()) {
            (Progress::Missed, Phase::Failed) => {
                bail!("survey {id} failed: {}{SPENT}", survey.failure().unwrap_or_default())
            }
            (Progress::Missed, Phase::Cancelled) => bail!("survey {id} was cancelled by its operator{SPENT}"),
            (Progress::Missed, _) => {
                bail!("survey {id} went on without you, for a phase ended before your answer arrived{SPENT}")
            }
            _ if self.json => return Ok(()),
            _ => {}
        }
        match (survey.triangles(), survey.failure()) {
            (Some(triangles), _) => say(format_args!(
                "{sentence}. The survey found {} triangles.",
                text::count_interval(triangles)
            ))?,
            (_, Some(failure)) => say(format_args!("{sentence}, but the survey failed: {failure}."))?,
            _ if progress.is_final() => {
                say(format_args!("{sentence}. For the result, run this again later with --survey {id}."))?
            }
            _ => say(format_args!(
                "{sentence}. The phase ends by {} UTC, and may end much sooner: run this again every few hours.",
                text::time(survey.deadline())
            ))?,
        }
        if let Some(clustering) = survey.clustering() {
            say(format_args!("Its clustering coefficient is {}.", text::ratio_interval(clustering)))?;
        }
        Ok(())
    }
}

/// The name in JSON, and the words for people.
fn stage(progress: Progress) -> (&'static str, &'static str) {
    match progress {
        Progress::Enrolled => ("enrolled", "You are enrolled"),
        Progress::RowSent => ("row-sent", "Your noisy row is stored"),
        Progress::Complete => ("complete", "Your part is complete"),
        _ => ("missed", "The survey went on without you"),
    }
}

fn describe(survey: &Survey, review: &Review, handle: &str, policy: &Policy) -> String {
    let second_round = state(survey).terms.parameters.mechanism().second_round().is_some();
    let sent = match (second_round, review.sends_degree) {
        (false, _) => "one randomized row",
        (true, false) => "one randomized row, a noised bound on your number of friends, and one noised count",
        (true, true) => "one randomized row, two noised numbers of friends, and one noised count",
    };
    let friends =
        if survey.relation() == Relation::Mutual { "follow each other" } else { "follow or are followed" };
    let rows = [
        ("Survey", format!("{}, by the {} mechanism", survey.id(), survey.mechanism())),
        ("Name", survey.name().to_owned()),
        ("You", format!("{handle}. The server and other users can tell that you took part")),
        ("Friends", format!("accounts that {friends}")),
        ("You send", sent.to_owned()),
        ("Guarantee", review.guarantee.to_string()),
        (
            "Spent so far",
            format!("ε = {} of your limit of {}", review.spent_epsilon, policy.max_total_epsilon),
        ),
        (
            "Traffic",
            format!(
                "about {} down and {} up",
                text::bytes(review.download_bytes),
                text::bytes(review.upload_bytes)
            ),
        ),
    ];
    output::table(
        rows.into_iter().filter(|row| !row.1.is_empty()).map(|(name, value)| vec![name.to_owned(), value]),
        2,
    )
}

fn agrees() -> io::Result<bool> {
    write!(io::stderr(), "Take part? [y/N] ")?;
    let mut answer = String::new();
    if io::stdin().read_line(&mut answer)? == 0 {
        tell("");
    }
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}
