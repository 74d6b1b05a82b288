//! The operator's calls about domains.

use triveil_proto::{
    Survey,
    v1::{self, domain_service_client::DomainServiceClient},
};

use super::operator::Operator;
use crate::{channel::Channel, error::Error};

impl Operator {
    fn domain_client(&self) -> DomainServiceClient<Channel> {
        DomainServiceClient::new(self.connection.channel.clone())
    }

    /// Admits, caps or withdraws a domain.
    pub async fn set_domain(&self, change: v1::SetDomainRequest) -> Result<v1::Domains, Error> {
        let call = || async { self.domain_client().set_domain(self.bearer.request(change.clone())).await };
        self.connection.call("SetDomain", call).await
    }

    /// Withdraws a handle, or takes that back.
    pub async fn set_handle(&self, handle: &str, withdrawn: bool) -> Result<v1::Domains, Error> {
        let request = || self.bearer.request(v1::SetHandleRequest { handle: handle.into(), withdrawn });
        self.connection.call("SetHandle", || async { self.domain_client().set_handle(request()).await }).await
    }

    /// All that was set.
    pub async fn domains(&self) -> Result<v1::Domains, Error> {
        let request = || self.bearer.request(v1::ListDomainsRequest {});
        self.connection
            .call("ListDomains", || async { self.domain_client().list_domains(request()).await })
            .await
    }

    /// The survey counted again without the `excluded` domains, and each domain's share.
    pub async fn recount(
        &self,
        id: &str,
        excluded: &[String],
    ) -> Result<(Survey, Vec<v1::DomainShare>), Error> {
        let request =
            || self.bearer.request(v1::RecountRequest { survey_id: id.into(), excluded: excluded.into() });
        let counted = self
            .connection
            .call("Recount", || async { self.domain_client().recount(request()).await })
            .await?;
        Ok((counted.survey.unwrap_or_default().try_into().map_err(Error::protocol)?, counted.shares))
    }
}
