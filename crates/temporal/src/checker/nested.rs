//! Checks any path formula. It stores only as much of the run as the bounds of the inner operators
//! span.

use std::sync::Arc;

use statmc_expr::fast_path::Builder;
use statmc_trace::End;

use super::fast_path::{TwoUntils, cell};
use super::history::History;
use super::prefix_summary::{OuterOperators, PrefixSummary};
use super::truth_bounds::TruthBounds;
use super::{CheckError, CheckResult, Row};
use crate::formula::{Formula, Node, Window};
use crate::time::Position;

/// Evaluating the formula takes time in proportion to the history's length. So one evaluation is
/// skipped for every this many entries of the history, which keeps the cost per row bounded.
pub const ENTRIES_PER_SKIP: usize = 32;
const MAX_ENTRIES: usize = 1_000_000;

#[derive(Clone)]
pub struct NestedChecker {
    plan: Arc<(Formula, OuterOperators)>,
    two_untils: Option<Arc<TwoUntils>>,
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
        let two_untils = TwoUntils::of(&formula).map(Arc::new);
        Self { plan: Arc::new((formula, outer)), two_untils, history, summary, truth, to_skip: 0 }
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

    pub fn formula(&self) -> &Formula {
        &self.plan.0
    }

    /// Writes the fast path, with its cells from `first` on.
    pub fn write_fast_path(&self, code: &Builder, first: usize) {
        match &self.two_untils {
            Some(untils) => untils.write(self.formula(), code, first),
            None => code.decline(),
        }
    }

    pub fn save(&self, cells: &mut [f64]) -> bool {
        let Some(untils) = &self.two_untils else { return false };
        let History { ref atoms, start_time, origin, row_start, .. } = self.history;
        let (ends, has_own) = untils.classify(self.formula(), &|atom| atoms[atom].last);
        // The candidates of an unbounded until are in the summary, not in the history.
        let has_candidates = !ends && (has_own || origin < row_start || !untils.is_inner_bounded);
        let (earliest, horizon) = untils.safe_times(start_time);
        (cells[cell::EXPIRY], cells[cell::REACH]) = match has_candidates {
            true => (untils.expiry(origin.time), f64::INFINITY),
            false => (f64::INFINITY, f64::NEG_INFINITY),
        };
        (cells[cell::HORIZON], cells[cell::TIME]) = (horizon, row_start.time);
        (cells[cell::SIZE], cells[cell::CHANGES]) = (self.history.size() as f64, 0.0);
        cells[cell::NEEDS_HISTORY] = 1.0;
        cells[cell::ROWS_HELD..cell::LOGGED_TIMES].fill(0.0);
        cells[cell::ATOMS] =
            atoms.iter().rev().fold(0.0, |bits, it| 2.0 * bits + f64::from(it.last));
        untils.has_left_held(self.formula(), &|atom| !atoms[atom].values_seen[0])
            && row_start.time > earliest
            && self.history.size() < ENTRIES_PER_SKIP
    }

    /// Catches up with the rows that the fast path has read, of which `row` is the last.
    pub fn load(&mut self, cells: &[f64], row: u64) {
        let logged = |log: usize| cells[log..][..cells[cell::CHANGES] as usize].iter().copied();
        let changes = logged(cell::LOGGED_TIMES).zip(logged(cell::LOGGED_ATOMS));
        let last = (cells[cell::TIME], cells[cell::ATOMS]);
        if cells[cell::NEEDS_HISTORY] == 0.0 {
            self.summary.clear();
            self.history.restart_at(cells[cell::LOGGED_TIMES]);
        }
        let rows = (row - self.history.row) as f64;
        for (atom, &held) in self.history.atoms.iter_mut().zip(&cells[cell::ROWS_HELD..]) {
            let [was_false, was_true] = atom.values_seen;
            atom.values_seen = [was_false || held < rows, was_true || held > 0.0];
        }
        for (time, atoms) in changes.filter(|&change| change != last).chain([last]) {
            self.history.skip_to(self.plan.0.time_base, time, atoms as u64);
        }
        self.history.row = row;
        let verdict = self.evaluate_if_due();
        debug_assert!(matches!(verdict, Ok(None)), "the fast path has read a decisive row");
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
