//! Plays a table of rows to a program, as a simulator that runs ahead as far as it is allowed to.

use statmc_expr::{Constant, Constants, Diagnostic, Logic, SourceText};
use statmc_quatex::{Options, Program};
use statmc_trace::{Binder, End, Event, Observation, Outcome, Probe, Recorder, Schema};

pub fn parse_with(text: &str, options: &Options) -> Result<Program, Diagnostic> {
    let constants: Constants = [("n".to_owned(), Constant::Number(3.0))].into_iter().collect();
    let import = &mut |_: &SourceText, path: &str| match path {
        "a" => Ok(SourceText::new("a", "import \"b\"; A() = 1; eval E[B()];")),
        "b" => Ok(SourceText::new("b", "import \"a\"; B() = 2;")),
        _ => Err("no such file".to_owned()),
    };
    Program::parse(&SourceText::new("q", text), &constants, import, options)
}

pub fn parse(text: &str) -> Program {
    parse_with(text, &Options::default()).unwrap_or_else(|error| panic!("{error}"))
}

#[derive(Debug, Clone, PartialEq)]
pub enum Answer {
    Value(f64),
    Discarded,
    Open,
    Truncated(String),
    Missing(String),
    Failed(String),
}

#[derive(Debug, Clone)]
pub struct Run {
    pub names: Vec<&'static str>,
    /// Each row's time, then its values.
    pub rows: Vec<Vec<f64>>,
    pub end: End,
    /// True if the values are read on demand, and are not columns.
    pub on_demand: bool,
    pub discrete_time: bool,
}

#[derive(Default)]
pub struct Played {
    pub answers: Vec<Answer>,
    /// Each `get`, with its row.
    pub asked: Vec<(usize, String)>,
    pub turns: usize,
}

struct Simulator<'a> {
    run: &'a Run,
    row: usize,
    is_ahead: bool,
    asked: Vec<(usize, String)>,
}

impl Probe for Simulator<'_> {
    fn get(&mut self, observation: &Observation) -> Result<f64, String> {
        assert!(!self.is_ahead, "asked for {observation} at row {}, too late", self.row);
        self.asked.push((self.row, observation.to_string()));
        let at = self.run.names.iter().position(|name| *name == observation.to_string());
        Ok(self.run.rows[self.row][1 + at.ok_or("unknown")?])
    }
}

impl Run {
    /// A closed run of `x`, with a row every 2 units of time.
    pub fn of(values: &[f64]) -> Self {
        let rows = values.iter().enumerate().map(|(row, &x)| vec![2.0 * row as f64, x]).collect();
        Self { names: vec!["x"], rows, end: End::Closed, on_demand: false, discrete_time: false }
    }

    pub fn on_demand(self) -> Self {
        Self { on_demand: true, ..self }
    }

    pub fn cut(self) -> Self {
        Self { end: End::Cut(self.rows.last().unwrap()[0]), ..self }
    }

    pub fn binder(&self) -> Binder {
        let columns = self.names.iter().copied().filter(|_| !self.on_demand);
        let Self { on_demand, discrete_time, .. } = *self;
        Binder::new(Schema { on_demand, discrete_time, ..Schema::of_columns(columns) })
    }

    pub fn answers(&self, text: &str) -> Vec<Answer> {
        self.play(&parse(text)).answers
    }

    pub fn play(&self, program: &Program) -> Played {
        self.play_live(program, &vec![true; program.query_count()])
    }

    /// Plays the start of the run and then all of it on one monitor, to check that nothing carries
    /// over from one run to the next.
    pub fn play_live(&self, program: &Program, live: &[bool]) -> Played {
        let mut monitor = program.monitor(&mut self.binder()).unwrap();
        let mut recorder = Recorder::default();
        recorder.name_variables(self.names.iter().map(|name| name.to_string()).collect());
        let mut played = Played::default();
        for (live, rows) in [(&vec![true; live.len()][..], 2), (live, usize::MAX)] {
            let mut simulator = Simulator { run: self, row: 0, is_ahead: false, asked: vec![] };
            recorder.begin_run(live);
            let mut granted = 1;
            played.turns = 1;
            for (row, values) in self.rows.iter().enumerate().take(rows) {
                if recorder.open_count() == 0 {
                    break;
                }
                if granted == 0 {
                    granted = monitor.rows_until_probe();
                    played.turns += 1;
                }
                granted -= 1;
                (simulator.row, simulator.is_ahead) = (row, granted > 0);
                let event = Event::new(values[0], if self.on_demand { &[] } else { &values[1..] });
                if row == 0 {
                    monitor.start(&event, &mut simulator, &mut recorder);
                } else {
                    recorder.count_step();
                    monitor.step(&event, &mut simulator, &mut recorder);
                }
            }
            simulator.is_ahead = false;
            if rows == usize::MAX && recorder.open_count() > 0 {
                monitor.end(self.end, &mut simulator, &mut recorder);
            }
            recorder.end_run();
            played.asked = simulator.asked;
            monitor = monitor.clone();
        }
        played.answers = vec![Answer::Open; live.len()];
        for answer in recorder.outcomes().run(1) {
            played.answers[answer.query] = match answer.outcome {
                Outcome::Accepted(values) => Answer::Value(values[0]),
                Outcome::Rejected { .. } => Answer::Discarded,
                Outcome::Truncated(why) => Answer::Truncated(why.to_owned()),
                Outcome::Missing(name) => Answer::Missing(name.to_owned()),
                Outcome::Failed(why, _) => Answer::Failed(why.to_owned()),
            };
        }
        played
    }
}

pub fn values(values: &[f64]) -> Vec<Answer> {
    values.iter().copied().map(Answer::Value).collect()
}
