//! Where each subformula surely holds, and where it still may, given the run so far.

use statmc_expr::property::Interval;

use super::history::History;
use super::point_set::Set;
use crate::formula::{Formula, Node, NodeId, Window};
use crate::time::Mark;

/// The sure points of each node, then its possible ones.
#[derive(Debug, Default)]
pub struct Truth(Vec<[Set; 2]>);

/// It is worked out afresh before each use, so a copy needs none of it.
impl Clone for Truth {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Truth {
    /// In a `trapped` run, a state formula that never changed never will.
    pub fn update(&mut self, formula: &Formula, history: &History, trapped: bool) {
        self.0.resize_with(formula.nodes.len(), Default::default);
        let discrete = formula.pace.is_discrete();
        for (id, &node) in formula.nodes.iter().enumerate() {
            let (operands, rest) = self.0.split_at_mut(id);
            for (set, hopeful) in rest[0].iter_mut().zip([false, true]) {
                set.clear();
                Estimate { history, operands, hopeful, trapped, discrete }.fill(node, set);
            }
        }
    }

    /// The node's value at the point after the mark, if it is known, and how far that lasts.
    pub fn at(&self, node: NodeId, mark: Mark) -> (Option<bool>, Mark) {
        let [(sure, one), (possible, other)] = self.0[node].each_ref().map(|set| set.at(mark));
        ((sure == possible).then_some(sure), one.min(other))
    }
}

struct Estimate<'a> {
    history: &'a History,
    operands: &'a [[Set; 2]],
    /// What is unknown counts as true.
    hopeful: bool,
    trapped: bool,
    discrete: bool,
}

impl Estimate<'_> {
    fn of(&self, node: NodeId) -> &Set {
        &self.operands[node][usize::from(self.hopeful)]
    }

    fn fill(&self, node: Node, set: &mut Set) {
        let History { origin, known, ref rows, .. } = *self.history;
        match node {
            Node::Atom(atom) => {
                let atom = &self.history.atoms[atom];
                set.extend(atom.held.stretches());
                let settled = self.trapped && atom.taken != [true; 2];
                if (settled && atom.last) || (!settled && self.hopeful) {
                    set.push(known, Mark::END);
                }
            }
            Node::Constant(holds) => set.push(origin, if holds { Mark::END } else { origin }),
            Node::Elapsed(interval) => {
                let (start, end) = Mark::around(interval, self.history.began);
                set.push(start.max(origin), end);
            }
            Node::FirstRows(last) => set.push(origin, self.end_of_row(last)),
            Node::Not(operand) => {
                set.push_complement(&self.operands[operand][usize::from(!self.hopeful)], origin);
            }
            Node::And(left, right) => set.push_intersection(self.of(left), self.of(right)),
            Node::Next(operand, _) if self.discrete => {
                let earlier = |mark: Mark| Mark::before(mark.time - 1.0).max(origin);
                let stretches = self.of(operand).stretches().iter();
                stretches.for_each(|&(start, end)| set.push(earlier(start), earlier(end)));
            }
            Node::Next(operand, delay) => self.push_next(self.of(operand), delay, set),
            Node::Until(left, right, window) => {
                window.push_until(self.of(left), self.of(right), rows, set)
            }
        }
    }

    fn end_of_row(&self, row: u64) -> Mark {
        let History { row: last, known, ref rows, .. } = *self.history;
        match last.saturating_sub(row) as usize {
            0 if self.hopeful => Mark::END,
            0 => known,
            later => rows.len().checked_sub(later).map_or(Mark::START, |next| rows[next]),
        }
    }

    fn push_next(&self, operand: &Set, delay: Interval, set: &mut Set) {
        let History { origin, known, row_start, ref rows, .. } = *self.history;
        let window = Window::Time(delay);
        for (&start, &next) in rows.iter().zip(&rows[1..]).filter(|&(_, &next)| operand.at(next).0)
        {
            let first = window.reaching(next, rows).max(start).max(origin);
            set.push(first, window.starting_by(next, true).min(next));
        }
        if known < Mark::END {
            if self.hopeful {
                set.push(window.reaching(known, rows).max(row_start).max(origin), Mark::END);
            }
        } else if delay.is_unbounded() {
            // The last row of a closed run is its own successor.
            operand
                .beyond(row_start)
                .iter()
                .for_each(|&(start, end)| set.push(start.max(row_start), end));
        }
    }
}
