//! Divides a reward into the items of its sum, and bounds what each can pay.

use itertools::Itertools;
use statmc_expr::{BinaryOp, Expr, Slot, Type};
use statmc_stats::Range;

use crate::ir::network::{Network, Role};
use crate::ir::reader::Reader;
use crate::ir::terms;

/// Beyond this many items, sums and conditionals are left whole.
const MAX_ITEMS: usize = 512;
const MAX_GUARD_TERMS: usize = 2000;
/// A variable with a wider range counts as unbounded, and as staying within the second number of its
/// initial value. That only decides how long an exploration is.
const RANGE_WIDTHS: (f64, f64) = (1024.0, 256.0);

#[derive(Clone, Copy, PartialEq)]
pub enum Paid {
    InState,
    /// On a step with this action, or with any.
    OnStep(Option<u32>),
}

/// Pays `value` where `condition` holds. Both read the state before a step.
pub struct Item {
    pub condition: Expr,
    pub value: Expr,
    pub paid: Paid,
    /// The largest magnitude of the value.
    pub largest: f64,
}

impl Item {
    /// The magnitude of what a state pays, if the step from it has this action.
    pub fn pays(&self, mut state: Reader<'_>, action: u32) -> f64 {
        let applies = !matches!(self.paid, Paid::OnStep(Some(own)) if own != action)
            && self.condition.holds(&mut state) == Ok(true);
        if applies { self.value.evaluate(&mut state).map_or(0.0, f64::abs) } else { 0.0 }
    }

    pub fn is_conditional(&self) -> bool {
        self.condition.as_constant().is_none() || self.value.value_type() == Type::Bool
    }

    pub fn name(&self, network: &Network) -> String {
        let mut read = Vec::new();
        for part in [&self.condition, &self.value] {
            terms::for_each_variable(part, |id| read.push(&network.variables[id].name));
        }
        let mut name = match self.value.as_constant() {
            Some(value) => format!("the reward {value:e}"),
            None => "the reward".to_owned(),
        };
        if let Paid::OnStep(Some(action)) = self.paid
            && let Some(action) = network.actions.get(action as usize)
        {
            name += &format!(" of [{action}]");
        }
        let mut names = read.into_iter().unique().take(3).map(|name| format!("`{name}`"));
        match names.join(", ") {
            names if names.is_empty() => name,
            names => format!("{name} that depends on {names}"),
        }
    }
}

/// Adds the items of one part of a reward.
pub fn collect(network: &Network, reward: &Expr, paid: Paid, items: &mut Vec<Item>) {
    Collector { network, items }.add(reward, &Expr::truth(true), paid, true);
}

struct Collector<'a> {
    network: &'a Network,
    items: &'a mut Vec<Item>,
}

impl Collector<'_> {
    /// If `expands` is true, a transient variable is replaced by what steps assign to it.
    fn add(&mut self, value: &Expr, condition: &Expr, paid: Paid, expands: bool) {
        let variables = &self.network.variables;
        let has_room = self.items.len() < MAX_ITEMS && condition.size() < MAX_GUARD_TERMS;
        match value {
            Expr::Constant(0.0, _) => {}
            Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, left, right) if has_room => {
                [left, right].into_iter().for_each(|it| self.add(it, condition, paid, expands));
            }
            Expr::If(test, then, otherwise) if has_room && value.value_type() != Type::Bool => {
                let tests = [(**test).clone(), terms::not((**test).clone())];
                for (test, value) in tests.into_iter().zip([then, otherwise]) {
                    self.add(value, &terms::and(condition.clone(), test), paid, expands);
                }
            }
            &Expr::Variable(Slot::Observed(id), _)
                if expands && paid != Paid::InState && variables[id].role == Role::Transient =>
            {
                self.add_assigned(id, value);
            }
            _ => {
                let range = value.range(&|slot| match slot {
                    Slot::Observed(id) => likely_range(self.network, id),
                    Slot::Local(_) => Range::UNKNOWN,
                });
                let largest = range.high.max(-range.low);
                let (condition, value) = (condition.clone(), value.clone());
                self.items.push(Item { condition, value, paid, largest });
            }
        }
    }

    fn add_assigned(&mut self, id: usize, variable: &Expr) {
        let network = self.network;
        let brief = |guard: Expr| match guard.size() <= MAX_GUARD_TERMS {
            true => guard,
            false => Expr::truth(true),
        };
        let paying = network.moves.iter().flat_map(|step| {
            let own = step.rewards.iter().filter(move |(written, _)| *written == id);
            own.map(move |(_, value)| (step, value))
        });
        for (_, steps) in &paying.chunk_by(|&(step, value)| (step.action, value)) {
            let steps = steps.collect_vec();
            let guard = |&edge: &usize| network.edges[edge].guard.clone();
            let enabled = steps.iter().map(|(step, _)| {
                terms::all(step.groups.iter().map(|group| terms::any(group.iter().map(guard))))
            });
            let (step, value) = steps[0];
            self.add(value, &brief(terms::any(enabled)), Paid::OnStep(Some(step.action.0)), false);
        }
        for edge in &network.edges {
            let assignments = edge.destinations.iter().flat_map(|it| &it.assignments);
            for assignment in assignments.filter(|it| it.target == *variable) {
                self.add(&assignment.value, &brief(edge.guard.clone()), Paid::OnStep(None), false);
            }
        }
    }
}

fn likely_range(network: &Network, id: usize) -> Range {
    let (variable, range) = (&network.variables[id], network.variables[id].range());
    let is_transient = variable.role == Role::Transient && (range.high - range.low).is_finite();
    if range.high - range.low <= RANGE_WIDTHS.0 || is_transient {
        return range;
    }
    let initial = variable.initial.unwrap_or(0.0).clamp(range.low, range.high);
    Range {
        low: range.low.max(initial - RANGE_WIDTHS.1),
        high: range.high.min(initial + RANGE_WIDTHS.1),
        ..range
    }
}
