//! Moves the monitor's state to and from the cells of its fast path.

use statmc_trace::Recorder;

use super::ClauseMonitor;
use crate::run::continuation::Continuation;
use crate::run::fast_path::{DECIDED, Form};
use crate::run::state::{Future, Progress};

impl ClauseMonitor {
    pub(super) fn save(&self, cells: &mut [f64], recorder: &Recorder) -> bool {
        let (open, cells) = (&self.open, &mut cells[self.cells.columns.len()..]);
        if !open.provisional.is_empty() {
            return false;
        }
        if let Form::Evaluated { width, keeps_previous } = self.cells.form {
            let clauses = cells.chunks_mut(if keeps_previous { 2 * width } else { width });
            for (query, (own, continuation)) in clauses.zip(&open.continuations).enumerate() {
                let Continuation { routine, arguments } = continuation;
                own[0] = if recorder.is_open(query) { *routine as f64 } else { DECIDED };
                own[1] = arguments.len() as f64;
                own[2..2 + arguments.len()].copy_from_slice(arguments);
            }
            return true;
        }
        cells.fill(f64::NAN);
        open.wait_queues.lowest_keys().for_each(|(routine, key)| cells[routine] = key);
        open.need_step.iter().all(|&query| {
            let Continuation { routine, arguments } = &open.continuations[query];
            let wait = self.bound.code.routines[*routine].wait.as_ref();
            let key = wait.and_then(|wait| wait.key(arguments));
            key.inspect(|&key| cells[*routine] = cells[*routine].min(key)).is_some()
        })
    }

    pub(super) fn load(&mut self, cells: &[f64], time: f64, recorder: &Recorder) {
        let (columns, cells) = cells.split_at(self.cells.columns.len());
        self.cells.columns.iter().zip(columns).for_each(|(&at, &value)| self.columns[at] = value);
        self.progress = Progress { steps: recorder.steps(), time, future: Future::Unknown };
        let open = &mut self.open;
        let Form::Evaluated { width, keeps_previous } = self.cells.form else {
            for query in open.need_step.drain(..) {
                open.wait_queues.enqueue(&self.bound, query, &open.continuations[query]);
            }
            return;
        };
        let read = |continuation: &mut Continuation, own: &[f64]| {
            continuation.set(own[0] as usize, &own[2..2 + own[1] as usize]);
        };
        open.wait_queues.wake_all(&mut open.need_step);
        for &query in &open.need_step {
            let own = &cells[query * if keeps_previous { 2 * width } else { width }..];
            read(&mut open.continuations[query], own);
            if keeps_previous {
                let (step, previous) = &mut open.rollbacks[query];
                *step = Some(self.progress.steps);
                read(previous, &own[width..]);
            }
        }
    }
}
