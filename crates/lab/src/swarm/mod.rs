//! The load generator: one real client for each user or home of a graph, over a pool of real connections.

mod absences;
mod line;
mod measure;
mod member;
mod population;
mod throttle;

use std::{
    sync::{
        Arc, PoisonError, RwLock, RwLockWriteGuard,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use tokio::task::JoinSet;
use triveil_client::{
    Error, ErrorKind, Progress, Survey,
    internal::{Dialer, Operator, state, steps::calls},
};
use triveil_home::HomeError;
use triveil_proto::{Phase, Terms, Traffic, v1::Schedule};

use self::{absences::Absences, line::Line, member::Member};
pub use self::{
    measure::{CallFigures, Outcome, PhaseFigures, Spread},
    population::{Population, Shard, Signer},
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
    absences: Arc<RwLock<Absences>>,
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
        let absences = Arc::default();
        let members =
            population.parties.iter().map(|party| Member::new(party, population, &absences, load.seed));
        let members: Arc<[Member]> = members.collect::<Result<_, _>>()?;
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
            absences,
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

    fn absences(&self) -> RwLockWriteGuard<'_, Absences> {
        self.absences.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The members who have somebody to answer for in `phase`, and the number of those users.
    fn queue(&self, phase: Phase) -> (Vec<usize>, usize) {
        let mut absences = self.absences();
        absences.phase = Some(phase);
        let answering =
            |at: usize| self.members[at].users().iter().filter(|&&user| absences.answers(user)).count();
        let queue: Vec<usize> = (0..self.members.len()).filter(|&at| answering(at) > 0).collect();
        let users = queue.iter().map(|&at| answering(at)).sum();
        (queue, users)
    }

    async fn take_to_end(&mut self, mut survey: triveil_proto::Survey) -> Result<Outcome, Error> {
        let (started, terms, handles) = (Instant::now(), survey.terms.clone(), &self.population.handles);
        *self.absences() = Absences::new(handles, &terms.salt, self.load.dropout);
        let (mut phases, mut failures, mut roster_bytes) = (Vec::new(), Vec::new(), 0);
        while !survey.phase.is_final() {
            let phase = survey.phase;
            let (queue, users) = self.queue(phase);
            if let Some(&first) = queue.first() {
                let seen = self.seen_by(first, &terms.id, phase).await?;
                let before = self.control.traffic.read();
                if matches!(seen.phase(), Phase::RoundOne | Phase::RoundTwo) {
                    // Ahead of any step, so that its bytes are counted apart.
                    calls(&self.control.connection, &self.members[first].bearer)
                        .roster(&seen, u64::MAX)
                        .await?;
                    roster_bytes = self.control.traffic.read() - before;
                }
                if phase == Phase::RoundOne && self.load.drop_largest > 0.0 {
                    self.absences().drop_last(handles, &seen, self.load.drop_largest);
                }
                let (begun, read, written) = (Instant::now(), self.clients.read(), self.clients.written());
                for (member, cause) in self.answer(seen, queue).await? {
                    self.members[member].users().iter().for_each(|&user| self.absences().failed(user, phase));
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
        let (call_figures, errors) = measure::merge(self.lines.iter().map(|line| &*line.calls), &phases);
        let participants = self.absences().participants();
        Ok(Outcome {
            survey,
            participants,
            failures,
            elapsed: started.elapsed(),
            peak_connections: self.clients.peak(),
            roster_bytes,
            download: spread(|member| &member.read),
            upload: spread(|member| &member.written),
            socket_read: self.clients.read() + self.control.traffic.read(),
            socket_written: self.clients.written() + self.control.traffic.written(),
            phases,
            calls: call_figures,
            errors,
        })
    }

    /// The survey as a member sees it, once her replica has heard of `phase`. All members share it.
    async fn seen_by(&self, member: usize, id: &str, phase: Phase) -> Result<Survey, Error> {
        loop {
            let seen = calls(&self.control.connection, &self.members[member].bearer).survey(id).await?;
            if seen.phase() >= phase {
                return Ok(seen);
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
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
        match member.step(&line.connection, &round.survey).await {
            // The result says how many were left out to keep to the download limit.
            Ok(Progress::Missed) if state(&round.survey).left_out != Default::default() => {}
            Ok(Progress::Missed) => {
                failures.push((at, format!("{} ended before the client's turn", round.survey.phase())))
            }
            Ok(_) => {}
            // The client has used up its patience, and every other one would too.
            Err(HomeError::Client(error)) if error.kind() == ErrorKind::Unreachable => return Err(error),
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
