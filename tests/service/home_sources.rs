//! A home's sources: each software's database, through a role with only the printed grants, and tables.
//!
//! GoToSocial's SQLite is always tried, and all four on PostgreSQL if `TRIVEIL_TEST_POSTGRES` is set.

use std::{error::Error, thread};

use serde_json::json;
use triveil_home::source::{Software, Source, SourceError};

use crate::support::{Site, triveil};

const DOMAIN: &str = "home.example";
/// Ann, Bo and Cy have agreed. Di has not, Ed's request is pending, and Flo is on another server.
const SAMPLE: &str = "
    CREATE TABLE people (n integer, name text, host text, state text);
    CREATE TABLE edges (follower integer, followed integer, accepted boolean);
    INSERT INTO people VALUES (1, 'Survey', NULL, 'bot'), (2, 'Ann', NULL, ''), (3, 'bo', NULL, ''),
        (4, 'cy', NULL, ''), (5, 'di', NULL, ''), (6, 'ed', NULL, ''), (7, 'Flo', 'xn--bcher-kva.example', ''),
        (8, 'survey', 'far.example', ''), (9, 'no name', 'far.example', '');
    INSERT INTO edges VALUES (2, 1, TRUE), (3, 1, TRUE), (4, 1, TRUE), (6, 1, FALSE), (7, 1, TRUE), (1, 2, TRUE),
        (1, 1, TRUE), (2, 2, TRUE), (2, 3, TRUE), (3, 2, TRUE), (2, 7, TRUE), (7, 2, TRUE), (5, 3, TRUE),
        (3, 8, TRUE), (5, 8, TRUE), (5, 7, TRUE), (3, 7, FALSE), (7, 3, FALSE), (9, 2, TRUE);";
const ACCOUNTS: [&str; 3] = ["ann@home.example", "bo@home.example", "cy@home.example"];
const FOLLOWS: [&str; 6] = [
    "ann@home.example bo@home.example",
    "ann@home.example flo@xn--bcher-kva.example",
    "bo@home.example ann@home.example",
    "bo@home.example survey@far.example",
    "di@home.example bo@home.example",
    "flo@xn--bcher-kva.example ann@home.example",
];

/// A software's tables, and the states in which it keeps an account out.
fn fixture(software: Software) -> (&'static str, &'static str) {
    match software {
        Software::Mastodon => (
            include_str!("../fixtures/homes/mastodon.sql"),
            "bot group suspended moved memorial deleted unconfirmed unapproved disabled internal",
        ),
        Software::GoToSocial => (
            include_str!("../fixtures/homes/gotosocial.sql"),
            "bot group suspended moved memorial unconfirmed unapproved disabled internal",
        ),
        Software::Akkoma => (
            include_str!("../fixtures/homes/akkoma.sql"),
            "bot group suspended unconfirmed unapproved internal",
        ),
        Software::Misskey => (include_str!("../fixtures/homes/misskey.sql"), "bot suspended deleted moved"),
    }
}

struct Home {
    site: Site,
    software: Software,
    role: String,
    url: String,
}

impl Home {
    /// The sample, with one more account that has agreed for each state that keeps it out.
    async fn new(site: Site, software: Software, more: &str) -> Self {
        let (tables, states) = fixture(software);
        let left_out = states.split(' ').zip(100..).map(|(state, n)| {
            format!("INSERT INTO people VALUES ({n}, '{state}', NULL, '{state}'); INSERT INTO edges VALUES ({n}, 1, TRUE), ({n}, 7, TRUE);")
        });
        let role = format!("home_{}", rand::random::<u64>());
        let url = match &site.postgres {
            Some(url) => format!("{url}?user={role}&password=hunter2"),
            None => format!("sqlite:{}", site.file("triveil.sqlite", "").display()),
        };
        site.sql(&format!("{SAMPLE} {} {more} {tables}", left_out.collect::<String>())).await;
        let home = Self { site, software, role, url };
        if home.site.postgres.is_some() {
            home.grant().await;
            home.site.sql(&format!("ALTER ROLE {} PASSWORD 'hunter2'", home.role)).await;
        }
        home
    }

    async fn sqlite() -> Self {
        Self::new(Site::embedded(), Software::GoToSocial, "").await
    }

    async fn postgres(software: Software, more: &str) -> Option<Self> {
        let site = Site::new().await;
        site.postgres.as_ref()?;
        Some(Self::new(site, software, more).await)
    }

