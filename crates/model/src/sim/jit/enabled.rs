//! Emits code that lists the enabled moves of a section, and the enabled edges of their groups.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_frontend::Variable;

use super::emitter::Emitter;
use super::expression::Form;
use crate::ir::guard::RangeTest;
use crate::sim::plan::dispatch::{Switch, Tree};
use crate::sim::plan::{Edge, EdgeGroup, Move, Section};

/// An entry of a list is an id and a cumulative weight.
pub const ENTRY_BYTES: i64 = 16;

/// The place of a list in the frame. A list is its length, its total weight, and then its entries.
#[derive(Debug, Clone, Copy)]
pub struct ListSlot {
    slot: i32,
    /// True if every weight is 1, in which case none is stored.
    pub is_uniform: bool,
}

impl ListSlot {
    pub fn first_entry(self) -> i32 {
        self.slot + 2
    }
}

/// A list whose length and total weight have been computed.
#[derive(Debug, Clone, Copy)]
pub struct FinishedList {
    pub stored: ListSlot,
    pub count: Value,
    pub sum: Value,
}

#[derive(Clone, Copy)]
struct List {
    stored: ListSlot,
    count: Variable,
    sum: Variable,
}

#[derive(Clone, Copy)]
enum Weight {
    Constant(f64),
    Computed(Value),
}

