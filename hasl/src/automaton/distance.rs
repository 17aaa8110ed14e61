//! Measures how far an automaton is from accepting, which guides importance splitting.

use std::sync::Arc;

use statmc_expr::fast_path::Symbol;
use statmc_expr::{EvalError, Scope, Slot};
use statmc_trace::DisjunctDistances;

use super::graph::{Edge, Program, Verdict, path_lengths};
use crate::fast_path::RegisterCells;
use crate::flow::Register;
use crate::layout::register_of;
use crate::path::Output;

/// For each location, the number of edges on a shortest path to a goal location.
#[derive(Clone)]
pub struct EdgeDistances(Arc<[f64]>);

impl EdgeDistances {
    pub fn new(program: &Program, output: Option<usize>) -> Self {
        let locations = &program.locations;
        let is_goal =
            |&number: &usize| match output.and_then(|it| program.formulas.plan.outputs.get(it)) {
                Some(Output::EndsIn(location)) => number == *location,
                _ => locations[number].verdict == Some(Verdict::Accept),
            };
        Self(path_lengths(locations, is_goal).into())
    }

    /// The number of edges still to take, less a fraction that grows towards 1 as the guard and
    /// label of the next edge come closer to holding.
    pub fn distance(
        &self,
        program: &Program,
        location: usize,
        registers: &[Register],
        disjuncts: &mut DisjunctDistances,
    ) -> f64 {
        if !disjuncts.is_fixed() {
            // Visit every location, so that the disjunctions in later ones also record their
            // distances in the initial state.
            (0..self.0.len()).for_each(|later| _ = self.gap(program, later, registers, disjuncts));
        }
        self.0[location] - 1.0 / (1.0 + self.gap(program, location, registers, disjuncts))
    }

    /// As `distance`, with disjuncts that are not scaled.
    pub fn in_fast_path<'b>(
        &self,
        program: &Program,
        location: usize,
        registers: RegisterCells<'_, 'b>,
    ) -> Symbol<'b> {
        let code = registers.code;
        let gaps = self.onward(program, location).map(|edge| {
            let conditions = edge.label.iter().chain(&edge.guard);
            let gaps =
                conditions.map(|it| code.distance(&it.expr, true, &|it| registers.value(it)));
            gaps.fold(code.constant(0.0), |sum, gap| sum + gap)
        });
        let gap = gaps.fold(code.constant(f64::INFINITY), Symbol::lowered_to);
        code.constant(self.0[location]) - code.constant(1.0) / (gap + 1.0)
    }

    fn onward<'p>(&self, program: &'p Program, location: usize) -> impl Iterator<Item = &'p Edge> {
        program.locations[location].edges().filter(move |edge| self.0[edge.to] < self.0[location])
    }

    /// The distance to enabling an edge that leads nearer to the goal.
    fn gap(
        &self,
        program: &Program,
        location: usize,
        registers: &[Register],
        disjuncts: &mut DisjunctDistances,
    ) -> f64 {
        self.onward(program, location).fold(f64::INFINITY, |nearest, edge: &Edge| {
            let conditions = edge.label.iter().chain(&edge.guard);
            let gap = conditions
                .map(|it| it.expr.distance(true, &mut Values(registers), disjuncts))
                .sum();
            disjuncts.nearest((edge, false), nearest, gap)
        })
    }
}

struct Values<'a>(&'a [Register]);

impl Scope for Values<'_> {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        Ok(self.0[register_of(slot)].value)
    }
}
