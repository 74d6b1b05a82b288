//! The load generator: one real client for each user of a graph, over a pool of real connections.

mod line;
mod measure;
mod population;
mod throttle;

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use tokio::task::JoinSet;
use triveil_client::{
    Error, ErrorKind, Participant, Progress, Survey,
    internal::{Dialer, Operator, fetch_roster, state},
};
use triveil_proto::{Phase, Terms, Traffic, v1::Schedule};

use self::line::Line;
pub use self::{
    measure::{CallFigures, Outcome, PhaseFigures, Spread},
    population::{Population, Shard},
};

/// How hard and how reliably the clients call.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// The connections. Each serves one user at a time.
    pub concurrency: usize,
    /// The time over which the connections open.
    pub ramp_up: Duration,
    /// The most bytes a second that one connection reads, and the most that it writes.
    pub bandwidth: Option<u64>,
    /// The chance that a user misses each round.
    pub dropout: f64,
    /// The share of users, those with the largest downloads, who miss round 2.
    pub drop_largest: f64,
    /// Fixes every client's draws.
    pub seed: Option<u64>,
    /// Others take part too, so phases are left to end by themselves.
    pub shared: bool,
}

/// Hears how far a phase has come: the phase, the users done, and the users in all.
pub type Watcher = Arc<dyn Fn(Phase, usize, usize) + Send + Sync>;

/// One user, and the bytes that she has moved.
struct Member {
    participant: Participant,
    read: AtomicU64,
    written: AtomicU64,
}

/// One phase's work, which the connections share.
struct Round {
    survey: Survey,
    /// The members who answer.
    queue: Vec<usize>,
    next: AtomicUsize,
    done: AtomicUsize,
    watcher: Watcher,
}

/// The clients of one survey.
pub struct Swarm<'a> {
    population: &'a Population,
    load: Load,
    operator: Operator,
    /// For the operator's calls, the survey's state and the roster.
    control: Line,
    lines: Vec<Line>,
    /// Counts the members' connections alone.
    clients: Arc<Traffic>,
    members: Arc<[Member]>,
    watcher: Watcher,
}

impl<'a> Swarm<'a> {
    /// Prepares the clients. Connections open at their first call.
    pub fn new(
        population: &'a Population,
        load: Load,
        dialer: &Dialer,
        admin_token: &str,
        watcher: Watcher,
    ) -> Result<Self, Error> {
        let clients = Arc::<Traffic>::default();
        let control = Line::new(dialer, Arc::default(), None);
        let member = |participant| Member { participant, read: 0.into(), written: 0.into() };
        let members: Arc<[Member]> = population.participants(load.seed).map(member).collect();
        Ok(Self {
            operator: Operator::new(control.connection.clone(), admin_token)?,
            lines: (0..load.concurrency.min(members.len()))
                .map(|_| Line::new(dialer, clients.clone(), load.bandwidth))
                .collect(),
            population,
            load,
            control,
            clients,
            members,
            watcher,
        })
    }

    /// Creates the survey, or joins it if it is shared and exists, and takes it to its end.
    pub async fn run(mut self, terms: &Terms, schedule: Schedule) -> Result<Outcome, Error> {
        let survey = match self.operator.create(terms, schedule).await {
            Err(error) if self.load.shared && error.reason() == Some("conflict") => {
                self.operator.get(&terms.id).await?
            }
            created => created?,
        };
        let outcome = self.take_to_end(survey).await;
        if !self.load.shared && outcome.as_ref().is_err_and(|error| error.kind() != ErrorKind::Unreachable) {
            // Left open, it would be offered to real users until its deadline.
            let _ = self.operator.cancel(&terms.id).await;
        }
        outcome
    }

