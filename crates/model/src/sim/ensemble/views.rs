//! Chooses what to watch on the way to the large items of a reward.
//!
//! A *feature* is a number that a condition or an assignment reads, such as a variable or a sum. A *view*
//! is a few features that act together, and each combination of their values is one of its *cells*.

use std::collections::{BTreeSet, VecDeque};

use itertools::Itertools;
use statmc_expr::{BinaryOp, Expr, Type, UnaryOp};
use statmc_trace::DisjunctDistances;

use super::items::Item;
use crate::ir::network::Network;
use crate::ir::random::mix;
use crate::ir::reader::Reader;
use crate::ir::terms::{self, variables_of};

/// The limit on the views besides one for each item.
const MAX_VIEWS: usize = 32;
const MAX_FEATURES: usize = 4;
const MAX_DISJUNCTS: usize = 32;
/// The limits on the features whose inputs are looked up, and on the inputs of each.
const MAX_EXPANDED: usize = 192;
const MAX_INPUTS: usize = 64;
/// The share of a feature's attention that goes on to its inputs.
const INHERITED: f64 = 0.7;
/// The attention of each view of the whole state, where all items together have 1.
const WHOLE_STATE: f64 = 0.3;

#[derive(Clone, PartialEq)]
enum Feature {
    Value(Expr),
    /// The power of two that a value is near to.
    Magnitude(Expr),
    /// How far a condition is from being true.
    Distance(Expr),
}

pub struct View {
    features: Vec<Feature>,
    /// Its share of an exploration.
    pub attention: f64,
}

impl Feature {
    fn expr(&self) -> &Expr {
        let (Self::Value(expr) | Self::Magnitude(expr) | Self::Distance(expr)) = self;
        expr
    }

    /// The value, rounded so that a wide range has few cells. Integers up to 64 stay apart.
    fn rounded(&self, mut state: Reader<'_>, disjuncts: &mut DisjunctDistances) -> u32 {
        let value = match self {
            Self::Distance(condition) => condition.distance(true, &mut state, disjuncts),
            _ => self.expr().evaluate(&mut state).unwrap_or(f64::INFINITY),
        };
        let kept_bits = match self {
            Self::Magnitude(_) => 0,
            _ if value == value as i64 as f64 => 5,
            _ => 2,
        };
        (value as f32 + 0.0).to_bits() & (u32::MAX << (f32::MANTISSA_DIGITS - 1 - kept_bits))
    }
}

impl View {
    /// Identifies a state's cell. Cells with equal keys would only be given runs together.
    pub fn key(&self, state: Reader<'_>, disjuncts: &mut DisjunctDistances) -> u64 {
        let values = self.features.iter().map(|it| u64::from(it.rounded(state, disjuncts)));
        values.fold(0, |key, value| mix(key + 1) ^ value)
    }

    pub fn variables(&self) -> BTreeSet<usize> {
        self.features.iter().flat_map(|it| variables_of(it.expr())).collect()
    }

    pub fn terms(&self) -> usize {
        self.features.iter().map(|it| it.expr().size()).sum()
    }

    pub fn is_single(&self) -> bool {
        self.features.len() == 1
    }
}

fn disjuncts_of(condition: &Expr) -> Vec<&Expr> {
    match condition {
        Expr::Binary(BinaryOp::Or, left, right) => {
            [disjuncts_of(left), disjuncts_of(right)].concat()
        }
        _ => vec![condition],
    }
}

/// Finds the views of a network.
pub struct Finder<'a> {
    network: &'a Network,
    /// By variable: the guards, and the other expressions, that decide how steps change it.
    guards: Vec<Vec<&'a Expr>>,
    inputs: Vec<Vec<&'a Expr>>,
    views: Vec<View>,
    /// The features whose inputs are still to be looked up, each with its attention.
    pending: VecDeque<(Feature, f64)>,
}

