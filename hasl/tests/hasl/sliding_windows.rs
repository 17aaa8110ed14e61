//! Tests `WINDOW`, and compares it and `AT` with their definitions on random runs.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use statmc_hasl::Window;

use crate::driver::*;

fn value(text: &str, window: Window, trace: &str) -> f64 {
    run(&measures(&[text], window).unwrap(), trace).values()[0]
}

#[test]
fn a_huge_value_leaves_no_rounding_error_behind() {
    let trace = "time x; 0 0; 1 1e20; 2 0.1; 2.5 inf; 3 0.25; 4 0.5; end";
    assert_eq!(value("AT(WINDOW(x, 1.2), 2.3)", Window::default(), trace), 0.1);
    assert_eq!(value("WINDOW(x, 1.2)", Window::default(), trace), 0.75);
    assert_eq!(value("AT(WINDOW(x, 1.2), 9)", Window::default(), trace), 0.0);
}

#[test]
fn times_that_are_large_or_widths_that_are_tiny_stay_exact() {
    let ticks = "time x; 1700000000000000 0; 1700000000000001 1; 1700000000000003 1; end";
    assert_eq!(value("MAX(WINDOW(x, 3))", Window::default(), ticks), 2.0);
    assert_eq!(value("MAX(WINDOW(x, 2))", Window::default(), ticks), 1.0);
    let trace = "time x; 0 0; 1 1; 1 1; 2 1; end";
    assert_eq!(value("MAX(WINDOW(x, 1e-300))", Window::default(), trace), 2.0);
}

#[test]
fn a_value_is_needed_only_at_events_that_count() {
    let trace = "time x action; 0 NaN -; 1 NaN a; 4 2 a; 4.5 NaN b; end";
    let late = Window { warmup: Some(3.0), horizon: None };
    assert_eq!(value("MAX(WINDOW(x, 2, action=a))", late, trace), 2.0);
    let logic = measures(&["MAX(WINDOW(x, 2))"], late).unwrap();
    assert_eq!(run(&logic, trace), Answer::Missing("x".into()));
}

#[test]
fn a_trapped_run_gives_no_extreme_of_a_window() {
    let logic = measures(&["MAX(WINDOW(1, 2))"], Window::default()).unwrap();
    run(&logic, "time x; 0 0; 1 0; trapped").assert_failed("trapped");
}

#[test]
fn a_window_that_has_no_meaning_is_refused() {
    for (text, fault) in [
        ("WINDOW(x)", "WINDOW(value, width)"),
        ("WINDOW(x, 0)", "positive"),
        ("WINDOW(x, x)", "must be a constant"),
        ("WINDOW(WINDOW(x, 1), 2)", "cannot contain"),
        ("MAX(WINDW(x, 1))", "did you mean `WINDOW`"),
    ] {
        let error = measures(&[text], Window::default()).err().unwrap().to_string();
        assert!(error.contains(fault), "{error}");
    }
    let error = parse(&file("MAX(WINDOW(n, 1));", "", "")).err().unwrap().to_string();
    assert!(error.contains("not the variable `n`"), "{error}");
}

#[test]
fn an_autonomous_edge_fires_when_an_event_leaves_but_not_if_another_replaces_it() {
    let edges = "((run,run), ALL, #, {n=n+1}); ((run,done), #, n>0 & WINDOW(1, 0.2)=0, #)";
    let logic = automaton("LAST(t);", "t:1", edges);
    for pause in ["", "wait 0.3;"] {
        let trace = format!("time q; 0 0; 0.1 0; {pause} 0.3 0; 0.5 0; wait 0.7; 2 0");
        assert_close(run(&logic, &trace).values(), &[0.7]);
    }
}

#[test]
fn every_branch_of_a_nondeterministic_automaton_sees_a_window() {
    let edges = "((run,run), ALL, #, #); ((run,done), ALL, WINDOW(1, 2) >= 3, #)";
    let logic = parse(&format!("NOTDETERMINISTIC {}", file("", "", edges))).unwrap();
    assert_eq!(run(&logic, "time q; 0 0; 1 0; 2 0; 2.5 0; end"), Answer::Accepted(Vec::new()));
    run(&logic, "time q; 0 0; 1 0; 2 0; 3 0; end").assert_rejected("closed");
}

/// Events at whole times, each with its value of `q` and whether its action is `a`. The first row is
/// at time 0, and has the value 7.
#[derive(Debug, Clone)]
struct Run(Vec<(i32, i32, bool)>);

fn runs() -> impl Strategy<Value = Run> {
    prop::collection::vec((0..3, -2..=3, any::<bool>()), 0..14).prop_map(|mut events| {
        (1..events.len()).for_each(|event| events[event].0 += events[event - 1].0);
        Run(events)
    })
}

