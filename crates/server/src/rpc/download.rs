//! Streams rosters and messages. A chunk is made only when the reader has room for it.
//!
//! A handler answers with no chunks and attaches a [`Download`], which [`with_body`] then streams.

use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures_util::{Stream, stream::Empty};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody, combinators::UnsyncBoxBody};
use tokio::sync::Semaphore;
use tonic::{Response, Status};
use triveil_core::{
    message::{Part, Sealed},
    plan::message_budget,
};
use triveil_proto::{Reason, v1::Chunk};

use super::chunk::{Chunker, Payload};
use crate::survey::CachedSurvey;

pub(super) type Chunks = Empty<Result<Chunk, Status>>;

#[derive(Clone)]
pub(super) enum Download {
    Roster { encoded: Bytes, offset: u64 },
    Message(Message),
}

#[derive(Clone)]
pub(super) struct Message {
    pub(super) cached: Arc<CachedSurvey>,
    pub(super) sealed: Arc<Sealed>,
    pub(super) index: u32,
    pub(super) offset: u64,
    pub(super) heavy_work: Arc<Semaphore>,
}

pub(super) fn answer(download: Response<Download>) -> Response<Chunks> {
    let mut response = Response::new(futures_util::stream::empty());
    response.extensions_mut().insert(download.into_inner());
    response
}

/// Gives a response its download, if it has one.
pub(crate) fn with_body(
    mut response: http::Response<tonic::body::Body>,
) -> http::Response<UnsyncBoxBody<Payload, Status>> {
    let download = response.extensions_mut().remove::<Download>();
    response.map(|body| match download {
        None => body.map_frame(|frame| frame.map_data(|data| data.chain(Bytes::new()))).boxed_unsync(),
        Some(Download::Roster { encoded, offset }) => {
            let mut chunker = Chunker::new(std::iter::once(Part::Shared(encoded)), offset);
            let chunks = std::iter::from_fn(move || chunker.next_chunk()).map(|(it, _)| Ok(Frame::data(it)));
            StreamBody::new(futures_util::stream::iter(chunks.chain([end(Status::ok(""))]))).boxed_unsync()
        }
        Some(Download::Message(message)) => StreamBody::new(message.frames()).boxed_unsync(),
    })
}

fn end(status: Status) -> Result<Frame<Payload>, Status> {
    let mut trailers = http::HeaderMap::new();
    status.add_header(&mut trailers).map(|()| Frame::trailers(trailers))
}

impl Message {
    fn frames(self) -> impl Stream<Item = Result<Frame<Payload>, Status>> + Send {
        let Self { cached, sealed, index, offset, heavy_work } = self;
        async_stream::stream! {
            let budget = cached.terms.max_download.map_or(u64::MAX, message_budget);
            let (mut chunker, mut served) = (Chunker::new(sealed.message(index), offset), offset);
            while !chunker.is_finished() {
                let chunk = if sealed.is_heavy() {
                    // The permit is held for one chunk, so a slow reader never keeps it.
                    let _permit = heavy_work.acquire().await;
                    tokio::task::block_in_place(|| chunker.next_chunk())
                } else {
                    chunker.next_chunk()
                };
                let Some((payload, length)) = chunk else { break };
                served += length as u64;
                // The seal measures only the likeliest candidates of `two-ns`.
                if served > budget {
                    yield end(Reason::TooLarge.because("this message is over the survey's max-download"));
                    return;
                }
                yield Ok(Frame::data(payload));
            }
            if served > offset {
                cached.note_served(served);
            }
            yield end(Status::ok(""));
        }
    }
}