    async fn grant(&self) {
        let command = format!("home grants --software {} --role {}", self.software, self.role);
        self.site.sql(&triveil(&self.site, &command).text().await).await;
    }

    fn source(&self) -> Source {
        Source::database(&self.url, self.software, "@survey", DOMAIN).unwrap()
    }

    fn check(&self) -> String {
        format!("home check --database {} --software {} --consent-account survey", self.url, self.software)
    }
}

/// The accounts, and the sorted follows.
fn read(source: &Source) -> Result<(Vec<String>, Vec<String>), SourceError> {
    let read = || {
        let accounts = source.accounts()?.iter().map(ToString::to_string).collect();
        let mut follows = Vec::new();
        source.follows(&mut |follower, followed| follows.push(format!("{follower} {followed}")))?;
        follows.sort();
        Ok((accounts, follows))
    };
    thread::scope(|scope| scope.spawn(read).join().unwrap())
}

#[track_caller]
fn holds_the_sample(source: &Source) {
    let (accounts, follows) = read(source).unwrap();
    assert_eq!(accounts, ACCOUNTS);
    assert_eq!(follows, FOLLOWS);
}

#[tokio::test]
async fn each_software_gives_those_who_agreed_and_may_take_part_with_their_follows() {
    let mut homes = vec![Home::sqlite().await];
    for software in Software::ALL {
        homes.extend(Home::postgres(software, "").await);
    }
    for home in homes {
        holds_the_sample(&home.source());
        let left_out = fixture(home.software).1.split(' ').count();
        assert_eq!(
            triveil(&home.site, &format!("{} --json", home.check())).json().await,
            json!({
                "domain": null, "accounts": 3, "left_out": left_out, "follows": 6, "most_follows": 4,
                "skipped_rows": 1, "rows": 7, "first_skipped_line": null,
            })
        );
    }
}

#[tokio::test]
async fn unfollowing_the_consent_account_withdraws_and_nothing_else_does() {
    let home = Home::sqlite().await;
    let source = home.source();
    home.site.sql("DELETE FROM follows WHERE target_account_id <> 'ID1' OR account_id = 'ID3'").await;
    assert_eq!(read(&source).unwrap(), (vec![ACCOUNTS[0].into(), ACCOUNTS[2].into()], vec![]));
}

#[tokio::test]
async fn names_that_do_not_parse_are_skipped_and_the_file_is_not_written() {
    let home = Home::sqlite().await;
    let odd = "INSERT INTO accounts (id, username, domain, actor_type) VALUES
            ('A', CAST(x'ff' AS TEXT), 'far.example', 4), ('B', hex(zeroblob(99999)), 'far.example', 4), ('C', 'c', '', 4);
        INSERT INTO follows VALUES ('ID2', 'A'), ('B', 'ID2'), ('ID3', 'C'), ('ID3', 'gone')";
    home.site.sql(odd).await;
    let file = || std::fs::read(home.site.data().join("triveil.sqlite")).unwrap();
    let before = file();
    holds_the_sample(&home.source());
    assert!(file() == before);
}

#[tokio::test(flavor = "multi_thread")]
async fn follows_come_from_one_snapshot() {
    let Some(home) = Home::postgres(Software::Mastodon, "").await else { return };
    let (source, runtime, mut count) = (home.source(), tokio::runtime::Handle::current(), 0);
    let delete = || runtime.block_on(home.site.sql("DELETE FROM follows"));
    let visit = &mut |_: &_, _: &_| {
        count += 1;
        thread::scope(|scope| scope.spawn(delete).join().unwrap());
    };
    thread::scope(|scope| scope.spawn(|| source.follows(visit)).join().unwrap()).unwrap();
    assert_eq!((count, read(&source).unwrap().1.len()), (FOLLOWS.len(), 0));
}

#[tokio::test]
async fn a_missing_column_table_or_consent_account_is_named() {
    for home in [Some(Home::sqlite().await), Home::postgres(Software::GoToSocial, "").await].iter().flatten()
    {
        let error = async |command: &str| triveil(&home.site, command).error().await;
        assert!(error(&format!("{}s", home.check())).await.contains("no local account `surveys`"));
        home.site.sql("ALTER TABLE accounts DROP COLUMN suspended_at; DROP TABLE users").await;
        let line = error(&home.check()).await;
        assert!(line.contains("column accounts.suspended_at, table users"), "{line}");
    }
}

