//! Group commit: the uploads that arrive during one write to disk share the next one.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use super::Surveys;
use crate::store::{Fault, PhaseKey, Upload, UploadOutcome};

const MAX_BATCH: usize = 1024;

type Reply = oneshot::Sender<Result<UploadOutcome, Fault>>;

struct Waiting {
    phase_key: PhaseKey,
    upload: Upload,
    reply: Reply,
}

pub(crate) struct Batcher(mpsc::Sender<Waiting>);

impl Batcher {
    /// A batcher, and the task that writes for it.
    pub(crate) fn new(surveys: Arc<Surveys>) -> (Self, impl Future<Output = ()>) {
        let (sender, mut receiver) = mpsc::channel::<Waiting>(4 * MAX_BATCH);
        let task = async move {
            let mut batch = Vec::new();
            while receiver.recv_many(&mut batch, MAX_BATCH).await > 0 {
                batch.sort_by_key(|waiting| (waiting.phase_key, waiting.upload.key));
                while let Some(phase_key) = batch.last().map(|waiting| waiting.phase_key) {
                    let group = batch.drain(batch.partition_point(|waiting| waiting.phase_key < phase_key)..);
                    let (uploads, replies): (Vec<_>, Vec<_>) = group.map(|it| (it.upload, it.reply)).unzip();
                    write(&surveys, phase_key, &uploads, replies).await;
                }
            }
        };
        (Self(sender), task)
    }

    /// Returns once the outcome is on disk.
    pub(crate) async fn put(&self, phase_key: PhaseKey, upload: Upload) -> Result<UploadOutcome, Status> {
        let (reply, outcome) = oneshot::channel();
        let _ = self.0.send(Waiting { phase_key, upload, reply }).await;
        outcome.await.unwrap_or(Err(Fault::Unavailable)).map_err(Fault::refusal)
    }
}

async fn write(surveys: &Surveys, phase_key: PhaseKey, uploads: &[Upload], replies: Vec<Reply>) {
    let put = async { surveys.store.put(phase_key, uploads, surveys.now_after_outages().await?).await };
    match put.await {
        Ok((outcomes, full)) => {
            if full && outcomes.contains(&UploadOutcome::Stored) {
                surveys.wake.notify_one();
            }
            for (reply, outcome) in replies.into_iter().zip(outcomes) {
                let _ = reply.send(Ok(outcome));
            }
        }
        Err(error) => {
            surveys.note_failed_upload(&error, uploads.iter().map(|upload| upload.body.len()).sum());
            for reply in replies {
                let _ = reply.send(Err(error.fault()));
            }
        }
    }
}
