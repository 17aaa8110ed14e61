//! Mirrors `Path` in a fast path.

use statmc_expr::fast_path::Symbol;
use statmc_expr::{Slot, Type};

use super::RegisterCells;
use crate::layout::{register_of, registers_in};
use crate::path::{Kind, Operator, Output, Plan, ROUNDING};

/// The cells of one accumulator. The elapsed time comes before the first.
struct Fields {
    total: usize,
    value: usize,
    slope: usize,
}

#[derive(Clone, Copy)]
pub struct OperatorCells<'a, 'b> {
    registers: RegisterCells<'a, 'b>,
    plan: &'a Plan,
    elapsed: usize,
}

impl<'a, 'b> OperatorCells<'a, 'b> {
    /// Reserves the cells. Only the time and the registers that `may_move` accepts can have a rate.
    pub fn new(
        registers: RegisterCells<'a, 'b>,
        plan: &'a Plan,
        may_move: impl Fn(usize) -> bool,
    ) -> Self {
        let code = registers.code;
        let cells = Self { registers, plan, elapsed: code.reserve(1 + 3 * plan.operators.len()) };
        let moves = |register| may_move(register) || registers.time() == Some(register);
        for (operator, fields) in cells.continuous() {
            if !registers_in([&operator.value.expr]).into_iter().any(moves) {
                code.assume(fields.slope, code.constant(0.0));
            }
        }
        cells
    }

    fn fields(self, operator: usize) -> Fields {
        let total = self.elapsed + 1 + 3 * operator;
        Fields { total, value: total + 1, slope: total + 2 }
    }

    fn all(self) -> impl Iterator<Item = (&'a Operator, Fields)> {
        self.plan.operators.iter().enumerate().map(move |(index, it)| (it, self.fields(index)))
    }

    fn continuous(self) -> impl Iterator<Item = (&'a Operator, Fields)> {
        self.all().filter(|(it, _)| {
            matches!(it.kind, Kind::Min | Kind::Max | Kind::Integral | Kind::Mean)
        })
    }

    fn visit(self, kind: Kind, total: usize, value: Symbol<'b>) {
        let code = self.registers.code;
        match kind {
            Kind::Max => code.set(total, code.get(total).raised_to(value)),
            Kind::Min => code.set(total, code.get(total).lowered_to(value)),
            _ => {}
        }
    }

    /// As `Path::start_piece`, where `breakpoint` is a cell.
    pub fn start_piece(self, breakpoint: usize) {
        for (operator, fields) in self.continuous() {
            let piece = self.registers.linear_piece(&operator.value, breakpoint);
            self.registers.code.set(fields.value, piece.value);
            self.registers.code.set(fields.slope, piece.slope);
            self.visit(operator.kind, fields.total, piece.value);
        }
    }

    /// As `Path::flow`. It first advances the register of the time, if an operator needs that.
    pub fn flow(self, from: Symbol<'b>, delay: Symbol<'b>) {
        let code = self.registers.code;
        let extremes = self.continuous().filter(|(it, _)| matches!(it.kind, Kind::Min | Kind::Max));
        let read = registers_in(extremes.map(|(operator, _)| &operator.value.expr));
        if let Some(time) = self.registers.time().filter(|time| read.contains(time)) {
            self.registers.flow(time, from, delay);
        }
        if self.plan.operators.iter().any(|operator| operator.kind == Kind::Mean) {
            code.set(self.elapsed, code.get(self.elapsed) + delay);
        }
        for (operator, fields) in self.continuous() {
            let (value, slope) = (code.get(fields.value), code.get(fields.slope));
            let rise = if slope.is_zero() { slope } else { slope * delay };
            if matches!(operator.kind, Kind::Integral | Kind::Mean) {
                let height = if rise.is_zero() { value } else { value + rise * 0.5 };
                code.set(fields.total, code.get(fields.total) + height * delay);
                continue;
            }
            self.visit(operator.kind, fields.total, value);
            code.when(rise.differs(0.0), || {
                let (limit, reached) = (value + rise, self.registers.number(&operator.value));
                let jumps = (limit - reached).abs().greater((limit.abs() + rise.abs()) * ROUNDING);
                self.visit(operator.kind, fields.total, jumps.select(limit, reached));
            });
        }
    }

    /// As `Path::count`. An event whose value must be listed is declined.
    pub fn count(self) {
        let (code, registers) = (self.registers.code, self.registers);
        for (operator, fields) in self.all().filter(|(operator, _)| operator.reads_events()) {
            let filter = operator.filter.as_ref();
            let matches = filter.map_or(code.constant(1.0), |filter| registers.holds(filter, None));
            match (operator.kind, operator.value.expr.as_constant()) {
                // Counting without a branch saves a misprediction at many events.
                (Kind::Sum, Some(value)) if value.is_finite() => {
                    code.set(fields.total, code.get(fields.total) + matches * value);
                }
                (Kind::Sum, _) => code.when(matches, || {
                    code.set(
                        fields.total,
                        code.get(fields.total) + registers.number(&operator.value),
                    );
                }),
                _ => code.require(!matches),
            }
        }
    }

    /// As `Path::distance`.
    pub fn distance(self, output: usize) -> Option<Symbol<'b>> {
        let (code, plan) = (self.registers.code, self.plan);
        let Output::Value(condition) = plan.outputs.get(output)? else { return None };
        let condition = Some(&condition.expr).filter(|it| it.value_type() == Type::Bool)?;
        let is_extreme =
            |slot| matches!(plan.operators[register_of(slot)].kind, Kind::Min | Kind::Max);
        let partial = |slot: Slot, uses_current_value: bool| {
            let operator = &plan.operators[register_of(slot)];
            let (total, now) =
                (self.fields(register_of(slot)).total, || self.registers.number(&operator.value));
            match operator.kind {
                Kind::Mean => {
                    code.require(code.get(self.elapsed).greater(0.0));
                    code.get(total) / code.get(self.elapsed)
                }
                Kind::Last => now(),
                Kind::At => code.get(total).is_number().select(code.get(total), now()),
                _ if uses_current_value && is_extreme(slot) => now(),
                _ => code.get(total),
            }
        };
        let distance = code.distance(condition, true, &|slot| partial(slot, false));
        let mut extremes = 0;
        condition.for_each_slot(&mut |slot| extremes += usize::from(is_extreme(slot)));
        if extremes != 1 {
            return Some(distance);
        }
        let from_current = code.distance(condition, true, &|slot| partial(slot, true));
        Some(distance.greater(0.0).select(from_current, distance))
    }
}
