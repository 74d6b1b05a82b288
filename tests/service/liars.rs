//! What a false report can do to a result, and what the result says of it.

use serde_json::Value;
use triveil_core::mechanism::Kind;
use triveil_lab::graph::generate;
use triveil_proto::{Phase, Reason};

use crate::support::{Rig, Site, edge_list, reason, request, terms, triveil};

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reports_bound_must_give_its_owners_row() {
    let rig = Rig::new().await;
    let users = rig.open_round_one(&terms(request(Kind::Sketch, 1.0), 3)).await;
    for &user in &users {
        rig.send_row(user, &[0, 0, 0, 1]).await.unwrap();
    }
    rig.operator.after("s", Phase::RoundOne).await.unwrap();
    for bound in [23, 25, 200] {
        assert_eq!(reason(rig.send_report(users[2], 0, bound).await), Some(Reason::ImplausibleReport));
    }
    rig.send_report(users[2], 0, 24).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn ranked_clamps_liars_to_what_it_says_and_the_sketch_warns_of_them() {
    let site = Site::embedded();
    edge_list(&site, &generate::communities(600, 60, 1));
    let run = async |flags: &str| {
        triveil(&site, &format!("run --graph graph.txt --epsilon 4 --seed 1 --concurrency 30 --json {flags}"))
            .json()
            .await
    };
    let (honest, lied_to) = (run("--mechanism ranked").await, run("--mechanism ranked --liars 3").await);
    assert_eq!(
        (&honest["clamped_reports"], &honest["warnings"]),
        (&0.into(), &Value::Array(vec![])),
        "{honest}"
    );
    let moved = |field: &str| number(&lied_to[field]) - number(&honest["estimate"]);
    assert!(lied_to["clamped_reports"].as_u64() >= Some(1), "{lied_to}");
    assert!(
        moved("estimate") > 0.0 && moved("estimate") <= 3.0 * number(&lied_to["report_limit"]),
        "{lied_to}"
    );
    assert!(moved("unclamped_estimate") > moved("estimate"));
    let (truth, interval) = (number(&honest["true_friendships"]), &honest["friendships_interval"]);
    assert!(number(&interval[0]) < truth && truth < number(&interval[1]), "{honest}");

    let sketch = run("--mechanism sketch --liars 5").await;
    assert!(number(&sketch["largest_report_share"]) > 0.05 && sketch["report_limit"].is_null(), "{sketch}");
    assert!(sketch["warnings"].to_string().contains("5 reports make up"), "{sketch}");
}
