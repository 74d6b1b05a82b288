//! The published test vectors are what this code computes. Other clients are checked against them.

use std::sync::Arc;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use serde_json::{Value, json};
use triveil_core::{
    codec::Code,
    hash::{mix32, mix64},
    mechanism::Kind,
    message::Seal,
    parameters::Clipping,
    plan::{Request, Sampling},
    respond::Respondent,
    roster::{Class, Roster, UserKey},
};
use triveil_proto::v1;

use crate::support::{request, terms};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/test-vectors.json");

fn sets() -> Vec<Value> {
    let good = [(0, vec![]), (0, vec![0, 1, 7, 8, 19]), (2, vec![3, 4, 21, 99]), (9, vec![0, 5000, 70_000])];
    let good = good.map(|(bits, members)| (bits, 100_000, Code::new(bits).unwrap().encode(members)));
    let bad = [(0, 100, vec![1, 0]), (9, 100_000, vec![1]), (0, 7, vec![0x80])];
    let entry = |(low_bits, universe, bytes): (u8, u32, Vec<u8>)| {
        let members = Code::new(low_bits).unwrap().decode_indices(&bytes, universe).ok();
        json!({ "low_bits": low_bits, "universe": universe, "bytes": hex::encode(bytes), "members": members })
    };
    good.into_iter().chain(bad).map(entry).collect()
}

fn roster(mut keys: Vec<UserKey>, strangers: &[UserKey]) -> Value {
    keys.sort();
    let (bytes, hexes) = (Roster::encode(&keys), |keys: &[UserKey]| {
        keys.iter().map(|key| hex::encode(key.0)).collect::<Vec<_>>()
    });
    assert!(strangers.iter().all(|&key| Roster::decode(&bytes).unwrap().index(key).is_none()));
    json!({ "keys": hexes(&keys), "bytes": hex::encode(&bytes), "digest": hex::encode(Roster::digest(&bytes)), "strangers": hexes(strangers) })
}

/// A dense graph of 40 users, of whom two miss round 1. The sketch's small α makes its clipping bite.
fn count(request: Request, seed: u64) -> Value {
    let (users, index, mut rng) = (40, 37, ChaCha8Rng::seed_from_u64(seed));
    let terms = terms(request, users);
    let parameters = &terms.parameters;
    let lists: Vec<Vec<u32>> =
        (0..users).map(|_| (0..users).filter(|_| rng.random_bool(0.8)).collect()).collect();
    let class = |user: u32| Class::new((user * user / 100) as u8, (u64::from(user) + seed).is_multiple_of(3));
    let classes: Arc<[Class]> =
        (0..users).filter(|_| parameters.mechanism().has_classes()).map(class).collect();
    let respondent =
        |user: u32| Respondent::new(users, user, lists[user as usize].iter().copied()).among(&classes);
    let rows: Vec<_> = (0..users).map(|user| respondent(user).draw_row(parameters, &mut rng)).collect();
    let mut seal = Seal::new(parameters.mechanism().second_round().unwrap().sealer(users), users);
    (0..users)
        .filter(|user| ![4, 21].contains(user))
        .for_each(|user| seal.push(user, rows[user as usize].bytes()));
    let message = seal.finish().message(index).collect::<Vec<_>>().concat();

    let own = &rows[index as usize];
    let mut reader = respondent(index).reader(parameters, own).unwrap();
    reader.feed(&message).unwrap();
    let count = respondent(index).count(parameters, own, &reader.finish().unwrap(), &mut rng).unwrap();
    let (tally, bound, wire) = (count.tally(), count.release(&mut rng).bound, v1::Terms::from(&terms));
    assert!(
        parameters.mechanism().randomizer().is_none() || bound >= index,
        "the list may have been cut at random"
    );
    let mut entry = json!({
        "terms": {
            "mechanism": wire.mechanism().as_str_name(), "clipping": wire.clipping().as_str_name(),
            "epsilon_millionths": wire.epsilon_millionths, "clustering": wire.clustering, "keep_rate": wire.keep_rate,
            "alpha": wire.alpha, "beta": wire.beta, "max_degree": wire.max_degree,
            "bits_per_friend_256ths": wire.bits_per_friend_256ths, "seed": wire.seed.to_string(),
        },
        "users": users, "index": index, "friends": lists[index as usize], "own_row": hex::encode(own.bytes()), "bound": bound,
        "message": hex::encode(message), "tally": tally.unprotected(), "sensitivity": tally.sensitivity(),
    });
    if !classes.is_empty() {
        entry["classes"] = classes.iter().map(|class| class.number()).collect();
    }
    entry
}

/// The hash, as the protocol page writes it.
fn place(seed: u64, row: u32, column: u32, buckets: u32) -> (u32, u32, i32) {
    let hash =
        mix32(mix32(column ^ mix64(seed) as u32) ^ (mix64(seed.wrapping_add(row.into())) >> 32) as u32);
    (hash, ((u64::from(hash) * u64::from(buckets)) >> 32) as u32, if hash & 1 == 1 { 1 } else { -1 })
}

fn hashes() -> Vec<Value> {
    let entry = |(seed, row, column, buckets): (u64, u32, u32, u32)| {
        let (hash, bucket, sign) = place(seed, row, column, buckets);
        json!({ "seed": seed.to_string(), "row": row, "column": column, "buckets": buckets, "hash": hash, "bucket": bucket, "sign": sign })
    };
    [(0, 1, 0, 20), (7, 4000, 17, 333), (u64::MAX - 5, 37, 36, 48), (1 << 63, 16_777_215, 9_999_999, 1 << 26)]
        .map(entry)
        .into()
}

