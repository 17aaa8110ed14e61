//! Checks any path formula. It stores only as much of the run as the bounds of the inner operators
//! span.

use std::sync::Arc;

use statmc_trace::End;

use super::history::History;
use super::prefix_summary::{OuterOperators, PrefixSummary};
use super::truth_bounds::TruthBounds;
use super::{CheckError, CheckResult, Row};
use crate::formula::{Formula, Node, Window};
use crate::time::Position;

/// Evaluating the formula takes time in proportion to the history's length. So one evaluation is
/// skipped for every this many entries of the history, which keeps the cost per row bounded.
const ENTRIES_PER_SKIP: usize = 32;
const MAX_ENTRIES: usize = 1_000_000;

#[derive(Clone)]
pub struct NestedChecker {
    plan: Arc<(Formula, OuterOperators)>,
    history: History,
    summary: PrefixSummary,
    truth: TruthBounds,
    to_skip: usize,
}

impl NestedChecker {
    pub fn new(formula: Formula) -> Self {
        let counts_rows = formula.nodes.iter().any(|node| {
            matches!(node, Node::Next(..) | Node::FirstRows(_) | Node::Until(.., Window::Rows(_)))
        });
        let history =
            History::new(formula.atoms.len(), counts_rows && !formula.time_base.is_discrete());
        let outer = OuterOperators::new(&formula);
        let (summary, truth) = Default::default();
        Self { plan: Arc::new((formula, outer)), history, summary, truth, to_skip: 0 }
    }

    pub fn start(&mut self, row: &mut Row<'_>) -> CheckResult {
        self.summary.clear();
        self.to_skip = 0;
        self.history.start(&self.plan.0, row)?;
        self.evaluate_if_due()
    }

    pub fn step(&mut self, row: &mut Row<'_>) -> CheckResult {
        self.history.advance_to(&self.plan.0, row.event.time)?;
        match self.history.step(&self.plan.0, row) {
            Ok(()) => self.evaluate_if_due(),
            // An unreadable row does not matter if the run before it decides the formula.
            Err(error) => self.evaluate(false).map(Some).ok_or(error),
        }
    }

    pub fn wait(&mut self, time: f64) -> CheckResult {
        let formula = &self.plan.0;
        self.history.hold_until(formula, formula.time_base.known_until(time, false))?;
        self.evaluate_if_due()
    }

    pub fn end(&mut self, end: End) -> CheckResult {
        let formula = &self.plan.0;
        match end {
            End::Closed => self.history.hold_until(formula, Position::END)?,
            End::Cut(time) => {
                self.history.hold_until(formula, formula.time_base.known_until(time, true))?
            }
            End::Trapped => {}
        }
        Ok(self.evaluate(end == End::Trapped))
    }

    fn evaluate(&mut self, trapped: bool) -> Option<bool> {
        let (formula, outer) = &*self.plan;
        self.truth.update(formula, &self.history, trapped);
        self.summary.verdict(formula, outer, &self.truth, self.history.origin)
    }

    fn evaluate_if_due(&mut self) -> CheckResult {
        if self.to_skip > 0 {
            self.to_skip -= 1;
            return Ok(None);
        }
        if let Some(verdict) = self.evaluate(false) {
            return Ok(Some(verdict));
        }
        let (formula, outer) = &*self.plan;
        let origin = self.summary.absorb(formula, outer, &self.truth, &self.history);
        self.history.forget_before(origin);
        let size = self.history.size();
        if size > MAX_ENTRIES {
            return Err(CheckError::Failed(format!(
                "the path formula must remember over {MAX_ENTRIES} changes; give its inner \
                 operators tighter bounds"
            )));
        }
        self.to_skip = size / ENTRIES_PER_SKIP;
        Ok(None)
    }
}
