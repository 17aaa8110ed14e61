//! What the fast paths of automata and of measures share: registers and path operators in cells.
//!
//! Each function here mirrors one of the monitors', operation by operation, so that both round alike.

mod linear;
mod operators;
mod registers;

pub use operators::OperatorCells;
pub use registers::RegisterCells;

use crate::flow::Register;
use crate::path::Path;

/// Copies the registers and the path operators to the next cells, in the order in which
/// [`RegisterCells`] and then [`OperatorCells`] reserve them.
#[inline]
pub fn save(registers: &mut [Register], path: &mut Path, cells: &mut std::slice::IterMut<'_, f64>) {
    for_each_cell(registers, path, |number| cells.next().into_iter().for_each(|it| *it = *number));
}

/// The inverse of [`save`].
#[inline]
pub fn load(registers: &mut [Register], path: &mut Path, cells: &mut std::slice::Iter<'_, f64>) {
    for_each_cell(registers, path, |number| cells.next().into_iter().for_each(|it| *number = *it));
}

#[inline]
fn for_each_cell(registers: &mut [Register], path: &mut Path, mut visit: impl FnMut(&mut f64)) {
    for Register { value, rate, carry, rounding_scale } in registers {
        [value, rate, carry, rounding_scale].into_iter().for_each(&mut visit);
    }
    path.for_each_cell(&mut visit);
}
