//! An empirical audit of the client and of a home: two neighbouring lists play many surveys against a crafted
//! message, and what the server sees gives a lower confidence bound on ε.
//!
//! `TRIVEIL_AUDIT_TRIALS` sets the surveys for each list. Add `--nocapture` to see the bounds.

use std::sync::Arc;

use triveil_client::{
    Phase,
    internal::{
        open_policy, simulated_user,
        steps::{Bearer, calls},
    },
};
use triveil_core::{
    codec::Code,
    hash::{mix32, mix64},
    mechanism::Kind,
    message::Seal,
    parameters::{Clipping, Parameters},
    plan::{Request, Sampling},
    roster::Class,
};

use crate::support::{Mock, Table, agent, epsilon_bound, memory_journal, request, terms};

const STATED_EPSILON: f64 = 1.0;
/// The lists are 0..TARGET, and the same with TARGET. The client's own index comes next.
const TARGET: u32 = 48;

/// Where the sketch's public hash, with seed 0, puts `column` in `row`, and whether its sign is +1.
fn place(row: u32, column: u32, buckets: u32) -> (usize, bool) {
    let hash = mix32(mix32(column ^ mix64(0) as u32) ^ (mix64(row.into()) >> 32) as u32);
    (((u64::from(hash) * u64::from(buckets)) >> 32) as usize, hash & 1 == 1)
}

/// A star: TARGET's row claims every other user as a friend, and all other rows are empty.
fn star(parameters: &Parameters, own: &[u8]) -> Vec<u8> {
    let row = match parameters.mechanism().randomizer() {
        Some(randomizer) => randomizer.code().encode(0..TARGET.into()),
        None => {
            let mut row = [vec![0; 200], vec![1]].concat();
            (0..TARGET)
                .map(|column| place(TARGET, column, 1600))
                .for_each(|(at, sign)| row[at / 8] |= u8::from(sign) << (at % 8));
            row
        }
    };
    let mut seal = Seal::new(parameters.mechanism().second_round().unwrap().sealer(TARGET + 2), TARGET + 2);
    (0..TARGET).for_each(|index| seal.push(index, &[]));
    seal.push(TARGET, &row);
    seal.push(TARGET + 1, own);
    seal.finish().message(TARGET + 1).collect::<Vec<_>>().concat()
}

/// What the server makes of one survey: whether the row points at TARGET, and the report.
type Sighting = (bool, f64);

fn sighting(parameters: &Parameters, row: &[u8], report: Option<i64>) -> Sighting {
    let points = match parameters.mechanism().randomizer() {
        Some(randomizer) => randomizer.code().decode_indices(row, TARGET + 1).unwrap().contains(&TARGET),
        None => {
            let bits = Code::new(0).unwrap().decode_indices(row, u32::MAX).unwrap();
            let (bucket, sign) = place(TARGET + 1, TARGET, *bits.last().unwrap());
            bits.contains(&(bucket as u32)) == sign
        }
    };
    (points, report.map_or(0.0, |value| value as f64))
}

/// Who is audited.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Subject {
    /// A user, whom the roster of `ranked` gives this class. The others are in the first band.
    User(Class),
    /// A home that lists her twice, beside two accounts without friends.
    Home,
    /// Her noisy degree at enrolment alone.
    Degree,
}

async fn play(request: Request, subject: Subject, friends: u32, trials: u64) -> Vec<Sighting> {
    let terms = terms(request, TARGET + 2);
    let (mock, parameters) = (Mock::start(&terms), terms.parameters.clone());
    let (last, own) = (TARGET as usize + 1, &mock.handles[TARGET as usize + 1]);
    let class = |at: usize| match subject {
        Subject::User(class) if at == last => class,
        // TARGET's row then weighs more than her capacity was sized for.
        _ => Class::new(0, at != TARGET as usize),
    };
    mock.script().set_roster_with(&mock.keys, class);
    mock.script().message = Some(Box::new(move |own| star(&parameters, own)));
    let table = Arc::new(Table {
        accounts: [own, &mock.handles[0], own, &mock.handles[1]].map(Clone::clone).to_vec().into(),
        friendships: mock.handles[2..friends as usize].iter().map(|it| (own.clone(), it.clone())).collect(),
        on_read: None,
    });
    let bearer = Bearer::new("any").unwrap();
    let (calls, mut phases) = (calls(&mock.connection, &bearer), Vec::new());
    for phase in [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo] {
        mock.script().enter(phase);
        phases.push(calls.survey("s").await.unwrap());
    }
    for seed in (0..trials).map(|trial| Some(trial << 8 | u64::from(friends))) {
        let user = simulated_user(mock.token(), mock.contacts(0..friends), memory_journal(), seed);
        let home = agent(&table, open_policy(), &memory_journal(), seed);
        for survey in &phases[..if subject == Subject::Degree { 1 } else { 3 }] {
            match subject {
                Subject::Home => drop(home.step(&calls, survey).await.unwrap()),
                _ => drop(user.step(&mock.connection, survey).await.unwrap()),
            }
        }
    }
    let script = mock.script();
    if subject == Subject::Degree {
        return script.degrees.iter().map(|&degree| (false, degree.into())).collect();
    }
    let value =
        |at: usize| script.reports.get(at).map(|it| it.value).or(script.pooled.get(at).map(|it| it.value));
    script.rows.iter().enumerate().map(|(at, row)| sighting(&terms.parameters, row, value(at))).collect()
}

