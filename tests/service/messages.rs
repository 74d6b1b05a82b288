//! Each M_i, as it comes over the wire, is the set that the paper defines.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use triveil_core::{
    codec::Code,
    mechanism::Kind,
    plan::{Request, Sampling},
    respond::Respondent,
};
use triveil_proto::Phase;

use crate::support::{Rig, request, terms};

type Edges = BTreeSet<(u32, u32)>;

fn length(bytes: &mut &[u8]) -> usize {
    prost::encoding::decode_varint(bytes).unwrap() as usize
}

fn frame<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let length = length(bytes);
    bytes.split_off(..length).unwrap()
}

/// Reads an ARR message by the protocol page, without the client's reader.
fn edges(kind: Kind, mut bytes: &[u8], code: Code, own: &[u32], rows_per_frame: u32) -> Edges {
    let (mut edges, mut at) = (Edges::new(), 0);
    while !bytes.is_empty() {
        for member in code.decode_indices(frame(&mut bytes), u32::MAX).unwrap() {
            edges.insert(match kind {
                Kind::OneNs => (member, own[at]),
                Kind::TwoNs => (own[member as usize], own[at]),
                _ => (at as u32 * rows_per_frame..)
                    .flat_map(|k| (0..k).map(move |j| (j, k)))
                    .nth(member as usize)
                    .unwrap(),
            });
        }
        at += 1;
    }
    edges
}

async fn check(kind: Kind, sampling: Sampling, users: u32, seed: u64) -> usize {
    let (rig, mut rng) = (Rig::new().await, ChaCha8Rng::seed_from_u64(seed));
    let terms = terms(Request { sampling: Some(sampling), ..request(kind, 1.0) }, users);
    let roster = rig.open_round_one(&terms).await;
    let mut rows = Vec::new();
    for (index, &user) in (0..).zip(&roster) {
        let friends: Vec<u32> = (0..index).filter(|_| rng.random_bool(0.3)).collect();
        let row = Respondent::new(users, index, friends).draw_row(&terms.parameters, &mut rng);
        let present = rng.random_bool(0.85);
        if present {
            rig.send_row(user, row.bytes()).await.unwrap();
        }
        rows.push(present.then(|| row.bytes().to_vec()));
    }
    rig.operator.advance("s", Phase::RoundOne).await.unwrap();

    let absent: Vec<u32> = (0..users).filter(|&index| rows[index as usize].is_none()).collect();
    let mut compared = 0;
    for (i, &user) in (0..).zip(&roster).filter(|(index, _)| !absent.contains(index)) {
        let message = rig.message(user, 0).await.unwrap();
        let offset = rng.random_range(0..=message.len());
        assert_eq!(rig.message(user, offset as u64).await.unwrap(), message[offset..]);
        let mut rest = &message[..];
        let opening = frame(&mut rest);
        assert_eq!(Code::new(opening[0]).unwrap().decode_indices(&opening[1..], users).unwrap(), absent);

        let Some(randomizer) = terms.parameters.mechanism().randomizer() else {
            let below: Vec<Vec<u8>> =
                rows[..i as usize].iter().map(|row| row.clone().unwrap_or_default()).collect();
            assert!(below.iter().all(|row| length(&mut rest) == row.len()));
            assert_eq!(rest, below.concat());
            compared += below.len();
            continue;
        };
        let members = |k: u32| {
            randomizer.code().decode_indices(rows[k as usize].as_deref().unwrap_or_default(), k).unwrap()
        };
        let own = members(i);
        let chosen = |&(j, k): &(u32, u32)| match kind {
            Kind::Full => true,
            Kind::OneNs => own.contains(&k),
            _ => own.contains(&k) && own.contains(&j),
        };
        let defined: Edges =
            (0..i).flat_map(|k| members(k).into_iter().map(move |j| (j, k))).filter(chosen).collect();
        let rows_per_frame =
            ((128.0 / (randomizer.noise_rate() * f64::from(users))).ceil() as u32).next_power_of_two();
        assert_eq!(edges(kind, rest, randomizer.code(), &own, rows_per_frame), defined, "{kind}, user {i}");
        compared += defined.len();
    }
    compared
}

#[tokio::test(flavor = "multi_thread")]
async fn each_message_is_its_set_definition() {
    for (kind, seed) in Kind::TWO_ROUND.into_iter().zip(1..) {
        for (sampling, users) in [(Sampling::Max, 35), (Sampling::Rate(0.03), 60)] {
            assert!(check(kind, sampling, users, seed).await > 50, "{kind} compared too little");
        }
    }
}
