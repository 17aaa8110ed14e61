//! Emits the part of a timed step that comes before the choice of a move. It mirrors
//! `Interpreter::prepare_timed`, and leaves any real choice among delays to the interpreter.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use statmc_stats::Range;

use super::emitter::{Address, Emitter};
use super::expression::{Form, Operand};
use super::pick::Candidates;
use super::{host, slot};
use crate::ir::network::Role;
use crate::sim::engine::Stop;
use crate::sim::engine::flow::{Moment, TOLERANCE};
use crate::sim::engine::state::State;
use crate::sim::engine::timed::DelayInterval;
use crate::sim::plan::{Layer, Watch};

/// A state with more intervals of delay than this is left to the interpreter.
const MAX_INTERVALS: usize = 1024;
const INTERVAL_BYTES: usize = size_of::<DelayInterval>();
const FROM: usize = offset_of!(DelayInterval, from.delay);
const IS_OPEN: usize = offset_of!(DelayInterval, from.after);
const CHOSEN_DELAY: usize = offset_of!(State, moment) + offset_of!(Moment, delay);

/// The slots in which the scan of a delay keeps its progress.
#[derive(Clone, Copy)]
struct Scan {
    /// 1 once the delay is chosen, so that the moves are listed only to pick one.
    is_chosen: i32,
    may_pass: i32,
    /// The point for which the moves are listed, or NaN if they are listed for an open interval.
    listed_at: i32,
    /// The number of ways to move at the moment before.
    enabled_before: i32,
    /// The number of intervals, and the first of them.
    count: i32,
    intervals: i32,
}

