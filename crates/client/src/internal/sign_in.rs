//! The calls by which a user gets her token, with the same retries as a participant's.

use tonic::{Code, Response};
use triveil_core::handle::Handle;
use triveil_proto::v1::{self, sign_in_service_client::SignInServiceClient};

use crate::{Connection, Error};

/// Begins a sign-in. It gives `None` if the server has not switched signing in on.
pub async fn begin_sign_in(
    connection: &Connection,
    handle: &Handle,
) -> Result<Option<v1::BeginSignInResponse>, Error> {
    let attempt = || async {
        let request = v1::BeginSignInRequest { handle: handle.to_string() };
        match SignInServiceClient::new(connection.channel.clone()).begin_sign_in(request).await {
            Err(status) if status.code() == Code::Unimplemented => Ok(Response::new(None)),
            answer => answer.map(|answer| answer.map(Some)),
        }
    };
    connection.call("BeginSignIn", attempt).await
}

/// Hands over her code. If an attempt whose answer was lost has spent it, the next one is refused.
pub async fn finish_sign_in(
    connection: &Connection,
    request: &v1::FinishSignInRequest,
) -> Result<v1::FinishSignInResponse, Error> {
    let client = || SignInServiceClient::new(connection.channel.clone());
    connection.call("FinishSignIn", || async { client().finish_sign_in(request.clone()).await }).await
}
