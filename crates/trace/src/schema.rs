//! Describes what a source can observe, and binds the names in a query to that.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::hash::Hash;

use serde::{Deserialize, Serialize};

/// A column of an event or, past the last column, an observation read on demand.
pub type VariableId = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(pub u32);

impl ActionId {
    /// The event has no action.
    pub const NONE: Self = Self(u32::MAX);
    /// The event has an action that no query names.
    pub const OTHER: Self = Self(u32::MAX - 1);
}

#[derive(Debug, Clone, PartialEq)]
pub struct Variable {
    pub name: String,
    /// Bounds that the source enforces.
    pub bounds: Option<(f64, f64)>,
    /// True if every value is an integer.
    pub whole: bool,
    pub content: Content,
}

/// What a column holds, as far as the source knows before the rows are read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Content {
    #[default]
    Numbers,
    Text,
    /// The source has seen no value of the column, so the queries decide how it is read.
    Unknown,
}

/// The value of a text cell that no query names. Other texts have the codes 0, 1, 2 and so on.
pub const OTHER_TEXT: f64 = -1.0;

impl Variable {
    pub fn unbounded(name: impl Into<String>) -> Self {
        Self { name: name.into(), bounds: None, whole: false, content: Content::Numbers }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Schema {
    /// Every column but the time and the action.
    pub variables: Vec<Variable>,
    /// True if events carry an action.
    pub has_actions: bool,
    /// Every action, where the source can list them. Their ids are their positions.
    pub actions: Option<Vec<String>>,
    /// True if observations other than the columns can be read on demand.
    pub on_demand: bool,
    /// True if variables may change linearly between events.
    pub has_slopes: bool,
    /// True if time counts steps, as in a discrete-time model or a trace with no time column.
    pub discrete_time: bool,
}

impl Schema {
    /// A schema of unbounded columns, with no actions.
    pub fn of_columns<S: Into<String>>(names: impl IntoIterator<Item = S>) -> Self {
        Self { variables: names.into_iter().map(Variable::unbounded).collect(), ..Self::default() }
    }

    pub fn position(&self, name: &str) -> Option<VariableId> {
        self.variables.iter().position(|variable| variable.name == name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }
}

/// The name or number of a value that statmc requests from a simulator with the `get` command.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Observation {
    Number(i64),
    Name(String),
}

impl fmt::Display for Observation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Name(name) => name.fmt(formatter),
        }
    }
}

/// Resolves names once, before any run, and remembers what the queries use.
///
/// A source need only supply the columns, and tell apart the actions, that were bound.
#[derive(Debug, Clone)]
pub struct Binder {
    schema: Schema,
    used: Vec<bool>,
    columns: HashMap<String, VariableId>,
    on_demand: Interner<Observation>,
    actions: Interner<String>,
    texts: Interner<String>,
    /// Each column that a query compares with text, and the codes of those texts.
    text_columns: BTreeMap<VariableId, BTreeSet<usize>>,
    everything: bool,
    reads_time: bool,
}

impl Binder {
    pub fn new(schema: Schema) -> Self {
        let columns = schema.variables.iter().enumerate().rev();
        Self {
            used: vec![false; schema.variables.len()],
            columns: columns.map(|(id, variable)| (variable.name.clone(), id)).collect(),
            on_demand: Interner::new(Vec::new()),
            actions: Interner::new(schema.actions.clone().unwrap_or_default()),
            texts: Interner::new(Vec::new()),
            text_columns: BTreeMap::new(),
            everything: false,
            reads_time: false,
            schema,
        }
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Finds a column in constant time, without binding it.
    pub fn position(&self, name: &str) -> Option<VariableId> {
        self.columns.get(name).copied()
    }

    /// Binds a column: returns its id, and marks it as used.
    pub fn column(&mut self, name: &str) -> Option<VariableId> {
        let id = self.position(name)?;
        self.used[id] = true;
        Some(id)
    }

    /// Binds a column or, failing that, an observation on demand if the source offers those.
    pub fn observe(&mut self, observation: &Observation) -> Option<VariableId> {
        if let Some(id) = self.column(&observation.to_string()) {
            return Some(id);
        }
        if !self.schema.on_demand {
            return None;
        }
        Some(self.used.len() + self.on_demand.number(observation))
    }

    /// Binds an action, unless the source has no actions or is known to lack this one.
    pub fn action(&mut self, name: &str) -> Option<ActionId> {
        let known = self.actions.numbers.contains_key(name);
        if !self.schema.has_actions || (self.schema.actions.is_some() && !known) {
            return None;
        }
        Some(ActionId(self.actions.number(&name.to_owned()) as u32))
    }

    /// Binds a column as text, to be compared with `text`. Returns the value that the column has
    /// in a row whose cell holds that text.
    pub fn text(&mut self, column: VariableId, text: &str) -> f64 {
        let code = self.texts.number(&text.to_owned());
        self.used[column] = true;
        self.text_columns.entry(column).or_default().insert(code);
        code as f64
    }

    /// True if the source must give the column's cells as codes of [`Self::texts`].
    pub fn is_text(&self, column: VariableId) -> bool {
        self.text_columns.contains_key(&column)
    }

    /// The bound texts, by code. All columns share the codes.
    pub fn texts(&self) -> &[String] {
        &self.texts.items
    }

    /// The texts with which queries compare this column.
    pub fn texts_of(&self, column: VariableId) -> impl Iterator<Item = &str> {
        let codes = self.text_columns.get(&column).into_iter().flatten();
        codes.map(|&code| self.texts.items[code].as_str())
    }

    /// Binds every column, and asks the source to tell all actions apart, named or not.
    pub fn bind_everything(&mut self) {
        self.used.fill(true);
        self.everything = true;
    }

    /// Records that a query uses the time as a value, and not only to measure delays.
    pub fn bind_time(&mut self) {
        self.reads_time = true;
    }

    pub fn reads_time(&self) -> bool {
        self.reads_time
    }

    pub fn wants_everything(&self) -> bool {
        self.everything
    }

    pub fn is_used(&self, column: VariableId) -> bool {
        self.used[column]
    }

    /// The bound actions, by id.
    pub fn actions(&self) -> &[String] {
        &self.actions.items
    }

    /// The observations bound on demand. The first has the id after the last column.
    pub fn on_demand(&self) -> &[Observation] {
        &self.on_demand.items
    }

    pub fn name_of(&self, id: VariableId) -> String {
        match self.schema.variables.get(id) {
            Some(variable) => variable.name.clone(),
            None => self.on_demand.items[id - self.used.len()].to_string(),
        }
    }
}

/// Gives each distinct item a number, in order of first use.
#[derive(Debug, Clone)]
struct Interner<T> {
    items: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T: Eq + Hash + Clone> Interner<T> {
    fn new(items: Vec<T>) -> Self {
        Self { numbers: items.iter().cloned().zip(0..).collect(), items }
    }

    fn number(&mut self, item: &T) -> usize {
        *self.numbers.entry(item.clone()).or_insert_with(|| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}
