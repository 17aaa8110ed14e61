//! Joins the monitors' fast paths into one, which declines an event if any monitor does.

use statmc_expr::fast_path::{Builder, FastPath};
use statmc_source::{RunError, Signal, Source, ThreadContext};
use statmc_trace::{Binder, Recorder, VariableId};

use super::idle::IdleMonitors;
use super::{FastPathRunner, MonitorSet, MonitorSlot};

/// If more monitors than this may idle, as in a sweep, the fast path only runs while all of them do.
const MAX_COMPILED_IDLE: usize = 4;

/// The cells of [`IdleMonitors`] come first, if any monitor may idle, and then those of each monitor.
pub(super) fn write(
    slots: &mut [MonitorSlot],
    columns: &[VariableId],
    binder: &mut Binder,
) -> Option<FastPath> {
    let code = Builder::default();
    let idle_count = slots.iter().filter(|slot| slot.monitor.may_idle()).count();
    if idle_count > 0 {
        IdleMonitors::write_fast_path(&code, columns);
    }
    let is_always_needed = slots.len() == 1 && idle_count == 0;
    let compiled = slots.len() - if idle_count > MAX_COMPILED_IDLE { idle_count } else { 0 };
    for slot in slots[..compiled].iter_mut().take_while(|_| !code.is_full()) {
        let flag = code.reserve(1);
        let is_needed = if is_always_needed { code.constant(1.0) } else { code.get(flag) };
        code.when(is_needed, || {
            slot.cells = Some(code.part(|| slot.logic.fast_path(binder, &code, None)).1);
        });
    }
    code.finish()
}

impl MonitorSet {
    /// The next signal that the monitors must read. The fast path may first read other events, but
    /// never more than `max_steps` in the run.
    #[inline]
    pub fn next_signal(
        &mut self,
        source: &mut dyn Source,
        recorder: &mut Recorder,
        max_steps: u64,
        thread: &ThreadContext,
    ) -> Result<Signal, RunError> {
        if let Some(binder) = self.rows.as_mut().and_then(|rows| rows.take_due_binder()) {
            self.compile_for_rows(*binder);
        }
        let may_skip = self.started
            && self.rows.as_ref().is_none_or(|rows| rows.allows_fast_path && !self.backlog.is_on);
        let Some(fast_path) = self.fast_path.as_mut().filter(|_| may_skip) else {
            return source.next(self.max_rows());
        };
        let (slots, first_idle) = (&mut self.slots, self.first_idle);
        let has_idle = first_idle < slots.len();
        let active =
            || (0..first_idle).chain(self.idle_monitors.active().map(|it| first_idle + it));
        let (skipped, signal) = fast_path.next(source, recorder.steps()..max_steps, |cells| {
            if has_idle {
                self.idle_monitors.save_cells(cells);
                let own = slots[first_idle..].iter().map_while(|slot| slot.cells.as_ref());
                own.for_each(|own| cells[own.start - 1] = 0.0);
            }
            active().all(|slot| slots[slot].save_cells(cells, recorder))
        });
        if skipped.events > 0 {
            thread.check_cancelled()?;
            recorder.count_steps(skipped.events);
            active().for_each(|it| slots[it].load_cells(&fast_path.cells, skipped.time, recorder));
            if has_idle {
                self.idle_monitors.load_cells(&fast_path.cells, skipped, &self.columns);
            }
        }
        signal
    }

    #[cold]
    fn compile_for_rows(&mut self, mut binder: Binder) {
        let code = write(&mut self.slots, &self.columns, &mut binder);
        self.fast_path = code.and_then(|code| FastPathRunner::for_rows(&code, &self.columns));
        self.rows.take_if(|_| self.fast_path.is_none());
    }
}

impl MonitorSlot {
    #[inline]
    fn save_cells(&mut self, cells: &mut [f64], recorder: &mut Recorder) -> bool {
        let Some(own) = self.cells.clone() else { return self.open == 0 };
        cells[own.start - 1] = f64::from(self.open > 0);
        recorder.rebase(self.queries.start);
        self.open == 0 || !own.is_empty() && self.monitor.save_cells(&mut cells[own], recorder)
    }

    #[inline]
    fn load_cells(&mut self, cells: &[f64], time: f64, recorder: &mut Recorder) {
        if let Some(own) = self.cells.clone().filter(|_| self.open > 0) {
            recorder.rebase(self.queries.start);
            self.monitor.load_cells(&cells[own], time, recorder);
        }
    }
}
