//! A model's runs, event by event, for monitors.

use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_model::{Policy, Simulator, Step};
use statmc_trace::{ActionId, Binder, Event, NoProbe, Probe, Schema};

use super::LoadedModel;
use crate::seed::Run;
use crate::source::{RunError, RunOptions, SharedChooser, Signal, Snapshots, Source};

pub struct ModelSource {
    loaded: Arc<LoadedModel>,
    /// It computes only what is bound, so there is none before that.
    simulator: Option<Simulator>,
    /// Of a run whose initial state is yet to be shown.
    seed: Option<u64>,
    policy: Policy,
    chooser: Option<SharedChooser>,
    initial_state: Option<usize>,
    reports_traps: bool,
    probe: NoProbe,
    /// By slot.
    saved: Vec<Simulator>,
}

impl ModelSource {
    pub fn new(loaded: &Arc<LoadedModel>) -> Self {
        Self {
            loaded: loaded.clone(),
            simulator: None,
            seed: None,
            policy: Policy::Refuse,
            chooser: None,
            initial_state: None,
            reports_traps: false,
            probe: NoProbe,
            saved: Vec::new(),
        }
    }
}

#[cold]
fn failure(why: String) -> RunError {
    RunError::Failed(Diagnostic::new(why))
}

impl Source for ModelSource {
    fn begin(&mut self, run: Run, _: RunOptions) -> Result<bool, RunError> {
        self.seed = Some(run.seed);
        Ok(self.simulator.is_none())
    }

    fn schema(&self) -> Schema {
        self.loaded.model.schema().clone()
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        self.loaded.start(self.initial_state)?;
        self.simulator = Some(self.loaded.simulator(binder)?);
        self.saved.clear();
        Ok(())
    }

    #[inline]
    fn next(&mut self, _: u64) -> Result<Signal, RunError> {
        let unbound = || RunError::Fatal(Diagnostic::new("the model's columns were never bound"));
        let simulator = self.simulator.as_mut().ok_or_else(unbound)?;
        simulator.report_traps(self.reports_traps);
        if let Some(seed) = self.seed.take() {
            simulator.set_policy(self.policy);
            let start = self.loaded.start(self.initial_state);
            start
                .and_then(|number| simulator.set_initial_state(number))
                .map_err(RunError::Fatal)?;
            return simulator.start(seed).map(|_| Signal::Event).map_err(failure);
        }
        let step = match &self.chooser {
            None => simulator.step(),
            Some(chooser) => simulator.step_with(&mut |choice| chooser.borrow_mut().choose(choice)),
        };
        Ok(match step.map_err(failure)? {
            Step::Event(_) => Signal::Event,
            Step::End(end) => Signal::End(end),
        })
    }

    #[inline]
    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        let event = self.simulator.as_ref().map_or_else(|| Event::new(0.0, &[]), Simulator::event);
        (event, &mut self.probe)
    }

    fn steer(&mut self, policy: Policy, initial_state: Option<usize>) {
        (self.policy, self.initial_state) = (policy, initial_state);
    }

    fn chooser(&mut self, chooser: Option<SharedChooser>) {
        self.chooser = chooser;
    }

    fn report_traps(&mut self, report: bool) -> bool {
        std::mem::replace(&mut self.reports_traps, report)
    }

    fn snapshots(&mut self) -> Result<&mut dyn Snapshots> {
        Ok(self)
    }

    /// The model's own errors show the state.
    fn context(&mut self) -> String {
        String::new()
    }

    fn action_name(&self, action: ActionId) -> Option<&str> {
        self.loaded.model.schema().actions.as_ref()?.get(action.0 as usize).map(String::as_str)
    }
}

impl Snapshots for ModelSource {
    fn saves_in_place(&self) -> bool {
        true
    }

    fn save(&mut self, slot: usize) {
        let Some(simulator) = &self.simulator else { return };
        match self.saved.get_mut(slot) {
            Some(saved) => saved.restore(simulator),
            None => self.saved.resize(slot + 1, simulator.clone()),
        }
    }

    fn restore(&mut self, slot: usize, seed: u64) -> Result<(), RunError> {
        if let Some(simulator) = &mut self.simulator {
            simulator.restore(&self.saved[slot]);
            simulator.reseed(seed);
        }
        Ok(())
    }
}
