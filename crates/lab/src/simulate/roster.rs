//! One run's roster: who enrolled, in which order, and who then stays away.

use std::{borrow::Cow, sync::Arc};

use rand::{RngExt, seq::SliceRandom};
use rayon::prelude::*;
use triveil_core::{
    mechanism::Mechanism,
    noise::noisy_count,
    plan::Size,
    roster::{Class, arrange},
};

use super::draw::{Fast, Purpose, Seeds};
use crate::{crowd::Role, graph::Graph};

/// How far one of the graph's users goes. It is the same in every run, so that the true count is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    StaysOut,
    Enrols,
    SendsRow,
}

impl Reach {
    pub(super) fn of_all(users: usize, turnout: f64, dropout: f64, seeds: Seeds) -> Vec<Self> {
        let mut rng = seeds.of(Purpose::Dropout, 0);
        let reach = |_| match (rng.random_bool(turnout), rng.random_bool(dropout)) {
            (false, _) => Self::StaysOut,
            (true, true) => Self::Enrols,
            (true, false) => Self::SendsRow,
        };
        (0..users).map(reach).collect()
    }
}

/// What is known of the user at one index.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    pub(super) role: Role,
    pub(super) sends_row: bool,
    /// Her x, if the mechanism has one.
    pub(super) noisy_degree: i32,
}

pub(super) struct Roster {
    /// Each index's lower friends on the roster, sorted.
    pub(super) lower: Vec<Box<[u32]>>,
    /// Each index's number of friends who send a row, higher ones too.
    pub(super) degrees: Vec<u32>,
    pub(super) seats: Vec<Seat>,
    /// Empty unless the mechanism has classes.
    pub(super) classes: Arc<[Class]>,
    pub(super) size: Size,
    has_absent: bool,
}

impl Roster {
    pub(super) fn new(
        graph: &Graph,
        mechanism: &Mechanism,
        reach: &[Reach],
        roles: &[Role],
        seeds: Seeds,
    ) -> Self {
        let mut order: Vec<u32> =
            (0..graph.users() as u32).filter(|&it| reach[it as usize] != Reach::StaysOut).collect();
        order.shuffle(&mut seeds.shared());
        let noisy_degree = |user: u32| {
            let noisy = |budget| {
                noisy_count::<Fast>(
                    graph.neighbours(user).len(),
                    budget,
                    &mut seeds.of(Purpose::Degree, user),
                )
            };
            mechanism.enrolment_budget().map_or(0, noisy) as i32
        };
        let mut classes = Arc::default();
        if mechanism.has_classes() {
            let bands = mechanism.bands(&order.iter().map(|&user| noisy_degree(user)).collect::<Vec<_>>());
            let class = |(band, &user): (u8, &u32)| {
                Class::new(band, matches!(roles[user as usize], Role::Through(_)))
            };
            let (indices, by_index) =
                arrange(&bands.into_iter().flatten().zip(&order).map(class).collect::<Vec<_>>());
            order.clone().into_iter().zip(indices).for_each(|(user, index)| order[index as usize] = user);
            classes = by_index;
        }
        let mut index_of = vec![u32::MAX; graph.users()];
        order.iter().zip(0..).for_each(|(&user, index)| index_of[user as usize] = index);
        let lower_of = |&user: &u32| {
            let friends = graph.neighbours(user).iter().map(|&friend| index_of[friend as usize]);
            let mut lower: Box<[u32]> = friends.filter(|&friend| friend < index_of[user as usize]).collect();
            lower.sort_unstable();
            lower
        };
        let (sends_row, is_whole) = (
            |user: u32| reach[user as usize] == Reach::SendsRow,
            reach.iter().all(|&it| it == Reach::SendsRow),
        );
        let degree = |&user: &u32| match graph.neighbours(user) {
            friends if is_whole => friends.len() as u32,
            friends => friends.iter().filter(|&&friend| sends_row(friend)).count() as u32,
        };
        let seat = |&user: &u32| Seat {
            role: roles[user as usize],
            sends_row: sends_row(user),
            noisy_degree: noisy_degree(user),
        };
        Self {
            lower: order.par_iter().map(lower_of).collect(),
            degrees: order.iter().map(degree).collect(),
            seats: order.iter().map(seat).collect(),
            classes,
            size: Size { users: order.len() as u32, ..graph.size() },
            has_absent: !is_whole,
        }
    }

    /// Those of `friends` who send a row.
    pub(super) fn present<'a>(&self, friends: &'a [u32]) -> Cow<'a, [u32]> {
        if !self.has_absent {
            return friends.into();
        }
        friends.iter().copied().filter(|&friend| self.seats[friend as usize].sends_row).collect()
    }

    /// `work` for each index and her lower friends, on all cores.
    pub(super) fn map<T: Send>(&self, work: impl Fn(u32, &[u32]) -> T + Sync) -> Vec<T> {
        self.lower
            .par_iter()
            .enumerate()
            .with_max_len(2048)
            .map(|(index, lower)| work(index as u32, lower))
            .collect()
    }
}
