//! Serves simulators that own their main loop, and report each event to a [`Run`].

use super::Rng;
use super::command::{Command, Observation};
use super::connection::{Connection, Ending, Getter, catch_panic};

/// How a run ends by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum End {
    /// Nothing more ever happens: the last state holds for ever.
    Closed,
    /// Every event up to and at this time was reported, and nothing is known after it.
    Cut(f64),
}

/// The reason that a run cannot continue: the observer has seen enough, or the run failed.
/// Propagate it with `?`, which also converts any other error into a failure of the run.
#[derive(Debug)]
pub struct Stop(String);

impl Stop {
    /// Fails the run with this message.
    pub fn failure(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

impl<E: std::error::Error> From<E> for Stop {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

const NO_OBSERVATIONS: Getter<'static> = &|_| None;

/// One run of a simulator that owns its main loop. The first row is the initial state.
///
/// A call that reports something may block until the observer asks for more rows. It returns
/// [`Stop`] if the observer ends the run instead.
pub struct Run<'a> {
    connection: Connection<'a>,
    rng: Rng,
    seed: u64,
    reseeded: bool,
    /// The `run` or `stop` command that ended this run, and is still to be executed.
    next: Option<Command>,
}

impl Run<'_> {
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// A generator that is seeded for this run.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }

    /// Returns the new seed, once after each `reseed` command. A simulator that has its own
    /// generators should call this after each row, and reseed them.
    pub fn take_reseed(&mut self) -> Option<u64> {
        std::mem::take(&mut self.reseeded).then(|| self.rng.seed())
    }

    /// Reports the values after an event, one for each column.
    #[inline]
    pub fn row(&mut self, time: f64, values: &[f64]) -> Result<(), Stop> {
        self.row_with(time, None, values, NO_OBSERVATIONS)
    }

    /// Reports a named event. Enable it with [`Simulator::actions`](super::Simulator::actions).
    #[inline]
    pub fn event(&mut self, time: f64, action: &str, values: &[f64]) -> Result<(), Stop> {
        self.row_with(time, Some(action), values, NO_OBSERVATIONS)
    }

    /// Reports an event. The function `get` answers on-demand observations of the state after it.
    #[inline]
    pub fn row_with(
        &mut self,
        time: f64,
        action: Option<&str>,
        values: &[f64],
        get: impl Fn(Observation<'_>) -> Option<f64>,
    ) -> Result<(), Stop> {
        self.check_not_stopped()?;
        self.connection.row(time, action, values).map_err(Stop)?;
        self.await_turn(&get)
    }

    /// Reports a row if the values have changed, and otherwise a quiet step.
    pub fn update(&mut self, time: f64, values: &[f64]) -> Result<(), Stop> {
        if self.connection.is_last_row(values) { self.quiet(time) } else { self.row(time, values) }
    }

    /// Reports that the clock has reached `time` with no event, so that a query can be decided even
    /// if no more rows come. This is cheap enough to call at every step.
    pub fn quiet(&mut self, time: f64) -> Result<(), Stop> {
        self.check_not_stopped()?;
        self.connection.quiet(time);
        self.await_turn(NO_OBSERVATIONS)
    }

    /// Lets the scheduler pick from `0..count`. Enable it with
    /// [`Simulator::choices`](super::Simulator::choices).
    pub fn choose(&mut self, count: usize) -> Result<usize, Stop> {
        loop {
            self.check_not_stopped()?;
            if let Some(index) = self.connection.choose(count).map_err(Stop)? {
                return Ok(index);
            }
            if let Some(index) = self.pause(count, NO_OBSERVATIONS)? {
                return Ok(index);
            }
        }
    }

    /// Ends the run. The function `get` answers on-demand observations of its last state. Return
    /// this call's result from the closure given to [`Simulator::serve`](super::Simulator::serve).
    pub fn end_with(
        &mut self,
        end: End,
        get: impl Fn(Observation<'_>) -> Option<f64>,
    ) -> Result<End, Stop> {
        self.report_end(&Ok(end), &get);
        Ok(end)
    }

    #[inline]
    fn check_not_stopped(&self) -> Result<(), Stop> {
        if self.next.is_some() { Err(Stop(String::new())) } else { Ok(()) }
    }

    #[inline]
    fn await_turn(&mut self, get: Getter<'_>) -> Result<(), Stop> {
        if self.connection.rows_left > 0 { Ok(()) } else { self.pause(0, get).map(drop) }
    }

    /// Waits until the observer asks for more rows. Returns its pick, if a choice among `options`
    /// was offered and it made one.
    fn pause(&mut self, options: usize, get: Getter<'_>) -> Result<Option<usize>, Stop> {
        while self.next.is_none() {
            match self.connection.next_command(get) {
                Command::Continue { rows } => {
                    self.connection.rows_left = rows;
                    return Ok(None);
                }
                Command::Pick { index, rows } if index < options => {
                    self.connection.rows_left = rows;
                    return Ok(Some(index));
                }
                Command::Reseed(seed) => (self.rng, self.reseeded) = (Rng::new(seed), true),
                command @ (Command::Run { .. } | Command::Stop) => self.next = Some(command),
                _ => self.next = Some(self.connection.refuse()),
            }
        }
        self.check_not_stopped().map(|()| None)
    }

    fn report_end(&mut self, ending: &Ending, get: Getter<'_>) {
        while self.next.is_none() {
            self.connection.end(ending);
            let _ = self.pause(0, get);
        }
    }
}

pub(super) fn serve(
    connection: Connection<'_>,
    mut simulate: impl FnMut(&mut Run<'_>) -> Result<End, Stop>,
) -> std::io::Result<()> {
    let mut run = Run { connection, rng: Rng::new(0), seed: 0, reseeded: false, next: None };
    if run.pause(0, NO_OBSERVATIONS).is_ok() {
        run.next = Some(run.connection.refuse());
    }
    while let Some(Command::Run { seed, rows }) = run.next.take() {
        (run.rng, run.seed, run.reseeded) = (Rng::new(seed), seed, false);
        (run.connection.last_row, run.connection.rows_left) = (Default::default(), rows);
        let ending = catch_panic(|| simulate(&mut run)).and_then(|end| end.map_err(|stop| stop.0));
        run.report_end(&ending, NO_OBSERVATIONS);
    }
    run.connection.close()
}
