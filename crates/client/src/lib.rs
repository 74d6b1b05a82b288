//! Takes part in a Triveil survey without revealing the user's friends.
//!
//! A [`Participant`] holds one user's token, contacts, [`Journal`] and [`Policy`]. All that it sends
//! about her friends is one randomized row and a few noised numbers.
//!
//! ```no_run
//! use triveil_client::{ConnectOptions, Connection, Contacts, FriendList, Journal, Participant, Policy};
//!
//! # async fn example(token: &str) -> Result<(), Box<dyn std::error::Error>> {
//! let friends = FriendList::new(["bob@social.example".parse()?])?;
//! let journal = Journal::in_folder("triveil-journal")?;
//! let user = Participant::new(token.parse()?, Contacts::friends(friends), journal, Policy::default());
//!
//! let server = Connection::open("https://survey.example", &ConnectOptions::default())?;
//! let survey = user.survey(&server, "winter").await?;
//! println!("{}", user.review(&survey)?.guarantee);
//! user.take_part(&server, &survey).await?;
//! # Ok(()) }
//! ```
//!
//! The calls need a tokio runtime with its timer and I/O enabled.

mod account;
mod calls;
mod channel;
mod chunks;
mod connection;
mod dial;
mod error;
mod export;
mod friends;
mod intake;
#[cfg(feature = "internal")]
#[doc(hidden)]
pub mod internal;
mod journal;
mod list_error;
mod list_limits;
mod mode;
mod padding;
mod participant;
mod policy;
mod retry;
mod rounds;
mod survey;
mod token;
mod user;

pub use triveil_core::{
    estimate::Interval,
    handle::{Handle, HandleError},
    parameters::Guarantee,
};
pub use triveil_proto::Phase;

pub use self::{
    connection::{ConnectOptions, Connection},
    error::{Error, ErrorKind},
    export::ExportOptions,
    friends::{Contacts, FriendList, Relation},
    journal::{Charge, Journal, Storage},
    list_error::ListError,
    participant::Participant,
    policy::{Policy, Review},
    survey::Survey,
    token::Token,
    user::Progress,
};
