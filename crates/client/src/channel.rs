//! tonic's channel, less the one header on which tonic panics.
//!
//! `Status::from_header_map` panics if `grpc-status-details-bin` is not base64. A server could so crash
//! the app, or end a step outside its padding. The protocol does not use the header.

use http::Response;
use http_body_util::BodyExt;
use tonic::{body::Body, transport};
use tower::util::MapResponse;

const DETAILS: &str = "grpc-status-details-bin";

pub(crate) type Channel = MapResponse<transport::Channel, fn(Response<Body>) -> Response<Body>>;

pub(crate) fn guarded(channel: transport::Channel) -> Channel {
    MapResponse::new(channel, without_details)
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
