//! All the monitors of a job, bound to one source.

mod backlog;
mod fast_path;
mod idle;
mod rows;
mod saved_row;

use std::sync::Arc;

use self::backlog::Backlog;
use self::idle::IdleMonitors;
pub use self::rows::ROWS_BEFORE_COMPILING;
use self::rows::RowWatch;
use super::FastPathRunner;
use crate::job::PreparedJob;
use crate::query::TrapHandling;
use statmc_expr::{Logic, Result};
use statmc_source::{Signal, Source};
use statmc_trace::{Binder, Content, End, Event, Monitor, Needs, Probe, Recorder, VariableId};

pub struct MonitorSet {
    slots: Vec<MonitorSlot>,
    /// The slots from this one on have monitors that may idle, which `idle_monitors` serves.
    first_idle: usize,
    idle_monitors: IdleMonitors,
    backlog: Backlog,
    /// True if a monitor uses an observation on demand. The simulator must then pause at each row
    /// where the monitor may request it.
    pub probes: bool,
    /// True if some monitor is passive: it reads a run only for as long as other queries need the
    /// run.
    has_passive: bool,
    /// True if some monitor needs the names of actions.
    names_actions: bool,
    /// The columns whose texts some monitor needs.
    text_columns: Vec<VariableId>,
    pub started: bool,
    /// The columns that the monitors read.
    columns: Vec<VariableId>,
    /// Those of them that enter a run's digest.
    pub digested: Vec<VariableId>,
    /// The number of steps that the compiled properties needed in this run.
    pub compiled_steps: Option<u64>,
    fast_path: Option<FastPathRunner>,
    /// Set if the source is no model, and the monitors may have a fast path.
    rows: Option<RowWatch>,
}

struct MonitorSlot {
    logic: Arc<dyn Logic>,
    monitor: Box<dyn Monitor>,
    queries: std::ops::Range<usize>,
    /// The number of the monitor's queries that are still undecided in this run.
    open: usize,
    passive: bool,
    traps: TrapHandling,
    /// The monitor's cells, if it has a part in the fast path. The cell before them is 1 while it
    /// must read events.
    cells: Option<std::ops::Range<usize>>,
}

impl MonitorSlot {
    #[inline(always)]
    fn show(
        &mut self,
        signal: Signal,
        started: bool,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        recorder: &mut Recorder,
    ) {
        let open_before = recorder.open_count();
        recorder.rebase(self.queries.start);
        match signal {
            Signal::Event if started => self.monitor.step(event, probe, recorder),
            Signal::Event => self.monitor.start(event, probe, recorder),
            Signal::Wait(time) => self.monitor.wait(time, probe, recorder),
            Signal::End(end, _) => self.monitor.end(end, probe, recorder),
            Signal::Choose(_) => {}
        }
        self.open -= open_before - recorder.open_count();
    }
}

impl MonitorSet {
    /// Makes the job's monitors and binds them to the source. If `everything` is true, the source
    /// also reads the columns that no monitor needs.
    pub fn bind(
        job: &PreparedJob,
        (everything, rows_before_compiling): (bool, u64),
        source: &mut dyn Source,
        recorder: &mut Recorder,
    ) -> Result<Self> {
        let mut binder = Binder::new(source.schema());
        let known_columns = binder.schema().variables.len();
        let mut slots = Vec::new();
        for part in job.parts.iter().filter(|part| part.compiled.is_none()) {
            let queries = part.base..part.base + part.logic.query_count();
            let passive = job.spec.queries[part.group].passive();
            slots.push(MonitorSlot {
                monitor: part.logic.monitor(&mut binder)?,
                logic: part.logic.clone(),
                queries,
                open: 0,
                passive,
                traps: part.traps,
                cells: None,
            });
        }
        slots.sort_by_key(|slot| slot.monitor.may_idle());
        let columns = (0..binder.schema().variables.len()).filter(|&it| binder.is_used(it));
        let columns: Vec<_> = columns.collect();
        let mut digested = columns.clone();
        if binder.schema().rows.is_open {
            // Which members are known, and in what order, depends on the worker's earlier runs.
            let name = |&column: &VariableId| &binder.schema().variables[column].name;
            digested.retain(|column| !binder.is_in_bound_family(name(column)));
            digested.sort_by_key(name);
        }
        binder.needs =
            slots.iter().map(|slot| slot.monitor.needs()).fold(Needs::NOTHING, Needs::and);
        let text_columns = (0..binder.schema().variables.len()).filter(|&column| {
            binder.wants_everything()
                && binder.schema().variables[column].content != Content::Numbers
        });
        let text_columns = text_columns.collect();
        if everything {
            binder.bind_whole_rows();
        }
        let (mut fast_path, may_skip) = (None, !everything && !binder.wants_everything());
        if let Some(source) = source.fast_paths().filter(|_| may_skip)
            && let Some(code) = fast_path::write(&mut slots, &columns, &mut binder)
        {
            fast_path = Some(FastPathRunner::new(code.cells));
            source.bind_with(&binder, code)?;
        } else {
            source.bind(&binder)?;
        }
        let variables = binder.schema().variables.len() + binder.on_demand().len();
        recorder.name_variables((0..variables).map(|variable| binder.name_of(variable)).collect());
        let (names_actions, probes) = (binder.wants_everything(), !binder.on_demand().is_empty());
        // A fast path binds its queries again, and must find the same members of each family.
        let has_plain_rows = job.source.model().is_none()
            && variables == known_columns
            && !binder.schema().rows.records;
        Ok(Self {
            has_passive: slots.iter().any(|slot| slot.passive),
            names_actions,
            text_columns,
            first_idle: slots.partition_point(|slot| !slot.monitor.may_idle()),
            idle_monitors: IdleMonitors::default(),
            backlog: Backlog::default(),
            slots,
            probes,
            started: false,
            columns,
            digested,
            compiled_steps: None,
            fast_path,
            rows: (may_skip && has_plain_rows && !probes)
                .then(|| RowWatch::new(binder, rows_before_compiling)),
        })
    }

