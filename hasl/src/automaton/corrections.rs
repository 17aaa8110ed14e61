//! Finds whether the order of an edge's updates and of `COUNT`, `SUM` and `EACH` matters.

use statmc_expr::{Expr, Slices};
use statmc_trace::ActionId;

use super::graph::{Edge, Program};
use crate::layout::{Role, registers_in};
use crate::path::Operator;

/// True if an operator on events may read a variable that the event's own edge updates.
pub fn reads_updated_variable(program: &Program) -> bool {
    let edges = || program.locations.iter().flat_map(|location| &location.on_event);
    let mut operators = program.formulas.plan.operators.iter().filter(|it| it.reads_events());
    operators.any(|operator| {
        let read = registers_in(operator.filter.iter().chain([&operator.value]).map(|it| &it.expr));
        let is_read = |variable| {
            let mut roles = read.iter().map(|&register| program.layout.entries[register].role);
            roles.any(|role| matches!(role, Role::Variable(number) if number == variable))
        };
        edges().any(|edge| {
            edge.updates.iter().any(|update| is_read(update.variable.number))
                && may_match(operator, edge, program)
        })
    })
}

/// False if the operator's filter excludes every action of the edge.
fn may_match(operator: &Operator, edge: &Edge, program: &Program) -> bool {
    let (Some(filter), Some(register)) = (&operator.filter, program.layout.action) else {
        return true;
    };
    let mut tests = filter.expr.conjuncts();
    tests.retain(|&conjunct| registers_in([conjunct]) == [register]);
    let mut local = vec![0.0; register + 1];
    // Before a source is bound, the file's actions are numbered from 0.
    let actions = (0..program.action_count as u32).map(ActionId).chain([ActionId::OTHER]);
    actions.filter(|&action| edge.actions.contains(action)).any(|action| {
        local[register] = f64::from(action.0);
        let passes = |test: &&Expr| test.holds(&mut Slices { observed: &[], local: &local });
        tests.iter().all(|test| passes(test) != Ok(false))
    })
}
