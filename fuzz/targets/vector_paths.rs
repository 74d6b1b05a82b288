//! The AVX2 and BMI2 paths give what the plain ones do. On a processor without them, this shows nothing.
//!
//! The paths are private to the core, so its files are compiled in here.
#![no_main]
#![allow(dead_code)]

#[path = "../../crates/core/src/mechanism/capacity.rs"]
pub(crate) mod capacity;
#[path = "../../crates/core/src/mechanism/arr/filter.rs"]
mod filter;
#[path = "../../crates/core/src/hash.rs"]
mod hash;
#[path = "../../crates/core/src/mechanism/sketch/pairs.rs"]
mod pairs;

mod mechanism {
    pub(crate) use crate::capacity;
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[friends, low, high, ref bytes @ ..] = data else { return };
    let members = |bytes: &[u8]| -> Vec<u32> {
        (0..8 * bytes.len() as u32).filter(|&bit| bytes[bit as usize / 8] >> (bit % 8) & 1 == 1).collect()
    };
    let (own, row) = bytes.split_at(bytes.len() / 2);
    filter::compare_paths(8 * row.len() as u32, &members(own), &members(row));

    let capacity = (high < 255).then(|| u32::from(low) << (high % 24));
    let columns = (0..friends.into()).map(|column| pairs::RowHash::column(low.into(), column)).collect();
    let rows = bytes.windows(3).enumerate().map(|(start, head)| {
        let row = &bytes[start..bytes.len().min(start + 1 + usize::from(head[0]))];
        (row, 8 * row.len() as u32 - u32::from(head[1] % 8), (u32::from(head[2]) << (head[1] >> 6)).min(1024))
    });
    pairs::compare_paths(columns, capacity, rows);
});
