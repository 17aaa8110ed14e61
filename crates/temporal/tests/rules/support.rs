//! Helpers that parse rules and feed traces to monitors.

use std::sync::Arc;

use statmc_expr::{Constants, SourceText};
use statmc_temporal::ltl::{Decision, RuleOutcome, RuleSet};
use statmc_trace::{ActionId, Binder, End, Event, Monitor, NoProbe, Outcome, Recorder, Schema};

/// Rows, each with its action or `-`.
pub type Trace = Vec<(&'static str, Vec<f64>)>;

pub fn parse(text: &str) -> Arc<RuleSet> {
    let parsed = RuleSet::parse(&[SourceText::new("rules.ltl", text)]);
    Arc::new(parsed.unwrap_or_else(|error| panic!("{error}")))
}

pub fn binder(columns: &[&str]) -> Binder {
    Binder::new(Schema { has_actions: true, ..Schema::of_columns(columns.iter().copied()) })
}

/// Feeds a trace to the monitor as the run loop does, and returns the outcome's values.
pub fn play(monitor: &mut dyn Monitor, binder: &mut Binder, trace: &Trace) -> Vec<f64> {
    let mut recorder = Recorder::default();
    recorder.begin_run(&[true]);
    for (row, (action, values)) in trace.iter().enumerate() {
        let action = if *action == "-" { ActionId::NONE } else { binder.action(action).unwrap() };
        recorder.learn_actions(|id| binder.actions().get(id.0 as usize).map(String::as_str));
        let event = Event { action, ..Event::new(row as f64, values) };
        match row {
            0 => monitor.start(&event, &mut NoProbe, &mut recorder),
            _ if recorder.is_open(0) => monitor.step(&event, &mut NoProbe, &mut recorder),
            _ => {}
        }
    }
    if recorder.is_open(0) {
        monitor.end(End::Closed, &mut NoProbe, &mut recorder);
    }
    recorder.end_run();
    match recorder.outcomes().run(0).next().unwrap().outcome {
        Outcome::Accepted(values) => values.to_vec(),
        other => panic!("{other:?}"),
    }
}

pub fn decisions(rules: &Arc<RuleSet>, columns: &[&str], trace: &Trace) -> Vec<Decision> {
    let mut binder = binder(columns);
    let mut monitor =
        rules.monitor(&mut binder, &Constants::default(), f64::INFINITY, true).unwrap();
    let first = play(&mut *monitor, &mut binder, trace);
    assert_eq!(first, play(&mut *monitor, &mut binder, trace), "a run must leave nothing behind");
    Decision::unpack(&first).unwrap()
}

/// The verdict of one formula, and the number of rows read before it came.
pub fn verdict(formula: &str, columns: &[&str], trace: &Trace) -> Option<(bool, u64)> {
    let decided = decisions(&parse(formula), columns, trace).pop()?;
    assert!(
        matches!(decided.outcome, RuleOutcome::Satisfied | RuleOutcome::Violated(_)),
        "{decided:?}"
    );
    Some((decided.outcome == RuleOutcome::Satisfied, decided.rows))
}

pub fn runner() -> proptest::test_runner::TestRunner {
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
    let config = Config { failure_persistence: None, cases: 400, ..Config::default() };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
}
