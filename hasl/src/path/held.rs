//! Lets an operator wait for its first value, in a log whose rows each give only some columns.

use super::{Kind, Path, Plan};
use crate::failure::Failure;
use crate::flow::Register;
use crate::layout::Layout;

impl Path {
    /// Like [`Self::start_piece`], but an operator whose expression has never had a value passes
    /// over this piece.
    pub fn start_held_piece(
        &mut self,
        plan: &Plan,
        layout: &Layout,
        registers: &[Register],
        breakpoint: &mut f64,
    ) -> Result<(), Failure> {
        for &index in &plan.continuous_operators {
            let (operator, accumulator) = (&plan.operators[index], &mut self.accumulators[index]);
            match operator.value.linear_piece(registers, breakpoint) {
                Ok(piece) => {
                    accumulator.begin(operator, piece);
                    accumulator.since.get_or_insert(self.elapsed);
                    accumulator.is_waiting = false;
                }
                Err(failure)
                    if accumulator.since.is_none()
                        && failure.missing_variable(layout).is_some() =>
                {
                    // Neither value changes a total: NaN is no extreme, and 0 has no integral.
                    let is_extreme = matches!(operator.kind, Kind::Min | Kind::Max);
                    accumulator.value = if is_extreme { f64::NAN } else { 0.0 };
                    (accumulator.now, accumulator.is_waiting) = (accumulator.value, true);
                }
                Err(failure) => return Err(failure),
            }
        }
        Ok(())
    }
}