impl Emitter<'_> {
    pub fn new_list(&mut self, capacity: usize, is_uniform: bool) -> ListSlot {
        ListSlot { slot: self.reserve(2 + 2 * capacity), is_uniform }
    }

    fn begin_list(&mut self, stored: ListSlot) -> List {
        let fresh = || (self.builder.declare_var(I64), self.builder.declare_var(F64));
        let (count, sum) = self.spare_counters.pop().unwrap_or_else(fresh);
        let (none, zero) = (self.int(0), self.real(0.0));
        self.builder.def_var(count, none);
        self.builder.def_var(sum, zero);
        List { stored, count, sum }
    }

    fn end_list(&mut self, List { stored, count, sum }: List) -> FinishedList {
        self.spare_counters.push((count, sum));
        let count = self.builder.use_var(count);
        let sum = if stored.is_uniform {
            self.ins().fcvt_from_sint(F64, count)
        } else {
            self.builder.use_var(sum)
        };
        FinishedList { stored, count, sum }
    }

    pub fn save_list(&mut self, FinishedList { stored, count, sum }: FinishedList) {
        self.store(self.slot(stored.slot), count);
        if !stored.is_uniform {
            self.store(self.slot(stored.slot + 1), sum);
        }
    }

    pub fn saved_list(&mut self, stored: ListSlot) -> FinishedList {
        let count = self.load(I64, self.slot(stored.slot));
        let sum = match stored.is_uniform {
            true => self.ins().fcvt_from_sint(F64, count),
            false => self.load(F64, self.slot(stored.slot + 1)),
        };
        FinishedList { stored, count, sum }
    }

    fn append(&mut self, list: List, id: usize, weight: Weight) {
        let (count, (frame, offset)) =
            (self.builder.use_var(list.count), self.slot(list.stored.first_entry()));
        let bytes = self.ins().ishl_imm_u(count, i64::from(ENTRY_BYTES.ilog2()));
        let (entry, id) = (self.ins().iadd(frame, bytes), self.int(id as i64));
        self.store((entry, offset), id);
        if !list.stored.is_uniform {
            let (sum, weight) = (self.builder.use_var(list.sum), self.weight(weight));
            let sum = self.ins().fadd(sum, weight);
            self.builder.def_var(list.sum, sum);
            self.store((entry, offset + 8), sum);
        }
        let count = self.ins().iadd_imm_s(count, 1);
        self.builder.def_var(list.count, count);
    }

    fn weight(&mut self, weight: Weight) -> Value {
        match weight {
            Weight::Constant(weight) => self.real(weight),
            Weight::Computed(weight) => weight,
        }
    }

    fn times(&mut self, left: Weight, right: Weight) -> Weight {
        match (left, right) {
            (Weight::Constant(left), Weight::Constant(right)) => Weight::Constant(left * right),
            (Weight::Constant(1.0), other) | (other, Weight::Constant(1.0)) => other,
            _ => {
                let (left, right) = (self.weight(left), self.weight(right));
                Weight::Computed(self.ins().fmul(left, right))
            }
        }
    }

    /// Lists a section's enabled moves. The ids are positions in `order`.
    pub fn list_moves(
        &mut self,
        section: &Section,
        stored: ListSlot,
        order: &[usize],
    ) -> FinishedList {
        let list = self.begin_list(stored);
        self.walk(&section.tree, &mut |this, step| {
            let id = order.partition_point(|&other| other < step);
            let (skip, known) = (this.block(), this.facts.len());
            this.add_move(list, id, step, skip);
            this.facts.truncate(known);
            this.fall_into(skip, &[]);
        });
        self.end_list(list)
    }

    /// As [`Tree::visit`].
    fn walk(&mut self, tree: &Tree, visit: &mut dyn FnMut(&mut Self, usize)) {
        for switch in &tree.switches {
            let end = self.block();
            for (block, (value, below)) in self.dispatch(switch, end).into_iter().zip(&switch.cases)
            {
                self.enter(block);
                self.facts.push(RangeTest { variable: switch.variable, low: *value, high: *value });
                self.walk(below, visit);
                self.facts.pop();
                self.jump(end, &[]);
            }
            self.enter(end);
        }
        tree.items.iter().for_each(|&item| visit(self, item));
    }

    fn dispatch(&mut self, Switch { variable, cases }: &Switch, otherwise: Block) -> Vec<Block> {
        let blocks: Vec<Block> = cases.iter().map(|_| self.block()).collect();
        let value = self.load(I64, self.cell(*variable));
        let crate::ir::network::Variable { low, high, .. } = self.plan.variables[*variable];
        if cases.len() > 3 && high - low <= 16.0 * cases.len() as f64 + 64.0 {
            let (first, last) = (low as i64, cases[cases.len() - 1].0);
            let mut table = vec![otherwise; (last - first + 1) as usize];
            for (case, &block) in cases.iter().zip(&blocks) {
                table[(case.0 - first) as usize] = block;
            }
            let index = self.ins().iadd_imm_s(value, -first);
            self.switch(index, &table, otherwise);
        } else {
            self.bisect(value, cases, &blocks, otherwise);
        }
        blocks
    }

    fn bisect(&mut self, value: Value, cases: &[(i64, Tree)], blocks: &[Block], otherwise: Block) {
        if cases.len() <= 3 {
            for (case, &block) in cases.iter().zip(blocks) {
                let differs = self.compare(IntCC::NotEqual, value, case.0);
                self.require(differs, block);
            }
            return self.jump(otherwise, &[]);
        }
        let (half, upper) = (cases.len() / 2, self.block());
        let is_lower = self.compare(IntCC::SignedLessThan, value, cases[half].0);
        self.require(is_lower, upper);
        self.bisect(value, &cases[..half], &blocks[..half], otherwise);
        self.enter(upper);
        self.bisect(value, &cases[half..], &blocks[half..], otherwise);
    }

    /// Jumps to `skip` unless all the tests hold, and adds them to the known facts.
    fn pass(&mut self, tests: &[RangeTest], skip: Block) {
        for test in tests {
            if let Some(holds) = self.test(test) {
                self.require(holds, skip);
                self.facts.push(*test);
            }
        }
    }

    fn add_move(&mut self, list: List, id: usize, step: usize, skip: Block) {
        let Move { tests, groups, .. } = &self.plan.moves[step];
        self.pass(tests, skip);
        let mut product = Weight::Constant(1.0);
        for (position, group) in groups.iter().enumerate() {
            let weight = match group.edges[..] {
                [only] => self.edge_weight(&self.plan.edges[only], skip),
                _ => {
                    let listed = self.list_edges((step, position), group);
                    self.require(listed.count, skip);
                    Weight::Computed(listed.sum)
                }
            };
            product = self.times(product, weight);
        }
        let has_rate = self.plan.edges_of(&self.plan.moves[step]).any(|edge| edge.rate.is_some());
        if groups.len() > 1 && has_rate {
            // The product of tiny rates may be 0.
            let weight = self.weight(product);
            let is_positive = self.compare_real(FloatCC::GreaterThan, weight, 0.0);
            self.require(is_positive, skip);
        }
        match self.shortcuts.get(&step) {
            Some(&shortcut) => {
                let unreached = self.block();
                self.jump(shortcut, &[]);
                self.enter(unreached);
            }
            None => self.append(list, id, product),
        }
    }

    /// Jumps to `skip` unless the edge is enabled, and gives its weight, which is positive.
    fn edge_weight(&mut self, edge: &Edge, skip: Block) -> Weight {
        self.pass(&edge.guard.tests, skip);
        for conjunct in &edge.guard.rest {
            let next = self.block();
            self.branch_at_moment(conjunct, next, skip);
            self.enter(next);
        }
        let Some(rate) = &edge.rate else { return Weight::Constant(1.0) };
        if let Some(rate) = rate.as_constant().filter(|&rate| rate > 0.0 && rate.is_finite()) {
            return Weight::Constant(rate);
        }
        let rate = self.operand(rate);
        let rate = self.check_range(rate, 0.0, f64::MAX);
        let value = self.widen(rate, Form::Real);
        if rate.range.low <= 0.0 {
            let is_positive = self.compare_real(FloatCC::GreaterThan, value, 0.0);
            self.require(is_positive, skip);
        }
        Weight::Computed(value)
    }

    /// Lists a group's enabled edges. The ids are positions in the group.
    pub fn list_edges(&mut self, key: (usize, usize), group: &EdgeGroup) -> FinishedList {
        let edges = &self.plan.edges;
        let is_uniform = group.edges.iter().all(|&edge| edges[edge].rate.is_none());
        let stored = self.new_list(group.edges.len(), is_uniform);
        self.group_lists.insert(key, stored);
        let list = self.begin_list(stored);
        self.walk(&group.tree, &mut |this, edge| {
            let id = group.edges.partition_point(|&other| other < edge);
            let (skip, known) = (this.block(), this.facts.len());
            let weight = this.edge_weight(&edges[edge], skip);
            this.append(list, id, weight);
            this.facts.truncate(known);
            this.fall_into(skip, &[]);
        });
        let listed = self.end_list(list);
        self.save_list(listed);
        listed
    }
}
