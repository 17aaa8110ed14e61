//! Tests how measures follow a run.

use statmc_expr::Logic;
use statmc_hasl::Window;
use statmc_trace::{Binder, End, Event, Observation, Probe, Recorder, Schema};

use crate::driver::*;

const QUEUE: &str = "time q action; 0 5 -; 1 2 a; 2 4 b; 2 3 a; 4 1 a";

fn window(warmup: f64, horizon: impl Into<Option<f64>>) -> Window {
    Window { warmup: Some(warmup), horizon: horizon.into() }
}

fn values(texts: &[&str], window: Window, trace: &str) -> Vec<f64> {
    let answers = run_all(&measures(texts, window).unwrap(), trace).unwrap();
    answers.iter().flat_map(Answer::values).copied().collect()
}

#[test]
fn the_window_and_the_end_decide_what_is_measured() {
    let all = ["q", "MIN(q)", "MAX(q)", "INTEGRAL(q)", "MEAN(q)", "COUNT()", "time"];
    for (window, end, expected) in [
        (Window::default(), "end", [1.0, 1.0, 5.0, 13.0, 3.25, 4.0, 4.0]),
        (Window::default(), "end 7", [1.0, 1.0, 5.0, 16.0, 16.0 / 7.0, 4.0, 7.0]),
        (window(0.0, 2.0), "end", [3.0, 2.0, 5.0, 7.0, 3.5, 3.0, 2.0]),
        (window(0.0, 10.0), "end", [1.0, 1.0, 5.0, 19.0, 1.9, 4.0, 10.0]),
        (window(1.0, 4.0), "end 4", [1.0, 1.0, 4.0, 8.0, 8.0 / 3.0, 4.0, 4.0]),
        (window(0.5, 1.5), "end", [2.0, 2.0, 5.0, 3.5, 3.5, 1.0, 1.5]),
        (window(3.0, 5.0), "wait 6", [1.0, 1.0, 3.0, 4.0, 2.0, 1.0, 5.0]),
        (window(6.0, None), "end", [1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 6.0]),
    ] {
        assert_close(&values(&all, window, &format!("{QUEUE}; {end}")), &expected);
    }
}

#[test]
fn a_run_cut_before_the_ends_is_truncated() {
    for (window, end) in
        [(window(0.0, 5.0), "end 4.5"), (window(0.0, 5.0), "wait 5"), (window(6.0, None), "end 5")]
    {
        let answer = run(&measures(&["q"], window).unwrap(), &format!("{QUEUE}; {end}"));
        assert_eq!(answer, Answer::Truncated);
    }
}

#[test]
fn the_window_counts_from_the_first_row() {
    let trace = "time q; 0.1 1; 0.3 2; 0.8 3; 0.9 4";
    assert_close(
        &values(&["COUNT()", "time", "MIN(q)"], window(0.2, 0.7), trace),
        &[2.0, 0.8, 2.0],
    );
}

#[test]
fn events_are_filtered_by_action_and_state() {
    let trace = format!("{QUEUE}; end");
    for (text, expected) in [
        ("COUNT(action=a)", &[3.0][..]),
        ("COUNT(action!=a | q=1)", &[2.0]),
        ("COUNT(q>2)", &[2.0]),
        ("SUM(q)", &[10.0]),
        ("SUM(q*time, action=\"a\")", &[12.0]),
        ("E(EACH(q, action=a))", &[6.0, 3.0]),
        ("P(EACH(q>1, action=a))", &[2.0, 3.0]),
        ("QUANTILE(EACH(q, action=a), 0.9) - E(q)", &[1.0, 2.0, 3.0, 1.0]),
    ] {
        assert_eq!(values(&[text], Window::default(), &trace), expected, "{text}");
    }
}

#[test]
fn a_missing_value_affects_only_the_measures_that_need_it() {
    let texts = ["SUM(w, action=seen)", "COUNT(w>1 & action=seen)", "q", "w", "MAX(w)", "SUM(w)"];
    let trace = "time q w action; 0 0 NaN -; 1 1 NaN come; 2 7 3 seen; end";
    let answers = run_all(&measures(&texts, Window::default()).unwrap(), trace).unwrap();
    assert_eq!(answers[..4], [3.0, 1.0, 7.0, 3.0].map(|value| Answer::Accepted(vec![value])));
    assert_eq!(answers[4..], vec![Answer::Missing("w".into()); 2]);
    let lasts = ["w", "P(LAST(w>1))", "LAST(max(w,1))", "LAST(max(1,w))", "P(LAST(!w))"];
    let answers = run_all(&measures(&lasts, window(0.0, Some(1.5))).unwrap(), trace).unwrap();
    assert_eq!(answers, vec![Answer::Missing("w".into()); 5]);
    assert_eq!(values(&["MAX(w)"], window(2.0, None), trace), [3.0]);
    let last = measures(&["w"], Window::default()).unwrap();
    let answers = run_all(&last, "time w; 0 1; 1 NaN; 2 3; end").unwrap();
    assert_eq!(answers, [Answer::Missing("w".into())]);
}

#[test]
fn quoted_names_are_columns_and_a_column_shadows_the_time() {
    let texts = ["`a-b` + \"E(x)\"", "time"];
    assert_eq!(values(&texts, Window::default(), "t a-b E(x) time; 0 1 2 9; end"), [3.0, 9.0]);
}

#[test]
fn slopes_are_followed_exactly_or_refused() {
    let trace = "time h; 0 0~2; 2 4~-1; end 6";
    let texts = ["h", "MAX(h)", "INTEGRAL(h)", "MEAN(h>2)", "INTEGRAL(time)", "LAST(h*h)"];
    assert_close(&values(&texts, window(1.0, 5.0), trace), &[1.0, 4.0, 10.5, 0.75, 12.0, 1.0]);
    run(&measures(&["MEAN(h*h)"], Window::default()).unwrap(), trace).assert_failed("`h`");
}

#[test]
fn only_extremes_are_known_of_a_trapped_run() {
    let texts = ["MAX(q) - MIN(q)", "MEAN(q)", "MAX(time)"];
    let answers =
        run_all(&measures(&texts, Window::default()).unwrap(), &format!("{QUEUE}; trapped"))
            .unwrap();
    assert_eq!(answers[0].values(), [4.0]);
    answers[1..].iter().for_each(|answer| answer.assert_failed("trapped"));
}

struct Simulator(f64);

impl Probe for Simulator {
    fn get(&mut self, observation: &Observation) -> Result<f64, String> {
        if observation.to_string() == "hidden" { Ok(self.0) } else { Err("no such thing".into()) }
    }
}

#[test]
fn observations_on_demand_are_read_at_every_row() {
    let logic = measures(&["INTEGRAL(hidden)", "other"], Window::default()).unwrap();
    let mut binder = Binder::new(Schema { on_demand: true, ..Schema::default() });
    let mut monitor = logic.monitor(&mut binder).unwrap();
    assert_eq!(monitor.rows_until_probe(), 1);
    let mut recorder = Recorder::default();
    recorder.begin_run(&[true, true]);
    monitor.start(&Event::new(0.0, &[]), &mut Simulator(2.0), &mut recorder);
    monitor.step(&Event::new(1.0, &[]), &mut Simulator(5.0), &mut recorder);
    monitor.end(End::Cut(3.0), &mut Simulator(5.0), &mut recorder);
    recorder.end_run();
    let answers = answers(&logic, &recorder, 0);
    assert_eq!(answers[0].values(), [12.0]);
    answers[1].assert_failed("no such thing");
}
