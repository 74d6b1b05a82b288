//! Rows from outside: as the server checks an upload, and as a client counts in those that it is sent.
#![no_main]

use std::sync::{Arc, LazyLock};

use rand::{SeedableRng, rngs::ChaCha8Rng};
use triveil_core::{
    epsilon::Epsilon,
    mechanism::Kind,
    parameters::Parameters,
    plan::{Request, Size},
    respond::{Covered, Respondent, largest_value},
    roster::{Class, Place},
};

const USERS: u32 = 256;

static MECHANISMS: LazyLock<Vec<Parameters>> = LazyLock::new(|| {
    let request = |kind| Request::new(Epsilon::new(1.0).unwrap(), Some(kind));
    Kind::ALL.map(|kind| request(kind).resolve(Size { users: USERS, mean_degree: 20.0 }).unwrap()).into()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[mechanism, index, class, ref bytes @ ..] = data else { return };
    let (parameters, index) = (&MECHANISMS[usize::from(mechanism) % MECHANISMS.len()], u32::from(index));
    let has_classes = parameters.mechanism().enrolment_budget().is_some();
    let classes: Arc<[Class]> =
        (0..USERS).filter(|_| has_classes).map(|user| Class::from_number(class ^ user as u8)).collect();
    let (first_round, place) = (parameters.mechanism().first_round(), Place::among(&classes, index));
    if first_round.check_row(place, bytes).is_ok() {
        assert!(bytes.len() as u64 <= first_round.max_row_bytes(index));
        assert!(!first_round.claim(place, bytes).friends.is_nan());
    }

    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let user = Respondent::new(USERS, index, (0..USERS).step_by(3)).among(&classes);
    let own = user.draw_row(parameters, &mut rng);
    let Some(mut reader) = user.reader(parameters, &own) else { return };
    let mut fed = reader.feed(bytes);
    // Empty frames complete the message, so that the count is reached.
    while fed.is_ok() && !reader.is_complete() {
        fed = reader.feed(&[0]);
    }
    let Ok(message) = fed.and_then(|()| reader.finish()) else { return };
    let report = user.count(parameters, &own, &message, &mut rng).unwrap().release(&mut rng);
    let account = Covered { index, bound: report.bound, degree: report.degree };
    let largest = largest_value(parameters, USERS, [(account, own.class(), own.bytes())]);
    assert!(largest.is_some_and(|largest| report.value.abs() as f64 <= largest));
});