    pub fn begin_run(&mut self, live: &[bool]) {
        self.started = false;
        for slot in &mut self.slots {
            slot.open = live[slot.queries.clone()].iter().filter(|&&live| live).count();
        }
        self.idle_monitors.begin_run(&self.slots[self.first_idle..]);
    }

    /// Lets the monitors read this run in blocks of rows, if they are many and none needs the source to
    /// be at its row.
    pub fn allow_blocks(&mut self, is_allowed: bool) {
        let needs_source = self.probes || self.has_passive || self.names_actions;
        let are_many = self.first_idle >= backlog::MIN_MONITORS;
        let has_idle = self.first_idle < self.slots.len();
        self.backlog.begin_run(is_allowed && are_many && !needs_source && !has_idle);
    }

    /// See [`Backlog::has_late_failure`].
    pub fn has_late_failure(&self) -> bool {
        self.backlog.has_late_failure
    }

    /// The number of rows that the simulator may print before it must pause.
    #[inline]
    fn max_rows(&self) -> u64 {
        match (self.probes, self.started) {
            (false, _) => u64::MAX,
            (true, false) => 1,
            (true, true) => {
                let open = self.slots.iter().filter(|slot| slot.open > 0);
                open.map(|slot| slot.monitor.rows_until_probe()).min().unwrap_or(1)
            }
        }
    }

    /// Passes a signal on to every monitor that has an open query.
    #[inline]
    pub fn show(&mut self, signal: Signal, source: &mut dyn Source, recorder: &mut Recorder) {
        if self.names_actions {
            recorder.learn_actions(|action| source.action_name(action));
            self.text_columns.iter().for_each(|&it| recorder.learn_text(it, source.text_of(it)));
        }
        // Moving the event would read it in wider pieces than it was written in, which stalls the CPU.
        let (ref event, ref mut probe) = source.event();
        let started = std::mem::replace(&mut self.started, true);
        if started && signal == Signal::Event {
            recorder.count_step();
        }
        if self.backlog.is_on {
            if started && signal == Signal::Event {
                return self.backlog.show(&mut self.slots, event, &self.columns, recorder);
            }
            self.backlog.catch_up(&mut self.slots, recorder);
        }
        if let Some(rows) = &mut self.rows {
            rows.see(signal, started, event, &self.columns);
        }
        let (busy, idle) = self.slots.split_at_mut(self.first_idle);
        for slot in busy.iter_mut().filter(|slot| slot.open > 0) {
            slot.show(signal, started, event, *probe, recorder);
        }
        if !idle.is_empty() {
            self.idle_monitors.show(idle, signal, (event, *probe), &self.columns, recorder);
        }
        self.release_passive(recorder);
    }

    pub fn takes_traps(&self) -> bool {
        self.slots.iter().any(|slot| slot.open > 0 && slot.traps != TrapHandling::Ignored)
    }

    /// Tells the monitors that the run is trapped. The run continues for those that this does not
    /// decide.
    pub fn show_trap(&mut self, end: End, recorder: &mut Recorder) {
        self.backlog.catch_up(&mut self.slots, recorder);
        for slot in self.slots.iter_mut().filter(|slot| slot.open > 0) {
            let open_before = recorder.open_count();
            recorder.rebase(slot.queries.start);
            slot.traps.offer(end, &mut *slot.monitor, recorder);
            slot.open -= open_before - recorder.open_count();
        }
        self.release_passive(recorder);
    }

    /// Has the passive monitors answer, once no other query needs the run.
    #[inline]
    fn release_passive(&mut self, recorder: &mut Recorder) {
        if self.has_passive
            && Some(recorder.steps()) >= self.compiled_steps
            && self.slots.iter().all(|slot| slot.passive || slot.open == 0)
        {
            self.leave(true, recorder);
        }
    }

    /// Tells the monitors that the run is abandoned before its end. Some can answer from what they
    /// have read.
    pub fn leave(&mut self, only_passive: bool, recorder: &mut Recorder) {
        self.backlog.catch_up(&mut self.slots, recorder);
        let leaves = |slot: &&mut MonitorSlot| {
            self.started && slot.open > 0 && (slot.passive || !only_passive)
        };
        for slot in self.slots.iter_mut().filter(leaves) {
            recorder.rebase(slot.queries.start);
            if recorder.is_open(0) {
                slot.monitor.leave(recorder);
            }
        }
    }
}
