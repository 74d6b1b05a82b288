//! The published test vectors are what this code computes. Other clients are checked against them.

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use serde_json::{Value, json};
use triveil_core::{
    codec::Code,
    mechanism::Kind,
    message::Seal,
    parameters::Clipping,
    plan::{Request, Sampling},
    respond::Respondent,
    roster::{Roster, UserKey},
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
    let respondent = |user: u32| Respondent::new(users, user, lists[user as usize].iter().copied());
    let rows: Vec<_> = (0..users).map(|user| respondent(user).draw_row(parameters, &mut rng)).collect();
    let mut seal = Seal::new(parameters.mechanism().second_round().unwrap(), users);
    (0..users)
        .filter(|user| ![4, 21].contains(user))
        .for_each(|user| seal.push(user, rows[user as usize].bytes()));
    let message = seal.finish().message(index).collect::<Vec<_>>().concat();

    let own = &rows[index as usize];
    let mut reader = respondent(index).reader(parameters, own).unwrap();
    reader.feed(&message).unwrap();
    let count = respondent(index).count(parameters, own, reader, &mut rng).unwrap();
    let (tally, bound, wire) = (count.tally(), count.release(&mut rng).bound, v1::Terms::from(&terms));
    assert!(request.kind == Some(Kind::Sketch) || bound >= index, "the list may have been cut at random");
    json!({
        "terms": {
            "mechanism": wire.mechanism().as_str_name(), "clipping": wire.clipping().as_str_name(),
            "epsilon_millionths": wire.epsilon_millionths, "clustering": wire.clustering, "keep_rate": wire.keep_rate,
            "alpha": wire.alpha, "beta": wire.beta, "max_degree": wire.max_degree,
            "bits_per_friend_256ths": wire.bits_per_friend_256ths, "seed": wire.seed.to_string(),
        },
        "users": users, "index": index, "friends": lists[index as usize], "own_row": hex::encode(own.bytes()), "bound": bound,
        "message": hex::encode(message), "tally": tally.unprotected(), "sensitivity": tally.sensitivity(),
    })
}

fn vectors() -> Value {
    let salt = std::array::from_fn(|at| at as u8);
    let handles = ["alice@social.example", "bob@social.example", "did:plc:ewvi7nxzyoun6zhxrhs64oiz"];
    let keys = handles.map(|handle| UserKey::new(&salt, &handle.parse().unwrap()));
    let twin = |last: u8| UserKey(std::array::from_fn(|at| if at == 15 { last } else { 0x55 }));

    let sketch = Request { seed: u64::MAX - 5, ..request(Kind::Sketch, 1.0) };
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
