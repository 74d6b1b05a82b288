//! The home service's calls, with the same retries as a user's. Nothing here sees a follow.

use triveil_proto::{
    MAX_BATCH_ACCOUNTS, MAX_HOME_REQUEST_BYTES,
    v1::{self, home_service_client::HomeServiceClient},
};

use crate::{calls::Calls, channel::Channel, error::Error};

impl Calls<'_> {
    fn home(&self) -> HomeServiceClient<Channel> {
        HomeServiceClient::new(self.connection.channel.clone())
    }

    /// Enrols `accounts` in batches. Returns how many the server holds.
    pub async fn enrol_accounts(&self, id: &str, accounts: &[v1::Account]) -> Result<u32, Error> {
        let mut stored = 0u32;
        for batch in accounts.chunks(MAX_BATCH_ACCOUNTS) {
            let request = || {
                self.bearer
                    .request(v1::EnrolAccountsRequest { survey_id: id.into(), accounts: batch.to_vec() })
            };
            let call = self
                .connection
                .call("EnrolAccounts", || async { self.home().enrol_accounts(request()).await });
            stored = stored.saturating_add(call.await?.stored);
        }
        Ok(stored)
    }

    /// Uploads `rows` in batches. Returns how many the server holds.
    pub async fn upload_rows(
        &self,
        id: &str,
        roster_digest: &[u8],
        mut rows: &[v1::AccountRow],
    ) -> Result<u32, Error> {
        let mut stored = 0u32;
        while !rows.is_empty() {
            let mut bytes = 0;
            let fitting = rows.iter().take(MAX_BATCH_ACCOUNTS).take_while(|it| {
                bytes += it.row.len();
                bytes <= MAX_HOME_REQUEST_BYTES / 4
            });
            let batch;
            (batch, rows) = rows.split_at(fitting.count().max(1));
            let request = || {
                let (survey_id, roster_digest) = (id.into(), roster_digest.into());
                self.bearer.request(v1::UploadRowsRequest { survey_id, roster_digest, rows: batch.to_vec() })
            };
            let call =
                self.connection.call("UploadRows", || async { self.home().upload_rows(request()).await });
            stored = stored.saturating_add(call.await?.stored);
        }
        Ok(stored)
    }

    /// Uploads a home's report.
    pub async fn upload_pooled_report(&self, id: &str, report: &v1::PooledReport) -> Result<(), Error> {
        let request = || {
            self.bearer
                .request(v1::UploadPooledReportRequest { survey_id: id.into(), report: Some(report.clone()) })
        };
        let upload = || async { self.home().upload_pooled_report(request()).await };
        self.connection.call("UploadPooledReport", upload).await.map(drop)
    }
}
