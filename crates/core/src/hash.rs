//! Fast public hashes. No privacy guarantee rests on their quality; only accuracy does.

/// The SplitMix64 output for state `x` (Steele, Lea and Flood, 2014). A bijection.
#[inline]
pub fn mix64(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

pub(crate) const MIX32_FACTORS: [u32; 2] = [0x85eb_ca6b, 0xc2b2_ae35];

/// MurmurHash3's 32-bit finalizer. A bijection.
#[inline]
pub fn mix32(x: u32) -> u32 {
    let x = (x ^ (x >> 16)).wrapping_mul(MIX32_FACTORS[0]);
    let x = (x ^ (x >> 13)).wrapping_mul(MIX32_FACTORS[1]);
    x ^ (x >> 16)
}
