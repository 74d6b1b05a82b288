//! The set codec accepts only what its encoder writes.
#![no_main]

use triveil_core::codec::Code;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [low_bits, universe_bits, bytes @ ..] = data else { return };
    let Some(code) = Code::new(*low_bits) else { return };
    let universe = u64::MAX >> (universe_bits % 64);
    let mut members = Vec::new();
    if code.decode(bytes, universe, |member| members.push(member)).is_ok() {
        assert_eq!(code.encode(members.iter().copied()), bytes);
    }
    assert!(members.is_sorted_by(|a, b| a < b) && members.iter().all(|&member| member < universe));
});
