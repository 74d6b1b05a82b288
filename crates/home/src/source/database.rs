//! Reads accounts and follows from a home server's own database.

use std::collections::{HashMap, HashSet};

use triveil_core::handle::Handle;

use super::{
    census::Row,
    connection::{Address, Snapshot},
    domain::Domain,
    error::SourceError,
    schema::{Column, End, Queries},
    software::Software,
};

#[derive(Clone)]
pub(super) struct Database {
    address: Address,
    software: Software,
    consent: Handle,
}

/// Who has agreed, as of a snapshot, and what it takes to read on.
struct Agreed {
    queries: Queries,
    /// Those who may take part, by id.
    accounts: HashMap<String, Handle>,
    left_out: u64,
}

impl Database {
    pub(super) fn new(url: &str, software: Software, consent: Handle) -> Result<Self, SourceError> {
        let address = Address::parse(url)?;
        if matches!(address, Address::Sqlite(_)) && software != Software::GoToSocial {
            return Err(SourceError::NotSqlite(software.name()));
        }
        Ok(Self { address, software, consent })
    }

    /// The accounts that may take part, and the number of those that agreed and may not.
    pub(super) fn accounts(&self, domain: &Domain) -> Result<(Vec<Handle>, u64), SourceError> {
        let agreed = Snapshot::with(&self.address, |snapshot| self.agreed(snapshot, domain))?;
        Ok((agreed.accounts.into_values().collect(), agreed.left_out))
    }

    pub(super) fn rows(&self, domain: &Domain, visit: &mut dyn FnMut(Row)) -> Result<(), SourceError> {
        Snapshot::with(&self.address, |snapshot| {
            let Agreed { queries, accounts, .. } = self.agreed(snapshot, domain)?;
            let takes_part: HashSet<&Handle> = accounts.values().collect();
            for end in [End::Follower, End::Followed] {
                snapshot.each(&queries.follows(accounts.keys(), end), &mut |[own, other]| {
                    let Some(own) = own.and_then(|id| accounts.get(id)) else { return };
                    match handle(other) {
                        None => visit(Row::Unreadable(None)),
                        Some(other) if other == self.consent => {}
                        Some(other) if end == End::Follower => visit(Row::Follow(own, &other)),
                        // The first query gave this one.
                        Some(other) if domain.holds(&other) && takes_part.contains(&other) => {}
                        Some(other) => visit(Row::Follow(&other, own)),
                    }
                })?;
            }
            Ok(())
        })
    }

    fn agreed(&self, snapshot: &mut Snapshot, domain: &Domain) -> Result<Agreed, SourceError> {
        let queries = Queries::new(self.software.schema(), domain.as_str(), &self.columns(snapshot)?);
        let name = self.consent.as_str().split('@').next().unwrap_or_default();
        let consent_id = snapshot.first(&queries.account(name))?;
        let consent_id = consent_id.ok_or_else(|| SourceError::NoConsentAccount(name.into()))?;
        let (mut accounts, mut left_out) = (HashMap::new(), 0);
        snapshot.each(&queries.agreed(&consent_id), &mut |[id, name]| match id
            .zip(handle(name).filter(|handle| domain.holds(handle)))
        {
            Some((id, handle)) => drop(accounts.insert(id.to_owned(), handle)),
            None => left_out += 1,
        })?;
        Ok(Agreed { queries, accounts, left_out })
    }

    /// The schema's columns that the database has, unless it lacks one that is needed or withholds one.
    fn columns(&self, snapshot: &mut Snapshot) -> Result<Vec<Column>, SourceError> {
        let (schema, software) = (self.software.schema(), self.software.name());
        let (mut present, mut missing, mut withheld) = (Vec::new(), Vec::new(), Vec::new());
        for table in schema.tables() {
            let found = snapshot.columns(table)?;
            if found.is_empty() {
                missing.push(format!("table {table}"));
                continue;
            }
            for column in schema.columns().into_iter().filter(|column| column.table == table) {
                match found.iter().find(|(name, _)| name == column.name) {
                    Some((_, true)) => present.push(column),
                    Some((name, false)) => withheld.push(format!("{table}.{name}")),
                    None if column.optional => {}
                    None => missing.push(format!("column {table}.{}", column.name)),
                }
            }
        }
        if !missing.is_empty() {
            return Err(SourceError::Schema { software, missing: missing.join(", ") });
        }
        if !withheld.is_empty() {
            return Err(SourceError::Grants { software, columns: withheld.join(", ") });
        }
        Ok(present)
    }
}

/// Remote servers choose their users' names, and one without a domain must not pass for a key or a DID.
fn handle(text: Option<&str>) -> Option<Handle> {
    Handle::parse(text.filter(|text| text.contains('@'))?).ok()
}