impl Run {
    fn trace(&self, origin: i32, unit: f64) -> String {
        let mut text = format!("time q action; {} 7 a", f64::from(origin) / unit);
        for &(time, q, is_a) in &self.0 {
            let time = f64::from(origin + time) / unit;
            write!(text, "; {time} {q} {}", if is_a { "a" } else { "b" }).unwrap();
        }
        text + "; end"
    }

    fn q_at(&self, now: i32) -> f64 {
        self.0.iter().rfind(|event| event.0 <= now).map_or(7.0, |event| event.1.into())
    }

    /// The total of `q` over those of the first `events` events that lie in (now - width, now] and
    /// have the action `a`.
    fn total(&self, events: usize, now: i32, width: i32) -> f64 {
        let counts =
            |&&(time, _, is_a): &&(i32, i32, bool)| is_a && now - width < time && time <= now;
        self.0[..events].iter().filter(counts).map(|event| f64::from(event.1)).sum()
    }

    /// The values of [`formulas`]. Nothing changes between whole times.
    fn expected(&self, width: i32, [warmup, at, horizon]: [i32; 3]) -> Vec<f64> {
        let total = |now| self.total(self.0.len(), now, width);
        let over_time = |value: &dyn Fn(i32) -> f64| (warmup..horizon).map(value).sum::<f64>();
        let measured = self.0.iter().zip(1..).filter(|(it, _)| (warmup..=horizon).contains(&it.0));
        vec![
            (warmup..=horizon).map(total).fold(f64::INFINITY, f64::min),
            (warmup..=horizon).map(total).fold(f64::NEG_INFINITY, f64::max),
            over_time(&|now| total(now) * self.q_at(now)),
            over_time(&|now| f64::from(total(now) > 1.0)) / f64::from(horizon - warmup),
            total(horizon),
            total(at),
            self.q_at(at),
            total(at) - total(warmup) + self.q_at(horizon),
            measured.filter(|&(it, events)| self.total(events, it.0, width) > 1.0).count() as f64,
        ]
    }
}

fn formulas(unit: f64, width: i32, times: [i32; 3]) -> Vec<String> {
    let total = format!("WINDOW(q, {}, action=a)", f64::from(width) / unit);
    let [warmup, at, _] = times.map(|time| f64::from(time) / unit);
    vec![
        format!("MIN({total})"),
        format!("MAX({total})"),
        format!("INTEGRAL({total} * q) * {unit}"),
        format!("MEAN({total} > 1)"),
        format!("LAST({total})"),
        format!("AT({total}, {at})"),
        format!("AT(q, {at})"),
        format!("AT({total}, {at}) - AT({total}, {warmup}) + q"),
        format!("SUM({total} > 1)"),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    /// With `unit` 10, times are tenths, so every tie is subject to rounding.
    #[test]
    fn measures_agree_with_the_definitions(
        random in runs(), width in 1..6_i32, delays in (0..5_i32, 0..8_i32, 0..8_i32),
        origin in select(&[0, 3, -41, 1001][..]), unit in select(&[1.0, 10.0][..]),
    ) {
        let times = [delays.0, delays.0 + delays.1, delays.0 + (delays.1 + delays.2).max(1)];
        let [warmup, _, horizon] = times.map(|time| Some(f64::from(time) / unit));
        let texts = formulas(unit, width, times);
        let texts: Vec<_> = texts.iter().map(String::as_str).collect();
        let logic = measures(&texts, Window { warmup, horizon }).unwrap();
        let answers = run_all(&logic, &random.trace(origin, unit)).unwrap();
        let values: Vec<_> = answers.iter().map(|answer| answer.values()[0]).collect();
        assert_close(&rounded(&values), &rounded(&random.expected(width, times)));
        for ((_, range), value) in samples(&logic, None).into_iter().zip(values) {
            prop_assert!(range.low <= value && value <= range.high, "{value} {range:?}");
        }
    }

    #[test]
    fn automata_agree_with_the_definitions(
        random in runs(), width in 1..6_i32, delays in (0..8_i32, 0..8_i32),
        origin in select(&[0, 3, -41, 1001][..]), unit in select(&[1.0, 10.0][..]),
    ) {
        let times = [0, delays.0, (delays.0 + delays.1).max(1)];
        let edges = format!("((run,run),ALL,#,#); ((run,done),#,t>{},#)", f64::from(times[2]) / unit);
        let logic = automaton(&(formulas(unit, width, times).join(";") + ";"), "t:1", &edges);
        let answer = run(&logic, &random.trace(origin, unit));
        assert_close(&rounded(answer.values()), &rounded(&random.expected(width, times)));
    }
}

/// Tenths around 100 are exact to about 1e-14, and an integral adds up those errors.
fn rounded(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| (value * 1e9).round() / 1e9).collect()
}
