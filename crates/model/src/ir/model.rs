//! Defines a loaded model: its network, its initial states, and the names and columns by which
//! queries refer to it.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use statmc_expr::property::{Property, Reward};
use statmc_expr::{Constant, Corrections, Diagnostic, Expr, Result, Type};
use statmc_prism::Typed;
use statmc_trace::{Binder, NetOutline, Schema};

use crate::ir::network::{ModelKind, Network, Role, range_of};
use crate::ir::parameters::Parameters;
use crate::ir::reader::{Reader, explain};
use crate::ir::{initial, terms};

/// What a language's front end produces.
pub struct Lowered {
    pub network: Network,
    pub names: Names,
    pub parameters: Parameters,
    /// The properties that the file holds, by name.
    pub properties: Vec<(String, Result<Property>)>,
    pub corrections: Corrections,
    pub warnings: Vec<Diagnostic>,
}

/// The names of a model that a property may use.
#[derive(Default)]
pub struct Names {
    pub constants: BTreeMap<String, Typed>,
    /// Variables and formulas.
    pub values: BTreeMap<String, Typed>,
    pub labels: BTreeMap<String, Expr>,
    /// The reward structures in order, each with its name if it has one.
    pub rewards: Vec<(Option<String>, Reward)>,
    /// The places, transitions and colours, if the model is a Petri net.
    pub net: Option<Arc<NetOutline>>,
}

/// A model whose constants have their values. It is cheap to clone.
#[derive(Clone)]
pub struct Model(Arc<Loaded>);

/// The cells of the reachable states that are not initial, once the simulator has listed them.
type LaterStates = OnceLock<Result<Vec<Box<[u64]>>>>;

struct Loaded {
    network: Arc<Network>,
    names: Names,
    parameters: Parameters,
    properties: Vec<(String, Result<Property>)>,
    corrections: Corrections,
    warnings: Vec<Diagnostic>,
    schema: Schema,
    /// The value of each column of the schema.
    columns: Vec<Expr>,
    /// The cells of the initial states, as far as they could be listed.
    initial: Vec<Box<[u64]>>,
    /// Why not all could be. This is reported only when a state beyond the list is needed.
    unlisted: Option<Diagnostic>,
    later: LaterStates,
}

impl Model {
    /// Fails if the network uses a constant that has no value. Errors name the model as `file`.
    pub(crate) fn new(lowered: Lowered, file: &str) -> Result<Self> {
        let Lowered { network, names, mut parameters, properties, corrections, warnings } = lowered;
        parameters.check(file)?;
        let (schema, columns) = build_schema(&network, &names);
        let mut initial = Vec::new();
        let listed = initial::list_into(&network.variables, &network.initial, &mut initial);
        let unlisted = listed.err().map(|why| Diagnostic::new(format!("{file}: {why}")));
        let network = Arc::new(network);
        let loaded = Loaded {
            network,
            names,
            parameters,
            properties,
            corrections,
            warnings,
            schema,
            columns,
            initial,
            unlisted,
            later: OnceLock::new(),
        };
        Ok(Self(Arc::new(loaded)))
    }

    pub fn kind(&self) -> ModelKind {
        self.0.network.kind
    }

    /// False for a net whose future depends on running delays or on the time, and for a timed model.
    pub fn is_markovian(&self) -> bool {
        self.kind() != ModelKind::Timed && self.0.network.is_markovian()
    }

    /// The terms of all guards and rates, to which the time for one step is about proportional. A net
    /// has 0, since its steps look only at the transitions that they affect.
    pub fn terms_per_step(&self) -> usize {
        let edges = self.0.network.edges.iter().filter(|_| self.kind() != ModelKind::Net);
        edges.flat_map(|edge| edge.rate.iter().chain([&edge.guard])).map(Expr::size).sum()
    }

    /// The corrections that may change the model's runs or columns.
    pub fn corrections(&self) -> &Corrections {
        &self.0.corrections
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.warnings
    }

