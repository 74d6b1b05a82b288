//! by_handle
