//! tonic's channel, with a status for a proxy's error page, and less the one header on which tonic panics.
//!
//! `Status::from_header_map` panics if `grpc-status-details-bin` is not base64. A server could so crash
//! the app, or end a step outside its padding. The protocol does not use the header.

use http::{Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::BodyExt;
use tonic::{Code, Status, body::Body, transport};
use tower::util::MapResponse;

const DETAILS: &str = "grpc-status-details-bin";

/// How the message for an answer that is not gRPC begins.
pub(crate) const PROXY_ANSWERED: &str = "a proxy answered HTTP";

pub(crate) type Channel = MapResponse<transport::Channel, fn(Response<Body>) -> Response<Body>>;

pub(crate) fn guarded(channel: transport::Channel) -> Channel {
    MapResponse::new(channel, |response| without_details(as_grpc(response)))
}

/// tonic would read an HTML page as a message. The codes are those of gRPC's `http-grpc-status-mapping.md`.
fn as_grpc(response: Response<Body>) -> Response<Body> {
    let (status, headers) = (response.status(), response.headers());
    let is_grpc = headers.get(CONTENT_TYPE).is_some_and(|it| it.as_bytes().starts_with(b"application/grpc"));
    if headers.contains_key(Status::GRPC_STATUS) || (status == StatusCode::OK && is_grpc) {
        return response;
    }
    let (code, meaning) = match status.as_u16() {
        400 => (Code::Internal, "it may not pass gRPC on"),
        401 => (Code::Unauthenticated, "it wants a login of its own"),
        403 => (Code::PermissionDenied, "it blocks this client"),
        404 => (Code::Unimplemented, "it has no Triveil server at this address"),
        413 => (Code::Unknown, "its limit on a request's size is too low"),
        429 => (Code::Unavailable, "it limits the rate of calls"),
        502..=504 => (Code::Unavailable, "the server behind it is down or busy"),
        _ => (Code::Unknown, "its answer is not gRPC"),
    };
    Status::new(code, format!("{PROXY_ANSWERED} {status}, so {meaning}")).into_http()
}

fn without_details(mut response: Response<Body>) -> Response<Body> {
    response.headers_mut().remove(DETAILS);
    response.map(|body| {
        Body::new(body.map_frame(|mut frame| {
            if let Some(trailers) = frame.trailers_mut() {
                trailers.remove(DETAILS);
            }
            frame
        }))
    })
}
