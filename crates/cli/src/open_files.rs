//! The process's limit on open files, which bounds its connections.

/// Open files beside the connections: the store, the runtime, standard streams.
pub const OTHER_FILES: u64 = 96;

/// Raises the limit toward `wanted`, and returns how many of those the process may have.
pub fn raise_limit(wanted: u64) -> u64 {
    rlimit::increase_nofile_limit(wanted).map_or(wanted, |limit| limit.min(wanted))
}
