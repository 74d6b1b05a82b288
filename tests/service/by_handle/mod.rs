//! `triveil join HANDLE` and the server's side of signing in, against a mock home server on loopback.

mod home;
mod hosting;
mod reading;
mod signing_in;
mod user;
mod walk_through;
