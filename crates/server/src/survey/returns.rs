//! Gathers a closed round 2 for the estimate, and for the operator's view of each domain.

use prost::Message;
use triveil_core::{
    estimate::{Entry, Estimate, Reply, Returns},
    parameters::Parameters,
    respond::{Covered, PooledReport},
};
use triveil_proto::{Phase, v1};

use super::{CachedSurvey, Surveys, load::blocking, roster::FrozenRoster};
use crate::store::{StoreError, Upload};

/// The most domains in one answer.
const MAX_SHARES: usize = 10_000;
const UNREADABLE: StoreError = StoreError::Inconsistent("a report does not decode, or has no row");

fn cover(returns: &mut Returns, account: Covered, reply: Reply) -> Result<&mut Entry, StoreError> {
    let entry = returns.entries.get_mut(account.index as usize).filter(|entry| entry.reply == Reply::Missing);
    let entry = entry.ok_or(UNREADABLE)?;
    (entry.reply, entry.bound, entry.star_degree) = (reply, account.bound, account.degree);
    Ok(entry)
}

fn add_report(returns: &mut Returns, members: &FrozenRoster, upload: &Upload) -> Result<(), StoreError> {
    if upload.domain.is_empty() {
        let v1::Report { value, bound, degree } =
            v1::Report::decode(&upload.body[..]).map_err(|_| UNREADABLE)?;
        let account = Covered { index: members.index_of_stored(upload)?, bound, degree };
        return cover(returns, account, Reply::Own(value)).map(drop);
    }
    let report =
        v1::PooledReport::decode(&upload.body[..]).ok().and_then(|it| PooledReport::try_from(it).ok());
    let PooledReport { value, accounts } = report.ok_or(UNREADABLE)?;
    for account in accounts {
        let home = cover(returns, account, Reply::Pooled)?.home;
        returns.pooled[home as usize] = Some(value);
    }
    Ok(())
}

fn shares(returns: &Returns, members: &FrozenRoster) -> Vec<v1::DomainShare> {
    let share = |(name, pooled): (&String, &Option<i64>)| v1::DomainShare {
        name: name.clone(),
        share_of_triangles: pooled.unwrap_or(0) as f64,
        ..Default::default()
    };
    let mut shares: Vec<_> = members.domains.iter().zip(&returns.pooled).map(share).collect();
    for entry in &returns.entries {
        let share = &mut shares[entry.home as usize];
        share.enrolled += 1;
        share.participants += u32::from(entry.reply != Reply::Absent);
        share.reports += u32::from(entry.reply.is_covered());
        share.has_home |= entry.class.is_home();
        share.share_of_triangles += if let Reply::Own(value) = entry.reply { value as f64 } else { 0.0 };
    }
    let total: f64 = shares.iter().map(|share| share.share_of_triangles).sum();
    shares
        .iter_mut()
        .for_each(|share| share.share_of_triangles /= if total == 0.0 { 1.0 } else { total.abs() });
    shares.sort_by(|a, b| (b.enrolled, &a.name).cmp(&(a.enrolled, &b.name)));
    shares.truncate(MAX_SHARES);
    shares
}

fn estimate(parameters: &Parameters, returns: &Returns) -> Option<Estimate> {
    parameters.mechanism().second_round()?.estimate(returns)
}

impl Surveys {
    /// Each entry's `home` is the place of its domain, whether or not a home speaks for it.
    async fn returns(&self, cached: &CachedSurvey) -> Result<Returns, StoreError> {
        let (members, sealed) = (self.members(cached).await?, self.sealed(cached).await?);
        let (parameters, roster) = (cached.terms.parameters.clone(), members.clone());
        let unanswered = blocking(move || {
            let entry = |index: u32| {
                let (member, class) = (roster.member(index), roster.place(index).class);
                Entry { class, home: member.domain, degree: member.degree, ..Entry::default() }
            };
            let mut entries: Vec<Entry> = (0..roster.users()).map(entry).collect();
            for &index in sealed.participants() {
                let (entry, mechanism) =
                    (&mut entries[index as usize], parameters.mechanism().second_round());
                entry.bound = mechanism.map_or(0, |it| it.bound_behind(entry.class, sealed.row(index)));
                entry.reply = Reply::Missing;
            }
            Returns {
                entries,
                pooled: vec![None; roster.domains.len()],
                star_budget: parameters.star_budget(),
            }
        });
        let add = move |returns: &mut Returns, upload: Upload| add_report(returns, &members, &upload);
        let returns = self.fold(cached, Phase::RoundTwo, unanswered.await?, add).await?;
        let covered = returns.entries.iter().filter(|entry| entry.reply.is_covered()).count();
        if covered != cached.record().survey.reports as usize {
            return Err(StoreError::Inconsistent("round 2 has other reports than it counted"));
        }
        Ok(returns)
    }

    /// The result of a survey whose round 2 is closed.
    pub(super) async fn sum_reports(&self, cached: &CachedSurvey) -> Result<Option<Estimate>, StoreError> {
        let (returns, parameters) = (self.returns(cached).await?, cached.terms.parameters.clone());
        blocking(move || estimate(&parameters, &returns)).await
    }

    /// Counts a survey again, without the accounts of the `excluded` domains.
    pub(crate) async fn recount(
        &self,
        cached: &CachedSurvey,
        excluded: Vec<String>,
    ) -> Result<v1::RecountResponse, StoreError> {
        let (members, mut returns) = (self.members(cached).await?, self.returns(cached).await?);
        let (parameters, mut survey) = (cached.terms.parameters.clone(), cached.record().survey.clone());
        blocking(move || {
            let shares = shares(&returns, &members);
            let is_excluded: Vec<bool> = members.domains.iter().map(|name| excluded.contains(name)).collect();
            // In a random order, an absent user must keep having no rank.
            let keeps_absent = !parameters.mechanism().has_classes();
            for entry in returns.entries.iter_mut().filter(|it| is_excluded[it.home as usize]) {
                if entry.reply.is_counted() || !keeps_absent {
                    survey.participants -= u32::from(entry.reply.is_counted());
                    survey.reports -= u32::from(entry.reply.is_covered());
                    (entry.reply, returns.pooled[entry.home as usize]) = (Reply::Excluded, None);
                }
            }
            survey.estimate = estimate(&parameters, &returns).filter(|_| survey.reports > 0).map(Into::into);
            v1::RecountResponse { survey: Some(survey), shares }
        })
        .await
    }
}
