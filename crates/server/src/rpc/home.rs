//! What a home calls. Each call acts for accounts of the token's domain, and for no others.

use std::sync::Arc;

use prost::Message;
use tonic::{Request, Status};
use triveil_core::{
    handle::Handle,
    message::Sealed,
    respond::{Covered, PooledReport, largest_value},
    roster::UserKey,
};
use triveil_proto::{
    MAX_BATCH_ACCOUNTS, Phase, Reason,
    v1::{self, home_service_server::HomeService},
};

use super::{Answer, Services, row, too_late};
use crate::{
    store::{Batch, Fault, Upload, UploadOutcome},
    survey::{CachedSurvey, Enrolment, FrozenRoster},
};

/// The domain of a home whose token was checked.
#[derive(Clone)]
struct Domain(String);

fn domain<T>(request: &Request<T>) -> Result<&str, Status> {
    let domain = request.extensions().get::<Domain>();
    domain.map(|it| it.0.as_str()).ok_or_else(|| Reason::NoToken.because("the call has no token"))
}

fn check_size(accounts: usize) -> Result<(), Status> {
    let too_large = || Reason::TooLarge.because(format!("a batch has at most {MAX_BATCH_ACCOUNTS} accounts"));
    if accounts <= MAX_BATCH_ACCOUNTS { Ok(()) } else { Err(too_large()) }
}

fn not_its_own() -> Status {
    Reason::NotEnrolled
        .because("the home names an account that it has not enrolled, or that is not in this round")
}

fn receipt(outcomes: &[UploadOutcome]) -> v1::BatchReceipt {
    v1::BatchReceipt { stored: outcomes.iter().filter(|&&it| it == UploadOutcome::Stored).count() as u32 }
}

impl Services {
    pub(super) fn admit_home(&self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let domain =
            self.auth.home(request.metadata()).inspect_err(|it| self.surveys.metrics.count_refusal(it))?;
        request.extensions_mut().insert(Domain(domain));
        Ok(request)
    }

    async fn survey_for_homes(&self, id: &str, phase: Phase) -> Result<Arc<CachedSurvey>, Status> {
        let cached = self.surveys.reached(id, phase).await?;
        let refusal = || Reason::BadParameters.because("this survey's mechanism takes no homes");
        if cached.terms.parameters.mechanism().takes_homes() { Ok(cached) } else { Err(refusal()) }
    }

    /// The roster, if the home of `domain` has an account on it.
    pub(super) async fn roster_for_home(
        &self,
        cached: &CachedSurvey,
        domain: &str,
    ) -> Result<Arc<FrozenRoster>, Status> {
        let members = self.surveys.members(cached).await?;
        let refusal = || Reason::NotEnrolled.because("this home has enrolled no account in the survey");
        if members.accounts_of(domain).is_empty() { Err(refusal()) } else { Ok(members) }
    }

    /// E′, and the indices of the home's accounts that go on to round 2, if there are any.
    pub(super) async fn graph_for_home(
        &self,
        cached: &CachedSurvey,
        domain: &str,
    ) -> Result<(Arc<Sealed>, Vec<u32>), Status> {
        let (members, sealed) =
            (self.roster_for_home(cached, domain).await?, self.surveys.sealed(cached).await?);
        let mut served = members.accounts_of(domain).to_vec();
        served.retain(|index| sealed.served().binary_search(index).is_ok());
        let refusal = || Reason::NotParticipant.because("no account of this home goes on to round 2");
        if served.is_empty() { Err(refusal()) } else { Ok((sealed, served)) }
    }

    /// Stores checked uploads. Late ones are only compared, for they may repeat some whose receipt was lost.
    async fn store(
        &self,
        cached: &CachedSurvey,
        batch: Batch,
        mut uploads: Vec<Upload>,
    ) -> Result<Vec<UploadOutcome>, Status> {
        uploads.sort_unstable_by_key(Upload::place);
        if uploads.windows(2).any(|pair| pair[0].key == pair[1].key) {
            return Err(Reason::BadParameters.because("the batch names an account twice"));
        }
        let _turn = self.home_writes.acquire().await;
        match cached.phase() > batch.phase_key.phase {
            true => Ok(self.surveys.store.compare(batch.phase_key, &uploads).await?),
            false => self.surveys.put(&batch, &uploads).await.map_err(Fault::refusal),
        }
    }

    async fn take_accounts(
        &self,
        domain: &str,
        request: &v1::EnrolAccountsRequest,
    ) -> Result<v1::BatchReceipt, Status> {
        check_size(request.accounts.len())?;
        let cached = self.survey_for_homes(&request.survey_id, Phase::Enrolment).await?;
        let (admissions, group, mut uploads) = (self.auth.admissions(), cached.group(domain), Vec::new());
        for account in &request.accounts {
            let handle = Handle::parse(&account.handle).map_err(|error| {
                Reason::BadParameters.because(format!("an account is no handle: {error}"))
            })?;
            if handle.domain() != domain {
                return Err(Reason::WrongDomain.because("a home speaks only for accounts of its own domain"));
            }
            if !admissions.has_withdrawn(&handle) {
                let body = Enrolment { degree: account.degree, through_home: true }.encode_to_vec();
                uploads.push(
                    Upload::new(group, UserKey::new(&cached.terms.salt, &handle), body).of_domain(domain),
                );
            }
        }
        let cap = admissions.cap(domain).map(|cap| (domain.to_owned(), cap));
        Ok(receipt(
            &self.store(&cached, Batch { cap, ..cached.phase_key(Phase::Enrolment).into() }, uploads).await?,
        ))
    }

