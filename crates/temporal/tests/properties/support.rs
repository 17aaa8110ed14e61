//! Feeds a trace to a monitor, as the run loop does.

use statmc_expr::{Constants, Logic, SourceText};
use statmc_temporal::Properties;
use statmc_trace::{Binder, End, Event, Monitor, NoProbe, Outcome, Probe, Recorder, Schema};

#[derive(Debug, Clone)]
pub enum Line {
    Row(f64, Vec<f64>),
    Sloped(f64, Vec<f64>, Vec<f64>),
    Wait(f64),
    End(End),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Verdict {
    /// The verdict, and the number of lines read before it came.
    Decided(bool, usize),
    Open,
    Missing,
    Failed(String),
}

pub fn properties(text: &str) -> Properties {
    let flag = SourceText::new("--prop", text);
    Properties::parse(&[flag], None, &[], &Constants::default()).unwrap_or_else(|it| panic!("{it}"))
}

pub fn schema() -> Schema {
    Schema::of_columns(["a", "b"])
}

pub fn monitor(path: &str, schema: Schema) -> Box<dyn Monitor> {
    let bound = properties(&format!("P=? [ {path} ]")).monitor(&mut Binder::new(schema));
    bound.unwrap_or_else(|error| panic!("{error}"))
}

pub fn run(path: &str, schema: Schema, lines: &[Line]) -> Verdict {
    feed(&mut monitor(path, schema), lines.iter().cloned(), &mut NoProbe)
}

/// Feeds the lines to the monitor. Now and then it continues with a fork, which must not change the
/// verdict.
pub fn feed(
    monitor: &mut Box<dyn Monitor>,
    lines: impl Iterator<Item = Line>,
    probe: &mut dyn Probe,
) -> Verdict {
    let mut recorder = Recorder::default();
    recorder.begin_run(&[true]);
    for (index, line) in lines.enumerate() {
        let event = match &line {
            Line::Row(time, values) => Some(Event::new(*time, values)),
            Line::Sloped(time, values, slopes) => {
                Some(Event { slopes: Some(slopes), ..Event::new(*time, values) })
            }
            _ => None,
        };
        match (event, &line) {
            (Some(event), _) if index == 0 => monitor.start(&event, probe, &mut recorder),
            (Some(event), _) => monitor.step(&event, probe, &mut recorder),
            (_, Line::Wait(time)) => monitor.wait(*time, probe, &mut recorder),
            (_, Line::End(end)) => monitor.end(*end, probe, &mut recorder),
            _ => unreachable!(),
        }
        if index.is_power_of_two() {
            *monitor = monitor.clone();
        }
        if recorder.open_count() == 0 {
            recorder.end_run();
            return match recorder.outcomes().run(0).next().unwrap().outcome {
                Outcome::Accepted(&[value]) => Verdict::Decided(value == 1.0, index + 1),
                Outcome::Missing(_) => Verdict::Missing,
                other => Verdict::Failed(format!("{other:?}")),
            };
        }
    }
    Verdict::Open
}
