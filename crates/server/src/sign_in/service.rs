//! The two calls of signing in. Nothing of her profile is stored or logged, and no handle either.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use tonic::{Request, Response, Status};
use triveil_core::handle::Handle;
use triveil_fediverse::{Code, Error, Home, Redirect, Scope, Software, Ticket, Web};
use triveil_proto::{
    Reason,
    v1::{self, sign_in_service_server::SignInService},
};

use super::{apps::Apps, limits::Limits, settings::SignIn};
use crate::{
    Clock, Config,
    secrets::{Issuer, SecretError},
};

const TICKET_MS: i64 = 60 * 60 * 1000;
/// For all the fetches of `BeginSignIn` together, whose number a stranger chooses by his redirects.
const BEGIN_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Service {
    settings: SignIn,
    web: Arc<Web>,
    apps: Apps,
    issuer: Issuer,
    ticket_secret: Vec<u8>,
    beginning: Limits,
    finishing: Limits,
    clock: Clock,
}

/// The caller is told the kind of fault. Its cause could map the server's network, so only the log has that.
fn home_failed(error: Error) -> Status {
    let causes = std::iter::successors(std::error::Error::source(&error), |cause| cause.source());
    tracing::debug!(%error, cause = causes.last().map(ToString::to_string), "a sign-in failed");
    Status::failed_precondition(error.to_string())
}

impl Service {
    pub(super) fn new(config: &Config) -> Result<Self, SecretError> {
        let (settings, issuer) = (config.sign_in.clone(), Issuer::local(&config.data, &config.audience)?);
        // Ed25519 signs the same text alike, so replicas agree on this. No token that expired in 1970 is given out.
        let nobody = Handle::parse("tickets@sign-in.invalid").expect("it is a handle");
        Ok(Self {
            web: Arc::new(Web::for_strangers(settings.private_hosts.clone())),
            apps: Apps::new(&config.audience),
            ticket_secret: issuer.issue(&nobody, SystemTime::UNIX_EPOCH).into_bytes(),
            beginning: Limits::new(settings.per_minute),
            finishing: Limits::new(settings.per_minute),
            clock: config.clock.clone(),
            issuer,
            settings,
        })
    }

    fn require_open_to(&self, handle: &Handle) -> Result<(), Status> {
        if self.settings.domains.contains(handle.domain()) {
            return Ok(());
        }
        Err(Reason::WrongDomain
            .because(format!("accounts of {} cannot sign in at this server", handle.domain())))
    }

    async fn begin(&self, handle: &Handle) -> Result<Ticket, Status> {
        let home = Home::find(&self.web, handle).await.map_err(home_failed)?;
        if home.handle != *handle {
            return Err(Reason::WrongDomain.because("the account's server knows it under another handle"));
        }
        let software = Software::of(&self.web, &home).await.map_err(home_failed)?;
        if !software.proves_identity_safely() {
            let danger = format!("{} runs {software}, where a sign-in might show follows", home.host());
            return Err(Status::failed_precondition(danger));
        }
        let app = self.apps.on(&self.web, &home, self.clock.now_ms()).await.map_err(home_failed)?;
        Ok(Ticket { home, app, expires_ms: self.clock.now_ms() + TICKET_MS })
    }
}

/// Checks that the code is from the ticket's account. Whatever the outcome, the access is then revoked;
/// the value says whether that worked.
async fn prove(web: &Web, Ticket { home, app, .. }: Ticket, code: Code) -> Result<bool, Status> {
    let access = app.redeem(web, code).await.map_err(home_failed)?;
    let proof = match access.exceeds(Scope::Profile) {
        true => Err(Reason::BadParameters.because("the code grants more than `profile`, and was not used")),
        false => access.confirm(web, &home).await.map_err(home_failed),
    };
    let revocation = access.revoke(web).await;
    if let Err(error) = &revocation {
        tracing::warn!(%error, "a sign-in's access could not be revoked, and was dropped");
    }
    proof.map(|()| revocation.is_ok())
}

#[tonic::async_trait]
impl SignInService for Service {
    async fn begin_sign_in(
        &self,
        request: Request<v1::BeginSignInRequest>,
    ) -> Result<Response<v1::BeginSignInResponse>, Status> {
        let handle = Handle::parse(&request.get_ref().handle)
            .map_err(|error| Reason::BadParameters.because(error.to_string()))?;
        self.require_open_to(&handle)?;
        let _running = self.beginning.admit(handle.domain())?;
        let too_slow = |_| home_failed(Error::TooSlow { host: handle.domain().to_owned() });
        let ticket = tokio::time::timeout(BEGIN_TIMEOUT, self.begin(&handle)).await.map_err(too_slow)??;
        let client_id = ticket.app.client_id.clone();
        Ok(Response::new(v1::BeginSignInResponse { client_id, ticket: ticket.seal(&self.ticket_secret) }))
    }

    async fn finish_sign_in(
        &self,
        request: Request<v1::FinishSignInRequest>,
    ) -> Result<Response<v1::FinishSignInResponse>, Status> {
        let request = request.into_inner();
        let ticket = Ticket::open(&request.ticket, &self.ticket_secret)
            .filter(|ticket| self.clock.now_ms() < ticket.expires_ms)
            .ok_or_else(|| Reason::BadParameters.because("the sign-in began too long ago, or not here"))?;
        let redirect = Redirect::from_uri(&request.redirect_uri)
            .ok_or_else(|| Reason::BadParameters.because("`redirect_uri` is not one of the app's"))?;
        let (handle, web) = (ticket.home.handle.clone(), self.web.clone());
        self.require_open_to(&handle)?;
        let running = self.finishing.admit(handle.domain())?;
        let code = Code { code: request.code, redirect, verifier: request.code_verifier };
        // A task of its own, so that the access is revoked even if she hangs up.
        let proof = tokio::spawn(async move {
            let _running = running;
            prove(&web, ticket, code).await
        });
        let revoked = proof.await.map_err(|_| Status::unavailable("the server is stopping"))??;
        let now = SystemTime::UNIX_EPOCH + Duration::from_millis(self.clock.now_ms() as u64);
        let token = self.issuer.issue(&handle, now + self.settings.valid_for);
        Ok(Response::new(v1::FinishSignInResponse { token, revoked }))
    }
}
