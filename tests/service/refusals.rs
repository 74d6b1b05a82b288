//! Each wrong call gets its own status, and changes nothing.

use std::sync::Arc;

use triveil_core::{
    mechanism::Kind,
    plan::{Request, Sampling},
};
use triveil_proto::{Phase, Reason, v1};

use crate::support::{Rig, SCHEDULE, Site, bearing, metric, reason, request, terms};

/// Rows of this survey are bitmaps.
fn dense(users: u32) -> triveil_proto::Terms {
    terms(Request { sampling: Some(Sampling::Max), ..request(Kind::Full, 1.0) }, users)
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_parameters_create_nothing() {
    let rig = Rig::new().await;
    type Change = fn(&mut v1::Terms);
    let changes: [(Change, Reason); 11] = [
        (|it| it.epsilon_millionths = 0, Reason::BadParameters),
        (|it| it.keep_rate = f64::NAN, Reason::BadParameters),
        (|it| it.keep_rate = -0.1, Reason::BadParameters),
        (|it| it.keep_rate = 0.62, Reason::BadParameters),
        (|it| it.keep_rate = 1e-10, Reason::BadParameters),
        (|it| it.beta = 1.0, Reason::BadParameters),
        (|it| it.mechanism = 99, Reason::BadParameters),
        (|it| it.name = "two\nlines".into(), Reason::BadParameters),
        (|it| it.id = "a/b".into(), Reason::BadParameters),
        (|it| it.max_users = 1_000_000, Reason::TooLarge),
        (|it| (it.max_users, it.keep_rate) = (3_000_000, 1e-8), Reason::TooLarge),
    ];
    for (change, expected) in changes {
        let mut wire = v1::Terms::from(&dense(5));
        change(&mut wire);
        let request = v1::CreateSurveyRequest { terms: Some(wire.clone()), schedule: Some(SCHEDULE) };
        assert_eq!(
            reason(rig.admin().create_survey(bearing(&rig.site.admin_token(), request)).await),
            Some(expected),
            "{wire:?}"
        );
    }
    assert!(rig.operator.list().await.unwrap().is_empty());

    rig.operator.create(&dense(5), SCHEDULE).await.unwrap();
    rig.operator.create(&dense(5), SCHEDULE).await.unwrap();
    assert_eq!(rig.operator.create(&dense(6), SCHEDULE).await.unwrap_err().reason(), Some("conflict"));
    assert_eq!(rig.operator.list().await.unwrap().len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_calls_change_nothing() {
    let rig = Rig::new().await;
    assert_eq!(reason(rig.enrol(0).await), Some(Reason::UnknownSurvey));
    rig.operator.create(&dense(5), SCHEDULE).await.unwrap();
    assert_eq!(reason(rig.send_row(0, &[]).await), Some(Reason::NotYet));
    let users = rig.open_round_one(&dense(5)).await;
    let (top, stranger) = (users[4], 9);

    assert_eq!(reason(rig.enrol(stranger).await), Some(Reason::TooLate));
    assert_eq!(reason(rig.send_row(stranger, &[]).await), Some(Reason::NotEnrolled));
    assert_eq!(reason(rig.message(top, 0).await), Some(Reason::NotYet));
    assert_eq!(reason(rig.send_report(top, 0, 1).await), Some(Reason::NotYet));
    assert_eq!(reason(rig.send_row(top, &[0b1_0000]).await), Some(Reason::RowOutOfRange));
    assert_eq!(reason(rig.send_row(top, &[0]).await), Some(Reason::MalformedRow));
    assert_eq!(reason(rig.send_row(top, &[1; 50]).await), Some(Reason::ImplausibleRow));
    let good = rig.chunk(&[0b0101]).await;
    for (chunks, expected) in [
        (vec![], Reason::CutOff),
        (vec![v1::RowChunk { data: Default::default(), ..good.clone() }], Reason::CutOff),
        (vec![good.clone(), good.clone()], Reason::MalformedRow),
        (vec![v1::RowChunk { total_bytes: u64::MAX, ..good.clone() }], Reason::TooLarge),
        (vec![v1::RowChunk { roster_digest: vec![0; 32], ..good.clone() }], Reason::WrongRoster),
    ] {
        assert_eq!(reason(rig.send_chunks(top, chunks).await), Some(expected));
    }
    assert_eq!(rig.state().await.participants, 0);

    for &user in [top, top, users[3], users[2]].iter() {
        rig.send_row(user, &[0b11]).await.unwrap();
    }
    assert_eq!(reason(rig.send_row(top, &[0b01]).await), Some(Reason::Conflict));
    assert_eq!(rig.operator.advance("s", Phase::RoundOne).await.unwrap().participants, 3);

    rig.send_row(top, &[0b11]).await.unwrap();
    assert_eq!(reason(rig.send_row(users[0], &[]).await), Some(Reason::TooLate));
    assert_eq!(reason(rig.message(users[0], 0).await), Some(Reason::NotParticipant));
    assert_eq!(reason(rig.send_report(users[0], 0, 1).await), Some(Reason::NotParticipant));
    for (value, bound) in [(i64::MAX, 40), (i64::MIN, 40), (0, u32::MAX)] {
        assert_eq!(reason(rig.send_report(top, value, bound).await), Some(Reason::ImplausibleReport));
    }
    assert_eq!(rig.state().await.reports, 0);
    assert_eq!(metric(&rig.ops(), r#"triveil_refusals_total{reason="implausible-report"}"#), 3.0);

    assert_eq!(rig.operator.delete("s").await.unwrap_err().reason(), Some("not-yet"));
    rig.operator.cancel("s").await.unwrap();
    assert_eq!(reason(rig.send_report(top, 0, 40).await), Some(Reason::TooLate));
    rig.operator.delete("s").await.unwrap();
    assert_eq!(reason(rig.enrol(top).await), Some(Reason::UnknownSurvey));
    assert_eq!(rig.site.sql("SELECT COUNT(*) FROM uploads").await, Some(0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_store_that_cannot_write_acknowledges_nothing() {
    let rig = Rig::start(Arc::new(Site::new().await), |_| {}).await;
    rig.operator.create(&dense(5), SCHEDULE).await.unwrap();
    // The second statement of the transaction fails, after the first has inserted the upload.
    let (block, unblock) = match rig.site.postgres {
        Some(_) => (
            "ALTER TABLE surveys ADD CONSTRAINT stuck CHECK (enrolled = 0)",
            "ALTER TABLE surveys DROP CONSTRAINT stuck",
        ),
        None => (
            "CREATE TRIGGER stuck BEFORE UPDATE ON surveys BEGIN SELECT RAISE(FAIL, 'disk full'); END",
            "DROP TRIGGER stuck",
        ),
    };
    rig.site.sql(block).await;
    assert_eq!(reason(rig.enrol(0).await), Some(Reason::Store));
    assert_eq!(rig.site.sql("SELECT COUNT(*) FROM uploads").await, Some(0));
    rig.site.sql(unblock).await;
    rig.enrol(0).await.unwrap();
    assert_eq!(rig.state().await.enrolled, 1);
}
