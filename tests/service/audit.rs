//! An empirical audit of the client crate: two neighbouring lists play many surveys against a crafted
//! message, and what the server sees gives a lower confidence bound on ε.
//!
//! `TRIVEIL_AUDIT_TRIALS` sets the surveys for each list. Add `--nocapture` to see the bounds.

use triveil_client::{
    Journal, Phase,
    internal::{MemoryStorage, simulated_user},
};
use triveil_core::{
    codec::Code,
    hash::{mix32, mix64},
    mechanism::Kind,
    message::Seal,
    parameters::{Clipping, Parameters},
    plan::{Request, Sampling},
};
use triveil_proto::v1;

use crate::support::{Mock, epsilon_bound, request, terms};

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
    let mut seal = Seal::new(parameters.mechanism().second_round().unwrap(), TARGET + 2);
    (0..TARGET).for_each(|index| seal.push(index, &[]));
    seal.push(TARGET, &row);
    seal.push(TARGET + 1, own);
    seal.finish().message(TARGET + 1).collect::<Vec<_>>().concat()
}

/// What the server makes of one survey: whether the row points at TARGET, and the report.
type Sighting = (bool, f64);

fn sighting(parameters: &Parameters, row: &[u8], report: Option<&v1::Report>) -> Sighting {
    let points = match parameters.mechanism().randomizer() {
        Some(randomizer) => randomizer.code().decode_indices(row, TARGET + 1).unwrap().contains(&TARGET),
        None => {
            let bits = Code::new(0).unwrap().decode_indices(row, u32::MAX).unwrap();
            let (bucket, sign) = place(TARGET + 1, TARGET, *bits.last().unwrap());
            bits.contains(&(bucket as u32)) == sign
        }
    };
    (points, report.map_or(0.0, |report| report.value as f64))
}

async fn play(request: Request, friends: u32, trials: u64) -> Vec<Sighting> {
    let terms = terms(request, TARGET + 2);
    let (mock, parameters) = (Mock::start(&terms), terms.parameters.clone());
    mock.script().message = Some(Box::new(move |own| star(&parameters, own)));
    let client = |seed| {
        simulated_user(
            mock.token(),
            mock.contacts(0..friends),
            Journal::new(MemoryStorage::default()),
            Some(seed),
        )
    };
    let mut phases = Vec::new();
    for phase in [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo] {
        mock.script().enter(phase);
        phases.push(client(0).survey(&mock.connection, "s").await.unwrap());
    }
    for trial in 0..trials {
        let client = client(trial << 8 | u64::from(friends));
        for survey in &phases {
            client.step(&mock.connection, survey).await.unwrap();
        }
    }
    let script = mock.script();
    script
        .rows
        .iter()
        .enumerate()
        .map(|(at, row)| sighting(&terms.parameters, row, script.reports.get(at)))
        .collect()
}

/// The event is a sighting at least as telling as `event`.
fn bound(with: &[Sighting], without: &[Sighting], event: Sighting) -> f64 {
    epsilon_bound(with, without, |it| it.0 >= event.0 && it.1 >= event.1)
}

/// A quarter of the trials choose the event, and the others measure it.
async fn audit(request: Request) -> f64 {
    let trials = std::env::var("TRIVEIL_AUDIT_TRIALS").map_or(1200, |trials| trials.parse().unwrap());
    let (with, without) = tokio::join!(play(request, TARGET + 1, trials), play(request, TARGET, trials));
    let (with, without) = (with.split_at(trials as usize / 4), without.split_at(trials as usize / 4));
    let events = with.0.iter().take(40).flat_map(|it| [(false, it.1), (true, it.1)]);
    let best =
        events.map(|event| (bound(with.0, without.0, event), event)).max_by(|a, b| a.0.total_cmp(&b.0));
    let found = bound(with.1, without.1, best.unwrap().1);
    println!(
        "{}, {} clipping, drawn at ε = {}: ε ≥ {found:.2}",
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

#[tokio::test]
async fn no_mechanism_leaks_more_than_its_epsilon() {
    for kind in Kind::ALL {
        let found = audit(hostile(kind, STATED_EPSILON)).await;
        assert!(found > 0.0 && found < STATED_EPSILON, "{kind}: {found}");
    }
}

/// Drawing at four times the stated ε cuts every noise scale to a quarter.
#[tokio::test]
async fn the_audit_catches_a_client_with_a_quarter_of_the_noise() {
    for kind in Kind::ALL {
        assert!(audit(hostile(kind, 4.0 * STATED_EPSILON)).await > STATED_EPSILON, "{kind}");
    }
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
        assert!(audit(published).await > STATED_EPSILON, "{kind}");
    }
}
