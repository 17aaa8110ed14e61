//! Any path formula, with memory for the window of its inner operators alone.

use std::sync::Arc;

use statmc_trace::End;

use super::history::History;
use super::prefix_summary::{Frame, Summary};
use super::truth_bounds::Truth;
use super::{Progress, Row, Trouble};
use crate::formula::{Formula, Node, Window};
use crate::time::Mark;

/// A look costs as much as the history is long. So a long history gets a look only once in every
/// so many of its entries, and the cost of a row stays bounded.
const ENTRIES_PER_SKIPPED_LOOK: usize = 32;
const MOST_ENTRIES: usize = 1_000_000;

#[derive(Clone)]
pub struct NestedWatcher {
    plan: Arc<(Formula, Frame)>,
    history: History,
    summary: Summary,
    truth: Truth,
    looks_to_skip: usize,
}

impl NestedWatcher {
    pub fn new(formula: Formula) -> Self {
        let counts_rows = formula.nodes.iter().any(|node| {
            matches!(node, Node::Next(..) | Node::FirstRows(_) | Node::Until(.., Window::Rows(_)))
        });
        let history = History::new(formula.atoms.len(), counts_rows && !formula.pace.is_discrete());
        let frame = Frame::new(&formula);
        let (summary, truth) = Default::default();
        Self { plan: Arc::new((formula, frame)), history, summary, truth, looks_to_skip: 0 }
    }

    pub fn start(&mut self, row: &mut Row<'_>) -> Progress {
        self.summary.clear();
        self.looks_to_skip = 0;
        self.history.start(&self.plan.0, row)?;
        self.look_if_due()
    }

    pub fn step(&mut self, row: &mut Row<'_>) -> Progress {
        self.history.approach(&self.plan.0, row.event.time)?;
        match self.history.step(&self.plan.0, row) {
            Ok(()) => self.look_if_due(),
            // The row is not needed if the time before it decides.
            Err(trouble) => self.look(false).map(Some).ok_or(trouble),
        }
    }

    pub fn wait(&mut self, time: f64) -> Progress {
        let formula = &self.plan.0;
        self.history.hold_until(formula, formula.pace.quiet_until(time, false))?;
        self.look_if_due()
    }

    pub fn end(&mut self, end: End) -> Progress {
        let formula = &self.plan.0;
        match end {
            End::Closed => self.history.hold_until(formula, Mark::END)?,
            End::Cut(time) => {
                self.history.hold_until(formula, formula.pace.quiet_until(time, true))?
            }
            End::Trapped => {}
        }
        Ok(self.look(end == End::Trapped))
    }

    fn look(&mut self, trapped: bool) -> Option<bool> {
        let (formula, frame) = &*self.plan;
        self.truth.update(formula, &self.history, trapped);
        self.summary.verdict(formula, frame, &self.truth, self.history.origin)
    }

    fn look_if_due(&mut self) -> Progress {
        if self.looks_to_skip > 0 {
            self.looks_to_skip -= 1;
            return Ok(None);
        }
        if let Some(verdict) = self.look(false) {
            return Ok(Some(verdict));
        }
        let (formula, frame) = &*self.plan;
        let origin = self.summary.absorb(formula, frame, &self.truth, &self.history);
        self.history.forget_before(origin);
        let size = self.history.size();
        if size > MOST_ENTRIES {
            return Err(Trouble::Failed(format!(
                "the path formula must remember over {MOST_ENTRIES} changes; give its inner \
                 operators tighter bounds"
            )));
        }
        self.looks_to_skip = size / ENTRIES_PER_SKIPPED_LOOK;
        Ok(None)
    }
}