#[tokio::test]
async fn a_column_of_a_newer_version_is_not_needed_but_must_be_granted_once_it_exists() {
    let Some(home) = Home::postgres(Software::Mastodon, "").await else { return };
    home.site.sql("ALTER TABLE accounts DROP COLUMN requested_deletion_at").await;
    home.grant().await;
    assert!(read(&home.source()).unwrap().0.contains(&"deleted@home.example".into()));

    home.site.sql("ALTER TABLE accounts ADD COLUMN requested_deletion_at timestamp").await;
    let line = triveil(&home.site, &home.check()).error().await;
    assert!(line.contains("may not read accounts.requested_deletion_at: run"), "{line}");
    home.grant().await;
    home.site.sql("UPDATE accounts SET requested_deletion_at = now() WHERE username = 'deleted'").await;
    holds_the_sample(&home.source());
}

#[tokio::test]
async fn the_printed_grants_reach_no_secret_and_allow_no_write() {
    for software in Software::ALL {
        let Some(home) = Home::postgres(software, "").await else { return };
        let count = async |right: &str, columns: &str| {
            let sql = format!(
                "SELECT count(*) FROM information_schema.columns WHERE table_schema = 'public' AND {columns} \
                 AND has_column_privilege('{}', quote_ident(table_name), column_name, '{right}')",
                home.role
            );
            home.site.sql(&sql).await.unwrap()
        };
        assert!(count("SELECT", "TRUE").await > 0);
        assert_eq!(count("SELECT", "column_name IN ('email', 'private_key', 'token', 'name')").await, 0);
        assert_eq!(count("INSERT, UPDATE", "TRUE").await, 0);
    }
}

#[tokio::test]
async fn no_limit_of_the_role_makes_an_error_of_a_long_list() {
    const MORE: usize = 30_000;
    let more = format!(
        "INSERT INTO people SELECT n, repeat('x', 250) || n, 'far.example', '' FROM generate_series(1000, 999 + {MORE}) n;
        INSERT INTO edges SELECT 2, n, TRUE FROM people WHERE n >= 1000;"
    );
    let Some(home) = Home::postgres(Software::Mastodon, &more).await else { return };
    let limits =
        ["statement_timeout = 1000", "temp_file_limit = 0", "work_mem = 64", "random_page_cost = 1000"];
    home.site.sql(&limits.map(|limit| format!("ALTER ROLE {} SET {limit};", home.role)).concat()).await;
    home.site.sql("ANALYZE").await;
    let (source, mut count) = (home.source(), 0);
    let slowly = &mut |_: &_, _: &_| {
        count += 1;
        // The rows fill the socket's buffers, so the statement is still running meanwhile.
        if count == 1 {
            thread::sleep(std::time::Duration::from_millis(1200));
        }
    };
    thread::scope(|scope| scope.spawn(|| source.follows(slowly)).join().unwrap()).unwrap();
    assert_eq!(count, FOLLOWS.len() + MORE);
}

#[test]
fn no_error_or_debug_output_holds_the_password() {
    // A port that is ours, and on which nobody listens.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let closed = socket.local_addr().unwrap();
    for url in [
        format!("postgres://me:hunter2@{closed}/db"),
        format!("postgres://me:hunter2@{closed}/db?sslmode=hunter2"),
        format!("postgress://me:hunter2@{closed}/db"),
        "host=127.0.0.1 password=hunter2".into(),
        "hunter2".into(),
    ] {
        let source = Source::database(&url, Software::GoToSocial, "survey", DOMAIN);
        let mut said = format!("{source:?}");
        let error = source.and_then(|source| source.accounts()).unwrap_err();
        said += &format!("{error} {error:?} {:?}", error.source().map(ToString::to_string));
        assert!(!said.contains("hunter2"), "{said}");
    }
}

#[tokio::test]
async fn the_address_may_come_from_a_file_and_bad_flags_are_named() {
    let home = Home::sqlite().await;
    home.site.file("url", format!("{}\r\n", home.url));
    let check = "home check --database-file url --software";
    let text = triveil(&home.site, &format!("{check} GoToSocial --consent-account survey")).text().await;
    assert!(text.contains("Most follows of one account") && !text.contains("ann"), "{text}");
    for (command, cause) in [
        ("home check".into(), "--follows with --accounts"),
        (format!("{check} gotosocial"), "--consent-account"),
        (format!("{check} mastodon --consent-account survey"), "PostgreSQL"),
        (
            format!("{check} gotosocial --consent-account survey@far.example --domain {DOMAIN}"),
            "your own domain",
        ),
        (format!("{check} gotosocial --consent-account survey --domain https://{DOMAIN}"), "follows the @"),
        ("home grants --software mastodon --role a\"b".into(), "--role"),
    ] {
        let line = triveil(&home.site, &command).error().await;
        assert!(line.contains(cause), "{command}: {line}");
    }
}