/// At ε = 100 the degree has no noise and no bit disagrees with its sum, so the real row shows the signs.
fn sums(seed: u64, row: u32, friends: Vec<u32>) -> Value {
    let exact = Request { seed, alpha: Some(1), bits_per_friend: Some(0.5), ..request(Kind::Sketch, 100.0) };
    let drawn = Respondent::new(row + 1, row, friends.clone())
        .draw_row(&terms(exact, 3).parameters, &mut ChaCha8Rng::seed_from_u64(1));
    let mut sums = vec![0; (friends.len() + 1).div_ceil(2)];
    for &friend in &friends {
        let (_, bucket, sign) = place(seed, row, friend, sums.len() as u32);
        sums[bucket as usize] += sign;
    }
    let is_set = |at: usize| drawn.bytes()[at / 8] >> (at % 8) & 1 == 1;
    assert!(
        is_set(sums.len()) && sums.iter().enumerate().all(|(at, &sum)| sum == 0 || is_set(at) == (sum > 0))
    );
    json!({ "seed": seed.to_string(), "row": row, "friends": friends, "buckets": sums.len(), "sums": sums })
}

fn ranked_roster(keys: &[UserKey]) -> Value {
    let mut keys = keys.to_vec();
    keys.sort();
    let classes: Vec<Class> = [19, 0, 15, 3, 16].map(Class::from_number).into();
    let bytes = Roster::encode_with_classes(&keys, &classes);
    let roster = Roster::decode_with_classes(&bytes).unwrap();
    json!({
        "keys": keys.iter().map(|key| hex::encode(key.0)).collect::<Vec<_>>(),
        "classes": classes.iter().map(|class| class.number()).collect::<Vec<_>>(),
        "bytes": hex::encode(&bytes), "digest": hex::encode(Roster::digest(&bytes)),
        "indices": keys.iter().map(|&key| roster.index(key)).collect::<Vec<_>>(),
    })
}

fn vectors() -> Value {
    let salt = std::array::from_fn(|at| at as u8);
    let handles = ["alice@social.example", "bob@social.example", "did:plc:ewvi7nxzyoun6zhxrhs64oiz"];
    let keys = handles.map(|handle| UserKey::new(&salt, &handle.parse().unwrap()));
    let twin = |last: u8| UserKey(std::array::from_fn(|at| if at == 15 { last } else { 0x55 }));

    let sketch = Request { seed: u64::MAX - 5, ..request(Kind::Sketch, 1.0) };
    let ranked = Request { kind: Some(Kind::Ranked), ..sketch };
    let ranked_requests = [
        ranked,
        Request { alpha: Some(1), bits_per_friend: Some(2.5), clustering: true, ..ranked },
        Request { alpha: Some(2), bits_per_friend: Some(0.5), ..ranked },
    ];
    let arr = |kind: Kind, sampling: f64| Request {
        sampling: Some(Sampling::Rate(sampling)),
        ..request(kind, 1.0)
    };
    let requests = [
        sketch,
        Request { alpha: Some(1), bits_per_friend: Some(2.5), clustering: true, ..sketch },
        Request { alpha: Some(1), clipping: Clipping::Edge, bits_per_friend: Some(0.5), ..sketch },
        Request { beta: Some(0.999), ..arr(Kind::Full, 0.25) },
        Request { clipping: Clipping::MaxDegree, max_degree: Some(40), ..arr(Kind::Full, 0.5) },
        Request { clustering: true, ..arr(Kind::OneNs, 0.25) },
        Request { clipping: Clipping::Edge, ..arr(Kind::TwoNs, 0.125) },
    ];
    json!({
        "sets": sets(),
        "rates": ([0.5, 0.38, 0.1, 0.002, 1e-9].map(|rate| json!({ "rate": rate, "low_bits": Code::for_rate(rate).low_bits() }))),
        "keys": handles.iter().zip(keys).map(|(handle, key)| json!({ "salt": hex::encode(salt), "handle": handle, "key": hex::encode(key.0) })).collect::<Vec<_>>(),
        "rosters": [roster(keys.to_vec(), &[twin(0)]), roster([&keys[..], &[twin(1), twin(2)]].concat(), &[twin(0)])],
        "counts": requests.into_iter().zip(1..).map(|(request, seed)| count(request, seed)).collect::<Vec<_>>(),
        "hashes": hashes(),
        "sums": [sums(3, 9, vec![0, 2, 3, 8]), sums(u64::MAX - 5, 500, (0..500).step_by(13).collect())],
        "ranked_rosters": [ranked_roster(&[&keys[..], &[twin(1), twin(2)]].concat())],
        "ranked_counts": ranked_requests.into_iter().zip(1..).map(|(request, seed)| count(request, seed)).collect::<Vec<_>>(),
    })
}

/// One entry a line.
fn written(vectors: &Value) -> String {
    let section = |(name, entries): (&String, &Value)| {
        let entries: Vec<String> =
            entries.as_array().unwrap().iter().map(|entry| format!("    {entry}")).collect();
        format!("  \"{name}\": [\n{}\n  ]", entries.join(",\n"))
    };
    format!("{{\n{}\n}}\n", vectors.as_object().unwrap().iter().map(section).collect::<Vec<_>>().join(",\n"))
}

/// A difference means that the wire format has changed. To add entries, set `TRIVEIL_WRITE_VECTORS`.
#[test]
fn the_published_vectors_are_what_the_code_computes() {
    let computed = written(&vectors());
    if std::env::var_os("TRIVEIL_WRITE_VECTORS").is_some() {
        std::fs::write(PATH, &computed).unwrap();
    }
    assert_eq!(std::fs::read_to_string(PATH).unwrap(), computed);
}