    async fn take_rows(
        &self,
        domain: &str,
        request: v1::UploadRowsRequest,
    ) -> Result<v1::BatchReceipt, Status> {
        check_size(request.rows.len())?;
        let cached = self.survey_for_homes(&request.survey_id, Phase::RoundOne).await?;
        if cached.phase().is_final() {
            return Err(too_late(Phase::RoundOne));
        }
        let members = self.roster_for_home(&cached, domain).await?;
        if request.roster_digest != members.digest {
            return Err(Reason::WrongRoster.because("the rows were drawn for another roster"));
        }
        let withdrawn: std::collections::HashSet<UserKey> = self
            .auth
            .admissions()
            .withdrawn_handles()
            .map(|it| UserKey::new(&cached.terms.salt, &it))
            .collect();
        let (own, group, mut uploads) = (members.accounts_of(domain), cached.group(domain), Vec::new());
        for v1::AccountRow { index, row } in request.rows {
            own.binary_search(&index).map_err(|_| not_its_own())?;
            row::check_length(row.len() as u64, self.surveys.limits.row_bytes)?;
            row::check(cached.terms.parameters.mechanism(), members.place(index), &row)?;
            let key = members.member(index).key;
            uploads.extend((!withdrawn.contains(&key)).then(|| Upload::new(group, key, row)));
        }
        let outcomes = self.store(&cached, cached.phase_key(Phase::RoundOne).into(), uploads).await?;
        if outcomes.contains(&UploadOutcome::Conflict) {
            return Err(
                Reason::Conflict.because("the home has already sent another row for one of these accounts")
            );
        }
        Ok(receipt(&outcomes))
    }

    /// Checks a report against its accounts' rows. Returns the accounts of the home that round 2 waits for.
    async fn check_report(
        &self,
        cached: &CachedSurvey,
        domain: &str,
        report: &PooledReport,
    ) -> Result<u32, Status> {
        let (members, (sealed, served)) =
            (self.surveys.members(cached).await?, self.graph_for_home(cached, domain).await?);
        if report.accounts.iter().any(|account| served.binary_search(&account.index).is_err()) {
            return Err(not_its_own());
        }
        let account = |&it: &Covered| (it, members.place(it.index).class, sealed.row(it.index));
        let largest =
            largest_value(&cached.terms.parameters, members.users(), report.accounts.iter().map(account));
        if largest.is_none_or(|largest| report.value.unsigned_abs() as f64 > largest) {
            return Err(Reason::ImplausibleReport.because("the report does not fit its accounts' rows"));
        }
        Ok(served.len() as u32)
    }

    async fn take_pooled_report(
        &self,
        domain: &str,
        request: v1::UploadPooledReportRequest,
    ) -> Result<v1::Receipt, Status> {
        let wire =
            request.report.ok_or_else(|| Reason::BadParameters.because("the request holds no report"))?;
        let cached = self.survey_for_homes(&request.survey_id, Phase::RoundTwo).await?;
        let upload =
            Upload::new(cached.group(domain), UserKey([0; 16]), wire.encode_to_vec()).of_domain(domain);
        let report =
            PooledReport::try_from(wire).map_err(|error| Reason::BadParameters.because(error.to_string()))?;
        // The report also settles those whom it does not cover, so the round need not wait for them.
        let places =
            if cached.phase().is_final() { 1 } else { self.check_report(&cached, domain, &report).await? };
        let batch = Batch {
            answers: report.accounts.len() as u32,
            places,
            ..cached.phase_key(Phase::RoundTwo).into()
        };
        match self.store(&cached, batch, vec![upload]).await?[0] {
            UploadOutcome::Stored => Ok(v1::Receipt {}),
            UploadOutcome::Conflict => {
                Err(Reason::Conflict.because("this home has already sent another report"))
            }
            UploadOutcome::TooLate => Err(too_late(Phase::RoundTwo)),
        }
    }
}

#[tonic::async_trait]
impl HomeService for Services {
    async fn enrol_accounts(&self, request: Request<v1::EnrolAccountsRequest>) -> Answer<v1::BatchReceipt> {
        self.surveys
            .metrics
            .observe("EnrolAccounts", self.take_accounts(domain(&request)?, request.get_ref()))
            .await
    }

    async fn upload_rows(&self, request: Request<v1::UploadRowsRequest>) -> Answer<v1::BatchReceipt> {
        let domain = domain(&request)?.to_owned();
        self.surveys.metrics.observe("UploadRows", self.take_rows(&domain, request.into_inner())).await
    }

    async fn upload_pooled_report(
        &self,
        request: Request<v1::UploadPooledReportRequest>,
    ) -> Answer<v1::Receipt> {
        let domain = domain(&request)?.to_owned();
        self.surveys
            .metrics
            .observe("UploadPooledReport", self.take_pooled_report(&domain, request.into_inner()))
            .await
    }
}
