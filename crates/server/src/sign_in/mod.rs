//! Gives a user her survey token when she signs in at her home server.

use tonic::service::Routes;

use crate::{Config, StartError};

/// Who may get a token by signing in.
#[derive(Clone, Debug, Default)]
pub struct SignIn {}

pub(crate) fn add_to(routes: Routes, _: &Config) -> Result<Routes, StartError> {
    Ok(routes)
}
