//! Group commit: the uploads that arrive during one write to disk share the next one.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use super::Surveys;
use crate::store::{Batch, Fault, Upload, UploadOutcome};

const MAX_BATCH: usize = 1024;

type Reply = oneshot::Sender<Result<UploadOutcome, Fault>>;

struct Waiting {
    batch: Batch,
    upload: Upload,
    reply: Reply,
}

pub(crate) struct Batcher(mpsc::Sender<Waiting>);

impl Batcher {
    /// A batcher, and the task that writes for it.
    pub(crate) fn new(surveys: Arc<Surveys>) -> (Self, impl Future<Output = ()>) {
        let (sender, mut receiver) = mpsc::channel::<Waiting>(4 * MAX_BATCH);
        let task = async move {
            let mut queue = Vec::new();
            while receiver.recv_many(&mut queue, MAX_BATCH).await > 0 {
                queue.sort_by(|a, b| (&a.batch, a.upload.place()).cmp(&(&b.batch, b.upload.place())));
                while let Some(batch) = queue.last().map(|waiting| waiting.batch.clone()) {
                    let group = queue.drain(queue.partition_point(|waiting| waiting.batch < batch)..);
                    let (uploads, replies): (Vec<_>, Vec<_>) = group.map(|it| (it.upload, it.reply)).unzip();
                    let outcomes = surveys.put(&batch, &uploads).await;
                    for (at, reply) in replies.into_iter().enumerate() {
                        let _ = reply.send(outcomes.as_ref().map(|all| all[at]).map_err(|fault| *fault));
                    }
                }
            }
        };
        (Self(sender), task)
    }

    /// Returns once the outcome is on disk.
    pub(crate) async fn put(&self, batch: Batch, upload: Upload) -> Result<UploadOutcome, Status> {
        let (reply, outcome) = oneshot::channel();
        let _ = self.0.send(Waiting { batch, upload, reply }).await;
        outcome.await.unwrap_or(Err(Fault::Unavailable)).map_err(Fault::refusal)
    }
}

impl Surveys {
    /// Stores `uploads`, which are sorted by place, and returns once their outcomes are on disk.
    pub(crate) async fn put(&self, batch: &Batch, uploads: &[Upload]) -> Result<Vec<UploadOutcome>, Fault> {
        let put = async { self.store.put(batch, uploads, self.now_after_outages().await?).await };
        let (outcomes, full) = put.await.map_err(|error| {
            self.note_failed_upload(&error, uploads.iter().map(|upload| upload.body.len()).sum());
            error.fault()
        })?;
        if full && outcomes.contains(&UploadOutcome::Stored) {
            self.wake.notify_one();
        }
        Ok(outcomes)
    }
}