    /// The columns are the variables, formulas, labels and rewards.
    pub fn schema(&self) -> &Schema {
        &self.0.schema
    }

    /// Every constant that has a value.
    pub fn constants(&self) -> impl Iterator<Item = (&str, Constant)> {
        self.0.names.constants.iter().filter_map(|(name, typed)| {
            let value = typed.expr.as_constant()?;
            let is_bool = typed.kind == Some(Type::Bool);
            let value =
                if is_bool { Constant::Bool(value != 0.0) } else { Constant::Number(value) };
            Some((&**name, value))
        })
    }

    /// True if the model declares a constant of this name, and it has no value.
    pub fn is_open(&self, name: &str) -> bool {
        self.0.parameters.open.iter().any(|open| open == name)
    }

    /// The properties that the model's file holds, in order. A property's error, such as a missing
    /// constant, matters only if that property is selected.
    pub fn properties(&self) -> impl Iterator<Item = (&str, Result<&Property, &Diagnostic>)> {
        self.0.properties.iter().map(|(name, property)| (&**name, property.as_ref()))
    }

    /// The numbers of the initial states that satisfy a condition, such as a property's filter. It
    /// is an error if the model has none at all, or too many to list.
    pub fn initial_states(&self, condition: Option<&Expr>) -> Result<Vec<usize>> {
        let mut numbers = Vec::new();
        for (number, cells) in self.all_initial_states()?.iter().enumerate() {
            let mut reader = Reader { variables: &self.0.network.variables, cells };
            let holds = condition.map_or(Ok(true), |condition| condition.holds(&mut reader));
            if holds.map_err(|error| Diagnostic::new(format!("in a filter, {}", explain(error))))? {
                numbers.push(number);
            }
        }
        Ok(numbers)
    }

    /// The cells of the first initial states. These are all, unless the model has too many.
    pub fn listed_initial_states(&self) -> Result<&[Box<[u64]>]> {
        if self.0.initial.is_empty() { self.all_initial_states() } else { Ok(&self.0.initial) }
    }

    pub(crate) fn all_initial_states(&self) -> Result<&[Box<[u64]>]> {
        self.0.unlisted.clone().map_or(Ok(&self.0.initial), Err)
    }

    pub(crate) fn later_list(&self) -> &LaterStates {
        &self.0.later
    }

    pub(crate) fn network(&self) -> &Arc<Network> {
        &self.0.network
    }

    pub(crate) fn names(&self) -> &Names {
        &self.0.names
    }

    pub(crate) fn parameters(&self) -> &Parameters {
        &self.0.parameters
    }

    /// The name and the value of each column that is a variable of the state.
    pub fn state_columns(&self) -> impl Iterator<Item = (&str, &Expr)> {
        // The schema starts with these.
        let count = self.0.network.variables.iter().filter(|it| it.is_state()).count();
        self.0.schema.names().zip(&self.0.columns).take(count)
    }

    pub(crate) fn columns(&self) -> &[Expr] {
        &self.0.columns
    }

    /// Binds the columns of the variables that an expression reads, and rewrites the expression to
    /// read those columns.
    pub(crate) fn bind(&self, expr: &Expr, binder: &mut Binder) -> Expr {
        let mut column_of = vec![0; self.0.network.variables.len()];
        for (column, value) in self.0.columns.iter().enumerate().rev() {
            if let Expr::Variable(statmc_expr::Slot::Observed(id), _) = value {
                column_of[*id] = column;
            }
        }
        terms::for_each_variable(expr, |id| {
            binder.column(&self.0.schema.variables[column_of[id]].name);
        });
        terms::substitute(expr, &|id, kind| Some(terms::variable(column_of[id], kind)))
    }
}

