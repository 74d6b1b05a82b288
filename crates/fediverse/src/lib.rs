//! WebFinger, OAuth and the Mastodon API, for `triveil join` and for a server that lets users sign in.
//!
//! [`Home::find`] leads from a handle to her server. An [`App`] there asks for an [`Authorization`], and
//! redeems the [`Code`] for an [`Access`]. Her own device does so to read her [`Follows`]. A survey's server
//! does so with an app of its own, only to learn who she is.
//!
//! This crate is a part of `triveil`, which pins its exact version.

mod callback;
mod error;
mod finger;
mod follows;
mod guard;
mod headers;
mod oauth;
mod reach;
mod software;
mod ticket;
mod web;

pub use url::Url;

pub use self::{
    callback::Callback,
    error::Error,
    finger::Home,
    follows::{Follows, List},
    oauth::{Access, App, Authorization, Code, Redirect, Scope},
    software::Software,
    ticket::Ticket,
    web::Web,
};
