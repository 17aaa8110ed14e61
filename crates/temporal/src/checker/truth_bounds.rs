//! Computes where each subformula is sure to hold, and where it may still hold, given the run so
//! far.

use statmc_expr::property::Interval;

use super::history::History;
use super::point_set::PointSet;
use crate::formula::{Formula, Node, NodeId, Window};
use crate::time::Position;

/// For each node, the points where it is sure to hold, and then those where it may hold.
#[derive(Debug, Default)]
pub struct TruthBounds(Vec<[PointSet; 2]>);

/// The sets are recomputed before each use, so a clone starts empty.
impl Clone for TruthBounds {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl TruthBounds {
    /// Recomputes the sets. In a `trapped` run, a state formula that has never changed never will.
    pub fn update(&mut self, formula: &Formula, history: &History, trapped: bool) {
        self.0.resize_with(formula.nodes.len(), Default::default);
        let discrete = formula.time_base.is_discrete();
        for (id, &node) in formula.nodes.iter().enumerate() {
            let (operands, rest) = self.0.split_at_mut(id);
            for (set, optimistic) in rest[0].iter_mut().zip([false, true]) {
                set.clear();
                Approximation { history, operands, optimistic, trapped, discrete }.fill(node, set);
            }
        }
    }

    /// The node's value at the point after `position`, if it is known, and the position up to which
    /// that answer holds.
    pub fn at(&self, node: NodeId, position: Position) -> (Option<bool>, Position) {
        let [(sure, one), (possible, other)] = self.0[node].each_ref().map(|set| set.at(position));
        ((sure == possible).then_some(sure), one.min(other))
    }
}

struct Approximation<'a> {
    history: &'a History,
    operands: &'a [[PointSet; 2]],
    /// True for the over-approximation, in which unknown values count as true.
    optimistic: bool,
    trapped: bool,
    discrete: bool,
}

impl Approximation<'_> {
    fn of(&self, node: NodeId) -> &PointSet {
        &self.operands[node][usize::from(self.optimistic)]
    }

    fn fill(&self, node: Node, set: &mut PointSet) {
        let History { origin, known, ref rows, .. } = *self.history;
        match node {
            Node::Atom(atom) => {
                let atom = &self.history.atoms[atom];
                set.extend(atom.held.intervals());
                let settled = self.trapped && atom.values_seen != [true; 2];
                if (settled && atom.last) || (!settled && self.optimistic) {
                    set.push(known, Position::END);
                }
            }
            Node::Constant(holds) => set.push(origin, if holds { Position::END } else { origin }),
            Node::Elapsed(interval) => {
                let (start, end) = Position::ends_of(interval, self.history.start_time);
                set.push(start.max(origin), end);
            }
            Node::FirstRows(last) => set.push(origin, self.end_of_row(last)),
            Node::Not(operand) => {
                set.push_complement(&self.operands[operand][usize::from(!self.optimistic)], origin);
            }
            Node::And(left, right) => set.push_intersection(self.of(left), self.of(right)),
            Node::Next(operand, _) if self.discrete => {
                let earlier =
                    |position: Position| Position::before(position.time - 1.0).max(origin);
                let intervals = self.of(operand).intervals().iter();
                intervals.for_each(|&(start, end)| set.push(earlier(start), earlier(end)));
            }
            Node::Next(operand, delay) => self.push_next(self.of(operand), delay, set),
            Node::Until(left, right, window) => {
                window.push_until(self.of(left), self.of(right), rows, set)
            }
        }
    }

    fn end_of_row(&self, row: u64) -> Position {
        let History { row: last, known, ref rows, .. } = *self.history;
        match last.saturating_sub(row) as usize {
            0 if self.optimistic => Position::END,
            0 => known,
            later => rows.len().checked_sub(later).map_or(Position::START, |next| rows[next]),
        }
    }

    fn push_next(&self, operand: &PointSet, delay: Interval, set: &mut PointSet) {
        let History { origin, known, row_start, ref rows, .. } = *self.history;
        let window = Window::Time(delay);
        for (&start, &next) in rows.iter().zip(&rows[1..]).filter(|&(_, &next)| operand.at(next).0)
        {
            let first = window.reaching(next, rows).max(start).max(origin);
            set.push(first, window.starting_by(next, true).min(next));
        }
        if known < Position::END {
            if self.optimistic {
                set.push(window.reaching(known, rows).max(row_start).max(origin), Position::END);
            }
        } else if delay.is_unbounded() {
            // The last row of a closed run is its own successor.
            operand
                .ending_after(row_start)
                .iter()
                .for_each(|&(start, end)| set.push(start.max(row_start), end));
        }
    }
}
