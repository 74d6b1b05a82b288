//! A home whose follows a test holds in memory.

use std::sync::{Arc, Mutex};

use triveil_client::{
    Handle, Journal, Policy,
    internal::{MemoryStorage, simulated_mode, steps::Mode},
};
use triveil_home::{Agent, Ceiling, Follows, Home, Unreadable};

#[derive(Default)]
pub struct Table {
    pub accounts: Mutex<Vec<Handle>>,
    /// Each is followed back.
    pub friendships: Vec<(Handle, Handle)>,
    /// Called each time that the follows are read.
    pub on_read: Option<Box<dyn Fn() + Send + Sync>>,
}

impl Follows for Table {
    fn accounts(&self) -> Result<Vec<Handle>, Unreadable> {
        Ok(self.accounts.lock().unwrap().clone())
    }

    fn follows(&self, visit: &mut dyn FnMut(&Handle, &Handle)) -> Result<(), Unreadable> {
        self.on_read.iter().for_each(|hook| hook());
        for (one, other) in &self.friendships {
            visit(one, other);
            visit(other, one);
        }
        Ok(())
    }
}

/// An agent without padding, whose draws follow from `seed` if there is one.
pub fn agent(table: &Arc<Table>, policy: Policy, journal: &Journal, seed: Option<u64>) -> Agent {
    let mode: Mode = simulated_mode(seed, "home");
    Agent::new(Home { source: table.clone(), policy, ceiling: Ceiling(Some(0)), mode }, journal.clone())
}

pub fn memory_journal() -> Journal {
    Journal::new(MemoryStorage::default())
}
