//! Tests verdicts, and the line at which they come, on small traces with known answers.

use statmc_trace::{End, NoProbe, Observation, Probe, Schema};

use crate::support::Verdict::{self, Decided, Missing, Open};
use crate::support::{Line, feed, monitor, run, schema};

/// Parses a trace whose lines are separated by `;`. A row is `time a b`, optionally followed by the
/// slopes of both variables.
fn lines(trace: &str) -> Vec<Line> {
    let line = |line: &str| {
        let numbers: Vec<f64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
        match (line.split(' ').next().unwrap(), &numbers[..]) {
            ("trap", _) => Line::End(End::Trapped),
            ("end", []) => Line::End(End::Closed),
            ("end", &[time]) => Line::End(End::Cut(time)),
            ("wait", &[time]) => Line::Wait(time),
            (_, &[time, a, b, da, db]) => Line::Sloped(time, vec![a, b], vec![da, db]),
            _ => Line::Row(numbers[0], numbers[1..].to_vec()),
        }
    };
    trace.split("; ").map(line).collect()
}

/// Checks each case twice: as written, and with `& true`, which forces the checker for nested
/// formulas.
fn check(schema: &Schema, cases: &[(&str, &str, Verdict)]) {
    for (path, trace, expected) in cases {
        for path in [path.to_string(), format!("({path}) & true")] {
            assert_eq!(&run(&path, schema.clone(), &lines(trace)), expected, "{path} on {trace}");
        }
    }
}

#[test]
fn verdicts_come_as_early_as_possible_at_equal_times_and_at_the_end_of_a_run() {
    check(
        &schema(),
        &[
            ("F<=5 a", "0 0 0; 5 0 0; 5 1 0; 5 0 0", Decided(true, 3)),
            ("F<5 a", "0 0 0; 5 1 0", Decided(false, 2)),
            ("F<=5 a", "0 0 0; wait 5", Open),
            ("F<=5 a", "0 0 0; wait 5.1", Decided(false, 2)),
            ("F<=5 a", "0 0 0; end 5", Decided(false, 2)),
            ("G<=5 a", "0 1 0; end 4.9", Open),
            ("F[5,5] a", "0 1 0; 5 0 0; end 5", Decided(false, 3)),
            ("F[5,5] a", "0 0 0; 1 1 0; end", Decided(true, 3)),
            ("a U[1,2] b", "0 0 1", Decided(false, 1)),
            ("a U[1,2] b", "0 1 0; 0.5 0 1", Decided(false, 2)),
            ("a U[1,2] b", "0 1 0; 1 0 1", Decided(true, 2)),
            ("F<=2 a", "100 0 0; 102 1 0", Decided(true, 2)),
            ("F^{steps<=1} a", "0 0 0; 9 0 0", Decided(false, 2)),
            ("F^{steps>=2} a", "0 1 0; 1 0 0; 1 1 0", Decided(true, 3)),
            ("F^{steps<=1,time>=3} a", "0 0 0; 1 1 0; 2 1 0", Decided(false, 3)),
            ("X X a", "0 0 0; 1 1 0; end", Decided(true, 3)),
            ("G<=9 (a => F<=2 b)", "0 0 0; 1 1 0; 2 0 0; wait 3.5", Decided(false, 4)),
            ("G<=9 F<=2 b", "0 0 1; 1 0 0; 3.5 0 1", Decided(false, 3)),
            ("F ((G<=9 a) | b)", "0 1 0; 1 1 1", Decided(true, 2)),
            ("G (a => F<=0.3 b)", "0 0 0; 0.1 1 0; 0.4 0 1; end", Decided(true, 4)),
        ],
    );
    let steps = Schema { discrete_time: true, ..schema() };
    check(
        &steps,
        &[
            ("F<=1 a", "0 0 0; 1 0 0", Decided(false, 2)),
            ("F>1 a", "0 0 0; 1 1 0; 2 0 0; end", Decided(false, 4)),
            ("G<=1 F<=1 a", "0 1 0; 1 0 0; 2 0 0", Decided(false, 3)),
        ],
    );
}

#[test]
fn a_missing_value_matters_only_if_it_is_needed() {
    check(
        &schema(),
        &[("F<=5 a", "0 0 0; 1 NaN 0", Missing), ("F<=5 a", "0 0 NaN; 6 NaN 0", Decided(false, 2))],
    );
    let early = |trace| run("F[2,3] a", schema(), &lines(trace));
    assert_eq!(early("0 NaN 0; 1 1 0; end"), Decided(true, 3));
    assert_eq!(early("0 NaN 0; 2.5 1 0"), Missing);
}

#[test]
fn a_trapped_run_is_decided_only_if_its_visited_states_settle_the_formula() {
    check(
        &schema(),
        &[
            ("F a", "0 0 0; 1 0 1; trap", Decided(false, 3)),
            ("G<=9 !a", "0 0 0; 1 0 1; trap", Decided(true, 3)),
            ("(F b) & (G !a)", "0 0 0; 1 0 1; 2 0 0; trap", Decided(true, 4)),
        ],
    );
    for path in ["G F b", "F>=5 b"] {
        let verdict = run(path, schema(), &lines("0 0 0; 1 0 1; 2 0 0; trap"));
        assert!(
            matches!(&verdict, Verdict::Failed(reason) if reason.contains("trapped")),
            "{verdict:?}"
        );
    }
}

