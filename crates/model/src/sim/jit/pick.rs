//! Emits code that picks one entry from lists, with the same random draws as the interpreter.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::emitter::Emitter;
use super::enabled::{ENTRY_BYTES, FinishedList};
use super::{host, slot};
use crate::sim::engine::choice::Stage;
use crate::sim::plan::Layer;

/// Several lists that are treated as one. Together they hold at least one entry.
pub struct Candidates {
    lists: Vec<FinishedList>,
    /// The total weight of each list and of those before it.
    sums: Vec<Value>,
    pub count: Value,
    pub total: Value,
}

impl Emitter<'_> {
    pub fn candidates(&mut self, lists: Vec<FinishedList>) -> Candidates {
        let (mut count, mut sums) = (lists[0].count, vec![lists[0].sum]);
        for (before, list) in lists[1..].iter().enumerate() {
            count = self.ins().iadd(count, list.count);
            sums.push(self.ins().fadd(sums[before], list.sum));
        }
        Candidates { total: sums[sums.len() - 1], lists, sums, count }
    }

    /// The id of the chosen entry.
    pub fn pick(&mut self, candidates: &Candidates, layer: Layer, stage: Stage) -> Value {
        let (end, id) = self.join(I64);
        if layer == Layer::Rated && matches!(stage, Stage::Move) {
            self.by_chance(candidates, end);
            self.enter(end);
            return id;
        }
        let several = self.block();
        let is_alone = self.compare(IntCC::Equal, candidates.count, 1);
        self.require(is_alone, several);
        self.by_index(candidates, None, end);
        self.enter(several);
        if layer == Layer::Instant && self.plan.kind.allows_nondeterminism() {
            let (uniform, is_uniform) = (self.block(), self.load(I64, self.slot(slot::IS_UNIFORM)));
            let is_scheduled = self.compare(IntCC::Equal, is_uniform, 0);
            self.require(is_scheduled, uniform);
            let stage = self.int(stage.number() as i64);
            let arguments = [self.host, self.state, stage, candidates.count];
            let index = self.call(host::decide as *const (), &arguments, I64);
            let is_decided = self.ins().icmp(IntCC::UnsignedLessThan, index, candidates.count);
            self.check(is_decided);
            self.by_index(candidates, Some(index), end);
            self.enter(uniform);
        }
        self.by_chance(candidates, end);
        self.enter(end);
        id
    }

    fn entry(&mut self, list: &FinishedList, index: Option<Value>) -> (Value, i32) {
        let (frame, offset) = self.slot(list.stored.first_entry());
        let Some(index) = index else { return (frame, offset) };
        let bytes = self.ins().ishl_imm_u(index, i64::from(ENTRY_BYTES.ilog2()));
        (self.ins().iadd(frame, bytes), offset)
    }

    /// Jumps to `end` with the id of the entry at an index, or of the first entry if there is no
    /// index.
    fn by_index(&mut self, candidates: &Candidates, mut index: Option<Value>, end: Block) {
        for (position, list) in candidates.lists.iter().enumerate() {
            let later = (position + 1 < candidates.lists.len()).then(|| self.block());
            if let Some(later) = later {
                let is_here = index.map_or(list.count, |index| {
                    self.ins().icmp(IntCC::UnsignedLessThan, index, list.count)
                });
                self.require(is_here, later);
            }
            let entry = self.entry(list, index);
            let id = self.load(I64, entry);
            self.jump(end, &[id]);
            if let Some(later) = later {
                self.enter(later);
                index = index.map(|index| self.ins().isub(index, list.count));
            }
        }
    }

    fn by_chance(&mut self, candidates: &Candidates, end: Block) {
        let share = self.fraction();
        let target = self.ins().fmul(share, candidates.total);
        if candidates.lists[0].stored.is_uniform {
            let index = self.ins().fcvt_to_sint_sat(I64, target);
            return self.by_index(candidates, Some(index), end);
        }
        for (position, list) in candidates.lists.iter().enumerate() {
            let later = (position + 1 < candidates.lists.len()).then(|| self.block());
            if let Some(later) = later {
                let is_here = self.ins().fcmp(FloatCC::LessThan, target, candidates.sums[position]);
                self.require(is_here, later);
            }
            let before = position.checked_sub(1).map(|before| candidates.sums[before]);
            let target = before.map_or(target, |before| self.ins().fsub(target, before));
            self.search(list, target, end);
            later.into_iter().for_each(|later| self.enter(later));
        }
    }

    /// Jumps to `end` with the id of the first entry whose cumulative weight is above the target,
    /// or else of the last.
    fn search(&mut self, list: &FinishedList, target: Value, end: Block) {
        let (past, offset) = self.entry(list, Some(list.count));
        let infinity = self.real(f64::INFINITY);
        self.store((past, offset + 8 - ENTRY_BYTES as i32), infinity);
        let ((head, entry), found) = (self.join(I64), self.block());
        self.fall_into(head, &[self.frame]);
        let cumulative = self.load(F64, (entry, offset + 8));
        let is_beyond = self.ins().fcmp(FloatCC::GreaterThanOrEqual, target, cumulative);
        self.require(is_beyond, found);
        let next = self.ins().iadd_imm_s(entry, ENTRY_BYTES);
        self.jump(head, &[next]);
        self.enter(found);
        let id = self.load(I64, (entry, offset));
        self.jump(end, &[id]);
    }
}
