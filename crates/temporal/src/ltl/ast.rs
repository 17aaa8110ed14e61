//! The syntax tree of a rule.

use statmc_expr::{BinaryOp, MAX_DEPTH, Result, SourceText, Span, too_deep};

pub struct ParsedRule {
    /// The byte offset at which the rule starts, including its name.
    pub start: usize,
    pub name: Option<String>,
    pub formula: Node,
}

pub struct Node {
    pub kind: Kind,
    pub operands: Vec<Node>,
    pub span: Span,
    depth: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Number(f64),
    Truth(bool),
    Name(String),
    Primed(String),
    Text(String),
    Action,
    Call(String),
    /// A call in which every name is primed, as in `sum(q[*])'`.
    PrimedCall(String),
    Negate,
    Arithmetic(BinaryOp),
    /// A chain such as `0 <= x < 5`, with one operator between each two operands.
    Compare(Vec<BinaryOp>),
    /// The first operand equals one of the others.
    In,
    Not,
    And,
    Or,
    Implies,
    Iff,
    Always,
    Eventually,
    Next,
    Until,
    WeakUntil,
    Release,
}

impl Node {
    pub fn new(
        source: &SourceText,
        span: Span,
        (kind, operands): (Kind, Vec<Node>),
    ) -> Result<Self> {
        let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            return Err(too_deep(source, span.start));
        }
        Ok(Self { kind, operands, span, depth })
    }
}

pub fn prepend(first: Node, mut rest: Vec<Node>) -> Vec<Node> {
    rest.insert(0, first);
    rest
}
