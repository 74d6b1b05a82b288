//! A person at the keyboard: runs `triveil join`, opens each address that it prints, and answers it.

use std::{
    fs::{self, File},
    io::Write,
    path::PathBuf,
    process::{Child, Command, Stdio},
    time::SystemTime,
};

use triveil_fediverse::Url;
use triveil_server::secrets::{DEFAULT_AUDIENCE, Issuer};

use super::hosting::MockHome;
use crate::support::{HOUR, Site, eventually, http_get};

pub struct User<'a> {
    pub site: &'a Site,
    pub home: &'a MockHome,
    /// The account that her browser is signed in to, and the name of her journal.
    pub name: &'a str,
    pub typed_handle: String,
    pub server: String,
    pub environment: Vec<(&'a str, &'a str)>,
    /// What she says to each question.
    pub answers: &'a [&'a str],
    pub denies: bool,
}

pub struct Run {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
    /// The pages that she was sent to.
    pub pages: Vec<Url>,
}

impl Run {
    #[track_caller]
    pub fn progress(&self) -> String {
        assert!(self.success, "{}", self.stderr);
        serde_json::from_str::<serde_json::Value>(&self.stdout).unwrap()["progress"].as_str().unwrap().into()
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(self.stderr.contains(words), "no {words:?} in {}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails_with(&self, words: &str) -> &Self {
        let line = self.stderr.lines().last().unwrap_or_default();
        assert!(
            !self.success && line.contains("error: ") && line.contains(words),
            "no {words:?} in {}",
            self.stderr
        );
        self
    }
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl<'a> User<'a> {
    pub fn new(site: &'a Site, home: &'a MockHome, name: &'a str, server: &str) -> Self {
        let (typed_handle, server) = (home.handle(name), server.to_owned());
        Self {
            site,
            home,
            name,
            typed_handle,
            server,
            environment: Vec::new(),
            answers: &["y", "y"],
            denies: false,
        }
    }

    /// The flag that gives her a token from the operator.
    pub fn token_flag(&self) -> String {
        let issuer = Issuer::local(self.site.data(), DEFAULT_AUDIENCE).unwrap();
        format!(
            "--token {}",
            issuer.issue(&self.home.handle(self.name).parse().unwrap(), SystemTime::now() + 9 * HOUR)
        )
    }

    /// Her kept file with `name`, if it exists.
    pub fn kept(&self, name: &str) -> Option<PathBuf> {
        let folders = fs::read_dir(self.site.data().join(self.name).join("accounts")).ok()?;
        folders.map(|folder| folder.unwrap().path().join(name)).find(|path| path.exists())
    }

    pub async fn join(&self, flags: &str) -> Run {
        let output = tempfile::tempdir().unwrap();
        let file = |name: &str| File::create(output.path().join(name)).unwrap();
        let read =
            |name: &str| String::from_utf8_lossy(&fs::read(output.path().join(name)).unwrap()).into_owned();
        let mut command = Command::new(env!("CARGO_BIN_EXE_triveil"));
        command
            .args(["join", &self.typed_handle, "--server", &self.server, "--journal", self.name])
            .args(format!("--no-wait --json --reading-time 50ms {flags}").split_whitespace())
            .current_dir(self.site.data())
            .env_clear()
            .envs(self.environment.clone());
        let child = command.stdin(Stdio::piped()).stdout(file("out")).stderr(file("err")).spawn();
        let (mut child, mut pages, mut asked) = (Running(child.unwrap()), Vec::new(), 0);
        let mut keyboard = child.0.stdin.take().unwrap();
        let status = eventually("join to end", async || {
            let screen = read("err");
            let shown = screen.split_inclusive('\n').filter(|line| line.ends_with('\n'));
            if let Some(line) = shown.filter(|line| line.contains("/oauth/authorize?")).nth(pages.len()) {
                let page: Url = line.trim().parse().unwrap();
                self.open(&page, &mut keyboard);
                pages.push(page);
            }
            if screen.matches("[y/N]").count() > asked {
                writeln!(keyboard, "{}", self.answers[asked]).unwrap();
                asked += 1;
            }
            child.0.try_wait().unwrap()
        })
        .await;
        Run { success: status.success(), stdout: read("out"), stderr: read("err"), pages }
    }

    fn open(&self, page: &Url, keyboard: &mut impl Write) {
        let (code, back) = self.home.script().approve(page, self.name);
        let Some(back) = back else { return write!(keyboard, " {code}\r\n").unwrap() };
        let visit = |query: &str| http_get(back.authority(), &format!("{}?{query}", back.path()));
        // Another page in her browser calls the port first.
        assert!(visit("code=planted&state=guessed").contains("not the sign-in"));
        let query = back.query().unwrap();
        let denial = query.replace(&format!("code={code}"), "error=access_denied");
        assert!(visit(if self.denies { &denial } else { query }).contains("close this page"));
    }
}
