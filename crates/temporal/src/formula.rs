//! Translates path formulas into a few core operators: not, and, next and until.

use statmc_expr::property::Interval;
use statmc_expr::{BinaryOp, Expr, Result, SourceText, Span, UnaryOp};
use statmc_prism::ast::{self, Bounded, Expression, Kind, TemporalOp};
use statmc_trace::Schema;

use crate::bounds::Bounds;
use crate::names::Names;
use crate::time::TimeBase;

pub type NodeId = usize;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Node {
    /// A state formula, by its index in `Formula::atoms`.
    Atom(usize),
    Constant(bool),
    /// True where the time since the start of the run is in the interval.
    Elapsed(Interval),
    /// True in the first row and in this many rows after it.
    FirstRows(u64),
    Not(NodeId),
    And(NodeId, NodeId),
    /// `X`, with bounds on the delay until the next row.
    Next(NodeId, Interval),
    Until(NodeId, NodeId, Window),
}

/// How far ahead of a point an until looks for its right operand.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Window {
    Time(Interval),
    /// Whole steps, from a closed lower bound to a strict upper one.
    Steps(Interval),
    /// At most this many rows ahead. Used only in continuous time.
    Rows(u64),
}

impl Window {
    pub const UNBOUNDED: Self = Self::Time(Interval { lower: None, upper: None });
}

/// A path formula as a list of nodes. Operands come before their operators, so the root is last.
#[derive(Debug, Clone)]
pub struct Formula {
    pub time_base: TimeBase,
    /// True if some operator has a time bound.
    pub timed: bool,
    pub atoms: Vec<Expr>,
    pub nodes: Vec<Node>,
    /// A second form of the formula, if it is a single until over state formulas, which is cheaper
    /// to check.
    pub single_until: Option<SingleUntil>,
}

/// `left U right` over state formulas, or its negation.
#[derive(Debug, Clone)]
pub struct SingleUntil {
    pub left: Expr,
    pub right: Expr,
    pub bounds: Bounds,
    pub negated: bool,
}

impl Formula {
    pub fn new(
        source: &SourceText,
        path: &Expression,
        names: &mut Names<'_>,
        schema: &Schema,
    ) -> Result<Self> {
        let timed = is_timed(path);
        let time_base = match schema {
            Schema { has_slopes: true, .. } => TimeBase::Sloped,
            Schema { discrete_time: true, .. } => TimeBase::Steps,
            _ if timed => TimeBase::Dense,
            _ => TimeBase::Rows,
        };
        let formula =
            Self { time_base, timed, atoms: Vec::new(), nodes: Vec::new(), single_until: None };
        let mut translator = Translator { source, names, formula };
        let root = translator.path(path, true)?;
        translator.node(root);
        let single_until =
            translator.formula.single_until.take().filter(|_| time_base != TimeBase::Sloped);
        Ok(Self { single_until, ..translator.formula })
    }

    /// The largest finite time in any bound, or `None` if no operator has a time bound.
    pub fn longest_delay(&self) -> Option<f64> {
        let intervals = self.nodes.iter().filter_map(|node| match node {
            Node::Elapsed(it) | Node::Next(_, it) | Node::Until(.., Window::Time(it)) => Some(it),
            _ => None,
        });
        let ends = intervals.flat_map(|it| [it.lower, it.upper]).flatten().map(|end| end.value);
        self.timed.then(|| ends.filter(|end| end.is_finite()).fold(0.0, f64::max))
    }

    pub fn root(&self) -> NodeId {
        self.nodes.len() - 1
    }
}

fn is_timed(text: &Expression) -> bool {
    text.contains(&|part| match &part.kind {
        Kind::Temporal(operator) => operator.bounds.iter().any(|it| it.on == Bounded::Time),
        _ => false,
    })
}

/// A translated subformula. A state formula stays an expression for as long as possible, so that it
/// becomes a single atom.
#[derive(Clone)]
enum Part {
    State(Expr),
    Path(NodeId),
}

struct Translator<'a, 'n> {
    source: &'a SourceText,
    names: &'a mut Names<'n>,
    formula: Formula,
}

impl Translator<'_, '_> {
    /// `at_start` is true outside every temporal operator, where only the formula's value at the
    /// start of the run matters.
    fn path(&mut self, text: &Expression, at_start: bool) -> Result<Part> {
        if !text.contains(&|part| matches!(part.kind, Kind::Temporal(_))) {
            return self.names.condition(self.source, text).map(Part::State);
        }
        match &text.kind {
            Kind::Temporal(operator) => self.temporal(operator, text.span.clone(), at_start),
            Kind::Not(operand) => self.path(operand, at_start).map(|operand| self.not(operand)),
            Kind::Binary(BinaryOp::And | BinaryOp::Or, left, right)
            | Kind::Implies(left, right)
            | Kind::Iff(left, right) => {
                let (left, right) = (self.path(left, at_start)?, self.path(right, at_start)?);
                Ok(self.connect(&text.kind, left, right))
            }
            Kind::If(condition, then, otherwise) => {
                let condition = self.path(condition, at_start)?;
                let (then, otherwise) =
                    (self.path(then, at_start)?, self.path(otherwise, at_start)?);
                Ok(self.if_then_else(condition, then, otherwise))
            }
            // Lowering rejects a temporal operator here, and its error gives the reason.
            _ => self.names.condition(self.source, text).map(Part::State),
        }
    }