/// Makes the schema and the value of each column. If a name is taken or reserved, underscores are
/// added to it, after `_step` for a transient variable whose name is taken.
fn build_schema(network: &Network, names: &Names) -> (Schema, Vec<Expr>) {
    let own = |is_wanted: fn(&Role) -> bool| {
        let variables =
            network.variables.iter().enumerate().filter(move |(_, v)| is_wanted(&v.role));
        variables.map(|(id, variable)| (variable.name.clone(), terms::variable(id, variable.kind)))
    };
    let mut derived: Vec<(String, Expr)> = Vec::new();
    derived.extend(names.labels.iter().map(|(name, label)| (name.clone(), label.clone())));
    derived.extend(names.values.iter().map(|(name, typed)| (name.clone(), typed.expr.clone())));
    for (position, (title, reward)) in names.rewards.iter().enumerate() {
        let name = title.clone().unwrap_or_else(|| format!("reward{}", position + 1));
        derived.extend(reward.per_time.clone().map(|rate| (name, rate)));
    }
    derived.push(("init".to_owned(), network.is_initial()));
    derived.extend(network.is_deadlock().map(|deadlock| ("deadlock".to_owned(), deadlock)));
    derived.retain(|(_, value)| !has_open_constant(value) && is_linear(value, network));

    let mut schema = Schema {
        has_actions: true,
        actions: Some(network.actions.clone()),
        has_slopes: network.variables.iter().any(|variable| variable.flows()),
        discrete_time: network.kind.is_discrete_time(),
        net: names.net.clone(),
        ..Schema::default()
    };
    let (mut columns, mut taken) = (Vec::<Expr>::new(), BTreeMap::<String, usize>::new());
    let reserved = ["time", "action"];
    let state = own(|role| !matches!(role, Role::Transient | Role::Internal));
    let candidates = state.chain(derived).map(|(name, value)| (name, value, false));
    let is_fixed = |cell: &Expr| {
        let range = range_of(cell, &network.variables);
        range.low == range.high
    };
    let transients = own(|role| *role == Role::Transient)
        .filter(|(_, cell)| !is_fixed(cell))
        .map(|(name, value)| (name, value, true));
    for (mut name, value, is_transient) in candidates.chain(transients) {
        if taken.get(&name).is_some_and(|&column| columns[column] == value) {
            continue;
        }
        if is_transient && taken.contains_key(&name) {
            name.push_str("_step");
        }
        while taken.contains_key(&name) || reserved.contains(&&*name.to_lowercase()) {
            name.push('_');
        }
        let range = range_of(&value, &network.variables);
        let bounds =
            (range.low.is_finite() || range.high.is_finite()).then_some((range.low, range.high));
        taken.insert(name.clone(), columns.len());
        let unbounded = statmc_trace::Variable::unbounded(name);
        schema.variables.push(statmc_trace::Variable { bounds, whole: range.whole, ..unbounded });
        columns.push(value);
    }
    (schema, columns)
}

/// True if the expression uses a constant that has no value.
fn has_open_constant(expr: &Expr) -> bool {
    matches!(expr, Expr::Variable(statmc_expr::Slot::Local(_), _))
        || expr.children().any(has_open_constant)
}

/// True if a single slope describes the expression from each event to the next.
fn is_linear(expr: &Expr, network: &Network) -> bool {
    use statmc_expr::{BinaryOp, UnaryOp};
    let (linear, is_constant) =
        (|expr| is_linear(expr, network), |expr| !network.reads_flowing(expr));
    match expr {
        _ if network.kind != ModelKind::Timed => true,
        Expr::Variable(..) => true,
        Expr::Unary(UnaryOp::Negate, operand) => linear(operand),
        Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, left, right) => {
            linear(left) && linear(right)
        }
        Expr::Binary(BinaryOp::Multiply, left, right) if is_constant(left) => linear(right),
        Expr::Binary(BinaryOp::Multiply | BinaryOp::Divide, left, right) => {
            is_constant(right) && linear(left)
        }
        Expr::If(condition, then, otherwise) => {
            is_constant(condition) && linear(then) && linear(otherwise)
        }
        _ => is_constant(expr),
    }
}
