//! Defines the compiled form of operators, which `compile` produces and `run` evaluates.
//!
//! In its expressions, `Slot::Local` is a parameter of the routine, and `Slot::Observed` is an
//! index into [`Code::reads`].

mod template;
mod wait;

use std::collections::{BTreeSet, HashSet};

use statmc_expr::{Diagnostic, Expr, Slot, SourceText, Span};
use statmc_trace::Observation;

pub use template::{NumberFormat, Piece, Template, pieces};
pub use wait::{LookaheadScope, Undecided, Wait};

/// An index into [`Code::routines`].
pub type RoutineId = usize;

#[derive(Default)]
pub struct Code {
    pub routines: Vec<Routine>,
    pub reads: Vec<(Read, Location)>,
    /// The location of each `discard`, indexed by the rejection reason in [`Body::Discard`].
    pub discards: Vec<Location>,
}

/// An operator, specialised to its string arguments and to some of its constant numeric ones.
pub struct Routine {
    pub name: Location,
    pub body: Body,
    /// Set if the routine can wait, by calling itself in the next state with the same arguments.
    pub wait: Option<Wait>,
}

pub enum Body {
    Value(Expr),
    Discard(u32),
    If(Expr, Box<Body>, Box<Body>),
    Call(Call),
}

pub struct Call {
    pub routine: RoutineId,
    pub arguments: Vec<Expr>,
    /// True for a call with `#`, whose routine runs in the next state.
    pub next: bool,
}

/// What an `s.rval` asks for.
#[derive(Debug)]
pub enum Read {
    /// An observation that is known before any run.
    Fixed(Observation),
    /// A name that depends on the run.
    Named(Template),
    /// A number that depends on the run.
    Numbered(Expr),
}

/// The observation with this number, which must be an integer.
pub fn numbered_observation(number: f64) -> Result<Observation, String> {
    if number.fract() == 0.0 && number.abs() < 1e15 {
        return Ok(Observation::Number(number as i64));
    }
    Err(format!("observations are numbered by integers, and {number} is not an integer"))
}

/// One query, or one state function: a routine and its arguments.
#[derive(Clone)]
pub struct Clause {
    pub routine: RoutineId,
    pub arguments: Vec<f64>,
}

/// A span of a source file, for messages.
#[derive(Clone)]
pub struct Location {
    pub source: SourceText,
    pub span: Span,
}

impl Location {
    pub fn new(source: &SourceText, span: &Span) -> Self {
        Self { source: source.clone(), span: span.clone() }
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.source.error(self.span.clone(), message)
    }

    /// The source text at this location, on one line.
    pub fn text(&self) -> String {
        self.source.text[self.span.clone()].split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// `file:line:column`
    pub fn position(&self) -> String {
        let (line, column) = self.source.position(self.span.start);
        format!("{}:{line}:{column}", self.source.name)
    }
}

impl Body {
    /// Visits this node and all its descendants.
    pub fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Body)) {
        visitor(self);
        if let Self::If(_, then, otherwise) = self {
            then.visit(visitor);
            otherwise.visit(visitor);
        }
    }

    /// The expressions of this node, without those of its branches.
    fn expressions(&self) -> &[Expr] {
        match self {
            Self::Value(expression) | Self::If(expression, ..) => std::slice::from_ref(expression),
            Self::Discard(_) => &[],
            Self::Call(call) => &call.arguments,
        }
    }
}

impl Code {
    /// Visits every node of every routine that is reachable from `entries`.
    pub fn visit_from<'a>(
        &'a self,
        entries: impl IntoIterator<Item = RoutineId>,
        mut visitor: impl FnMut(RoutineId, &'a Body),
    ) {
        let mut seen = HashSet::new();
        let mut pending: Vec<_> = entries.into_iter().filter(|&entry| seen.insert(entry)).collect();
        while let Some(routine) = pending.pop() {
            self.routines[routine].body.visit(&mut |body| {
                visitor(routine, body);
                if let Body::Call(call) = body
                    && seen.insert(call.routine)
                {
                    pending.push(call.routine);
                }
            });
        }
    }

    /// The indices of the reads that are reachable from `entries`.
    pub fn reads_from(&self, entries: impl IntoIterator<Item = RoutineId>) -> BTreeSet<usize> {
        let mut reads = BTreeSet::new();
        self.visit_from(entries, |_, body| {
            self.visit_reads(body, &mut |read| _ = reads.insert(read))
        });
        reads
    }

    /// Visits the reads of this node, without those of its branches.
    pub fn visit_reads(&self, body: &Body, visitor: &mut dyn FnMut(usize)) {
        body.expressions().iter().for_each(|expression| self.visit_operands(expression, visitor));
    }

    fn visit_operands(&self, expression: &Expr, visitor: &mut dyn FnMut(usize)) {
        expression.for_each_slot(&mut |slot| {
            let Slot::Observed(read) = slot else { return };
            visitor(read);
            // A `Read::Named` needs no visit, as its holes hold only parameters and constants.
            if let Read::Numbered(number) = &self.reads[read].0 {
                self.visit_operands(number, visitor);
            }
        });
    }
}
