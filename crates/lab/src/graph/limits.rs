//! How large a graph may be, and whether there is memory for it.

/// The most users that a file may hold or a generator be asked for.
pub(super) const MAX_USERS: u32 = 100_000_000;

/// The most edges that a file lists, a generator makes, or casts and projections expand to.
/// The paper's largest graph has 57 million.
pub(super) const MAX_EDGES: u64 = 200_000_000;

/// The most users in one cast. Counting their triangles alone takes minutes.
pub(super) const MAX_CAST: usize = 10_000;

/// The most pairs in all casts together, which is the work of joining them.
pub(super) const MAX_CAST_PAIRS: u64 = 10 * MAX_EDGES;

/// A graph within the limits that this process has no room for.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
#[error("the graph needs {} MB more, which passes the limit on this process's memory; use a smaller one", .0.div_ceil(1_000_000))]
pub struct NoMemory(pub(super) u64);

/// Asks for `bytes` and gives them back, because an ordinary allocation that fails aborts the process.
pub(super) fn check_memory(bytes: u64) -> Result<(), NoMemory> {
    let mut room = Vec::<u8>::new();
    let granted = usize::try_from(bytes).is_ok_and(|bytes| room.try_reserve_exact(bytes).is_ok());
    std::hint::black_box(&room);
    if granted { Ok(()) } else { Err(NoMemory(bytes)) }
}

/// Checks that a graph of this size can be built and counted, with `bytes_per_edge` still to allocate.
pub(super) fn check_graph_memory(users: u64, edges: u64, bytes_per_edge: u64) -> Result<(), NoMemory> {
    const BYTES_PER_USER: u64 = 32;
    check_memory(BYTES_PER_USER * users + bytes_per_edge * edges)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_that_cannot_be_had_is_an_error_and_no_abort() {
        assert_eq!(check_memory(1 << 20), Ok(()));
        assert_eq!(check_memory(1 << 62), Err(NoMemory(1 << 62)));
    }
}