    fn connect(&mut self, connective: &Kind, left: Part, right: Part) -> Part {
        match connective {
            Kind::Binary(BinaryOp::And, ..) => self.and(left, right),
            Kind::Implies(..) => self.implies(left, right),
            Kind::Iff(..) => {
                let otherwise = self.not(right.clone());
                self.if_then_else(left, right, otherwise)
            }
            _ => {
                let negated = self.not(left);
                self.implies(negated, right)
            }
        }
    }

    fn if_then_else(&mut self, condition: Part, then: Part, otherwise: Part) -> Part {
        let negated = self.not(condition.clone());
        let (then, otherwise) = (self.implies(condition, then), self.implies(negated, otherwise));
        self.and(then, otherwise)
    }

    fn implies(&mut self, premise: Part, conclusion: Part) -> Part {
        let negated = self.not(conclusion);
        let violated = self.and(premise, negated);
        self.not(violated)
    }

    fn not(&mut self, operand: Part) -> Part {
        match operand {
            Part::State(Expr::Unary(UnaryOp::Not, state)) => Part::State(*state),
            Part::State(state) => Part::State(Expr::unary(UnaryOp::Not, state)),
            Part::Path(node) => {
                let single_until =
                    self.formula.single_until.take().filter(|_| node == self.formula.root());
                let negation = self.push(Node::Not(node));
                self.formula.single_until =
                    single_until.map(|it| SingleUntil { negated: !it.negated, ..it });
                negation
            }
        }
    }

    fn and(&mut self, left: Part, right: Part) -> Part {
        if let (Part::State(left), Part::State(right)) = (&left, &right) {
            return Part::State(Expr::binary(BinaryOp::And, left.clone(), right.clone()));
        }
        let both = Node::And(self.node(left), self.node(right));
        self.push(both)
    }

    fn node(&mut self, part: Part) -> NodeId {
        match part {
            Part::Path(node) => return node,
            Part::State(Expr::Constant(value, _)) => self.push(Node::Constant(value != 0.0)),
            Part::State(state) => {
                self.formula.atoms.push(state);
                self.push(Node::Atom(self.formula.atoms.len() - 1))
            }
        };
        self.formula.root()
    }

    fn push(&mut self, node: Node) -> Part {
        self.formula.single_until = None;
        self.formula.nodes.push(node);
        Part::Path(self.formula.root())
    }

    fn temporal(&mut self, operator: &ast::Temporal, span: Span, at_start: bool) -> Result<Part> {
        let bounds =
            Bounds::new(&operator.bounds, self.formula.time_base, self.source, self.names)?;
        if !at_start && bounds.rows.is_some() && !bounds.time.is_unbounded() {
            let message = "a nested operator may bound time or steps, but not both";
            return Err(self.source.error(span, message));
        }
        let left = operator.left.as_ref().map(|left| self.path(left, false)).transpose()?;
        let right = self.path(&operator.right, false)?;
        Ok(self.apply(operator.op, left, right, bounds, at_start))
    }

    fn apply(
        &mut self,
        op: TemporalOp,
        left: Option<Part>,
        right: Part,
        bounds: Bounds,
        at_start: bool,
    ) -> Part {
        let left = left.unwrap_or(Part::State(Expr::truth(true)));
        let (left, right) = match op {
            TemporalOp::Next => return self.next(right, bounds),
            TemporalOp::Eventually | TemporalOp::Until => {
                return self.until(left, right, bounds, at_start);
            }
            TemporalOp::Globally => (left, self.not(right)),
            TemporalOp::Release => (self.not(left), self.not(right)),
            TemporalOp::WeakUntil => {
                let (not_left, not_right) = (self.not(left.clone()), self.not(right));
                (self.and(not_right.clone(), left), self.and(not_right, not_left))
            }
        };
        let violated = self.until(left, right, bounds, at_start);
        self.not(violated)
    }

    fn next(&mut self, operand: Part, Bounds { time, rows, empty }: Bounds) -> Part {
        let discrete = self.formula.time_base.is_discrete();
        if empty || rows == Some(0) || (discrete && (time.is_early(1.0) || time.is_late(1.0))) {
            return Part::State(Expr::truth(false));
        }
        let operand = self.node(operand);
        self.push(Node::Next(operand, if discrete { Interval::default() } else { time }))
    }

    fn until(&mut self, mut left: Part, mut right: Part, bounds: Bounds, at_start: bool) -> Part {
        let Bounds { time, rows, empty } = bounds;
        if empty {
            return Part::State(Expr::truth(false));
        }
        let single_until = match (&left, &right) {
            (Part::State(left), Part::State(right)) => {
                let (left, right) = (left.clone(), right.clone());
                Some(SingleUntil { left, right, bounds, negated: false })
            }
            _ => None,
        };
        let window = match rows {
            // The bounds of a top-level operator count from the start of the run. They can
            // therefore be conditions on the operands, and no history is needed to check them.
            _ if at_start => {
                if !time.is_unbounded() {
                    left = self.restrict(left, Node::Elapsed(Interval { lower: None, ..time }));
                    right = self.restrict(right, Node::Elapsed(time));
                }
                if let Some(rows) = rows {
                    left = self.restrict(left, Node::FirstRows(rows));
                    right = self.restrict(right, Node::FirstRows(rows));
                }
                Window::UNBOUNDED
            }
            Some(rows) => Window::Rows(rows),
            None if self.formula.time_base.is_discrete() && !time.is_unbounded() => {
                Window::Steps(time)
            }
            None => Window::Time(time),
        };
        let until = Node::Until(self.node(left), self.node(right), window);
        let until = self.push(until);
        self.formula.single_until = single_until;
        until
    }

    fn restrict(&mut self, part: Part, to: Node) -> Part {
        let to = self.push(to);
        self.and(part, to)
    }
}