impl Emitter<'_> {
    /// Chooses the delay, and lists the moves that are enabled after it. Gives them and the delay.
    pub fn prepare_timed(&mut self, order: &[usize]) -> (Candidates, Value) {
        let [is_chosen, may_pass, listed_at, enabled_before, count] =
            [1; 5].map(|it| self.reserve(it));
        let intervals = self.reserve(MAX_INTERVALS * INTERVAL_BYTES / 8);
        let scan = Scan { is_chosen, may_pass, listed_at, enabled_before, count, intervals };
        let [progress, list, choose, relist, ready] = [(); 5].map(|()| self.block());
        let lacks_slope = self.find_slopes();
        let pending = self.load(F64, self.field(offset_of!(State, next_time)));
        let is_undrawn = self.ins().fcmp(FloatCC::Unordered, pending, pending);
        self.require(is_undrawn, relist);
        [is_chosen, enabled_before, count].into_iter().for_each(|slot| self.set(slot, 0));
        let now = self.real(0.0);
        self.scan_point(now);

        self.fall_into(progress, &[]);
        self.test_progress(scan, list, choose);

        self.enter(list);
        let stored = self.refresh_lists(Layer::Instant, order);
        let (is_chosen, scanning) = (self.load(I64, self.slot(scan.is_chosen)), self.block());
        self.fork(is_chosen, ready, scanning);
        self.enter(scanning);
        let total = self.saved_candidates(&stored).total;
        self.note_moment(scan, total, progress, choose);

        self.enter(choose);
        let delay = self.choose_delay(scan, lacks_slope);
        self.schedule_step(delay);
        let listed_at = self.load(F64, self.slot(scan.listed_at));
        let is_listed = self.ins().fcmp(FloatCC::Equal, listed_at, delay);
        self.fork(is_listed, ready, relist);

        self.enter(relist);
        let delay = self.load(F64, self.field(CHOSEN_DELAY));
        self.scan_point(delay);
        self.set(scan.is_chosen, 1);
        self.jump(list, &[]);

        self.enter(ready);
        let candidates = self.saved_candidates(&stored);
        self.check(candidates.count);
        let next_field = self.field(offset_of!(State, next_time));
        let (time, undrawn) = (self.load(F64, next_field), self.real(f64::NAN));
        self.store(self.field(offset_of!(State, time)), time);
        self.store(next_field, undrawn);
        let delay = self.load(F64, self.field(CHOSEN_DELAY));
        self.find_values_after(delay);
        (candidates, delay)
    }

    /// Where the slope of a continuous variable is.
    pub fn slope_of(&self, variable: usize) -> Address {
        self.slot(self.slopes + variable as i32)
    }

    /// As `Executable::find_slopes`, but with 0 for a missing derivative. Gives whether there was
    /// one.
    fn find_slopes(&mut self) -> Value {
        let variables = self.plan.variables.iter().enumerate();
        let continuous: Vec<usize> =
            variables.filter(|(_, it)| it.role == Role::Continuous).map(|(id, _)| id).collect();
        let (missing, zero) = (self.real(f64::NAN), self.real(0.0));
        continuous.iter().for_each(|&id| self.store(self.slope_of(id), missing));
        for flow in &self.network.flows {
            let (applies, end) = (self.block(), self.block());
            self.branch(&flow.condition, applies, end);
            self.enter(applies);
            let slope = self.operand(&flow.slope);
            let slope = self.widen(slope, Form::Real);
            let earlier = self.load(F64, self.slope_of(flow.variable));
            let is_first = self.ins().fcmp(FloatCC::Unordered, earlier, earlier);
            let is_same = self.ins().fcmp(FloatCC::Equal, earlier, slope);
            let agrees = self.ins().bor(is_first, is_same);
            self.check(agrees);
            self.store(self.slope_of(flow.variable), slope);
            self.fall_into(end, &[]);
        }
        let mut lacks_slope = self.truth(false);
        for id in continuous {
            let slope = self.load(F64, self.slope_of(id));
            let is_missing = self.ins().fcmp(FloatCC::Unordered, slope, slope);
            let slope = self.ins().select(is_missing, zero, slope);
            self.store(self.slope_of(id), slope);
            lacks_slope = self.ins().bor(lacks_slope, is_missing);
        }
        lacks_slope
    }

    /// Goes to `reached` if time can reach the scan's moment, and otherwise to `beyond`.
    fn test_progress(&mut self, scan: Scan, reached: Block, beyond: Block) {
        self.begin_moment();
        let stops = self.block();
        for condition in &self.network.progress {
            let holds = self.block();
            self.branch_at_moment(condition, holds, stops);
            self.enter(holds);
        }
        self.set(scan.may_pass, 1);
        self.jump(reached, &[]);
        self.enter(stops);
        self.set(scan.may_pass, 0);
        let mut is_beyond = self.is_after();
        if self.network.progress_is_invariant {
            let delay = self.load(F64, self.slot(slot::DELAY));
            let is_later = self.compare_real(FloatCC::GreaterThan, delay, 0.0);
            is_beyond = self.ins().bor(is_beyond, is_later);
        }
        self.fork(is_beyond, beyond, reached);
    }

    /// Records the scan's moment if it enables a move. Then goes to `again` with the next moment
    /// that must be evaluated, or to `done` with the longest possible delay.
    fn note_moment(&mut self, scan: Scan, total: Value, again: Block, done: Block) {
        let (delay, nowhere) = (self.load(F64, self.slot(slot::DELAY)), self.real(f64::NAN));
        let is_after = self.is_after();
        let listed_at = self.ins().select(is_after, nowhere, delay);
        self.store(self.slot(scan.listed_at), listed_at);
        self.note_interval(scan, total);
        let may_pass = self.load(I64, self.slot(scan.may_pass));
        self.require(may_pass, done);
        let (at_point, untied, at_end) = (self.block(), self.block(), self.block());
        self.fork(is_after, at_end, at_point);

        // Only a comparison that ties at a point can differ just after it.
        self.enter(at_point);
        self.set_real(slot::IS_AFTER, 1.0);
        let has_tie = self.load(I64, self.slot(slot::HAS_TIE));
        self.fork(has_tie, again, untied);
        self.enter(untied);
        self.note_interval(scan, total);

        self.fall_into(at_end, &[]);
        let next = self.load(F64, self.slot(slot::NEXT));
        self.scan_point(next);
        let is_finite = self.compare_real(FloatCC::LessThan, next, f64::INFINITY);
        self.fork(is_finite, again, done);
    }

    fn note_interval(&mut self, scan: Scan, total: Value) {
        let (before, end) = (self.load(F64, self.slot(scan.enabled_before)), self.block());
        self.store(self.slot(scan.enabled_before), total);
        let is_enabled = self.compare_real(FloatCC::GreaterThan, total, 0.0);
        self.require(is_enabled, end);
        let count = self.load(I64, self.slot(scan.count));
        let has_room = self.compare(IntCC::UnsignedLessThan, count, MAX_INTERVALS as i64);
        self.check(has_room);
        let ((frame, first), size) = (self.slot(scan.intervals), self.int(INTERVAL_BYTES as i64));
        let bytes = self.ins().imul(count, size);
        let entry = self.ins().iadd(frame, bytes);
        let fields = [
            (FROM, self.load(F64, self.slot(slot::DELAY))),
            (IS_OPEN, self.is_after()),
            (offset_of!(DelayInterval, to), self.load(F64, self.slot(slot::NEXT))),
            (
                offset_of!(DelayInterval, enables_more),
                self.ins().fcmp(FloatCC::LessThan, before, total),
            ),
        ];
        fields.into_iter().for_each(|(at, value)| self.store((entry, first + at as i32), value));
        let count = self.ins().iadd_imm_s(count, 1);
        self.store(self.slot(scan.count), count);
        self.fall_into(end, &[]);
    }

    /// Gives the chosen delay, or stops in a deadlock.
    fn choose_delay(&mut self, scan: Scan, lacks_slope: Value) -> Value {
        let limit = self.load(F64, self.slot(slot::DELAY));
        let can_wait = self.compare_real(FloatCC::GreaterThan, limit, 0.0);
        let is_undefined = self.ins().band(lacks_slope, can_wait);
        let is_defined = self.compare(IntCC::Equal, is_undefined, 0);
        self.check(is_defined);

        let (open, (end, delay)) = (self.block(), self.join(F64));
        let (count, (frame, first)) =
            (self.load(I64, self.slot(scan.count)), self.slot(scan.intervals));
        let is_open = self.load(cranelift_codegen::ir::types::I8, (frame, first + IS_OPEN as i32));
        for is_forced in [
            self.compare(IntCC::Equal, count, 1),
            self.compare(IntCC::Equal, is_open, 0),
            self.compare_real(FloatCC::LessThan, limit, f64::INFINITY),
        ] {
            self.require(is_forced, open);
        }
        let only = self.load(F64, (frame, first + FROM as i32));
        self.jump(end, &[only]);

        self.enter(open);
        let intervals = self.ins().iadd_imm_s(frame, i64::from(first));
        let arguments = [self.host, self.state, intervals, count, limit];
        let (chosen, none) =
            (self.call(host::delay as *const (), &arguments, F64), self.cold_block());
        let is_chosen = self.compare_real(FloatCC::LessThan, chosen, f64::INFINITY);
        self.require(is_chosen, none);
        self.jump(end, &[chosen]);
        self.enter(none);
        let waits_for_ever = self.compare_real(FloatCC::Equal, chosen, f64::INFINITY);
        self.check(waits_for_ever);
        self.stop(Stop::Deadlock);
        self.enter(end);
        delay
    }

    /// Stores the step's delay and time. Stops if that is beyond the horizon, or if a watched
    /// condition may hold until then.
    fn schedule_step(&mut self, delay: Value) {
        let now = self.load(F64, self.field(offset_of!(State, time)));
        let (time, late, end) = (self.ins().fadd(now, delay), self.cold_block(), self.block());
        self.store(self.field(CHOSEN_DELAY), delay);
        self.store(self.field(offset_of!(State, next_time)), time);
        let horizon = self.load(F64, self.slot(slot::HORIZON));
        let is_in_time = self.ins().fcmp(FloatCC::LessThanOrEqual, time, horizon);
        self.require(is_in_time, late);
        self.plan.watches.iter().for_each(|watch| self.watch_sojourn(watch, (now, time), late));
        self.jump(end, &[]);
        self.enter(late);
        self.stop(Stop::Horizon);
        self.enter(end);
    }

    /// Goes to `hit` if an active watch holds at a moment that `Sojourn::parts` may visit.
    fn watch_sojourn(&mut self, watch: &Watch, (from, to): (Value, Value), hit: Block) {
        let [head, missed, at_point, at_end, end] = [(); 5].map(|()| self.block());
        self.begin_watch(watch, end);
        self.fall_into(head, &[]);
        self.begin_moment();
        self.branch_at_moment(&watch.condition, hit, missed);
        self.enter(missed);
        let is_after = self.is_after();
        self.fork(is_after, at_end, at_point);
        self.enter(at_point);
        self.set_real(slot::IS_AFTER, 1.0);
        let has_tie = self.load(I64, self.slot(slot::HAS_TIE));
        self.fork(has_tie, head, at_end);
        self.enter(at_end);
        let next = self.load(F64, self.slot(slot::NEXT));
        self.scan_point(next);
        let (start, slack) = (self.ins().fadd(from, next), self.real(1.0 + TOLERANCE));
        let last = self.ins().fmul(to, slack);
        let is_finite = self.compare_real(FloatCC::LessThan, start, f64::INFINITY);
        self.require(is_finite, end);
        let is_inside = self.ins().fcmp(FloatCC::LessThanOrEqual, start, last);
        self.fork(is_inside, head, end);
        self.enter(end);
    }

    /// Goes to `hit` if an active watch holds in the state that was just entered. The slopes are
    /// still those of the state before, but no slope matters at delay 0.
    pub fn watch_entry(&mut self, watch: &Watch, hit: Block) {
        let end = self.block();
        self.begin_watch(watch, end);
        self.branch_at_moment(&watch.condition, hit, end);
        self.enter(end);
    }

    fn begin_watch(&mut self, watch: &Watch, inactive: Block) {
        let (is_active, now) = (self.load(I64, self.cell(watch.active)), self.real(0.0));
        self.require(is_active, inactive);
        self.scan_point(now);
    }

    /// Computes what `Interpreter::let_time_pass` would store. A scheduler picks the move by the
    /// values before the delay, so the new ones wait in the frame.
    fn find_values_after(&mut self, delay: Value) {
        for (position, id) in self.flowing.clone().into_iter().enumerate() {
            let (variable, old) = (&self.plan.variables[id], self.load(F64, self.cell(id)));
            let is_clock = variable.role == Role::Clock;
            let (change, low) = if is_clock {
                (delay, variable.low)
            } else {
                let slope = self.load(F64, self.slope_of(id));
                (self.ins().fmul(slope, delay), f64::NEG_INFINITY)
            };
            let mut value = self.ins().fadd(old, change);
            let new = Operand { value, form: Form::Real, range: Range { low, ..Range::UNKNOWN } };
            self.check_range(new, variable.low, variable.high);
            if !is_clock {
                let [new_size, old_size] = [value, old].map(|it| self.ins().fabs(it));
                let (tolerance, zero) = (self.real(TOLERANCE), self.real(0.0));
                let margin = self.ins().fmul(tolerance, old_size);
                let is_rounding = self.ins().fcmp(FloatCC::LessThanOrEqual, new_size, margin);
                value = self.ins().select(is_rounding, zero, value);
            }
            self.store(self.slot(self.values_after_delay + position as i32), value);
        }
    }

    /// Gives the clocks and continuous variables their values after the delay.
    pub fn let_time_pass(&mut self) {
        for (position, id) in self.flowing.clone().into_iter().enumerate() {
            let value = self.load(F64, self.slot(self.values_after_delay + position as i32));
            self.store(self.cell(id), value);
        }
    }
}
