//! `triveil simulate`: the mechanisms without a network, many times over.

mod paper;
mod sweep;
mod view;

use std::{fs, io::Write, path::PathBuf};

use anyhow::{Context, ensure};
use triveil_lab::report;
use triveil_proto::text;

use self::{
    sweep::{Conditions, Laboratory, Sweep},
    view::Printer,
};
use crate::{flags::SurveyFlags, graph::ReadFlags, output::tell};

/// Runs the mechanisms many times without a network. Flags with lists are swept
#[derive(clap::Args)]
#[command(
    after_help = "--mechanism also takes the one-round baselines rr-biased, rr-bias-reduced and rr-unbiased."
)]
pub struct Command {
    /// The graph, or - for standard input
    #[arg(long, value_name = "FILE")]
    graph: PathBuf,
    /// The runs of each setting
    #[arg(long, value_name = "N", default_value = "20", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    runs: u32,
    /// Fixes every draw, at any number of threads [default: random]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Use this many users, chosen at random, with the edges among them
    #[arg(long, value_name = "N", value_delimiter = ',')]
    users: Vec<u32>,
    /// Leave out the noise of round 2. This is not private
    #[arg(long)]
    no_count_noise: bool,
    /// Estimate the clustering coefficient as the paper does, spending epsilon a second time on 2-stars
    #[arg(long, conflicts_with = "clustering")]
    paper_two_stars: bool,
    /// Run the sweeps behind the paper's kinds of figure, in place of the survey flags
    #[arg(long, requires = "report", conflicts_with_all = ["SurveyFlags", "homes", "liars", "dropout", "turnout", "users", "no_count_noise", "paper_two_stars"])]
    paper_figures: bool,
    /// Write one self-contained page of charts
    #[arg(long, value_name = "OUT.html")]
    report: Option<PathBuf>,
    /// Print one JSON object for each setting
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Print one CSV row for each setting
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    survey: SurveyFlags,
    #[command(flatten)]
    conditions: Conditions,
    #[command(flatten)]
    read: ReadFlags,
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        // Opened first, so that a bad path shows before the work and not after it.
        let unwritable = |path: &PathBuf| format!("cannot write {}", path.display());
        let open = |path: &PathBuf| {
            fs::File::options().append(true).create(true).open(path).with_context(|| unwritable(path))
        };
        let is_graph = |path: &PathBuf| {
            path.canonicalize().is_ok_and(|path| self.graph.canonicalize().is_ok_and(|it| it == path))
        };
        ensure!(
            !self.report.as_ref().is_some_and(is_graph),
            "--report would overwrite the graph: name another file"
        );
        let graph = self.read.load(&self.graph)?;
        let report_file = self.report.as_ref().map(open).transpose()?;

        // Small enough for any JSON reader to keep exactly.
        let seed = self.seed.unwrap_or_else(|| rand::random::<u32>().into());
        let asked = Sweep {
            title: None,
            flags: self.survey,
            conditions: self.conditions,
            users: self.users,
            without_count_noise: self.no_count_noise,
            paper_two_stars: self.paper_two_stars,
        };
        let sweeps = if self.paper_figures { paper::sweeps(&asked, graph.size()) } else { vec![asked] };
        let (mut laboratory, mut charts) = (Laboratory::new(&graph, self.runs, seed), Vec::new());
        let mut printer = Printer::new(self.json, self.csv, seed);
        for sweep in &sweeps {
            let points = laboratory.run(sweep, |summary| printer.add(summary))?;
            charts.extend(sweep.charts(&points));
        }
        printer.finish()?;

        if let Some((mut file, path)) = report_file.zip(self.report) {
            let about = format!(
                "{} users and {} friendships.",
                text::count(graph.users() as u32),
                text::exact_count(graph.edges())
            );
            let page = report::page(&command_line(self.seed.is_none().then_some(seed)), &about, &charts);
            // A device such as /dev/stdout cannot be truncated, and need not be.
            let _ = file.set_len(0);
            file.write_all(page.as_bytes()).with_context(|| unwritable(&path))?;
            tell(format_args!("Wrote {}.", path.display()));
        }
        Ok(())
    }
}

/// This process's command as a shell would take it, with the seed that it drew.
fn command_line(drawn_seed: Option<u64>) -> String {
    let quoted = |word: std::ffi::OsString| {
        let word = word.to_string_lossy();
        let plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_=.,/:+".contains(c));
        if plain { word.into_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    let words =
        std::env::args_os().skip(1).map(quoted).chain(drawn_seed.map(|seed| format!("--seed {seed}")));
    format!("triveil {}", words.collect::<Vec<_>>().join(" "))
}
