//! Random uploads, replays, clock jumps and restarts, against a model that is a few maps.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use triveil_core::{mechanism::Kind, noise::GRID, pairs, plan::Request, roster::UserKey};
use triveil_proto::{Phase, Reason};

use crate::support::{HOUR, Rig, SCHEDULE, handle, reason, request, terms};

const USERS: u32 = 8;
const MAX_USERS: u32 = 7;
const PHASES: [Phase; 3] = [Phase::Enrolment, Phase::RoundOne, Phase::RoundTwo];

struct Model {
    phase: Phase,
    /// For each phase, what each user sent.
    uploads: [BTreeMap<u32, u8>; 3],
    /// Thirds of the phase's time that have passed.
    thirds: u32,
}

impl Model {
    fn close(&mut self) {
        let Some(at) = PHASES.iter().position(|&phase| phase == self.phase) else { return };
        self.phase = if self.uploads[at].len() < 3 {
            Phase::Failed
        } else {
            *PHASES.get(at + 1).unwrap_or(&Phase::Done)
        };
        self.thirds = 0;
    }

    fn upload(&mut self, at: usize, user: u32, value: u8) -> Option<Reason> {
        match self.uploads[at].get(&user) {
            _ if self.phase < PHASES[at] => return Some(Reason::NotYet),
            Some(&stored) => return (stored != value).then_some(Reason::Conflict),
            None if self.phase > PHASES[at] => return Some(Reason::TooLate),
            None if at > 0 && !self.uploads[0].contains_key(&user) => return Some(Reason::NotEnrolled),
            None if at > 1 && !self.uploads[1].contains_key(&user) => return Some(Reason::NotParticipant),
            None => self.uploads[at].insert(user, value),
        };
        if self.uploads[at].len()
            == at.checked_sub(1).map_or(MAX_USERS as usize, |before| self.uploads[before].len())
        {
            self.close();
        }
        None
    }

    fn estimate(&self, salt: &[u8; 16]) -> f64 {
        let mut participants: Vec<u32> = self.uploads[1].keys().copied().collect();
        participants.sort_by_key(|&user| UserKey::new(salt, &handle(user)));
        let weight = |counts: &dyn Fn(&u32) -> bool| {
            (0..).zip(&participants).filter(|it| counts(it.1)).map(|it| pairs(it.0)).sum::<u64>() as f64
        };
        let sum: u32 = self.uploads[2].iter().map(|(user, &value)| u32::from(value) << user).sum();
        f64::from(sum) * weight(&|_| true) / weight(&|user| self.uploads[2].contains_key(user))
    }
}

async fn play(seed: u64) -> Phase {
    let (mut rig, mut rng) = (Rig::new().await, ChaCha8Rng::seed_from_u64(seed));
    let terms = terms(Request { alpha: Some(7), ..request(Kind::Sketch, 1.0) }, MAX_USERS);
    rig.operator.create(&terms, SCHEDULE).await.unwrap();
    let mut model = Model { phase: Phase::Enrolment, uploads: Default::default(), thirds: 0 };
    let mut steps_after_end = 0;
    while steps_after_end < 15 {
        let before = model.phase;
        match rng.random_range(0..100) {
            0..6 => rig = rig.crash().await,
            6..16 => {
                // A little over a third, so that real time cannot decide the outcome.
                rig.clock.advance(HOUR * 35 / 100);
                model.thirds += 1;
                if model.thirds == 3 {
                    model.close();
                }
            }
            16 if !before.is_final() => {
                rig.operator.advance("s", before).await.unwrap();
                model.close();
            }
            _ => {
                let present =
                    PHASES.iter().position(|&phase| phase == before).filter(|_| rng.random_bool(0.7));
                let (at, user) = (present.unwrap_or(rng.random_range(0..3)), rng.random_range(0..USERS));
                let value = if at == 0 { 0 } else { 1 + u8::from(rng.random_bool(0.2)) };
                let outcome = match at {
                    0 => rig.enrol(user).await,
                    1 => rig.send_row(user, &[0x80 | value]).await,
                    _ => rig.send_report(user, (i64::from(value) << user) * GRID as i64, 7).await,
                };
                assert_eq!(
                    reason(outcome),
                    model.upload(at, user, value),
                    "seed {seed}: {} in {before}",
                    PHASES[at]
                );
            }
        }
        let survey = if model.phase > before {
            rig.operator.after("s", before).await.unwrap()
        } else {
            rig.state().await
        };
        assert_eq!(survey.phase, model.phase, "seed {seed}");
        assert_eq!(
            [survey.enrolled, survey.participants, survey.reports],
            model.uploads.each_ref().map(|it| it.len() as u32)
        );
        if let Some(estimate) = survey.estimate {
            assert!((estimate.triangles.estimate - model.estimate(&terms.salt)).abs() < 1e-9, "seed {seed}");
        }
        steps_after_end += u32::from(model.phase.is_final());
    }
    model.phase
}

impl Rig {
    async fn crash(self) -> Self {
        let (site, clock) = (self.site.clone(), self.clock.clone());
        drop(self);
        Self::start(site, |config| config.clock = clock).await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_server_does_what_the_model_does() {
    let mut endings = Vec::new();
    for seed in 0..12 {
        endings.push(play(seed).await);
    }
    assert!(endings.contains(&Phase::Done) && endings.contains(&Phase::Failed), "{endings:?}");
}
