//! Makes a download call, and takes its `Chunk` messages out of the response's frames.
//!
//! tonic's decoder would copy every byte. Here only a message that spans frames is copied.

use bytes::{Buf, BufMut, Bytes, BytesMut};
use http::{HeaderValue, header};
use http_body_util::{BodyExt, Full};
use prost::Message;
use tonic::{Code, Status, body::Body, metadata::GRPC_CONTENT_TYPE};
use tower::ServiceExt;
use triveil_proto::v1;

use crate::channel::Channel;

/// gRPC's flag for compression, and a message's length.
const PREFIX_BYTES: usize = 5;
/// Room for the longest list of surveys. A chunk is smaller.
pub(crate) const MAX_ANSWER_BYTES: usize = 1 << 20;

pub(crate) struct Chunks {
    body: Body,
    /// What is left of the latest frame.
    frame: Bytes,
    /// The start of a message from earlier frames.
    begun: BytesMut,
}

/// How many bytes the message at the start of `bytes` takes, as far as they tell.
fn needed(mut bytes: &[u8]) -> Result<usize, Status> {
    if bytes.len() < PREFIX_BYTES {
        return Ok(PREFIX_BYTES);
    }
    match (bytes.get_u8(), bytes.get_u32() as usize) {
        (0, length @ ..=MAX_ANSWER_BYTES) => Ok(PREFIX_BYTES + length),
        _ => Err(Status::out_of_range("a chunk is compressed, or too long")),
    }
}

impl Chunks {
    pub(crate) async fn open(
        channel: Channel,
        path: &'static str,
        request: tonic::Request<v1::DownloadRequest>,
    ) -> Result<Self, Status> {
        let (metadata, _, message) = request.into_parts();
        let mut body = vec![0];
        body.put_u32(message.encoded_len() as u32);
        body.extend(message.encode_to_vec());
        let mut request = http::Request::new(Body::new(Full::from(body)));
        *request.method_mut() = http::Method::POST;
        *request.version_mut() = http::Version::HTTP_2;
        *request.uri_mut() = http::Uri::from_static(path);
        *request.headers_mut() = metadata.into_headers();
        request.headers_mut().insert(header::TE, HeaderValue::from_static("trailers"));
        request.headers_mut().insert(header::CONTENT_TYPE, GRPC_CONTENT_TYPE);

        let response = channel.oneshot(request).await.map_err(|error| Status::from_error(error.into()))?;
        // The channel has given a status to any answer that is not gRPC.
        match Status::from_header_map(response.headers()) {
            Some(status) if status.code() != Code::Ok => Err(status),
            _ => Ok(Self::new(response.into_body())),
        }
    }

    fn new(body: Body) -> Self {
        Self { body, frame: Bytes::new(), begun: BytesMut::new() }
    }

    /// The next chunk's data. The end of the stream does not prove that the download is whole.
    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>, Status> {
        loop {
            if let Some(mut message) = self.whole_message()? {
                message.advance(PREFIX_BYTES);
                let chunk =
                    v1::Chunk::decode(message).map_err(|error| Status::internal(error.to_string()))?;
                return Ok(Some(chunk.data));
            }
            let status = match self.body.frame().await.transpose()?.map(|frame| frame.into_data()) {
                Some(Ok(data)) => {
                    self.frame = data;
                    continue;
                }
                Some(Err(trailers)) => trailers.trailers_ref().and_then(Status::from_header_map),
                None => None,
            };
            return match status {
                Some(status) if status.code() != Code::Ok => Err(status),
                Some(_) if self.begun.is_empty() => Ok(None),
                _ => Err(Status::unavailable("the download was cut short")),
            };
        }
    }

    /// Takes a message if one has arrived in full. Otherwise the frame is used up.
    fn whole_message(&mut self) -> Result<Option<Bytes>, Status> {
        if self.begun.is_empty() && needed(&self.frame)? <= self.frame.len() {
            return Ok(Some(self.frame.split_to(needed(&self.frame)?)));
        }
        loop {
            let missing = needed(&self.begun)? - self.begun.len();
            if missing == 0 {
                return Ok(Some(std::mem::take(&mut self.begun).freeze()));
            }
            if self.frame.is_empty() {
                return Ok(None);
            }
            self.begun.reserve(missing);
            self.begun.put(self.frame.split_to(missing.min(self.frame.len())));
        }
    }
}

#[cfg(test)]
mod tests {
    use http_body_util::StreamBody;

    use super::*;

    fn framed(data: &[u8]) -> Vec<u8> {
        let message = v1::Chunk { data: data.to_vec().into() }.encode_to_vec();
        [&[0], &(message.len() as u32).to_be_bytes()[..], &message].concat()
    }

    async fn read(wire: &[u8], frame_bytes: usize, status: Option<Status>) -> Result<Vec<Bytes>, Code> {
        let frames: Vec<_> = wire
            .chunks(frame_bytes)
            .map(|it| Ok::<_, Status>(http_body::Frame::data(Bytes::from(it.to_vec()))))
            .collect();
        let trailers = status.map(|status| Ok(status.into_http::<()>().headers().clone()));
        let body = StreamBody::new(futures_util::stream::iter(frames)).with_trailers(async { trailers });
        let (mut chunks, mut all) = (Chunks::new(Body::new(body)), Vec::new());
        while let Some(data) = chunks.next().await.map_err(|status| status.code())? {
            all.push(data);
        }
        Ok(all)
    }

    #[tokio::test]
    async fn chunks_are_the_same_however_frames_cut_them() {
        let data: [&[u8]; 4] = [b"a", &[7; 200], b"", b"last"];
        let wire = data.map(framed).concat();
        for frame_bytes in 1..=wire.len() {
            assert_eq!(read(&wire, frame_bytes, Some(Status::ok(""))).await.unwrap(), data);
        }
    }

    #[tokio::test]
    async fn a_cut_a_refusal_and_an_oversized_chunk_are_errors() {
        let (wire, ok) = (framed(b"some bytes"), || Some(Status::ok("")));
        for cut in 1..wire.len() {
            assert_eq!(read(&wire[..cut], 4, ok()).await, Err(Code::Unavailable));
        }
        assert_eq!(read(&wire, 4, None).await, Err(Code::Unavailable));
        assert_eq!(read(&wire, 4, Some(Status::not_found(""))).await, Err(Code::NotFound));
        assert_eq!(read(&[0, 0, 0x10, 0, 1], 2, ok()).await, Err(Code::OutOfRange));
        assert_eq!(read(&[1, 0, 0, 0, 0], 5, ok()).await, Err(Code::OutOfRange));
    }
}