/// The event is a sighting at least as telling as `event`: of the friend, or else of her absence.
fn bound(with: &[Sighting], without: &[Sighting], (event, of_friend): (Sighting, bool)) -> f64 {
    match of_friend {
        true => epsilon_bound(with, without, |it| it.0 >= event.0 && it.1 >= event.1),
        false => epsilon_bound(without, with, |it| it.0 <= event.0 && it.1 <= event.1),
    }
}

/// A quarter of the trials choose the event, and the others measure it.
async fn audit(request: Request, subject: Subject) -> f64 {
    let trials = std::env::var("TRIVEIL_AUDIT_TRIALS").map_or(1200, |trials| trials.parse().unwrap());
    let (with, without) =
        tokio::join!(play(request, subject, TARGET + 1, trials), play(request, subject, TARGET, trials));
    let (with, without) = (with.split_at(trials as usize / 4), without.split_at(trials as usize / 4));
    let events = with
        .0
        .iter()
        .take(30)
        .map(|it| (it.1, true))
        .chain(without.0.iter().take(30).map(|it| (it.1, false)));
    let events =
        events.flat_map(|(value, of_friend)| [false, true].map(|points| ((points, value), of_friend)));
    let best =
        events.map(|event| (bound(with.0, without.0, event), event)).max_by(|a, b| a.0.total_cmp(&b.0));
    let found = bound(with.1, without.1, best.unwrap().1);
    println!(
        "{}, {subject:?}, {} clipping, drawn at ε = {}: ε ≥ {found:.2}",
        request.kind.unwrap(),
        request.clipping,
        request.epsilon
    );
    found
}

/// A small α and a large β put the clipping to work, as a hostile server would.
fn hostile(kind: Kind, epsilon: f64) -> Request {
    Request {
        sampling: Some(Sampling::Max),
        alpha: Some(1),
        beta: Some(0.999),
        bits_per_friend: Some(16.0),
        ..request(kind, epsilon)
    }
}

/// Every mechanism; and in `ranked` a server that picks the classes with the most for the row and for the count.
fn subjects() -> impl Iterator<Item = (Kind, Subject)> {
    let lies = [Subject::User(Class::new(0, true)), Subject::User(Class::new(15, false)), Subject::Home];
    Kind::ALL
        .map(|kind| (kind, Subject::User(Class::default())))
        .into_iter()
        .chain(lies.map(|it| (Kind::Ranked, it)))
}

#[tokio::test]
async fn no_mechanism_leaks_more_than_its_epsilon() {
    let mut felt = 0;
    for (kind, subject) in subjects() {
        let found = audit(hostile(kind, STATED_EPSILON), subject).await;
        assert!(found < STATED_EPSILON, "{kind}, {subject:?}: {found}");
        felt += usize::from(found > 0.0);
    }
    // So few trials do not prove a loss for every subject, but an audit that felt none would be blind.
    assert!(2 * felt > subjects().count());
}

/// Drawing at four times the stated ε cuts every noise scale to a quarter.
#[tokio::test]
async fn the_audit_catches_a_client_with_a_quarter_of_the_noise() {
    for (kind, subject) in subjects() {
        assert!(
            audit(hostile(kind, 4.0 * STATED_EPSILON), subject).await > STATED_EPSILON,
            "{kind}, {subject:?}"
        );
    }
}

/// It spends a fiftieth of a survey's ε, so it takes a survey at 50 to measure an ε of 1.
#[tokio::test]
async fn the_degree_at_enrolment_leaks_its_part_and_no_more() {
    let found = audit(hostile(Kind::Ranked, 50.0), Subject::Degree).await;
    assert!(found > 0.5 && found < 1.0, "{found}");
    assert!(audit(hostile(Kind::Ranked, 100.0), Subject::Degree).await > 1.0);
}

#[tokio::test]
async fn the_audit_catches_published_clipping() {
    for (kind, sampling) in [(Kind::Full, 0.01), (Kind::OneNs, 0.04), (Kind::TwoNs, 0.06)] {
        let published = Request {
            clipping: Clipping::Published,
            alpha: Some(20),
            sampling: Some(Sampling::Rate(sampling)),
            ..hostile(kind, STATED_EPSILON)
        };
        assert!(audit(published, Subject::User(Class::default())).await > STATED_EPSILON, "{kind}");
    }
}
