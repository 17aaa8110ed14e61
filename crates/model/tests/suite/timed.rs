//! Tests timed and hybrid automata against closed forms.

use std::f64::consts::E;

use crate::common::*;
use statmc_model::{Model, Options, Policy, Step};
use statmc_trace::Binder;

fn charging() -> Model {
    load(&read("../../examples/ev_charging/ev_charging.jani"), "n=2")
}

fn pta(invariant: &str, guard: &str) -> Model {
    model(&format!(
        "pta module m s : [0..1]; x : clock; invariant s=0 => {invariant} endinvariant
        [] s=0 & {guard} -> 0.5 : (s'=1) + 0.5 : (x'=0); endmodule rewards s=0 : x; endrewards"
    ))
}

#[test]
fn the_charging_example_matches_its_closed_forms() {
    let (model, fails) = (charging(), (-3.875f64).exp());
    for (name, expected) in
        [("some_failure", 1.0 - (1.0 - fails).powi(7)), ("ready_early", 1.0 - 1.0 / E)]
    {
        estimate(&model, stored(&model, name), Policy::Refuse, 4000).unwrap().assert_near(expected);
    }
}

#[test]
fn goals_are_met_between_events() {
    let model = charging();
    check(&model, "T=? [ F level>=20 | hour>=4 ]", 3.0 - 2.0 * E.powf(-1.5));
    check(&model, "P=? [ level<=30 U<=4 level>30 ]", 1.0 - 1.0 / E);
}

#[test]
fn events_carry_slopes_that_lead_to_the_next_event() {
    let model = charging();
    let mut binder = Binder::new(model.schema().clone());
    let level = binder.column("level").unwrap();
    let plug = binder.action("plug").unwrap();
    let mut simulator = model.simulator(&binder, &Options::default()).unwrap();
    let (mut time, mut value, mut slope) = (0.0, simulator.start(1).unwrap().values[level], 0.0);
    while let Step::Event(event) = simulator.advance(None).unwrap() {
        let expected =
            if event.action == plug { 10.0 } else { value + slope * (event.time - time) };
        assert!((event.values[level] - expected).abs() < 1e-9);
        (time, value, slope) = (event.time, event.values[level], event.slopes.unwrap()[level]);
    }
    assert!((time - 7.0 * 24.0).abs() < 1e-9);
}

#[test]
fn a_forced_delay_is_no_choice() {
    let model = pta("x<=3", "x>=3");
    check(&model, "T=? [ F s=1 ]", 6.0);
    check(&model, "P=? [ F<=6 s=1 ]", 0.75);
    check(&model, "P=? [ F<6 s=1 ]", 0.5);
    check(&model, "R=? [ F s=1 ]", 9.0);
    check(&model, "R=? [ I=4 ]", 0.5);
}

#[test]
fn a_range_of_delays_is_a_choice() {
    let (model, text) = (pta("x<=4", "x>=1"), "T=? [ F s=1 ]");
    assert_mentions(
        &failure(&model, text),
        &["the delay may be 1, or anything between 1 and 4, or 4"],
    );
    estimate(&model, property(&model, text), Policy::Uniform, 5000).unwrap().assert_near(5.0);
    let first_delay = |id| {
        let mut simulator =
            model.simulator(&Binder::new(model.schema().clone()), &Options::default()).unwrap();
        simulator.set_policy(Policy::Scheduler(id));
        simulator.advance(None).unwrap();
        simulator.event().time as u64
    };
    assert_eq!(
        (0..100).map(first_delay).collect::<std::collections::BTreeSet<_>>(),
        [1, 2, 3, 4].into()
    );
}

#[test]
fn strict_bounds_leave_the_region_between_them() {
    let model = pta("x<2", "x>1");
    let summary = estimate(&model, property(&model, "P=? [ F<2 s=1 ]"), Policy::Scheduler(1), 2000);
    summary.unwrap().assert_near(0.5);
}

#[test]
fn a_timelock_is_an_error() {
    assert_mentions(&failure(&pta("x<=1", "x>=2"), "P=? [ F s=1 ]"), &["timelock", "(s=0, x=0)"]);
}

#[test]
fn a_timed_cycle_ends_an_unbounded_property() {
    let model = model(
        "pta module m s : bool; x : clock; y : clock; invariant x<=1 endinvariant [] x=1 -> (x'=0); endmodule",
    );
    estimate(&model, property(&model, "P=? [ F s ]"), Policy::Refuse, 5).unwrap().assert_near(0.0);
}

/// A run is searched after 64 steps and after 256, for up to one state per 16 steps.
#[test]
fn a_timed_cycle_is_found_by_the_first_search_that_can_list_it() {
    for (states, steps) in [(4, 64), (5, 256), (16, 256), (17, 1024)] {
        let model = model(&format!(
            "pta module m s : [0..{states}]; x : clock; invariant x<=1 endinvariant
            [] x=1 -> (x'=0) & (s'=mod(s+1, {states})); endmodule"
        ));
        let never = property(&model, &format!("P=? [ F s={states} ]"));
        assert_eq!(estimate(&model, never, Policy::Refuse, 1).unwrap().steps, steps);
    }
}