    async fn take_to_end(&mut self, mut survey: triveil_proto::Survey) -> Result<Outcome, Error> {
        let (started, terms) = (Instant::now(), survey.terms.clone());
        let mut absences = self.population.absences(&survey.terms, &self.load);
        let (mut phases, mut failures, mut roster_bytes) = (Vec::new(), Vec::new(), 0);
        while !survey.phase.is_final() {
            let phase = survey.phase;
            let queue: Vec<usize> =
                (0..self.members.len()).filter(|&at| absences.answers(at, phase)).collect();
            if let Some(&first) = queue.first() {
                let seen = self.seen_by(first, &terms.id, phase).await?;
                let before = self.control.traffic.read();
                if matches!(seen.phase(), Phase::RoundOne | Phase::RoundTwo) {
                    fetch_roster(&self.members[first].participant, &self.control.connection, &seen).await?;
                    roster_bytes = self.control.traffic.read() - before;
                }
                let (begun, users, read, written) =
                    (Instant::now(), queue.len(), self.clients.read(), self.clients.written());
                for (member, cause) in self.answer(seen, queue).await? {
                    absences.failed(member, phase);
                    failures.push(cause);
                }
                let (read_bytes, written_bytes) =
                    (self.clients.read() - read, self.clients.written() - written);
                phases.push(PhaseFigures {
                    phase,
                    users,
                    elapsed: begun.elapsed(),
                    read_bytes,
                    written_bytes,
                });
            }
            survey = match self.load.shared {
                true => self.operator.after(&terms.id, phase).await?,
                false => self.operator.advance(&terms.id, phase).await?,
            };
        }
        let spread = |bytes: fn(&Member) -> &AtomicU64| {
            Spread::of(self.members.iter().map(|it| bytes(it).load(Relaxed)))
        };
        let (calls, errors) = measure::merge(self.lines.iter().map(|line| &*line.calls), &phases);
        Ok(Outcome {
            survey,
            participants: absences.participants(),
            failures,
            elapsed: started.elapsed(),
            peak_connections: self.clients.peak(),
            roster_bytes,
            download: spread(|member| &member.read),
            upload: spread(|member| &member.written),
            socket_read: self.clients.read() + self.control.traffic.read(),
            socket_written: self.clients.written() + self.control.traffic.written(),
            phases,
            calls,
            errors,
        })
    }

    /// The survey as a member sees it, once her replica has heard of `phase`. All members share it.
    async fn seen_by(&self, member: usize, id: &str, phase: Phase) -> Result<Survey, Error> {
        let participant = &self.members[member].participant;
        let mut seen = participant.survey(&self.control.connection, id).await?;
        while state(&seen).phase < phase {
            participant.next_phase(&self.control.connection, &mut seen).await?;
        }
        Ok(seen)
    }

    /// Has the members in `queue` take their step. Returns those who failed, with the cause.
    async fn answer(&mut self, survey: Survey, queue: Vec<usize>) -> Result<Vec<(usize, String)>, Error> {
        let lines = self.lines.len();
        let ramp_up = if survey.phase() == Phase::Enrolment { self.load.ramp_up } else { Duration::ZERO };
        let round = Arc::new(Round {
            survey,
            queue,
            next: lines.into(),
            done: 0.into(),
            watcher: self.watcher.clone(),
        });
        let mut workers = JoinSet::new();
        for (first, line) in self.lines.drain(..).enumerate() {
            let (round, members) = (round.clone(), self.members.clone());
            workers.spawn(async move {
                tokio::time::sleep(ramp_up.mul_f64(first as f64 / lines as f64)).await;
                work(line, first, &round, &members).await
            });
        }
        let mut failures = Vec::new();
        while let Some(worker) = workers.join_next().await {
            let (line, failed) =
                worker.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))?;
            self.lines.push(line);
            failures.extend(failed);
        }
        Ok(failures)
    }
}

/// Each line starts with a user of its own, so that every connection really opens.
async fn work(
    mut line: Line,
    first: usize,
    round: &Round,
    members: &[Member],
) -> Result<(Line, Vec<(usize, String)>), Error> {
    let (mut failures, mut place) = (Vec::new(), first);
    while let Some(&at) = round.queue.get(place) {
        let member = &members[at];
        match member.participant.step(&line.connection, &round.survey).await {
            Ok(Progress::Missed) => {
                failures.push((at, format!("{} ended before the client's turn", round.survey.phase())))
            }
            Ok(_) => {}
            // The client has used up its patience, and every other one would too.
            Err(error) if error.kind() == ErrorKind::Unreachable => return Err(error),
            Err(error) => failures.push((at, error.to_string())),
        }
        let [read, written] = line.take_bytes();
        member.read.fetch_add(read, Relaxed);
        member.written.fetch_add(written, Relaxed);
        (round.watcher)(round.survey.phase(), round.done.fetch_add(1, Relaxed) + 1, round.queue.len());
        place = round.next.fetch_add(1, Relaxed);
    }
    Ok((line, failures))
}
