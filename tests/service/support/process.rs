//! The real binary, as a child process that ends with its test.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use serde_json::Value;
use tempfile::TempDir;
use triveil_client::{ConnectOptions, Connection, internal::Operator};
use triveil_lab::graph::Graph;

use super::{Site, eventually};

pub struct Process {
    child: Child,
    output: TempDir,
}

pub struct Finished {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
}

/// Starts `triveil` in `site`'s folder, with `arguments` split at spaces.
pub fn triveil(site: &Site, arguments: &str) -> Process {
    triveil_with(site, arguments, &[])
}

/// The same, with `variables` as its environment.
pub fn triveil_with(site: &Site, arguments: &str, variables: &[(&str, &str)]) -> Process {
    let output = tempfile::tempdir().unwrap();
    let file = |name: &str| File::create(output.path().join(name)).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_triveil"));
    command
        .args(arguments.split_whitespace())
        .current_dir(site.data())
        .env_clear()
        .envs(variables.iter().copied());
    let child = command.stdin(Stdio::null()).stdout(file("out")).stderr(file("err")).spawn().unwrap();
    Process { child, output }
}

/// Writes `graph` as `graph.txt` in `site`'s folder.
pub fn edge_list(site: &Site, graph: &Graph) -> PathBuf {
    let mut text = Vec::new();
    graph.write_edge_list(&mut text).unwrap();
    site.file("graph.txt", text)
}

impl Process {
    pub fn stderr(&self) -> String {
        fs::read_to_string(self.output.path().join("err")).unwrap()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Sends a signal, such as `HUP`.
    pub fn signal(&self, name: &str) {
        let sent = Command::new("sh").args(["-c", &format!("kill -{name} {}", self.id())]).status();
        assert!(sent.unwrap().success());
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    pub async fn finish(mut self) -> Finished {
        let status = eventually("a process to end", async || self.child.try_wait().unwrap()).await;
        Finished {
            success: status.success(),
            stdout: fs::read_to_string(self.output.path().join("out")).unwrap(),
            stderr: self.stderr(),
        }
    }

    /// The output of a run that must succeed.
    pub async fn text(self) -> String {
        let finished = self.finish().await;
        assert!(finished.success, "{}{}", finished.stdout, finished.stderr);
        finished.stdout
    }

    pub async fn lines(self) -> Vec<Value> {
        self.text().await.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub async fn json(self) -> Value {
        let [line] = self.lines().await.try_into().unwrap();
        line
    }

    /// The last line of a run that must fail.
    pub async fn error(self) -> String {
        let finished = self.finish().await;
        let line = finished.stderr.lines().last().unwrap_or_default();
        assert!(!finished.success && line.starts_with("error: "), "{}{}", finished.stdout, finished.stderr);
        line.to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

/// `triveil serve`.
pub struct Serve {
    pub process: Process,
    pub address: String,
    pub ops: String,
    flags: String,
}

impl Serve {
    pub async fn start(site: &Site, flags: &str) -> Self {
        let store = site.postgres.as_ref().map(|url| format!("--store {url}")).unwrap_or_default();
        Self::on(site, "127.0.0.1:0", format!("{store} {flags}")).await
    }

    async fn on(site: &Site, address: &str, flags: String) -> Self {
        let start = || {
            triveil(
                site,
                &format!(
                    "serve --data . --listen {address} --ops-listen 127.0.0.1:0 --log-format json {flags}"
                ),
            )
        };
        let mut process = start();
        let line: Value = eventually("the server to listen", async || {
            // Another test's client may hold the old port for a moment.
            if !process.is_running() {
                assert!(process.stderr().contains("cannot listen"), "{}", process.stderr());
                process = start();
            }
            serde_json::from_str(process.stderr().lines().find(|line| line.contains("\"listening\""))?).ok()
        })
        .await;
        let field = |name: &str| line[name].as_str().unwrap().replace("http://", "");
        Self { process, address: field("grpc"), ops: field("ops"), flags }
    }

    /// SIGKILL, and a new process on the same port.
    pub async fn crash_and_restart(&mut self, site: &Site) {
        self.process.kill();
        *self = Self::on(site, &self.address, self.flags.clone()).await;
    }

    /// The flags with which `run` and `survey` reach it.
    pub fn flags(&self) -> String {
        format!("--server http://{} --data .", self.address)
    }

    pub fn operator(&self, site: &Site) -> Operator {
        let connection = Connection::open(&format!("http://{}", self.address), &ConnectOptions::default());
        Operator::new(connection.unwrap(), &site.admin_token()).unwrap()
    }
}
