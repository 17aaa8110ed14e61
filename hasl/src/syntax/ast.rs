//! Defines the syntax tree that the parser builds.

pub use statmc_expr::Name;
use statmc_expr::{BinaryOp, MAX_DEPTH, Result, SourceText, Span, UnaryOp};

/// Less than `MAX_DEPTH`, because lowering adds a few levels.
const MAX_TERM_DEPTH: usize = MAX_DEPTH - 20;

/// An expression of any kind. Where it appears decides what it may contain.
#[derive(Debug, Clone)]
pub struct Term {
    pub shape: Shape,
    pub span: Span,
    depth: usize,
}

#[derive(Debug, Clone)]
pub enum Shape {
    Number(f64),
    /// A word, perhaps with keys and fields that no array can have, as in `nodes[*].load`.
    Name(String),
    Text(String),
    /// A name in quotes, which always refers to the source.
    Quoted(String),
    /// A cell of an array, or one colour of a Petri net's place.
    Index(Name, Vec<Term>),
    Call(Name, Vec<Term>),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<Term>, Box<Term>),
}

impl Term {
    pub fn new(source: &SourceText, span: Span, shape: Shape) -> Result<Self> {
        let below = match &shape {
            Shape::Number(_) | Shape::Name(_) | Shape::Text(_) | Shape::Quoted(_) => 0,
            // The arguments of `min` or `max` are lowered to a chain, with one level for each.
            Shape::Index(_, terms) | Shape::Call(_, terms) => {
                terms.iter().map(|term| term.depth).max().unwrap_or(0) + terms.len()
            }
            Shape::Unary(_, operand) => operand.depth,
            Shape::Binary(_, left, right) => left.depth.max(right.depth),
        };
        if below >= MAX_TERM_DEPTH {
            let message = format!("this expression is more than {MAX_TERM_DEPTH} operators deep");
            let error = source.error(span.end..span.end, message);
            return Err(error.help("split a long chain into bracketed groups"));
        }
        Ok(Self { shape, span, depth: below + 1 })
    }

    pub fn as_name(&self) -> Option<&str> {
        match &self.shape {
            Shape::Name(name) => Some(name),
            _ => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Formula {
    pub name: Option<Name>,
    pub term: Term,
    /// The span of the term, including any brackets around it.
    pub span: Span,
    pub options: Vec<Setting>,
}

impl Formula {
    pub fn result_name(&self, source: &SourceText) -> String {
        self.name.as_ref().map_or_else(|| source.excerpt(&self.span), |name| name.text.clone())
    }
}

/// An option after `with`. It has no value, one, or the two ends of a range.
#[derive(Debug, Clone)]
pub struct Setting {
    pub name: Name,
    pub values: Vec<Term>,
}

#[derive(Debug, Clone)]
pub struct Constant {
    pub kind: Option<Name>,
    pub name: Name,
    pub value: Term,
}

#[derive(Debug, Clone)]
pub struct Variable {
    pub discrete: bool,
    pub name: Name,
    pub cells: Option<Term>,
    /// The colour class, if the variable holds a colour.
    pub class: Option<Name>,
}

#[derive(Debug, Clone)]
pub struct Location {
    pub name: Name,
    pub label: Term,
    pub flows: Vec<Assignment>,
}

/// A flow or an update.
#[derive(Debug, Clone)]
pub struct Assignment {
    pub name: Name,
    pub index: Option<Term>,
    pub value: Term,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Actions {
    Autonomous,
    Only(Vec<Name>),
    AllBut(Vec<Name>),
}

#[derive(Debug, Clone)]
pub struct Edge {
    pub from: Name,
    pub to: Name,
    pub actions: Actions,
    pub guard: Option<Term>,
    pub updates: Vec<Assignment>,
    pub span: Span,
}

/// The sections of a file. A list that is given more than once is concatenated.
#[derive(Debug, Clone, Default)]
pub struct File {
    pub nondeterministic: bool,
    /// True if a name always means the constant or variable, and not a column of that name.
    pub hides_columns: bool,
    /// True if the name of an action is a pattern, as it is in GrML.
    pub has_action_patterns: bool,
    pub variable_count: Option<Term>,
    pub location_count: Option<Term>,
    pub constants: Vec<Constant>,
    pub hybrids: Vec<Name>,
    pub variables: Vec<Variable>,
    pub location_names: Vec<Name>,
    pub initial: Vec<Name>,
    pub accepting: Vec<Name>,
    pub rejecting: Vec<Name>,
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
    pub formulas: Vec<Formula>,
}

/// A file or a measure. One start symbol keeps the generated parser small.
pub enum Text {
    File(Box<File>),
    Measure(Formula),
}
