//! A child process whose peak memory is watched. It is killed when dropped.

use std::{
    fs::{self, File},
    path::Path,
    process::{self, Command},
    time::Duration,
};

use anyhow::ensure;
use tempfile::TempDir;

pub struct Child {
    process: process::Child,
    output: TempDir,
}

pub struct Finished {
    pub stdout: String,
    pub peak_bytes: u64,
    pub processor_time: Duration,
}

impl Child {
    /// `words` are split at spaces, and `paths` follow as they are.
    pub fn start(program: &Path, words: &str, paths: &[&str]) -> anyhow::Result<Self> {
        let output = tempfile::tempdir()?;
        let (stdout, stderr) =
            (File::create(output.path().join("out"))?, File::create(output.path().join("err"))?);
        let process = Command::new(program)
            .args(words.split_whitespace())
            .args(paths)
            .stdout(stdout)
            .stderr(stderr)
            .spawn()?;
        Ok(Self { process, output })
    }

    pub fn triveil(words: &str, paths: &[&str]) -> anyhow::Result<Self> {
        Self::start(Path::new(env!("CARGO_BIN_EXE_triveil")), words, paths)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.output.path().join(name)).unwrap_or_default()
    }

    /// The `grpc` field of the first line of JSON on standard error that has one.
    pub async fn url(&mut self) -> anyhow::Result<String> {
        loop {
            let address = |line: &str| {
                Some(serde_json::from_str::<serde_json::Value>(line).ok()?["grpc"].as_str()?.to_owned())
            };
            if let Some(address) = self.read("err").lines().find_map(address) {
                return Ok(format!("http://{address}"));
            }
            ensure!(self.process.try_wait()?.is_none(), "a server did not start: {}", self.read("err"));
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    /// The most that it has had resident so far.
    pub fn peak_bytes(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap_or_default();
        let kibibytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<u64>().ok());
        1024 * kibibytes.unwrap_or(0)
    }

    /// The processor time that it has used so far. Linux counts it in hundredths of a second.
    fn processor_time(&self) -> Duration {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap_or_default();
        let ticks = stat.split_whitespace().skip(13).take(2).filter_map(|it| it.parse::<u64>().ok());
        Duration::from_millis(10 * ticks.sum::<u64>())
    }

    pub async fn finish(mut self) -> anyhow::Result<Finished> {
        let mut peak_bytes = 0;
        loop {
            peak_bytes = peak_bytes.max(self.peak_bytes());
            let processor_time = self.processor_time();
            if let Some(status) = self.process.try_wait()? {
                ensure!(status.success(), "a process failed: {}", self.read("err"));
                return Ok(Finished { stdout: self.read("out"), peak_bytes, processor_time });
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
