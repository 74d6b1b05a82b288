//! The core's promises: sensitivities, distributions, formats and the design's known values.

mod arr_sensitivity;
mod codec;
mod distributions;
mod known_values;
mod planner;
mod ranked;
mod reader;
mod roster;
mod sketch_sensitivity;

use rand::{SeedableRng, rngs::ChaCha8Rng};
use triveil_core::{
    epsilon::Epsilon,
    mechanism::Kind,
    parameters::Parameters,
    plan::{Request, Size},
};

const ARR: [Kind; 3] = [Kind::Full, Kind::OneNs, Kind::TwoNs];

fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

fn request(kind: Kind) -> Request {
    Request::new(Epsilon::new(1.0).unwrap(), Some(kind))
}

fn resolved(request: Request) -> Parameters {
    request.resolve(Size { users: 100, mean_degree: 10.0 }).unwrap()
}

/// The same cases on every run.
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, cases: 400, ..Default::default() }
}
