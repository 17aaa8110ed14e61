//! Records what an automaton's monitor does, and why it takes no other edge, for a user to read.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use itertools::Itertools;
use statmc_trace::{ActionId, VariableId};

use super::configuration::Configuration;
use super::graph::{Edge, Program, Rejection};
use super::observer::Observer;
use crate::layout::{Role, registers_in};
use crate::path::Output;

/// A loop of autonomous edges, or the branches of one event, can give millions of steps.
const MAX_STEPS_PER_SIGNAL: usize = 1000;

/// One move of the automaton, or its failure to move.
#[derive(Debug, Clone, PartialEq)]
pub struct Step {
    /// Counts like [`statmc_trace::Event::time`].
    pub time: f64,
    pub kind: StepKind,
    /// The location after the step.
    pub location: String,
    /// The values after the step, in the order of [`StepLog::variables`].
    pub variables: Vec<Reading>,
    /// Why other edges were not taken.
    pub refusals: Vec<Refusal>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StepKind {
    Start,
    /// The edge that reads an event, by its locations and its line.
    Event(String),
    /// No edge reads the event.
    NoEdge,
    Autonomous(String),
    /// The run has ended, and no edge has decided it.
    End,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Refusal {
    pub edge: String,
    pub reason: String,
    /// The values in the condition that is false.
    pub readings: Vec<Reading>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Reading {
    pub name: String,
    /// The source's variable, if the name is one.
    pub column: Option<VariableId>,
    /// One value, or the cells of an array.
    pub values: Vec<f64>,
}

/// The steps that one monitor has made.
#[derive(Clone)]
pub struct StepLog {
    /// The names of the automaton's variables and windows.
    pub variables: Vec<String>,
    /// The name of each value of an accepted run, or `None` if it only repeats the location.
    pub values: Vec<Option<String>>,
    /// The registers of `variables`.
    registers: Vec<usize>,
    shared: Arc<Mutex<Entries>>,
}

#[derive(Default)]
struct Entries {
    time: f64,
    steps: Vec<Step>,
    left_out: u64,
    /// The refusals of the event whose edge is about to be taken.
    pending: Vec<Refusal>,
    /// The line of each edge, by its offset. Finding a line reads the file up to it.
    lines: HashMap<usize, usize>,
}

impl StepLog {
    pub(super) fn new(program: &Program) -> Self {
        let entries = &program.layout.entries;
        let is_own = |&it: &usize| matches!(entries[it].role, Role::Variable(_) | Role::Window(..));
        let registers: Vec<_> = (0..entries.len()).filter(is_own).collect();
        let variables = readings(program, &Configuration::new(program), &registers);
        let outputs = program.formulas.plan.outputs.iter().zip(&program.formulas.output_names);
        let name = |(output, name): (_, &String)| {
            matches!(output, &Output::Value(_)).then(|| name.split_whitespace().join(" "))
        };
        Self {
            variables: variables.into_iter().map(|variable| variable.name).collect(),
            values: outputs.map(name).collect(),
            registers,
            shared: Arc::default(),
        }
    }

    /// The steps since the last call, and the number of further ones that were too many to keep.
    pub fn take(&self) -> (Vec<Step>, u64) {
        let mut entries = self.entries();
        (std::mem::take(&mut entries.steps), std::mem::take(&mut entries.left_out))
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// True if the log is full, and the step was only counted. The first step of an event is always
    /// kept, because the row is shown beside it.
    fn leaves_out(&self, reads_event: bool) -> bool {
        let mut entries = self.entries();
        let is_autonomous = |step: &Step| matches!(step.kind, StepKind::Autonomous(_));
        let is_first = reads_event && entries.steps.last().is_some_and(is_autonomous);
        let is_full = entries.steps.len() >= MAX_STEPS_PER_SIGNAL && !is_first;
        entries.left_out += u64::from(is_full);
        is_full
    }

    fn push(&self, program: &Program, state: &Configuration, kind: StepKind) {
        let location = program.locations[state.location].name.clone();
        let variables = readings(program, state, &self.registers);
        let mut entries = self.entries();
        let (time, refusals) = (entries.time, std::mem::take(&mut entries.pending));
        entries.steps.push(Step { time, kind, location, variables, refusals });
    }

    fn name(&self, program: &Program, edge: &Edge) -> String {
        let offset = edge.span.start;
        let find_line = || program.source.position(offset).0;
        let line = *self.entries().lines.entry(offset).or_insert_with(find_line);
        let [from, to] = [edge.from, edge.to].map(|it| &program.locations[it].name);
        format!("{from} -> {to} (line {line})")
    }

    fn refusal(
        &self,
        program: &Program,
        state: &Configuration,
        edge: &Edge,
        obstacle: Option<Rejection>,
    ) -> Refusal {
        let (reason, read) = match (obstacle, &edge.label, &edge.guard) {
            (None, ..) => ("an earlier edge is taken first".to_owned(), Vec::new()),
            (Some(Rejection::Label), Some(label), _) => {
                let text = program.source.excerpt(&label.span);
                (format!("the target's label `{text}` is false"), registers_in([&label.expr]))
            }
            (Some(Rejection::Guard), _, Some(guard)) => {
                let text = program.source.excerpt(&guard.span);
                (format!("the guard `{text}` is false"), registers_in([&guard.expr]))
            }
            _ => ("the action is not listed".to_owned(), Vec::new()),
        };
        Refusal {
            edge: self.name(program, edge),
            reason,
            readings: readings(program, state, &read),
        }
    }
}

/// The values of the registers, with the cells of an array together.
fn readings(program: &Program, state: &Configuration, registers: &[usize]) -> Vec<Reading> {
    let entries = &program.layout.entries;
    let is_one_array = |&left: &usize, &right: &usize| matches!((entries[left].role, entries[right].role), (Role::Variable(a), Role::Variable(b)) if a == b);
    let reading = |cells: &[usize]| Reading {
        name: entries[cells[0]].name.clone(),
        column: program.layout.observed(cells[0]),
        values: cells.iter().map(|&cell| state.registers[cell].value).collect(),
    };
    registers.chunk_by(is_one_array).map(reading).collect()
}

impl Observer for StepLog {
    fn set_time(&mut self, time: f64) {
        self.entries().time = time;
    }

    fn started(&mut self, program: &Program, state: &Configuration) {
        if !self.leaves_out(false) {
            self.push(program, state, StepKind::Start);
        }
    }

    fn reads(&mut self, program: &Program, state: &Configuration, action: ActionId) {
        let (mut refused, mut is_read) = (Vec::new(), false);
        for edge in &program.locations[state.location].on_event {
            match state.obstacle(edge, action) {
                Ok(None) if !is_read || program.nondeterministic => is_read = true,
                Ok(obstacle) => refused.push((edge, obstacle)),
                // The monitor never tries this edge.
                Err(_) if is_read => {}
                // The monitor fails here, and says why.
                Err(_) => return,
            }
        }
        // Most edges are for other actions, which is worth saying only if none is left.
        refused.retain(|&(_, obstacle)| !is_read || obstacle != Some(Rejection::Action));
        let describe = |(edge, obstacle)| self.refusal(program, state, edge, obstacle);
        let refusals = refused.into_iter().map(describe).collect();
        self.entries().pending = refusals;
        if !is_read && !self.leaves_out(true) {
            self.push(program, state, StepKind::NoEdge);
        }
    }

    fn took(&mut self, program: &Program, edge: &Edge, state: &Configuration) {
        let is_autonomous =
            program.locations[edge.from].autonomous.iter().any(|it| it.span == edge.span);
        if is_autonomous {
            self.entries().pending.clear();
        }
        if !self.leaves_out(!is_autonomous) {
            let kind = if is_autonomous { StepKind::Autonomous } else { StepKind::Event };
            self.push(program, state, kind(self.name(program, edge)));
        }
    }

    fn ended(&mut self, program: &Program, state: &Configuration) {
        let refusal = |edge| {
            let obstacle = state.false_condition(edge).ok()??;
            Some(self.refusal(program, state, edge, Some(obstacle)))
        };
        let edges = program.locations[state.location].autonomous.iter();
        let refusals = edges.filter_map(refusal).collect();
        self.entries().pending = refusals;
        if !self.leaves_out(true) {
            self.push(program, state, StepKind::End);
        }
    }
}
