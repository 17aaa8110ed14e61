//! Finds the variables that can never change again, whatever a scheduler chooses.
//!
//! This lists no states, so it also decides a run whose remaining states are many or infinite.

use statmc_expr::{BinaryOp, Expr, Slot};

use crate::ir::network::{ModelKind, Network, Role};

/// The variables that keep their values in every state that can follow some state.
#[derive(Clone)]
pub struct Settled {
    /// By variable of the model: its value, or `None` if that may change.
    values: Vec<Option<f64>>,
}

impl Settled {
    /// Assumes that no variable changes, and drops those that some edge could then change, until no
    /// such edge is left. Gives up as soon as `is_useful` is false.
    pub fn find(
        network: &Network,
        cells: &[u64],
        is_useful: impl Fn(&Self) -> bool,
    ) -> Option<Self> {
        let values = network.variables.iter().zip(cells).map(|(variable, &cell)| {
            let value = variable.decode(cell);
            match variable.role {
                Role::Plain | Role::Location(_) => Some(value),
                // Every step resets it.
                Role::Transient => variable.initial.filter(|&initial| initial == value),
                Role::Clock | Role::Continuous | Role::Internal => None,
            }
        });
        let mut settled = Self { values: values.collect() };
        while is_useful(&settled) {
            if !settled.drop_changing(network) {
                return Some(settled);
            }
        }
        None
    }

    /// The cells that [`find`](Self::find) reads.
    pub fn inputs(network: &Network, cells: &[u64]) -> Vec<u64> {
        let variables = network.variables.iter().zip(cells);
        let read = variables.filter(|(it, _)| !it.flows() && it.role != Role::Internal);
        read.map(|(_, &cell)| cell).collect()
    }

    /// True if the state has all the settled values. [`find`](Self::find) would then settle at least
    /// these variables.
    pub fn includes(&self, network: &Network, cells: &[u64]) -> bool {
        let mut variables = self.values.iter().zip(&network.variables).zip(cells);
        variables
            .all(|((value, variable), &cell)| value.is_none_or(|it| it == variable.decode(cell)))
    }

    /// True if the expression is 0 or false from now on.
    pub fn is_zero(&self, expr: &Expr) -> bool {
        self.value_of(expr) == Some(0.0)
    }

    /// True if some variable was dropped.
    fn drop_changing(&mut self, network: &Network) -> bool {
        let is_possible: Vec<_> = network.edges.iter().map(|it| !self.is_zero(&it.guard)).collect();
        let (mut may_fire, mut has_dropped) = (vec![false; network.edges.len()], false);
        for step in &network.moves {
            if step.groups.iter().all(|group| group.iter().any(|&edge| is_possible[edge])) {
                step.groups.iter().flatten().for_each(|&edge| may_fire[edge] = is_possible[edge]);
                for (variable, reward) in &step.rewards {
                    has_dropped |= self.assign(*variable, reward);
                }
            }
        }
        let edges = network.edges.iter().zip(may_fire).filter(|&(_, may_fire)| may_fire);
        for destination in edges.flat_map(|(edge, _)| &edge.destinations) {
            for draw in &destination.draws {
                has_dropped |= self.values[draw.variable].take().is_some();
            }
            for assignment in &destination.assignments {
                let value = &assignment.value;
                assignment.for_each_target(&mut |id| has_dropped |= self.assign(id, value));
            }
        }
        has_dropped
    }

    /// Drops the variable unless the value is the one that it has. True if it was dropped.
    fn assign(&mut self, variable: usize, value: &Expr) -> bool {
        let changes = self.values[variable].is_some_and(|old| self.value_of(value) != Some(old));
        if changes {
            self.values[variable] = None;
        }
        changes
    }

    /// The expression's value, if the settled variables determine it.
    fn value_of(&self, expr: &Expr) -> Option<f64> {
        let value = match expr {
            Expr::Constant(value, _) => *value,
            Expr::Variable(Slot::Observed(id), _) => (*self.values.get(*id)?)?,
            Expr::Variable(..) | Expr::Element { .. } => return None,
            Expr::Unary(op, operand) => op.apply(self.value_of(operand)?),
            Expr::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let (decisive, left) = (Some(f64::from(*op == BinaryOp::Or)), self.value_of(left));
                if left == decisive {
                    return left;
                }
                return self.value_of(right).filter(|&it| Some(it) == decisive || left.is_some());
            }
            Expr::Binary(op, left, right) => op.apply(self.value_of(left)?, self.value_of(right)?),
            Expr::If(condition, then, otherwise) => match self.value_of(condition) {
                Some(0.0) => self.value_of(otherwise)?,
                Some(_) => self.value_of(then)?,
                None => self.value_of(then).filter(|&it| self.value_of(otherwise) == Some(it))?,
            },
        };
        value.is_finite().then_some(value)
    }
}

/// The number of steps that take about as long as [`Settled::find`] does. `None` for a net, whose
/// transitions it does not read.
pub fn cost_in_steps(network: &Network) -> Option<u64> {
    let edges = network.edges.iter().flat_map(|edge| {
        edge.destinations.iter().flat_map(|it| it.inputs()).chain([&edge.guard]).map(Expr::size)
    });
    let moves = network.moves.iter().flat_map(|it| &it.groups).map(Vec::len);
    let terms = edges.chain(moves).sum::<usize>() as u64;
    match network.kind {
        ModelKind::Net => None,
        ModelKind::Timed => Some(terms / 8),
        _ => Some(2 * terms),
    }
}
