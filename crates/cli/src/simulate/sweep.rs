//! Runs every combination of a sweep's lists, and sorts the results into charts.

use std::{borrow::Cow, collections::HashMap};

use anyhow::{Context, ensure};
use triveil_core::{
    mechanism::Kind,
    parameters::Clipping,
    plan::{Request, Sampling, Size},
};
use triveil_lab::{
    Truth,
    graph::Graph,
    report::{Axis, Chart, Measure},
    simulate::{Setting, Summary, random_subgraph, simulate},
};
use triveil_proto::text;

use crate::{
    crowd::CrowdFlags,
    flags::{self, Cell, Choice, SurveyFlags},
    output::{self, NOT_PRIVATE},
};

// Who takes part in a simulated survey, and how faithfully.
#[derive(Clone, Copy, clap::Args)]
pub struct Conditions {
    #[command(flatten)]
    crowd: CrowdFlags,
    /// The share of the graph's users who enrol. The seed fixes who they are
    #[arg(long, value_name = "P", default_value = "1", value_parser = flags::share, allow_negative_numbers = true)]
    turnout: f64,
    /// The chance that a user misses each round. The seed fixes who misses round 1
    #[arg(long, value_name = "P", default_value = "0", value_parser = flags::share, allow_negative_numbers = true)]
    dropout: f64,
    /// Have the K-th largest home miss round 2
    #[arg(long, value_name = "K", requires = "homes", value_parser = clap::value_parser!(u32).range(1..))]
    silent_home: Option<u32>,
}

#[derive(Clone)]
pub struct Sweep {
    /// The one chart to draw, if the sweep was made for one.
    pub title: Option<(&'static str, Axis, Measure)>,
    pub flags: SurveyFlags,
    pub conditions: Conditions,
    pub users: Vec<u32>,
    pub without_count_noise: bool,
    pub paper_two_stars: bool,
}

pub type Point = (Cell, Summary);

/// A graph, and the random parts of it that sweeps have asked for.
pub struct Laboratory<'a> {
    whole: &'a Graph,
    parts: HashMap<u32, (Cow<'a, Graph>, Truth)>,
    runs: u32,
    seed: u64,
}

impl<'a> Laboratory<'a> {
    pub fn new(whole: &'a Graph, runs: u32, seed: u64) -> Self {
        Self { whole, parts: HashMap::new(), runs, seed }
    }

    fn prepare(&mut self, users: u32) -> anyhow::Result<()> {
        let all = self.whole.users() as u32;
        ensure!(users <= all, "the graph has only {all} users: lower --users");
        self.parts.entry(users).or_insert_with(|| {
            let part = if users == all {
                Cow::Borrowed(self.whole)
            } else {
                Cow::Owned(random_subgraph(self.whole, users as usize, self.seed))
            };
            let truth = Truth::of(&part);
            (part, truth)
        });
        Ok(())
    }

    /// Checks every setting before it runs any. `each` hears of a result as soon as there is one.
    pub fn run(
        &mut self,
        sweep: &Sweep,
        mut each: impl FnMut(&Summary) -> anyhow::Result<()>,
    ) -> anyhow::Result<Vec<Point>> {
        let cells = sweep.flags.cells(&sweep.conditions.crowd.homes.default_choices())?;
        let sizes =
            if sweep.users.is_empty() { vec![self.whole.users() as u32] } else { sweep.users.clone() };
        sizes.iter().try_for_each(|&users| self.prepare(users))?;
        let mut settings = Vec::new();
        for (graph, truth) in sizes.iter().map(|users| &self.parts[users]) {
            for &cell in &cells {
                let setting = sweep.setting(cell, graph).with_context(|| cell.choice.to_string())?;
                settings.push((cell, setting, graph, *truth));
            }
        }
        let bar = output::progress_bar(settings.len() as u64 * u64::from(self.runs));
        let mut points = Vec::new();
        for (cell, setting, graph, truth) in settings {
            bar.set_message(setting.name());
            let summary = simulate(graph, truth, &setting, self.runs, self.seed, || bar.inc(1));
            bar.suspend(|| each(&summary))?;
            points.push((cell, summary));
        }
        bar.finish_and_clear();
        Ok(points)
    }
}

impl Sweep {
    fn setting(&self, Cell { choice, request }: Cell, graph: &Graph) -> anyhow::Result<Setting> {
        let max_degree = request.max_degree.or(Some(graph.max_degree().max(1)));
        let Conditions { crowd, turnout, dropout, silent_home } = self.conditions;
        let (crowd, whole) = (crowd.crowd(graph.users())?, graph.size());
        let size = Size {
            users: (f64::from(whole.users) * turnout) as u32,
            mean_degree: whole.mean_degree * turnout,
        };
        let parameters = Request { max_degree, homes: crowd.homes, ..request }.resolve(size).map_err(
            |error| match error {
                triveil_core::plan::PlanError::TooMuchWork => {
                    anyhow::anyhow!("the noisy graph is too large to count: lower --users or --sampling")
                }
                error => error.into(),
            },
        )?;
        Ok(Setting {
            baseline: if let Choice::Baseline(baseline) = choice { Some(baseline) } else { None },
            without_count_noise: self.without_count_noise && parameters.mechanism().second_round().is_some(),
            paper_two_stars: self.paper_two_stars,
            parameters,
            crowd,
            turnout,
            dropout,
            silent_home: silent_home.map(|rank| rank - 1),
        })
    }

