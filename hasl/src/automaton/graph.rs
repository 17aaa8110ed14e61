//! Defines the locations and edges of an automaton whose names are resolved.

use statmc_expr::{BinaryOp, Diagnostic, Expr, SourceText, Span, distances_to};
use statmc_trace::ActionId;

use crate::formula::Formulas;
use crate::layout::{Layout, register_of};
use crate::names::Variable;
use crate::sliding::SlidingWindow;
use crate::spanned::SpannedExpr;

pub struct Program {
    pub source: SourceText,
    pub nondeterministic: bool,
    /// True if a run is accepted when it ends undecided.
    pub accepts_at_end: bool,
    /// True if the source is a log, whose writer may not know that its first row is the initial state.
    pub reads_log: bool,
    pub locations: Vec<Location>,
    pub layout: Layout,
    pub windows: Vec<SlidingWindow>,
    pub formulas: Formulas,
    pub open_names: Vec<String>,
    /// The number of actions that the file names, until a source is bound.
    pub action_count: usize,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Accept,
    Reject,
}

pub struct Location {
    pub name: String,
    pub initial: bool,
    /// The verdict on a run that enters this location, if it is final or rejecting.
    pub verdict: Option<Verdict>,
    pub label: SpannedExpr,
    pub flows: Vec<Flow>,
    /// The edges that read an event. These and the autonomous edges are in the order of the file.
    pub on_event: Vec<Edge>,
    pub autonomous: Vec<Edge>,
    /// The registers that autonomous guards compare with a bound, and those bounds.
    pub guard_bounds: Vec<(usize, SpannedExpr)>,
    /// True if no run in this location can be accepted any more.
    pub cannot_accept: bool,
}

impl Location {
    pub fn edges(&self) -> impl Iterator<Item = &Edge> {
        self.on_event.iter().chain(&self.autonomous)
    }

    /// True if a run can be in this location when it is accepted.
    pub fn may_accept_here(&self, accepts_at_end: bool) -> bool {
        self.verdict.map_or(accepts_at_end, |verdict| verdict == Verdict::Accept)
    }

    pub fn moves(&self, register: usize) -> bool {
        self.flows.iter().any(|flow| flow.variable.register == register)
    }
}

/// For each location, the number of edges on a shortest path to a goal, or infinity if none exists.
pub fn path_lengths(locations: &[Location], is_goal: impl Fn(&usize) -> bool) -> Vec<f64> {
    let undecided = locations.iter().enumerate().filter(|(_, it)| it.verdict.is_none());
    let edges = undecided.flat_map(|(from, it)| it.edges().map(move |edge| (from, edge.to)));
    let lengths = distances_to((0..locations.len()).filter(is_goal), locations.len(), edges);
    lengths.into_iter().map(|length| length.map_or(f64::INFINITY, f64::from)).collect()
}

pub struct Flow {
    pub variable: Variable,
    pub rate: SpannedExpr,
}

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub actions: Actions,
    /// The target's label and the guard, unless they are always true.
    pub label: Option<SpannedExpr>,
    pub guard: Option<SpannedExpr>,
    pub updates: Vec<Update>,
    pub span: Span,
}

pub struct Update {
    pub variable: Variable,
    pub index: Option<SpannedExpr>,
    pub value: SpannedExpr,
}

pub struct Actions {
    /// In ascending order.
    pub listed: Vec<ActionId>,
    /// True if the set holds every action but the listed ones.
    pub inverted: bool,
}

impl Actions {
    #[inline]
    pub fn contains(&self, action: ActionId) -> bool {
        self.listed.binary_search(&action).is_ok() != self.inverted
    }

    pub fn intersects(&self, other: &Self) -> bool {
        let mut candidates = self.listed.iter().chain(&other.listed).chain([&ActionId::OTHER]);
        candidates.any(|&action| self.contains(action) && other.contains(action))
    }
}

/// A comparison `register op bound`.
pub struct Atom<'a> {
    pub register: usize,
    pub op: BinaryOp,
    pub bound: &'a Expr,
}

impl Edge {
    /// The conjuncts of the guard that compare a single register with a bound.
    pub fn atoms(&self) -> impl Iterator<Item = Atom<'_>> {
        let required = self.guard.iter().flat_map(|guard| guard.expr.conjuncts());
        required.filter_map(|expr| {
            let Expr::Binary(op, left, right) = expr else { return None };
            let (slot, op, bound) = match (&**left, &**right) {
                _ if !op.is_comparison() => return None,
                (Expr::Variable(slot, _), bound) => (slot, *op, bound),
                (bound, Expr::Variable(slot, _)) => (slot, op.mirrored(), bound),
                _ => return None,
            };
            Some(Atom { register: register_of(*slot), op, bound })
        })
    }
}

/// Why a run is rejected. The first four are ordered by how near an edge came to being taken, and
/// the greatest over all edges is reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejection {
    NoEdge,
    Action,
    Label,
    Guard,
    Rejecting,
    Closed,
    CannotAccept,
}

const REASONS: [&str; 7] = [
    "which has no edge for any event",
    "where no edge lists the event's action",
    "where the state after the event satisfies the label of no edge's target",
    "where the event passes no edge's guard",
    "which is a rejecting location",
    "where the run was closed and no autonomous edge could fire (--accept-at-end accepts such a run)",
    "where the run ended, and from which no final location can be reached (--accept-at-end \
     accepts such a run)",
];

impl Rejection {
    /// Packs this cause and a location into the code that [`Program::explain`] reads.
    pub fn at(self, location: usize) -> u32 {
        (location * REASONS.len() + self as usize) as u32
    }
}

impl Program {
    pub fn explain(&self, reason: u32) -> String {
        let (location, cause) = (reason as usize / REASONS.len(), reason as usize % REASONS.len());
        let name = self.locations.get(location).map_or("?", |location| &location.name);
        let branch = if self.nondeterministic { "with its last branch " } else { "" };
        format!("{branch}in `{name}`, {}", REASONS[cause])
    }
}
