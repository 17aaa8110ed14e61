//! Serves simulators that the SDK advances step by step, through the [`Model`] trait.

use std::collections::HashMap;

use super::command::{Command, Observation};
use super::connection::{Connection, Ending, LastRow, catch_panic};
use super::{End, Rng};

/// What one step of a [`Model`] did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// An event, which becomes a row.
    Event,
    /// A named event. Enable it with [`Simulator::actions`](super::Simulator::actions).
    Action(&'static str),
    /// The clock moved, with nothing to report.
    Quiet,
    /// The scheduler must pick one of this many options, which [`Model::pick`] then receives.
    Choose(usize),
    /// There was no further event.
    End(End),
    Failed(String),
}

/// The state of one run of a stepped simulator. Its initial state is the first row.
pub trait Model {
    fn time(&self) -> f64;

    /// Fills in one value for each column.
    fn values(&self, row: &mut [f64]);

    fn step(&mut self, rng: &mut Rng) -> Step;

    /// Receives the index that the scheduler picked after a [`Step::Choose`], before the next step.
    fn pick(&mut self, _index: usize) {}

    /// Returns an on-demand observation of the current state, or `None` if there is no such
    /// observation. Enable it with [`Simulator::observations`](super::Simulator::observations).
    fn get(&self, _what: Observation<'_>) -> Option<f64> {
        None
    }

    /// Reseeds any generators that the model owns. Values already drawn, such as pending timers,
    /// must not be drawn again, as that would bias the run.
    fn reseed(&mut self, _seed: u64) {}
}

#[derive(Clone)]
enum Phase {
    Stepping,
    Choosing(usize),
    Ended(Ending),
}

struct State<M> {
    /// Absent before the first run, and if the model failed to start.
    model: Option<M>,
    rng: Rng,
    phase: Phase,
}

struct Driver<'a, M> {
    connection: Connection<'a>,
    state: State<M>,
    row: Vec<f64>,
    saves: HashMap<u64, (State<M>, LastRow)>,
}

/// Executes commands until the connection ends. `copy` is given if the model supports `save`.
pub(super) fn serve<M: Model>(
    connection: Connection<'_>,
    start: impl Fn(&mut Rng) -> M,
    copy: Option<fn(&M) -> M>,
) -> std::io::Result<()> {
    let phase = Phase::Ended(Err("no run is under way".into()));
    let state = State::<M> { model: None, rng: Rng::new(0), phase };
    let row = vec![0.0; connection.simulator.columns.len()];
    let mut driver = Driver { connection, state, row, saves: HashMap::new() };
    loop {
        let command =
            driver.connection.next_command(&|what| driver.state.model.as_ref()?.get(what));
        if command == Command::Stop {
            return driver.connection.close();
        }
        if let Err(cause) = catch_panic(|| driver.execute(command, &start, copy)).flatten() {
            driver.state.phase = Phase::Ended(Err(cause));
        }
        if let (Phase::Ended(ending), 1..) = (&driver.state.phase, driver.connection.rows_left) {
            driver.connection.end(ending);
        }
    }
}

impl<M: Model> State<M> {
    fn copied(&self, copy: fn(&M) -> M) -> Self {
        Self {
            model: self.model.as_ref().map(copy),
            rng: self.rng.clone(),
            phase: self.phase.clone(),
        }
    }

    fn pick(&mut self, index: usize) {
        self.phase = Phase::Stepping;
        self.model.iter_mut().for_each(|model| model.pick(index));
    }
}

impl<M: Model> Driver<'_, M> {
    fn execute(
        &mut self,
        command: Command,
        start: impl Fn(&mut Rng) -> M,
        copy: Option<fn(&M) -> M>,
    ) -> Result<(), String> {
        match (command, copy) {
            (Command::Run { seed, rows }, _) => {
                self.saves.clear();
                (self.connection.last_row, self.connection.rows_left) = (LastRow::default(), rows);
                self.state = State { model: None, rng: Rng::new(seed), phase: Phase::Stepping };
                self.state.model = Some(start(&mut self.state.rng));
                self.report(None)?;
            }
            (Command::Continue { rows }, _) => self.connection.rows_left = rows,
            (Command::Pick { index, rows }, _) if matches!(self.state.phase, Phase::Choosing(count) if index < count) =>
            {
                self.connection.rows_left = rows;
                self.state.pick(index);
            }
            (Command::Reseed(seed), _) => {
                self.state.rng = Rng::new(seed);
                self.state.model.iter_mut().for_each(|model| model.reseed(seed));
            }
            (Command::Save(id), Some(copy)) => {
                self.saves.insert(id, (self.state.copied(copy), self.connection.last_row.clone()));
            }
            (Command::Restore(id), Some(copy)) if self.saves.contains_key(&id) => {
                let (state, last_row) = &self.saves[&id];
                (self.state, self.connection.last_row) = (state.copied(copy), last_row.clone());
            }
            (Command::Drop(id), Some(_)) => drop(self.saves.remove(&id)),
            _ => drop(self.connection.refuse()),
        }
        self.advance()
    }

    /// Steps until the turn or the run is over.
    fn advance(&mut self) -> Result<(), String> {
        while self.connection.rows_left > 0 {
            match (&self.state.phase, &mut self.state.model) {
                (Phase::Stepping, Some(model)) => match model.step(&mut self.state.rng) {
                    Step::Event => self.report(None)?,
                    Step::Action(name) => self.report(Some(name))?,
                    Step::Quiet => self.connection.quiet(model.time()),
                    Step::Choose(count) => self.state.phase = Phase::Choosing(count),
                    Step::End(end) => self.state.phase = Phase::Ended(Ok(end)),
                    Step::Failed(cause) => return Err(cause),
                },
                (&Phase::Choosing(count), _) => {
                    if let Some(index) = self.connection.choose(count)? {
                        self.state.pick(index);
                    }
                }
                _ => break,
            }
        }
        Ok(())
    }

    fn report(&mut self, action: Option<&str>) -> Result<(), String> {
        let Some(model) = &self.state.model else { return Ok(()) };
        model.values(&mut self.row);
        self.connection.row(model.time(), action, &self.row)
    }
}
