//! Defines the syntax tree.

pub use statmc_expr::Name;
use statmc_expr::{Aggregate, BinaryOp, MAX_DEPTH, Result, SourceText, Span, UnaryOp, too_deep};

pub enum Item {
    Definition(Definition),
    Eval(Eval),
    Import(Name),
}

pub struct Definition {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Node,
}

pub struct Eval {
    pub query: Node,
    /// The `name = value` pairs after `with`.
    pub modifiers: Vec<(Name, Node)>,
}

pub struct Node {
    pub kind: Kind,
    pub children: Vec<Node>,
    pub span: Span,
    depth: usize,
}

pub enum Kind {
    /// `whole` is true if the number is written as an integer.
    Number {
        value: f64,
        whole: bool,
    },
    Text(String),
    Format(String),
    Name(String),
    /// `$name`
    Constant(String),
    Unary(UnaryOp),
    Binary(BinaryOp),
    If,
    /// `{...}`, whose content PVeStA compiles as Java.
    Braces,
    /// `name(...)`, or `#name(...)` if `next`.
    Call {
        name: String,
        next: bool,
    },
    /// `sum(...)` and the like, over a family.
    Aggregate(Aggregate),
    /// `object.name(...)`
    Method {
        object: String,
        name: String,
    },
    /// `name[...]`
    Expectation(String),
}

impl Node {
    /// Refuses a tree so deep that walking it could overflow the stack.
    pub fn new(source: &SourceText, span: Span, kind: Kind, children: Vec<Node>) -> Result<Self> {
        let depth = 1 + children.iter().map(|child| child.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            return Err(too_deep(source, span.end - 1));
        }
        Ok(Self { kind, children, span, depth })
    }

    /// Turns each call of `sum` and the like on an observation into an aggregate, unless an
    /// operator has that name. Returns true if the node reads an observation.
    pub fn find_aggregates(&mut self, is_operator: &impl Fn(&str) -> bool) -> bool {
        let children = self.children.iter_mut();
        let observes =
            children.fold(false, |found, child| found | child.find_aggregates(is_operator));
        if let Kind::Call { name, next: false } = &self.kind
            && observes
            && self.children.len() == 1
            && !is_operator(name)
            && let Some(aggregate) = Aggregate::named(name)
        {
            self.kind = Kind::Aggregate(aggregate);
        }
        observes || matches!(&self.kind, Kind::Method { object, .. } if object == "s")
    }

    /// Visits this node and all its descendants.
    pub fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Node)) {
        visitor(self);
        self.children.iter().for_each(|child| child.visit(visitor));
    }
}

impl Kind {
    pub fn number(digits: &str) -> Self {
        // The lexer only accepts digits that parse. An overflow gives infinity.
        let value = digits.parse().unwrap_or(f64::INFINITY);
        Self::Number { value, whole: digits.bytes().all(|byte| byte.is_ascii_digit()) }
    }
}