#[test]
fn linear_comparisons_are_exact_between_events() {
    let sloped = Schema { has_slopes: true, ..schema() };
    check(
        &sloped,
        &[
            ("F a=3", "0 0 0 2 0; 9 0 0 0 0", Decided(true, 2)),
            ("F<=1.5 a>=3", "0 0 0 2 0; end 1.5", Decided(true, 2)),
            ("F<=1.5 a>3", "0 0 0 2 0; end 1.5", Decided(false, 2)),
            ("F a>=2", "0 0 0 1 0; wait 2; 2 0 0 0 0", Decided(true, 3)),
            ("F a>2", "0 0 0 1 0; 2 0 0 0 0; end", Decided(false, 3)),
            ("a<=5 U a>5", "0 0 0 1 0; end", Decided(true, 2)),
            ("a<5 U a>5", "0 0 0 1 0; end", Decided(false, 2)),
            ("F G<=2 abs(a-b)<=2", "0 0 9 1 -1; end", Decided(true, 2)),
            ("F G<=2 abs(a-b)<2", "0 0 9 1 -1; end", Decided(false, 2)),
            ("F a>0.3", "0.1 0 0 1 0; 0.4000000000000001 0 0 0 0; end", Decided(false, 3)),
            ("F a*b>6", "0 0 2 1 0; wait 3; wait 3.1", Decided(true, 3)),
        ],
    );
    let verdict = run("F a*b>6", sloped, &lines("0 0 2 1 1; end"));
    assert!(
        matches!(&verdict, Verdict::Failed(reason) if reason.contains("`multiply`")),
        "{verdict:?}"
    );
}

#[test]
fn an_observation_is_read_once_per_row() {
    struct Counter(f64);
    impl Probe for Counter {
        fn get(&mut self, observation: &Observation) -> Result<f64, String> {
            if *observation != Observation::Number(0) {
                return Err("unknown".into());
            }
            self.0 += 1.0;
            Ok(self.0)
        }
    }
    let ask = |path| {
        let mut monitor = monitor(path, Schema { on_demand: true, ..schema() });
        assert_eq!(monitor.rows_until_probe(), 1);
        feed(&mut monitor, lines("0 0 0; 1 0 0; 2 0 0").into_iter(), &mut Counter(0.0))
    };
    assert_eq!(ask("@0>0 U < 100.0 @0=3"), Decided(true, 3));
    assert!(
        matches!(ask("F c"), Verdict::Failed(reason) if reason.contains("`c` could not be read"))
    );
}

#[test]
fn a_simulator_may_report_its_time_and_propositions_on_demand() {
    /// Each row takes ten time units, if there is a clock. Proposition 0 holds from the third row.
    struct Maude {
        rows: f64,
        has_clock: bool,
    }
    impl Probe for Maude {
        fn get(&mut self, observation: &Observation) -> Result<f64, String> {
            match observation.to_string().as_str() {
                "time" if self.has_clock => Ok(10.0 * self.rows),
                "sat(0)" => {
                    self.rows += 1.0;
                    Ok(f64::from(self.rows >= 3.0))
                }
                "0" => Ok(1.0),
                _ => Err("unknown".into()),
            }
        }
    }
    let source = Schema { on_demand: true, discrete_time: true, ..schema() };
    let mut monitor = monitor("<> < 15.0 @0", source);
    for has_clock in [true, false] {
        let trace = lines("0 0 0; 1 0 0; 2 0 0").into_iter();
        let verdict = feed(&mut monitor, trace, &mut Maude { rows: 0.0, has_clock });
        assert_eq!(verdict, Decided(!has_clock, 3));
    }
}

#[test]
fn a_wide_window_delays_a_verdict_only_a_little() {
    let row = |row: u32| Line::Row(row.into(), vec![(row % 2).into(), (row == 2000).into()]);
    let trace: Vec<_> = (0..6000).map(row).collect();
    // The request at 2001 is the first with no answer, which the row at 4002 shows.
    let verdict = run("G (a => F<=2000 b)", schema(), &trace);
    assert!(matches!(verdict, Decided(false, 4003..=4040)), "{verdict:?}");
}

/// A checker fails once it remembers a million changes, so these formulas would fail if it kept the
/// whole run.
#[test]
fn memory_does_not_grow_with_the_run() {
    let changing = "(a | b) & (a | !b)";
    for (path, expected) in [
        (format!("G ({changing} => F b)"), false),
        (format!("G<=1e9 ({changing} => X F b)"), false),
        (format!("G<=1e9 ({changing} => F<=1 !a)"), true),
    ] {
        let rows = (0..2_200_001).map(|row| Line::Row(row.into(), vec![(row % 2).into(), 0.0]));
        let trace = rows.chain([Line::End(End::Closed)]);
        let verdict = feed(&mut monitor(&path, schema()), trace, &mut NoProbe);
        assert_eq!(verdict, Decided(expected, 2_200_002), "{path}");
    }
}
