//! Defines what a scheduler sees of a state. The view is always discrete, so that a scheduler meets
//! the same view again.

use statmc_expr::{Diagnostic, Expr, Result, Slot, Type};

use super::flow::whole_part;
use crate::ir::network::{Network, Role, range_of};
use crate::ir::random::GOLDEN_GAMMA;
use crate::ir::terms;

#[derive(Debug)]
pub struct SchedulerView {
    discrete: Vec<usize>,
    clocks: Vec<usize>,
    /// True if the only real state variables are clocks, so that clock regions describe the state.
    pub has_regions: bool,
    /// By variable: the value above which the model cannot tell a clock's values apart.
    ceilings: Vec<f64>,
}

impl SchedulerView {
    pub fn new(network: &Network, visible: Option<&[String]>) -> Result<Self> {
        let state = || network.variables.iter().enumerate().filter(|(_, v)| v.is_state());
        let matches =
            |name: &str, wanted: &str| name.split('[').next() == Some(wanted) || name == wanted;
        for wanted in visible.unwrap_or_default() {
            if !state().any(|(_, variable)| matches(&variable.name, wanted)) {
                let error = Diagnostic::new(format!("the model has no variable `{wanted}`"));
                return Err(error.suggest(wanted, state().map(|(_, variable)| &*variable.name)));
            }
        }
        let is_visible = |name| visible.is_none_or(|all| all.iter().any(|one| matches(name, one)));
        let seen = || state().filter(|(_, variable)| is_visible(&variable.name));
        Ok(Self {
            discrete: seen().filter(|(_, v)| v.kind != Type::Real).map(|(id, _)| id).collect(),
            clocks: seen().filter(|(_, v)| v.role == Role::Clock).map(|(id, _)| id).collect(),
            has_regions: state().all(|(_, v)| v.kind != Type::Real || v.role == Role::Clock),
            ceilings: ceilings(network),
        })
    }

    /// Hashes the visible discrete variables, the stage, and the region of the visible clocks or,
    /// without regions, their order.
    #[inline]
    pub fn key(&self, cells: &[u64], stage: u64) -> u64 {
        let combine = |key: u64, word: u64| {
            let product = u128::from(key ^ word) * u128::from(GOLDEN_GAMMA);
            (product as u64 ^ (product >> 64) as u64).wrapping_add(GOLDEN_GAMMA)
        };
        let start = combine(GOLDEN_GAMMA, stage);
        let key = self.discrete.iter().fold(start, |key, &id| combine(key, cells[id]));
        if self.clocks.is_empty() {
            return key;
        }
        let (mut few, mut many) = ([(0, 0.0); 8], Vec::new());
        let regions = few.get_mut(..self.clocks.len()).unwrap_or_else(|| {
            many.resize(self.clocks.len(), (0, 0.0));
            &mut many[..]
        });
        for (region, &clock) in regions.iter_mut().zip(&self.clocks) {
            *region = self.clock_region(cells, clock);
        }
        regions.iter().fold(key, |key, &(whole, order)| {
            let before = regions.iter().filter(|other| other.1 < order);
            combine(combine(key, whole), 2 * before.count() as u64 + u64::from(order > 0.0))
        })
    }

    /// A clock's integer part, and the value by which it is ordered among the other clocks.
    fn clock_region(&self, cells: &[u64], clock: usize) -> (u64, f64) {
        match f64::from_bits(cells[clock]) {
            value if !self.has_regions => (0, value),
            value if value > self.ceilings[clock] => (u64::MAX, 0.0),
            value => (value as u64, value - whole_part(value)),
        }
    }

    /// Gives one value to each clock that has passed its ceiling, so that states can repeat.
    pub fn cap_clocks(&self, cells: &mut [u64]) {
        for (cell, &ceiling) in cells.iter_mut().zip(&self.ceilings) {
            if ceiling.is_finite() && f64::from_bits(*cell) > ceiling {
                *cell = (ceiling + 1.0).to_bits();
            }
        }
    }
}

fn ceilings(network: &Network) -> Vec<f64> {
    let start = |role: &Role| if *role == Role::Clock { 0.0 } else { f64::INFINITY };
    let mut ceilings: Vec<f64> = network.variables.iter().map(|v| start(&v.role)).collect();
    if ceilings.contains(&0.0) {
        let guards = network.edges.iter().map(|edge| &edge.guard);
        let destinations = network.edges.iter().flat_map(|edge| &edge.destinations);
        let inputs = destinations.flat_map(|destination| destination.inputs());
        for expr in guards.chain(&network.progress).chain(inputs) {
            raise_ceilings(&mut ceilings, expr, network);
        }
    }
    ceilings
}

/// Raises the ceilings of the clocks that an expression reads. A ceiling stays finite only if its
/// clock is used solely in comparisons with bounded values.
fn raise_ceilings(ceilings: &mut [f64], expr: &Expr, network: &Network) {
    if let Expr::Binary(op, left, right) = expr
        && op.is_comparison()
    {
        for (subject, bound) in [(left, right), (right, left)] {
            if let Expr::Variable(Slot::Observed(id), _) = **subject
                && network.variables[id].role == Role::Clock
                && !network.reads_flowing(bound)
            {
                ceilings[id] = ceilings[id].max(range_of(bound, &network.variables).high.ceil());
                return;
            }
        }
    }
    if let Expr::Variable(..) | Expr::Element { .. } = expr {
        terms::for_each_variable(expr, |id| ceilings[id] = f64::INFINITY);
    }
    expr.children().for_each(|child| raise_ceilings(ceilings, child, network));
}
