//! Runs a logic over a trace written as text.

use statmc_expr::{Constant, Constants, Diagnostic, Logic, Question, SourceText, Subject};
use statmc_hasl::{Automaton, Measures, Window};
use statmc_stats::{Range, Statistic};
use statmc_trace::{ActionId, Binder, End, Event, NoProbe, Outcome, Recorder, Schema};

#[derive(Debug, Clone, PartialEq)]
pub enum Answer {
    Accepted(Vec<f64>),
    Rejected(String),
    Truncated,
    Missing(String),
    Failed(String),
}

impl Answer {
    #[track_caller]
    pub fn values(&self) -> &[f64] {
        let Self::Accepted(values) = self else { panic!("not accepted: {self:?}") };
        values
    }

    #[track_caller]
    pub fn assert_failed(&self, part: &str) {
        assert!(matches!(self, Self::Failed(why) if why.contains(part)), "{self:?}");
    }

    #[track_caller]
    pub fn assert_rejected(&self, part: &str) {
        assert!(matches!(self, Self::Rejected(why) if why.contains(part)), "{self:?}");
    }
}

pub fn constants(values: &[(&str, f64)]) -> Constants {
    values.iter().map(|&(name, value)| (name.to_owned(), Constant::Number(value))).collect()
}

pub fn parse(text: &str) -> Result<Automaton, Diagnostic> {
    Automaton::parse(&SourceText::new("test.lha", text), &Constants::default())
}

/// A file with the variables `t`, `x` and `n`, which starts in `run` and accepts in `done`.
pub fn file(formulas: &str, flows: &str, edges: &str) -> String {
    format!(
        "VariablesList = {{t, x, DISC n}}; {formulas}
        InitialLocations = {{run}}; FinalLocations = {{done}}; RejectingLocations = {{bad}};
        Locations = {{ (run, TRUE, ({flows})); (done, TRUE); (bad, TRUE); (sink, TRUE); }};
        Edges = {{ {edges} }};"
    )
}

#[track_caller]
pub fn automaton(formulas: &str, flows: &str, edges: &str) -> Automaton {
    parse(&file(formulas, flows, edges)).unwrap_or_else(|error| panic!("{error}"))
}

pub fn measures(texts: &[&str], window: Window) -> Result<Measures, Diagnostic> {
    let texts: Vec<_> = texts.iter().map(|text| SourceText::new("--measure", text)).collect();
    Measures::parse(&texts, window, &Constants::default())
}

pub fn statistic(question: &Question) -> &Statistic {
    let Subject::Runs { statistic, .. } = &question.subject else { panic!("{question:?}") };
    statistic
}

/// The position and range of the value that each question averages.
pub fn samples(logic: &dyn Logic, schema: Option<&Schema>) -> Vec<(usize, Range)> {
    let sample = |question| match statistic(question) {
        Statistic::Mean(sample) => (sample.index, sample.range),
        other => panic!("not a mean: {other:?}"),
    };
    logic.questions(schema).unwrap().iter().map(sample).collect()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64]) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * b.abs().max(1.0);
    let same = actual.len() == expected.len() && actual.iter().zip(expected).all(close);
    assert!(same, "{actual:?}, but expected {expected:?}");
}

#[track_caller]
pub fn run(logic: &dyn Logic, trace: &str) -> Answer {
    run_all(logic, trace).unwrap_or_else(|error| panic!("{error}")).remove(0)
}

/// Lines end with a newline or `;`. A cell `3~2` has the value 3 and the slope 2.
///
/// The trace is run twice on one monitor. In the second run, the monitor is forked after every
/// line, which must not change the answers.
pub fn run_all(logic: &dyn Logic, trace: &str) -> Result<Vec<Answer>, Diagnostic> {
    let words = |line| str::split_whitespace(line).collect::<Vec<_>>();
    let lines: Vec<_> = trace.trim().split(['\n', ';']).map(words).collect();
    let has_actions = lines[0].last() == Some(&"action");
    let columns = &lines[0][1..lines[0].len() - usize::from(has_actions)];
    let schema = Schema::of_columns(columns.iter().copied());
    let mut binder = Binder::new(Schema { has_actions, has_slopes: trace.contains('~'), ..schema });
    let mut monitor = logic.monitor(&mut binder)?;
    let mut recorder = Recorder::default();
    recorder.name_variables(columns.iter().map(|name| name.to_string()).collect());
    for forks in [false, true] {
        recorder.begin_run(&vec![true; logic.query_count()]);
        for (number, line) in lines[1..].iter().enumerate() {
            if recorder.open_count() > 0 {
                feed(&mut *monitor, &binder, line, number == 0, &mut recorder);
            }
            if forks {
                monitor = monitor.clone();
            }
        }
        recorder.close_all(Outcome::Truncated(""));
        recorder.end_run();
    }
    let [first, second] = [0, 1].map(|run| answers(logic, &recorder, run));
    assert_eq!(first, second);
    Ok(first)
}

fn feed(
    monitor: &mut dyn statmc_trace::Monitor,
    binder: &Binder,
    line: &[&str],
    first: bool,
    recorder: &mut Recorder,
) {
    let number = |text: &str| text.parse::<f64>().unwrap();
    match line {
        ["end"] => return monitor.end(End::Closed, &mut NoProbe, recorder),
        ["end", time] => return monitor.end(End::Cut(number(time)), &mut NoProbe, recorder),
        ["trapped"] => return monitor.end(End::Trapped, &mut NoProbe, recorder),
        ["wait", time] => return monitor.wait(number(time), &mut NoProbe, recorder),
        _ => {}
    }
    let cells = line[1..=binder.schema().variables.len()].iter();
    let cells = cells.map(|cell| cell.split_once('~').unwrap_or((cell, "0")));
    let (values, slopes): (Vec<_>, Vec<_>) = cells.map(|(a, b)| (number(a), number(b))).unzip();
    let mut event = Event::new(number(line[0]), &values);
    event.slopes = binder.schema().has_slopes.then_some(&slopes);
    if let Some(&action) = line.get(values.len() + 1).filter(|&&action| action != "-") {
        let id = binder.actions().iter().position(|known| known == action);
        event.action = id.map_or(ActionId::OTHER, |id| ActionId(id as u32));
    }
    if first {
        monitor.start(&event, &mut NoProbe, recorder);
    } else {
        monitor.step(&event, &mut NoProbe, recorder);
    }
}

pub fn answers(logic: &dyn Logic, recorder: &Recorder, run: usize) -> Vec<Answer> {
    let mut answers = vec![Answer::Truncated; logic.query_count()];
    for answer in recorder.outcomes().run(run) {
        answers[answer.query] = match answer.outcome {
            Outcome::Accepted(values) => Answer::Accepted(values.to_vec()),
            Outcome::Rejected { reason } => Answer::Rejected(logic.explain_rejection(0, reason)),
            Outcome::Truncated(_) => Answer::Truncated,
            Outcome::Missing(name) => Answer::Missing(name.into()),
            Outcome::Failed(why, _) => Answer::Failed(why.into()),
        };
    }
    answers
}
