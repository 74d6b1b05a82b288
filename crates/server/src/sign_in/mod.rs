//! Gives a user her survey token when she signs in at her home server.

mod apps;
mod limits;
mod service;
mod settings;

use tonic::service::Routes;
use triveil_proto::v1::sign_in_service_server::SignInServiceServer;

use self::service::Service;
pub use self::settings::{Domains, SignIn};
use crate::{Config, StartError};

const MAX_REQUEST_BYTES: usize = 8 * 1024;

pub(crate) fn add_to(routes: Routes, config: &Config) -> Result<Routes, StartError> {
    // Its tokens are signed with the data folder's key, and are of no use unless that is trusted.
    if config.sign_in.domains == Domains::Listed(Vec::new()) || !config.local_issuer {
        return Ok(routes);
    }
    let service = SignInServiceServer::new(Service::new(config)?);
    Ok(routes.add_service(service.max_decoding_message_size(MAX_REQUEST_BYTES)))
}
