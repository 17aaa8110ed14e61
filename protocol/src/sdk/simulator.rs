//! Declares a simulator's columns and extensions, and provides the calls that serve it.

use std::io;
use std::process::ExitCode;

use super::connection::Connection;
use super::output::{bad_name, is_name};
use super::{End, Model, Rng, Run, Stop, model, run, transport};

/// A simulator's columns, and the extensions that it offers.
///
/// The `serve` calls take over standard input and output, and send the program's own prints to
/// standard error. Call one of them once, before the program prints. Under `STATMC_LISTEN` each
/// connection has a thread, so runs must share no mutable state.
///
/// They also remove `STATMC_PROTOCOL`, `STATMC_CONNECT` and `STATMC_LISTEN` from the environment,
/// so that a child process that uses an SDK does not try to talk to statmc. Changing the environment
/// is only sound in a process with one thread. A program that has already started threads keeps the
/// variables, and can hide them from a child with [`std::process::Command::env_remove`].
#[derive(Clone, Debug, Default)]
pub struct Simulator {
    pub(super) columns: Vec<String>,
    pub(super) actions: bool,
    pub(super) choices: bool,
    pub(super) reseeds: bool,
    observations: bool,
    saves: bool,
}

impl Simulator {
    /// Names the observed variables. The `time` column is added automatically.
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Adds the `action` column, for events that have names.
    pub fn actions(self) -> Self {
        Self { actions: true, ..self }
    }

    /// Offers `choose`: the simulator leaves some choices to a scheduler.
    pub fn choices(self) -> Self {
        Self { choices: true, ..self }
    }

    /// Offers `get`: the simulator has observations that are read on demand.
    pub fn observations(self) -> Self {
        Self { observations: true, ..self }
    }

    /// Offers `reseed`. This promises that every draw comes from the SDK's [`Rng`], or from a
    /// generator that is seeded in [`Model::reseed`] or after [`Run::take_reseed`].
    pub fn reseeds(self) -> Self {
        Self { reseeds: true, ..self }
    }

    /// Serves a simulator that owns its main loop. `simulate` is called once for each run.
    pub fn serve(self, simulate: impl Fn(&mut Run<'_>) -> Result<End, Stop> + Sync) -> ExitCode {
        self.launch(&|connection| run::serve(connection, &simulate))
    }

    /// Serves a stepped simulator. `start` makes the initial state of each run.
    pub fn serve_model<M: Model>(self, start: impl Fn(&mut Rng) -> M + Sync) -> ExitCode {
        self.launch(&|connection| model::serve(connection, &start, None))
    }

    /// Serves a stepped simulator whose clones share no mutable state, and offers `save`. This
    /// implies [`Self::reseeds`], whose condition the model must meet.
    pub fn serve_cloneable<M: Model + Clone>(
        self,
        start: impl Fn(&mut Rng) -> M + Sync,
    ) -> ExitCode {
        let simulator = Self { reseeds: true, saves: true, ..self };
        simulator.launch(&|connection| model::serve(connection, &start, Some(M::clone)))
    }

    fn launch(&self, handler: &(dyn Fn(Connection<'_>) -> io::Result<()> + Sync)) -> ExitCode {
        match self.check_columns().and_then(|()| transport::serve(self, handler)) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                eprintln!("error: {error}");
                ExitCode::FAILURE
            }
        }
    }

    fn check_columns(&self) -> io::Result<()> {
        for (index, name) in self.columns.iter().enumerate() {
            let implied = ["time", "action"].iter().any(|word| name.eq_ignore_ascii_case(word));
            let cause = if !is_name(name) {
                bad_name("a column", name)
            } else if implied || self.columns[..index].contains(name) {
                format!("the column name {name:?} is taken")
            } else {
                continue;
            };
            return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        }
        Ok(())
    }

    pub(super) fn greeting(&self) -> String {
        let offers = [
            (self.observations, " get"),
            (self.reseeds, " reseed"),
            (self.saves, " save"),
            (self.choices, " choose"),
        ];
        let words = offers.into_iter().filter_map(|(offered, word)| offered.then_some(word));
        ["statmc 1 binary batch"].into_iter().chain(words).collect()
    }

    pub(super) fn header(&self) -> String {
        let names = ["time"].into_iter().chain(self.columns.iter().map(String::as_str));
        names.chain(self.actions.then_some("action")).collect::<Vec<_>>().join(" ")
    }
}
