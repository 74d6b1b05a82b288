//! Group commit: the uploads that arrive during one write to disk share the next one.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tonic::Status;
use triveil_proto::Reason;

use super::Surveys;
use crate::store::{Shelf, Upload, Verdict};

const MAX_BATCH: usize = 1024;

struct Waiting {
    shelf: Shelf,
    upload: Upload,
    /// Dropped without a verdict if the store fails.
    reply: oneshot::Sender<Verdict>,
}

pub(crate) struct Batcher(mpsc::Sender<Waiting>);

impl Batcher {
    /// A batcher, and the task that writes for it.
    pub(crate) fn new(surveys: Arc<Surveys>) -> (Self, impl Future<Output = ()>) {
        let (sender, mut receiver) = mpsc::channel::<Waiting>(4 * MAX_BATCH);
        let task = async move {
            let mut batch = Vec::new();
            while receiver.recv_many(&mut batch, MAX_BATCH).await > 0 {
                batch.sort_by_key(|waiting| (waiting.shelf, waiting.upload.key));
                while let Some(shelf) = batch.last().map(|waiting| waiting.shelf) {
                    let group = batch.drain(batch.partition_point(|waiting| waiting.shelf < shelf)..);
                    let (uploads, replies): (Vec<_>, Vec<_>) = group.map(|it| (it.upload, it.reply)).unzip();
                    write(&surveys, shelf, &uploads, replies).await;
                }
            }
        };
        (Self(sender), task)
    }

    /// Returns once the verdict is on disk.
    pub(crate) async fn put(&self, shelf: Shelf, upload: Upload) -> Result<Verdict, Status> {
        let (reply, verdict) = oneshot::channel();
        let _ = self.0.send(Waiting { shelf, upload, reply }).await;
        verdict
            .await
            .map_err(|_| Reason::Store.because("the server could not store the upload: send it again"))
    }
}

async fn write(surveys: &Surveys, shelf: Shelf, uploads: &[Upload], replies: Vec<oneshot::Sender<Verdict>>) {
    match surveys.store.put(shelf, uploads, surveys.clock.now_ms()).await {
        Ok((verdicts, full)) => {
            if full && verdicts.contains(&Verdict::Stored) {
                surveys.wake.notify_one();
            }
            for (reply, verdict) in replies.into_iter().zip(verdicts) {
                let _ = reply.send(verdict);
            }
        }
        Err(error) => tracing::error!(%error, uploads = uploads.len(), "cannot store uploads"),
    }
}