fn table(site: &Site, follows: impl AsRef<[u8]>, accounts: impl AsRef<[u8]>) -> Source {
    Source::table(site.file("follows", follows), site.file("accounts", accounts), DOMAIN).unwrap()
}

fn sample_table() -> String {
    format!("follower,followed\n{}\n", FOLLOWS.join("\n").replace(' ', ","))
}

#[test]
fn tables_as_people_save_them_give_the_same_follows() {
    let (site, clean, accounts) = (Site::embedded(), sample_table(), ACCOUNTS.join("\n"));
    let each_line = |change: fn(&str) -> String| clean.lines().map(|line| change(line) + "\n").collect();
    let forms: [String; 11] = [
        clean.clone(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")),
        clean.replace('\n', "\r").replace(',', "\t"),
        format!("sep=;\nOur follows, by follower\n\n{};;\n", clean.replace(',', " ; ").to_uppercase()),
        clean.replace("@home.example", "").replace("xn--bcher-kva", "Bücher").replace(',', "  "),
        format!("# {clean}# the end\nfollower,followed"),
        each_line(|line| format!("\"{}\"", line.replace(',', "\",\""))),
        each_line(|line| format!("\"{line}\"")),
        each_line(|line| format!("| {} |\n|--|--|", line.replace(',', " | "))),
        each_line(|line| format!("\"a, b\",{line},c")),
        each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")),
    ];
    for form in forms {
        holds_the_sample(&table(&site, &form, &accounts));
    }
    let utf16 =
        |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    holds_the_sample(&table(&site, utf16(&clean), utf16(&accounts)));
    for accounts in
        ["Who agreed\nAccount address\ncy\n@Ann\nbo # new\n\nann@HOME.example,\n", "\"cy\"\r\nbo\r\nann"]
    {
        holds_the_sample(&table(&site, &clean, accounts));
    }
}

#[tokio::test]
async fn a_bad_row_changes_no_other_and_only_check_tells_of_it() {
    let site = Site::embedded();
    let long = format!("ann,bo{}x", " ".repeat(100_000));
    let bad: [&[u8]; 7] = [
        b"ann,\"x@far.example",
        b"ann,\xff@far.example",
        b"ann",
        b"ann,bo,cy",
        b"ann,a b",
        b"#NAME?,bo",
        long.as_bytes(),
    ];
    for row in bad {
        let clean = sample_table();
        let (header, rows) = clean.split_once('\n').unwrap();
        let follows = [header.as_bytes(), row, rows.as_bytes()].join(&b'\n');
        holds_the_sample(&table(&site, follows, ACCOUNTS.join("\n")));
        let totals = triveil(&site, "home check --follows follows --accounts accounts --json").json().await;
        assert_eq!(
            totals,
            json!({
                "domain": DOMAIN, "accounts": 3, "left_out": 0, "follows": 6, "most_follows": 4,
                "skipped_rows": 1, "rows": 7, "first_skipped_line": 2,
            })
        );
    }
    assert_eq!(read(&table(&site, "follower,followed", "ann")).unwrap(), (vec![ACCOUNTS[0].into()], vec![]));
}

#[test]
fn a_bad_header_or_list_of_accounts_is_refused_before_any_follow_is_read() {
    let (site, clean) = (Site::embedded(), sample_table());
    for (follows, accounts, cause) in [
        ("ann,secret@far.example\n", "ann", "`follower` and `followed`"),
        ("", "ann", "`follower` and `followed`"),
        ("follower,followed,follower\n", "ann", "once each"),
        (&clean, "ann\r\nbo@far.example\r\ncy", "line 2: this account is not on home.example"),
        (&clean, "ann\n\nb o", "line 3: this is not an account's name"),
        (&clean, "account,agreed\nann,no", "line 1: there is more than one column"),
        (&clean, "members\nann@home.example", "line 1: this may be a header"),
    ] {
        let error = table(&site, follows, accounts).accounts().unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("secret"), "{error}");
    }
}
