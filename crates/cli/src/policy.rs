//! The flags that set a user's own limits.

use triveil_client::Policy;
use triveil_proto::text;

use crate::flags;

#[derive(clap::Args)]
pub struct PolicyFlags {
    /// The largest epsilon of one survey
    #[arg(long, value_name = "E", default_value_t = Policy::default().max_epsilon)]
    max_epsilon: f64,
    /// The largest epsilon of all your surveys together
    #[arg(long, value_name = "E", default_value_t = Policy::default().max_total_epsilon)]
    max_total_epsilon: f64,
    /// Count only the last 365 days toward that total. This is weaker: a friendship of k years can cost k totals
    #[arg(long)]
    renew_yearly: bool,
    /// The largest download, roster included
    #[arg(long, value_name = "SIZE", value_parser = flags::size, default_value = text::bytes(Policy::default().max_download_bytes))]
    max_download: u64,
    /// The largest upload
    #[arg(long, value_name = "SIZE", value_parser = flags::size, default_value = text::bytes(Policy::default().max_upload_bytes))]
    max_upload: u64,
}

impl PolicyFlags {
    pub fn policy(&self) -> Policy {
        let mut policy = Policy::default();
        (policy.max_epsilon, policy.max_total_epsilon) = (self.max_epsilon, self.max_total_epsilon);
        (policy.max_download_bytes, policy.max_upload_bytes) = (self.max_download, self.max_upload);
        policy.renews_yearly = self.renew_yearly;
        policy
    }
}
