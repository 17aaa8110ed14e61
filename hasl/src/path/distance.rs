//! Measures how far a condition on path operators is from holding, which guides importance
//! splitting.

use statmc_expr::{EvalError, Scope, Slot, Type};
use statmc_trace::DisjunctDistances;

use super::{Kind, Output, Path, Plan};
use crate::flow::Register;
use crate::layout::register_of;

impl Path {
    /// The distance to making an output true, or `None` if the output is not a condition.
    pub fn distance(
        &self,
        plan: &Plan,
        registers: &[Register],
        output: usize,
        disjuncts: &mut DisjunctDistances,
    ) -> Option<f64> {
        let Output::Value(condition) = plan.outputs.get(output)? else { return None };
        let condition = Some(&condition.expr).filter(|it| it.value_type() == Type::Bool)?;
        let mut partial = PartialValues { path: self, plan, registers, uses_current_value: false };
        let distance = condition.distance(true, &mut partial, disjuncts);
        let mut extremes = 0;
        condition.for_each_slot(&mut |slot| {
            let kind = plan.operators[register_of(slot)].kind;
            extremes += usize::from(matches!(kind, Kind::Min | Kind::Max));
        });
        // If the `MIN` or `MAX` so far does not satisfy the condition, the run must reach a new
        // extreme, so the distance that matters is that from the current value.
        partial.uses_current_value = distance > 0.0 && extremes == 1;
        Some(if partial.uses_current_value {
            condition.distance(true, &mut partial, disjuncts)
        } else {
            distance
        })
    }
}

/// What each operator would yield if the run ended now.
struct PartialValues<'a> {
    path: &'a Path,
    plan: &'a Plan,
    registers: &'a [Register],
    uses_current_value: bool,
}

impl Scope for PartialValues<'_> {
    fn read(&mut self, slot: Slot) -> Result<f64, EvalError> {
        let index = register_of(slot);
        let operator = &self.plan.operators[index];
        let total = self.path.accumulators.get(index).ok_or(EvalError::Unreadable)?.total;
        let now = || operator.value.number(self.registers).map_err(|_| EvalError::Unreadable);
        match operator.kind {
            Kind::Mean if self.path.elapsed > 0.0 => Ok(total / self.path.elapsed),
            Kind::Min | Kind::Max if self.uses_current_value => now(),
            Kind::Last | Kind::Mean => now(),
            Kind::At if total.is_nan() => now(),
            _ => Ok(total),
        }
    }
}
