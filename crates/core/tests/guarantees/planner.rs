//! What the planner chooses fits the budget, and a larger budget never gives more noise.

use triveil_core::{
    mechanism::Kind,
    plan::{Forecast, PlanError, Request, Size},
};

use crate::request;

#[test]
fn choices_fit_their_budget_and_improve_with_it() {
    for size in [Size { users: 4000, mean_degree: 40.0 }, Size { users: 900_000, mean_degree: 130.0 }] {
        for kind in [None, Some(Kind::Full), Some(Kind::OneNs), Some(Kind::TwoNs), Some(Kind::Sketch)] {
            let with =
                |budget| Request { kind, max_download: Some(budget), ..request(Kind::Full) }.resolve(size);
            let Err(PlanError::OverBudget { needed, .. }) = with(1000) else {
                panic!("{kind:?} fits in nothing")
            };
            assert!(with(needed - 1).is_err());
            let noise = [needed, 3 * needed, 100 * needed].map(|budget| {
                let forecast = Forecast::new(&with(budget).unwrap(), size);
                assert!(forecast.download_bytes <= budget);
                forecast.std_error
            });
            assert!(noise[0] > noise[1] && noise[1] >= noise[2], "{kind:?}: {noise:?}");
        }
    }
}

#[test]
fn auto_takes_the_sketch_where_it_fits() {
    let chosen = |budget| {
        let request = Request { kind: None, max_download: budget, ..request(Kind::Full) };
        request.resolve(Size { users: 81_306, mean_degree: 33.0 }).unwrap().settings().kind
    };
    assert_eq!([None, Some(600_000)].map(chosen), [Kind::Sketch; 2]);
    assert_ne!(chosen(Some(50_000)), Kind::Sketch);
}