    /// The axes along which this sweep varies.
    fn axes(&self) -> Vec<Axis> {
        let flags = &self.flags;
        let knobs = flags.sampling.len().max(flags.bits_per_friend.len()).max(flags.max_download.len());
        let lengths = [
            (Axis::Download, knobs),
            (Axis::Epsilon, flags.epsilon.len()),
            (Axis::Users, self.users.len()),
            (Axis::Beta, flags.beta.len()),
        ];
        lengths.into_iter().filter(|&(_, length)| length > 1).map(|(axis, _)| axis).collect()
    }

    /// Names a point's line by all that varies, except along `axis`.
    fn line(&self, (Cell { choice, request }, summary): &Point, axis: Axis) -> String {
        let mut words = vec![choice.to_string()];
        if request.kind != Some(Kind::OneRound)
            && (self.flags.clipping.len() > 1 || request.clipping != Clipping::default())
        {
            words.push(request.clipping.to_string());
        }
        for other in self.axes().into_iter().filter(|&other| other != axis) {
            words.extend(match (other, request.sampling, request.bits_per_friend) {
                (Axis::Download, Some(Sampling::Rate(rate)), _) => Some(format!("μ* = {rate}")),
                (Axis::Download, Some(Sampling::Max), _) => Some("largest μ*".into()),
                (Axis::Download, None, Some(bits)) => Some(format!("c = {bits}")),
                (Axis::Download, None, None) => request.max_download.map(text::bytes),
                (Axis::Epsilon, ..) => Some(format!("ε = {}", request.epsilon)),
                (Axis::Users, ..) => Some(format!("n = {}", summary.truth.users)),
                (Axis::Beta, ..) => request.beta.map(|beta| format!("β = {beta:e}")),
            });
        }
        words.extend(summary.setting.edge_ldp().is_none().then(|| NOT_PRIVATE.to_lowercase()));
        words.join(", ")
    }

    /// Error against download always, and against whatever else varies.
    pub fn charts(&self, points: &[Point]) -> Vec<Chart> {
        let chart = |title: String, axis: Axis, measure: Measure| {
            let shown = points.iter().filter(|(cell, _)| axis != Axis::Beta || cell.request.beta.is_some());
            Chart {
                title,
                axis,
                measure,
                points: shown.map(|point| (self.line(point, axis), point.1.clone())).collect(),
            }
        };
        if let Some((title, axis, measure)) = self.title {
            return vec![chart(title.into(), axis, measure)];
        }
        let mut axes = [vec![Axis::Download], self.axes()].concat();
        axes.dedup();
        let mut charts = Vec::new();
        for axis in axes {
            let name = match axis {
                Axis::Download => "download",
                Axis::Epsilon => "ε",
                Axis::Users => "n",
                Axis::Beta => "β",
            };
            charts.push(chart(format!("Error against {name}"), axis, Measure::Triangles));
            if self.flags.clustering || self.paper_two_stars {
                charts.push(chart(
                    format!("The clustering coefficient's error against {name}"),
                    axis,
                    Measure::Clustering,
                ));
            }
        }
        charts
    }
}
