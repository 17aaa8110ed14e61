//! Emits code that evaluates expressions along a delay, as `DelayScan` does.
//!
//! The scan's moment is in the frame. A comparison that reads a clock or a continuous variable
//! decides where a delay is divided, so none is evaluated that the interpreter would skip.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, InstructionData, MemFlagsData, Value};
use statmc_expr::{BinaryOp, Expr, Slot, Type, UnaryOp};

use super::emitter::Emitter;
use super::expression::Form;
use super::{host, slot};
use crate::ir::network::{MAX_INTEGER, Role};
use crate::ir::terms;
use crate::sim::engine::flow::TOLERANCE;

/// The value `now + slope * delay`.
#[derive(Clone, Copy)]
struct Line {
    now: Value,
    slope: Value,
    /// [`TOLERANCE`] if the value may hold rounding errors, and otherwise 0.
    tolerance: Value,
}

impl Emitter<'_> {
    /// Moves the scan to the point at this delay.
    pub fn scan_point(&mut self, delay: Value) {
        self.store(self.slot(slot::DELAY), delay);
        self.set_real(slot::IS_AFTER, 0.0);
    }

    /// Forgets what the comparisons at the last moment found.
    pub fn begin_moment(&mut self) {
        self.set_real(slot::NEXT, f64::INFINITY);
        self.set(slot::HAS_TIE, 0);
    }

    pub fn is_after(&mut self) -> Value {
        let is_after = self.load(F64, self.slot(slot::IS_AFTER));
        self.compare_real(FloatCC::GreaterThan, is_after, 0.0)
    }

    /// As [`branch`](Self::branch), at the scan's moment.
    pub fn branch_at_moment(&mut self, condition: &Expr, yes: Block, no: Block) {
        match condition {
            _ if !self.reads_flowing(condition) => self.branch(condition, yes, no),
            Expr::Unary(UnaryOp::Not, operand) => self.branch_at_moment(operand, no, yes),
            Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let undecided = self.block();
                match op {
                    BinaryOp::And => self.branch_at_moment(left, undecided, no),
                    _ => self.branch_at_moment(left, yes, undecided),
                }
                self.enter(undecided);
                self.branch_at_moment(right, yes, no);
            }
            Expr::Binary(op, left, right) if op.is_comparison() => {
                let (left, right) = (self.line(left), self.line(right));
                let (order, zero) = (self.order(left, right), self.real(0.0));
                let holds = self.real_comparison(*op, order, zero);
                self.fork(holds, yes, no);
            }
            Expr::If(test, then, otherwise) => {
                let starts = [self.block(), self.block()];
                self.branch_at_moment(test, starts[0], starts[1]);
                for (start, branch) in starts.into_iter().zip([then, otherwise]) {
                    self.enter(start);
                    self.branch_at_moment(branch, yes, no);
                }
            }
            _ => {
                let now = self.line(condition).now;
                let holds = self.compare_real(FloatCC::NotEqual, now, 0.0);
                self.fork(holds, yes, no);
            }
        }
    }

    /// As `DelayScan::integrate`, up to a finite delay.
    pub fn integrate(&mut self, expr: &Expr, until: Value) -> Value {
        let ((head, total), end, zero) = (self.join(F64), self.block(), self.real(0.0));
        self.store(self.slot(slot::DELAY), zero);
        self.set_real(slot::IS_AFTER, 1.0);
        self.fall_into(head, &[zero]);
        let from = self.load(F64, self.slot(slot::DELAY));
        let has_more = self.ins().fcmp(FloatCC::LessThan, from, until);
        self.require(has_more, end);
        self.begin_moment();
        let line = self.line(expr);
        let next = self.load(F64, self.slot(slot::NEXT));
        let to = self.smaller(next, until);
        let (sum, half) = (self.ins().fadd(from, to), self.real(0.5));
        let middle = self.ins().fmul(sum, half);
        let rise = self.product(line.slope, middle);
        let (mean, length) = (self.ins().fadd(line.now, rise), self.ins().fsub(to, from));
        let area = self.ins().fmul(mean, length);
        let more = self.ins().fadd(total, area);
        self.store(self.slot(slot::DELAY), next);
        self.jump(head, &[more]);
        self.enter(end);
        total
    }

    pub fn reads_flowing(&self, expr: &Expr) -> bool {
        terms::reads(expr, |id| self.plan.variables[id].flows())
    }

    /// Bails out unless the value's magnitude is at most the limit.
    pub fn check_magnitude(&mut self, value: Value, limit: f64) {
        if !self.known(value).is_some_and(|known| known.abs() <= limit) {
            let magnitude = self.ins().fabs(value);
            let fits = self.compare_real(FloatCC::LessThanOrEqual, magnitude, limit);
            self.check(fits);
        }
    }

    /// The value's constant, if it is one. Most slopes are, and Cranelift folds few operations on
    /// doubles.
    fn known(&self, value: Value) -> Option<f64> {
        let graph = &self.builder.func.dfg;
        match graph.insts[graph.value_def(value).inst()?] {
            InstructionData::UnaryIeee64 { imm, .. } => Some(f64::from_bits(imm.bits())),
            _ => None,
        }
    }

    /// The product of a slope and a finite value.
    fn product(&mut self, slope: Value, value: Value) -> Value {
        match self.known(slope) {
            Some(0.0) => slope,
            Some(1.0) => value,
            _ => self.ins().fmul(slope, value),
        }
    }

    /// Adds or subtracts two slopes.
    fn combine_slopes(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        let slope = match (self.known(left), self.known(right)) {
            (_, Some(0.0)) => return left,
            (Some(left), Some(right)) => self.real(op.apply(left, right)),
            _ if op == BinaryOp::Add => self.ins().fadd(left, right),
            _ => self.ins().fsub(left, right),
        };
        self.check_magnitude(slope, f64::MAX);
        slope
    }

    // Cranelift makes a single instruction of each of these selections.
    fn smaller(&mut self, left: Value, right: Value) -> Value {
        let is_less = self.ins().fcmp(FloatCC::LessThan, left, right);
        self.ins().select(is_less, left, right)
    }

    fn larger(&mut self, left: Value, right: Value) -> Value {
        if let (Some(left), Some(right)) = (self.known(left), self.known(right)) {
            return self.real(left.max(right));
        }
        let is_less = self.ins().fcmp(FloatCC::LessThan, left, right);
        self.ins().select(is_less, right, left)
    }

    /// As `DelayScan::compare`. Gives a number with the sign of the ordering.
    fn order(&mut self, left: Line, right: Line) -> Value {
        let start = self.ins().fsub(left.now, right.now);
        if !self.known(right.now).is_some_and(|bound| bound.abs() <= MAX_INTEGER) {
            self.check_magnitude(start, f64::MAX);
        }
        let slope = self.combine_slopes(BinaryOp::Subtract, left.slope, right.slope);
        let delay = self.load(F64, self.slot(slot::DELAY));
        let change = self.product(slope, delay);
        let gap = self.ins().fadd(start, change);
        let [distance, a, b, c] = [gap, left.now, right.now, change].map(|it| self.ins().fabs(it));
        let scale = self.larger(a, b);
        let (scale, tolerance) =
            (self.larger(scale, c), self.larger(left.tolerance, right.tolerance));
        let margin = self.ins().fmul(tolerance, scale);
        let (tie, apart, (end, order)) = (self.block(), self.block(), self.join(F64));
        let is_tie = self.ins().fcmp(FloatCC::LessThanOrEqual, distance, margin);
        self.fork(is_tie, tie, apart);

        self.enter(tie);
        self.set(slot::HAS_TIE, 1);
        let is_after = self.load(F64, self.slot(slot::IS_AFTER));
        let by_slope = self.product(slope, is_after);
        self.jump(end, &[by_slope]);

        self.enter(apart);
        let (trend, noted) = (self.product(slope, gap), self.block());
        let will_cross = self.compare_real(FloatCC::LessThan, trend, 0.0);
        self.require(will_cross, noted);
        let mut crossing = self.ins().fneg(start);
        if self.known(slope) != Some(1.0) {
            crossing = self.ins().fdiv(crossing, slope);
        }
        // A delay is finite and not negative, so the next double has the next bit pattern.
        let bits = self.ins().bitcast(I64, MemFlagsData::new(), delay);
        let bits = self.ins().iadd_imm_s(bits, 1);
        let just_after = self.ins().bitcast(F64, MemFlagsData::new(), bits);
        let crossing = self.larger(crossing, just_after);
        let next = self.load(F64, self.slot(slot::NEXT));
        let next = self.smaller(next, crossing);
        self.store(self.slot(slot::NEXT), next);
        self.fall_into(noted, &[]);
        self.fall_into(end, &[gap]);
        order
    }

    fn level(&mut self, now: Value) -> Line {
        let zero = self.real(0.0);
        Line { now, slope: zero, tolerance: zero }
    }

    /// Bails out unless the line is constant, because the result would not be linear.
    fn check_level(&mut self, line: Line) {
        if self.known(line.slope) != Some(0.0) {
            let is_level = self.compare_real(FloatCC::Equal, line.slope, 0.0);
            self.check(is_level);
        }
    }

    fn line(&mut self, expr: &Expr) -> Line {
        if !self.reads_flowing(expr) {
            let operand = self.operand(expr);
            let now = self.widen(operand, Form::Real);
            return self.level(now);
        }
        match *expr {
            Expr::Variable(Slot::Observed(id) | Slot::Local(id), _) => self.flowing(id, self.cells),
            Expr::Element { first: Slot::Observed(first), len, ref index, .. }
                if !self.reads_flowing(index) =>
            {
                let (base, _) = self.element(first, len, index);
                self.flowing(first, base)
            }
            Expr::Constant(..) | Expr::Element { .. } => {
                self.bail_out();
                let unused = self.real(0.0);
                self.level(unused)
            }
            Expr::If(ref condition, ref then, ref otherwise) => self
                .either(condition, |this, holds| this.line(if holds { then } else { otherwise })),
            Expr::Unary(UnaryOp::Not, _) => self.indicator(expr),
            Expr::Binary(op, ..) if op.is_predicate() => self.indicator(expr),
            Expr::Unary(op, ref operand) => {
                let line = self.line(operand);
                self.unary_line(op, line)
            }
            Expr::Binary(op, ref left, ref right) => {
                let (left, right) = (self.line(left), self.line(right));
                let line = self.binary_line(op, left, right);
                let is_integer = expr.value_type() == Type::Int;
                self.check_magnitude(line.now, if is_integer { MAX_INTEGER } else { f64::MAX });
                line
            }
        }
    }

    /// Reads a clock or a continuous variable. `base` is the address of the cells, plus the offset
    /// of an array's element from the variable `id`.
    fn flowing(&mut self, id: usize, base: Value) -> Line {
        self.mark_stale(self.scanned_section);
        let now = self.load(F64, (base, self.cell(id).1));
        let slope = match self.plan.variables[id].role {
            Role::Clock => self.real(1.0),
            _ => {
                let (cells, (frame, offset)) = (self.cells, self.slope_of(id));
                let bytes = self.ins().isub(base, cells);
                let frame = self.ins().iadd(frame, bytes);
                self.load(F64, (frame, offset))
            }
        };
        Line { now, slope, tolerance: self.real(TOLERANCE) }
    }

    fn indicator(&mut self, condition: &Expr) -> Line {
        self.either(condition, |this, holds| {
            let now = this.real(f64::from(holds));
            this.level(now)
        })
    }

    /// The line that `branch` gives for the condition's truth.
    fn either(&mut self, condition: &Expr, branch: impl Fn(&mut Self, bool) -> Line) -> Line {
        let (starts, end) = ([self.block(), self.block()], self.block());
        let [now, slope, tolerance] =
            [F64; 3].map(|kind| self.builder.append_block_param(end, kind));
        self.branch_at_moment(condition, starts[0], starts[1]);
        for (start, holds) in starts.into_iter().zip([true, false]) {
            self.enter(start);
            let line = branch(self, holds);
            self.jump(end, &[line.now, line.slope, line.tolerance]);
        }
        self.enter(end);
        Line { now, slope, tolerance }
    }

    fn unary_line(&mut self, op: UnaryOp, line: Line) -> Line {
        match op {
            UnaryOp::Negate => {
                Line { now: self.ins().fneg(line.now), slope: self.ins().fneg(line.slope), ..line }
            }
            UnaryOp::Abs => {
                let negated = self.unary_line(UnaryOp::Negate, line);
                self.binary_line(BinaryOp::Max, line, negated)
            }
            UnaryOp::Sign => {
                let zero = self.real(0.0);
                let zero = self.level(zero);
                let order = self.order(line, zero);
                let sign = self.real_unary(op, order);
                self.level(sign)
            }
            _ => {
                self.check_level(line);
                let now = self.real_unary(op, line.now);
                self.check_magnitude(now, f64::MAX);
                self.level(now)
            }
        }
    }

    fn binary_line(&mut self, op: BinaryOp, left: Line, right: Line) -> Line {
        let (now, slope) = match op {
            BinaryOp::Min | BinaryOp::Max => {
                let order = self.order(left, right);
                let is_less = self.compare_real(FloatCC::LessThan, order, 0.0);
                let (a, b) = if op == BinaryOp::Min { (left, right) } else { (right, left) };
                let [now, slope, tolerance] =
                    [(a.now, b.now), (a.slope, b.slope), (a.tolerance, b.tolerance)]
                        .map(|(a, b)| self.ins().select(is_less, a, b));
                return Line { now, slope, tolerance };
            }
            BinaryOp::Add => (
                self.ins().fadd(left.now, right.now),
                self.combine_slopes(op, left.slope, right.slope),
            ),
            BinaryOp::Subtract => (
                self.ins().fsub(left.now, right.now),
                self.combine_slopes(op, left.slope, right.slope),
            ),
            BinaryOp::Multiply => {
                let [is_left_level, is_right_level] =
                    [left, right].map(|side| self.compare_real(FloatCC::Equal, side.slope, 0.0));
                let is_linear = self.ins().bor(is_left_level, is_right_level);
                self.check(is_linear);
                // One of the two terms is 0.
                let terms =
                    (self.product(left.slope, right.now), self.product(right.slope, left.now));
                let slope = self.combine_slopes(BinaryOp::Add, terms.0, terms.1);
                self.check_magnitude(slope, f64::MAX);
                (self.ins().fmul(left.now, right.now), slope)
            }
            BinaryOp::Divide => {
                self.check_level(right);
                let slope = self.ins().fdiv(left.slope, right.now);
                self.check_magnitude(slope, f64::MAX);
                (self.ins().fdiv(left.now, right.now), slope)
            }
            _ => {
                self.check_level(left);
                self.check_level(right);
                let op = self.int(op as i64);
                (
                    self.call(host::binary as *const (), &[op, left.now, right.now], F64),
                    self.real(0.0),
                )
            }
        };
        Line { now, slope, tolerance: self.larger(left.tolerance, right.tolerance) }
    }
}
