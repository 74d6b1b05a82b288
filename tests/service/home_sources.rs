//! home_sources
