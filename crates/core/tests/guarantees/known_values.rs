//! Figures that were worked out apart from this code.

use triveil_core::{
    mechanism::{
        Kind, Mechanism,
        arr::{Selection, threshold},
    },
    parameters::Clipping,
    plan::Request,
};

use crate::{request, resolved};

/// Each message rule with the μ that gives μ* = 1e-3.
fn rules() -> [(Selection, f64); 3] {
    [(Selection::Full, 1e-3), (Selection::OneNs, 1e-3f64.sqrt()), (Selection::TwoNs, 0.1)]
}

#[test]
fn the_papers_excess_bounds() {
    let bounds = rules().map(|(rule, mu)| format!("{:.1e}", threshold::excess_bound(rule, mu, 1000, 15.0)));
    assert_eq!(bounds, ["2.5e-12", "2.5e-12", "3.3e-2"]);
}

#[test]
fn clipping_thresholds() {
    let published =
        |bound| rules().map(|(rule, mu)| (10.0 * threshold::published(rule, mu, bound, 1e-6)).round() / 10.0);
    let double = |bound| rules().map(|(rule, mu)| threshold::two_ended(rule, mu, bound, 1e-3));
    assert_eq!((published(200), double(200)), ([5.8, 5.8, 12.0], [4, 16, 9]));
    assert_eq!((published(1000), double(1000)), ([10.0, 10.0, 29.0], [6, 51, 22]));
    assert_eq!((double(0), double(1)), ([0; 3], [1; 3]));
}

/// The margin on ρ lowers each by less than 1e-5.
#[test]
fn the_sketchs_means() {
    let Mechanism::Sketch(sketch) = resolved(request(Kind::Sketch)).mechanism().clone() else {
        unreachable!()
    };
    for (load, mean) in [(0.0, 0.329680), (0.25, 0.317132), (1.0, 0.288672), (4.0, 0.230806)] {
        assert!((0.0..1e-5).contains(&(mean - sketch.weights().mean(load))), "g({load})");
    }
}

#[test]
fn margins_and_guarantees() {
    let published = Request { clipping: Clipping::Published, ..request(Kind::Full) };
    let alphas =
        [request(Kind::Full), request(Kind::Sketch), published].map(|it| resolved(it).settings().alpha);
    assert_eq!(alphas, [40, 20, 150]);
    let guarantee = |request| resolved(request).guarantee().map(|it| (it.edge_ldp, it.relationship_dp));
    assert_eq!(guarantee(request(Kind::OneRound)), Some((1.0, 1.0)));
    assert_eq!(guarantee(Request { clustering: true, ..request(Kind::Sketch) }), Some((1.0, 1.1)));
    assert_eq!(guarantee(published), None);
}
