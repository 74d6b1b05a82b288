//! What an operator calls about domains: admitting, capping and withdrawing them, and counting without them.

use tonic::{Request, Status};
use triveil_core::handle::Handle;
use triveil_proto::{
    Phase, Reason,
    v1::{self, domain_service_server::DomainService},
};

use super::{Answer, Services};
use crate::{
    admissions::{checked_key, normal_domain},
    store::StoreError,
};

fn checked_domain(name: &str) -> Result<String, Status> {
    normal_domain(name).ok_or_else(|| Reason::BadParameters.because("give a domain, such as social.example"))
}

impl Services {
    async fn count_again(&self, request: &v1::RecountRequest) -> Result<v1::RecountResponse, Status> {
        let excluded =
            request.excluded.iter().map(|name| checked_domain(name)).collect::<Result<Vec<_>, _>>()?;
        let cached = self.surveys.fetch(&request.survey_id).await?;
        match cached.phase() {
            Phase::Done if cached.terms.parameters.mechanism().second_round().is_some() => {}
            phase if !phase.is_final() => {
                return Err(Reason::NotYet.because(format!("the survey is still in {phase}")));
            }
            _ => return Err(Reason::BadParameters.because("this survey has no reports to count")),
        }
        let _permit = self.heavy_work.acquire().await;
        let count = async {
            Ok((self.surveys.members(&cached).await?, self.surveys.recount(&cached, excluded.clone()).await?))
        };
        match count.await {
            Ok((members, _)) if let Some(name) = excluded.iter().find(|name| !members.has_domain(name)) => {
                Err(Reason::BadParameters.because(format!("no account of {name} enrolled in this survey")))
            }
            Ok((_, counted)) => Ok(counted),
            // Fewer uploads are stored than the survey counted.
            Err(StoreError::Inconsistent(_)) => Err(Reason::TooLate
                .because("the survey's rows and reports are deleted, for its retention time is over")),
            Err(error) => Err(error.into()),
        }
    }
}

#[tonic::async_trait]
impl DomainService for Services {
    async fn set_domain(&self, request: Request<v1::SetDomainRequest>) -> Answer<v1::Domains> {
        let set = async {
            let (change, store) = (request.get_ref(), &self.surveys.store);
            let domain = checked_domain(&change.name)?;
            if change.public_key.as_ref().is_some_and(|key| checked_key(key).is_none()) {
                return Err(Reason::BadParameters.because("this is not an Ed25519 public key"));
            }
            store.set_domain(&domain, change).await?;
            let admitted = change.public_key.is_some();
            tracing::info!(
                domain,
                admitted,
                cap = change.max_accounts,
                withdrawn = change.withdrawn,
                "domain changed"
            );
            Ok(self.auth.read_admissions(store).await?)
        };
        self.for_operator("SetDomain", &request, set).await
    }

    async fn set_handle(&self, request: Request<v1::SetHandleRequest>) -> Answer<v1::Domains> {
        let set = async {
            let v1::SetHandleRequest { handle, withdrawn } = request.get_ref();
            let handle =
                Handle::parse(handle).map_err(|error| Reason::BadParameters.because(error.to_string()))?;
            self.surveys.store.set_handle(handle.as_str(), *withdrawn).await?;
            Ok(self.auth.read_admissions(&self.surveys.store).await?)
        };
        self.for_operator("SetHandle", &request, set).await
    }

    async fn list_domains(&self, request: Request<v1::ListDomainsRequest>) -> Answer<v1::Domains> {
        self.for_operator("ListDomains", &request, async { Ok(self.surveys.store.domains().await?) }).await
    }

    async fn recount(&self, request: Request<v1::RecountRequest>) -> Answer<v1::RecountResponse> {
        self.for_operator("Recount", &request, self.count_again(request.get_ref())).await
    }
}
