//! The service as a whole, over real sockets.
//!
//! Servers use SQLite. If `TRIVEIL_TEST_POSTGRES` holds the address of a PostgreSQL server, without a
//! database's name, the same tests run on a new database there each.

mod audit;
mod by_handle;
mod crashes;
mod fitting;
mod formats;
mod home_agent;
mod home_sources;
mod homes;
mod hostile_server;
mod join;
mod liars;
mod limits;
mod messages;
mod model;
mod operations;
mod refusals;
mod replicas;
mod run;
mod series;
mod slips;
mod support;
mod timing_audit;
mod tokens;
mod vectors;
