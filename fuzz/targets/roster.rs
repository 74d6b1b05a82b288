//! Whatever a roster holds, a key has an index within it or none.
#![no_main]

use triveil_core::roster::{Roster, UserKey};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for roster in [Roster::decode(data), Roster::decode_with_classes(data)].into_iter().flatten() {
        // The keys of tied entries are among the bytes.
        let listed = data.array_windows().map(|&key| UserKey(key));
        let spread = (0..=255).map(|byte| UserKey([byte; _]));
        assert!(listed.chain(spread).filter_map(|key| roster.index(key)).all(|index| index < roster.users()));
        assert!([0, roster.users() as usize].contains(&roster.classes().len()));
    }
});