impl<'a> Finder<'a> {
    pub fn new(network: &'a Network) -> Self {
        let mut guards = vec![Vec::new(); network.variables.len()];
        let mut inputs = guards.clone();
        for step in &network.moves {
            for (place, group) in step.groups.iter().enumerate() {
                let partners = step.groups.iter().enumerate().filter(|it| it.0 != place);
                let partners = partners.flat_map(|it| it.1).take(MAX_INPUTS).collect_vec();
                for own in group {
                    let edges = || [own].into_iter().chain(partners.iter().copied());
                    let edges = || edges().map(|&id| &network.edges[id]);
                    for to in &network.edges[*own].destinations {
                        for assignment in &to.assignments {
                            assignment.for_each_target(&mut |id| {
                                guards[id].extend(edges().map(|edge| &edge.guard));
                                inputs[id].extend(edges().filter_map(|edge| edge.rate.as_ref()));
                                inputs[id].extend(assignment.inputs().chain([&to.probability]));
                            });
                        }
                    }
                }
            }
        }
        Self { network, guards, inputs, views: Vec::new(), pending: VecDeque::new() }
    }

    /// The variables of the state that can affect these items.
    pub fn influence<'i>(&self, items: impl Iterator<Item = &'i Item>) -> Vec<usize> {
        let parts = items.flat_map(|it| [&it.condition, &it.value]);
        let (mut pending, mut found) =
            (parts.flat_map(variables_of).collect_vec(), BTreeSet::new());
        while let Some(id) = pending.pop() {
            if found.insert(id) {
                let read = self.guards[id].iter().chain(&self.inputs[id]);
                read.for_each(|it| terms::for_each_variable(it, |id| pending.push(id)));
            }
        }
        found.into_iter().filter(|&id| self.is_watchable(id)).collect()
    }

    /// `goal` is the condition that ends a run, if there is one. The attention of the views adds up to 1.
    pub fn views(mut self, items: &[Item], goal: Option<&Expr>, initial: &[u64]) -> Vec<View> {
        let (attention, mut conditions) = ((items.len() as f64).recip(), Vec::new());
        for Item { condition, value, .. } in items {
            let pays = terms::and(condition.clone(), value.is_nonzero(&|_| None));
            let features = self.features_of([condition, value]);
            if self.features_of([value]).len() > 1 && value.value_type() != Type::Bool {
                self.add(vec![Feature::Magnitude(value.clone())], attention);
            }
            self.watch(&pays, features, attention);
            conditions.push(pays);
        }
        if items.len() > MAX_FEATURES {
            self.add(vec![Feature::Distance(terms::any(conditions))], WHOLE_STATE);
        }
        if let Some(goal) = goal {
            let features = self.features_of([goal]);
            self.follow(features, WHOLE_STATE);
        }
        // This serves a climb to which many variables contribute, although no expression adds them up.
        let moved = self.influence(items.iter()).into_iter().map(|id| {
            let variable = &self.network.variables[id];
            let (now, first) = (terms::variable(id, variable.kind), variable.decode(initial[id]));
            Expr::unary(UnaryOp::Abs, Expr::binary(BinaryOp::Subtract, now, Expr::real(first)))
        });
        let moved = terms::sum(moved).unwrap_or(Expr::real(0.0));
        self.add(vec![Feature::Value(moved)], WHOLE_STATE);
        let mut expanded = Vec::new();
        while let Some((feature, attention)) = self.pending.pop_front() {
            if !expanded.contains(&feature) && expanded.len() < MAX_EXPANDED {
                self.expand(&feature, attention);
                expanded.push(feature);
            }
        }
        self.views.sort_by(|a, b| b.attention.total_cmp(&a.attention));
        self.views.truncate(items.len() + MAX_VIEWS);
        let total: f64 = self.views.iter().map(|view| view.attention).sum();
        self.views.iter_mut().for_each(|view| view.attention /= total);
        self.views
    }

    fn is_watchable(&self, id: usize) -> bool {
        self.network.variables[id].is_state() && !self.network.variables[id].flows()
    }

    fn add(&mut self, features: Vec<Feature>, attention: f64) {
        let is_same = |view: &&mut View| {
            view.features.len() == features.len()
                && features.iter().all(|it| view.features.contains(it))
        };
        match self.views.iter_mut().find(is_same) {
            Some(view) => view.attention += attention,
            None => self.views.push(View { features, attention }),
        }
    }

    /// Adds the views that show how near a condition with these features is.
    fn watch(&mut self, condition: &Expr, features: Vec<Feature>, attention: f64) {
        if (2..=MAX_FEATURES).contains(&features.len()) {
            self.add(features.clone(), attention);
        } else if features.len() > MAX_FEATURES {
            self.add(vec![Feature::Distance(condition.clone())], attention);
            // The nearest disjunct hides the progress towards a more likely one.
            let disjuncts = disjuncts_of(condition);
            if (2..=MAX_DISJUNCTS).contains(&disjuncts.len()) {
                for disjunct in &disjuncts {
                    let own = self.features_of([*disjunct]);
                    self.watch(disjunct, own, attention / disjuncts.len() as f64);
                }
            }
        }
        self.follow(features, attention);
    }

    fn follow(&mut self, features: Vec<Feature>, attention: f64) {
        let each = attention / features.len() as f64;
        for feature in features {
            self.add(vec![feature.clone()], each / 2.0);
            self.pending.push_back((feature, each));
        }
    }

    /// Adds the views of what changes a feature.
    fn expand(&mut self, feature: &Feature, attention: f64) {
        let own = variables_of(feature.expr());
        let guards = own.iter().flat_map(|&id| self.guards[id].iter().copied()).collect_vec();
        let others = own.iter().flat_map(|&id| self.inputs[id].iter().copied());
        // Each input, with the number of expressions that read it.
        let mut inputs: Vec<(Feature, usize)> = Vec::new();
        let read = guards.iter().copied().chain(others).take(MAX_INPUTS * MAX_INPUTS);
        for input in read.flat_map(|it| self.features_of([it])).filter(|it| it != feature) {
            match inputs.iter().position(|it| it.0 == input) {
                Some(known) => inputs[known].1 += 1,
                None if inputs.len() < MAX_INPUTS => inputs.push((input, 1)),
                None => {}
            }
        }
        inputs.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let inputs = inputs.into_iter().map(|it| it.0).collect_vec();
        let is_outside = |input: &&Feature| !variables_of(input.expr()).is_subset(&own);
        let outside = inputs.iter().filter(is_outside).cloned().collect_vec();
        if (1..MAX_FEATURES).contains(&outside.len()) {
            self.add([vec![feature.clone()], outside].concat(), attention);
        } else {
            for input in outside.into_iter().take(MAX_FEATURES) {
                self.add(vec![feature.clone(), input], attention / MAX_FEATURES as f64);
            }
        }
        let guards = guards.into_iter().take(MAX_INPUTS).map(|it| (it, self.features_of([it])));
        let joint = guards.filter(|(_, features)| features.len() > 1).collect_vec();
        let each = INHERITED * attention / joint.len() as f64;
        joint.into_iter().for_each(|(guard, features)| self.watch(guard, features, each));
        self.follow(inputs, INHERITED * attention);
    }

    fn features_of<const N: usize>(&self, parts: [&Expr; N]) -> Vec<Feature> {
        let (mut found, mut pending) = (Vec::new(), parts.to_vec());
        while let Some(expr) = pending.pop().filter(|_| found.len() < MAX_INPUTS) {
            let is_joint = |expr: &Expr| {
                let read = variables_of(expr);
                read.len() > 1 && read.into_iter().all(|id| self.is_watchable(id))
            };
            let value = match expr {
                Expr::Variable(..) if terms::reads(expr, |id| self.is_watchable(id)) => {
                    expr.clone()
                }
                Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, ..) | Expr::Element { .. }
                    if is_joint(expr) =>
                {
                    expr.clone()
                }
                Expr::Binary(op, left, right)
                    if op.is_comparison()
                        && left.as_constant().or(right.as_constant()).is_none()
                        && is_joint(expr) =>
                {
                    Expr::binary(BinaryOp::Subtract, (**left).clone(), (**right).clone())
                }
                _ => {
                    pending.extend(expr.children());
                    continue;
                }
            };
            let feature = Feature::Value(value);
            if !found.contains(&feature) {
                found.push(feature);
            }
        }
        found
    }
}
