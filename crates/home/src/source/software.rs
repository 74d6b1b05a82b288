//! The servers whose databases can be read, each with its schema.

use std::{fmt, str::FromStr};

use super::schema::{Rule, Schema};

/// A home server's software.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Software {
    /// Mastodon, and forks that keep its tables, such as glitch-soc.
    Mastodon,
    /// GoToSocial, on SQLite or PostgreSQL.
    GoToSocial,
    /// Akkoma.
    Akkoma,
    /// Misskey.
    Misskey,
}

impl Software {
    /// Every one.
    pub const ALL: [Self; 4] = [Self::Mastodon, Self::GoToSocial, Self::Akkoma, Self::Misskey];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mastodon => "mastodon",
            Self::GoToSocial => "gotosocial",
            Self::Akkoma => "akkoma",
            Self::Misskey => "misskey",
        }
    }

    /// PostgreSQL statements that make `role`, and let it read no more than a source needs.
    ///
    /// There are none unless the role's name is made of 1 to 63 of `a-z`, `0-9`, `_` and `-`.
    pub fn grants(self, role: &str) -> Option<String> {
        let is_plain = role.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-'));
        (is_plain && (1..64).contains(&role.len())).then(|| self.schema().grants(role))
    }

    pub(super) fn schema(self) -> &'static Schema {
        match self {
            Self::Mastodon => &MASTODON,
            Self::GoToSocial => &GOTOSOCIAL,
            Self::Akkoma => &AKKOMA,
            Self::Misskey => &MISSKEY,
        }
    }
}

impl fmt::Display for Software {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Software {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.into_iter().find(|software| software.name().eq_ignore_ascii_case(name));
        found.ok_or("the software is mastodon, gotosocial, akkoma or misskey")
    }
}

const SET: &str = "{} IS NOT NULL";
const UNSET: &str = "{} IS NULL";
const TRUE: &str = "{} IS TRUE";
const FALSE: &str = "{} IS NOT TRUE";

/// From `db/schema.rb`, and `User#functional_or_moved?`. Requests are in another table.
const MASTODON: Schema = Schema {
    accounts: "accounts",
    handle: "a.username || '@' || COALESCE(a.domain, '{domain}')",
    is_local: "a.domain IS NULL",
    name_columns: ["username", "domain"],
    logins: Some("users"),
    follows: "follows",
    follower: "account_id",
    followed: "target_account_id",
    accepted: None,
    rules: &[
        // A local account has no type until its owner first saves her profile.
        Rule::new("accounts", "actor_type", "COALESCE({}, 'Person') = 'Person'"),
        Rule::new("accounts", "suspended_at", UNSET),
        Rule::new("accounts", "moved_to_account_id", UNSET),
        Rule::new("accounts", "memorial", FALSE),
        Rule::new("accounts", "requested_deletion_at", UNSET).optional(),
        Rule::new("users", "confirmed_at", SET),
        Rule::new("users", "approved", TRUE),
        Rule::new("users", "disabled", FALSE),
    ],
};

/// From `internal/gtsmodel`, whose tables are named after Mastodon's.
const GOTOSOCIAL: Schema = Schema {
    rules: &[
        // `AccountActorTypePerson`.
        Rule::new("accounts", "actor_type", "{} = 4"),
        Rule::new("accounts", "memorialized_at", UNSET),
        Rule::new("accounts", "suspended_at", UNSET),
        Rule::new("accounts", "moved_to_uri", "COALESCE({}, '') = ''"),
        Rule::new("users", "confirmed_at", SET),
        Rule::new("users", "approved", TRUE),
        Rule::new("users", "disabled", FALSE),
    ],
    ..MASTODON
};

/// From `Pleroma.User` and `Pleroma.FollowingRelationship`. No column says that an account has moved.
const AKKOMA: Schema = Schema {
    accounts: "users",
    // A remote nickname holds its domain.
    handle: "CAST(a.nickname AS TEXT) || CASE WHEN a.local THEN '@{domain}' ELSE '' END",
    is_local: "a.local",
    name_columns: ["nickname", "local"],
    logins: None,
    follows: "following_relationships",
    follower: "follower_id",
    followed: "following_id",
    accepted: Some(Rule::new("following_relationships", "state", "{} = 2")),
    rules: &[
        Rule::new("users", "actor_type", "{} = 'Person'"),
        Rule::new("users", "is_active", TRUE),
        Rule::new("users", "is_confirmed", TRUE),
        Rule::new("users", "is_approved", TRUE),
        // The relay and the server's own fetcher.
        Rule::new("users", "invisible", FALSE),
    ],
};

/// From `models/User.ts` and `models/Following.ts`. Requests and unconfirmed sign-ups are in other tables.
const MISSKEY: Schema = Schema {
    accounts: "user",
    handle: "a.\"usernameLower\" || '@' || COALESCE(a.host, '{domain}')",
    is_local: "a.host IS NULL",
    name_columns: ["usernameLower", "host"],
    logins: None,
    follows: "following",
    follower: "followerId",
    followed: "followeeId",
    accepted: None,
    rules: &[
        Rule::new("user", "isBot", FALSE),
        Rule::new("user", "isSuspended", FALSE),
        Rule::new("user", "isDeleted", FALSE),
        Rule::new("user", "movedToUri", UNSET),
    ],
};
