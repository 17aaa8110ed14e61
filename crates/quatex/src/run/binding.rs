//! Where each observation comes from.

use std::sync::Arc;

use statmc_expr::Diagnostic;
use statmc_trace::{Binder, Observation, VariableId};

use crate::Numbering;
use crate::code::{Body, Clause, Code, Read};

/// An observation that statmc can answer itself.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BuiltIn {
    Steps,
    Time,
    /// This is the run's last state.
    Finished,
    /// This is the last state, and nothing more could ever happen.
    Deadlock,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Access {
    Column(VariableId),
    BuiltIn(BuiltIn),
    /// On demand, with what stands in if the simulator refuses.
    Ask(Observation, Option<BuiltIn>),
    /// Which observation it is depends on the run.
    Computed,
    /// No clause reads it.
    Unused,
}

/// Clauses, and their code bound to a source.
pub struct Bound {
    pub code: Arc<Code>,
    pub clauses: Vec<Clause>,
    /// By read.
    pub accesses: Vec<Access>,
    /// By routine: it, or one that it leads to, may ask the simulator.
    pub asks: Vec<bool>,
    /// For the names that are only known during a run.
    pub source: Binder,
    pub numbering: Numbering,
}

pub fn built_in(observation: &Observation, numbering: Numbering) -> Option<BuiltIn> {
    match observation {
        Observation::Number(number) => match (number, numbering) {
            (_, Numbering::Source) => None,
            (0, _) => Some(BuiltIn::Time),
            (1, _) => Some(BuiltIn::Steps),
            (2, Numbering::TimeStepsFinished) => Some(BuiltIn::Finished),
            _ => None,
        },
        Observation::Name(name) => match name.to_ascii_lowercase().as_str() {
            "steps" if name == "steps" => Some(BuiltIn::Steps),
            "time" => Some(BuiltIn::Time),
            "completed" | "terminated" => Some(BuiltIn::Finished),
            "deadlock" => Some(BuiltIn::Deadlock),
            _ => None,
        },
    }
}

/// The source's own meaning of a name comes first, since a model may well count what is `completed`.
pub fn access(observation: Observation, source: &Binder, numbering: Numbering) -> Option<Access> {
    let (own, schema) = (built_in(&observation, numbering), source.schema());
    let is_reserved = own.is_some() && matches!(observation, Observation::Number(_));
    if !is_reserved && let Some(column) = source.position(&observation.to_string()) {
        return Some(Access::Column(column));
    }
    Some(match own {
        // A simulator with no time column may still know the time.
        Some(BuiltIn::Time) if schema.discrete_time && schema.on_demand => {
            Access::Ask(Observation::Name("time".into()), own)
        }
        Some(BuiltIn::Finished | BuiltIn::Deadlock) if schema.on_demand && !is_reserved => {
            Access::Ask(observation, own)
        }
        Some(own) => Access::BuiltIn(own),
        None if schema.on_demand => Access::Ask(observation, None),
        None => return None,
    })
}

impl Bound {
    pub fn new(
        code: Arc<Code>,
        clauses: Vec<Clause>,
        numbering: Numbering,
        binder: &mut Binder,
    ) -> Result<Self, Diagnostic> {
        let mut accesses = vec![Access::Unused; code.reads.len()];
        for read in code.reads_from(clauses.iter().map(|clause| clause.routine)) {
            accesses[read] = bind(&code, read, numbering, binder)?;
        }
        let source = binder.clone();
        let asks = asking_routines(&code, |read| match accesses[read] {
            Access::Ask(..) => true,
            Access::Computed => source.schema().on_demand,
            _ => false,
        });
        Ok(Self { code, clauses, accesses, asks, source, numbering })
    }
}

fn bind(
    code: &Code,
    read: usize,
    numbering: Numbering,
    binder: &mut Binder,
) -> Result<Access, Diagnostic> {
    let (read, place) = &code.reads[read];
    let Read::Fixed(observation) = read else {
        // It may turn out to be any column, or need the probe.
        let columns: Vec<String> = binder.schema().names().map(str::to_owned).collect();
        columns.iter().for_each(|column| _ = binder.column(column));
        binder.observe(&Observation::Name(place.text()));
        return Ok(Access::Computed);
    };
    let access = access(observation.clone(), binder, numbering).ok_or_else(|| {
        let name = observation.to_string();
        place
            .error(format!("the source has no column `{name}`, and offers nothing on demand"))
            .suggest(&name, binder.schema().names().chain(["steps", "time"]))
    })?;
    match &access {
        Access::Column(_) => _ = binder.observe(observation),
        Access::Ask(asked, _) => _ = binder.observe(asked),
        _ => {}
    }
    Ok(access)
}

fn asking_routines(code: &Code, is_asked: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut callers = vec![Vec::new(); code.routines.len()];
    let mut pending = Vec::new();
    code.visit_from(0..code.routines.len(), |routine, body| {
        code.visit_reads(body, &mut |read| pending.extend(is_asked(read).then_some(routine)));
        if let Body::Call(call) = body {
            callers[call.routine].push(routine);
        }
    });
    let mut asks = vec![false; code.routines.len()];
    while let Some(routine) = pending.pop() {
        if !std::mem::replace(&mut asks[routine], true) {
            pending.extend(&callers[routine]);
        }
    }
    asks
}
