//! Takes the code that her browser brings back to this machine (RFC 8252).

use std::{net::Ipv4Addr, time::Duration};

use axum::{Router, routing::get};
use http::{StatusCode, Uri};
use tokio::{
    net::TcpListener,
    sync::{mpsc, oneshot},
    time::timeout,
};
use url::form_urlencoded;

use crate::{Authorization, Code, Error, Redirect, oauth::CALLBACK_PORTS};

/// Time to find a password and a second factor.
const PATIENCE: Duration = Duration::from_secs(15 * 60);

/// A port on loopback that waits for her browser.
pub struct Callback {
    listener: TcpListener,
    port: u16,
}

impl Callback {
    /// Listens on the first free port of those that apps are registered with.
    pub async fn open() -> Option<Self> {
        for port in CALLBACK_PORTS {
            if let Ok(listener) = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await {
                return Some(Self { listener, port });
            }
        }
        None
    }

    /// The redirect that leads here.
    pub fn redirect(&self) -> Redirect {
        Redirect::Loopback(self.port)
    }

    /// Waits for the answer to `authorization`. Any web page can call this port, so other calls are ignored.
    pub async fn wait(self, authorization: Authorization) -> Result<Code, Error> {
        let (state, (answers, mut answer)) = (authorization.state.clone(), mpsc::channel(1));
        let take = move |uri: Uri| {
            let query = uri.query().unwrap_or_default().as_bytes();
            let value = |name: &str| form_urlencoded::parse(query).find(|it| it.0 == name).map(|it| it.1);
            std::future::ready(if value("state").as_deref() == Some(state.as_str()) {
                let _ = answers.try_send(value("code").map(String::from));
                (StatusCode::OK, "Triveil has your answer. You can close this page and go back to it.\n")
            } else {
                (StatusCode::BAD_REQUEST, "This is not the sign-in that Triveil is waiting for.\n")
            })
        };
        let (stop, stopped) = oneshot::channel::<()>();
        let server = axum::serve(self.listener, Router::new().route("/triveil", get(take)));
        let server = tokio::spawn(server.with_graceful_shutdown(async { _ = stopped.await }).into_future());
        let answer = timeout(PATIENCE, answer.recv()).await;
        // Her browser gets its page, and keeps no connection that the next sign-in would go astray on.
        drop(stop);
        let _ = timeout(Duration::from_secs(2), server).await;
        let code = answer.ok().flatten().ok_or(Error::NoCallback)?.ok_or(Error::Denied)?;
        Ok(authorization.approved(code))
    }
}
