//! Checks and runs linear hybrid automata.

mod branches;
mod build;
mod checks;
mod configuration;
mod corrections;
mod distance;
mod dot;
mod fast_path;
mod graph;
mod monitor;
mod observer;
mod overlap;
mod parsed;
mod picture;
mod ranges;
mod rejection_finder;
mod steps;
mod timed;

use std::sync::Arc;

use statmc_expr::fast_path::Builder;
use statmc_expr::{
    Constants, Correction, Corrections, Diagnostic, DistanceCheck, Logic, Question, Result,
    SourceText,
};
use statmc_trace::{Binder, Monitor, Schema};

pub use parsed::{ParsedAutomaton, is_grml_automaton};
pub use picture::{Picture, PictureEdge, PictureLocation};
pub use rejection_finder::{RejectionFinder, RejectionPlace};
pub use steps::{Reading, Refusal, Step, StepKind, StepLog};

use crate::names::{Names, Stage};
use crate::syntax::ast;
use branches::Branches;
use build::build;
use configuration::Configuration;
use graph::Program;
use monitor::{AutomatonMonitor, State};
use observer::{Observer, Unobserved};
use timed::Timed;

/// An automaton with its formulas. It is one query: a run is accepted with values, or rejected.
pub struct Automaton {
    file: ast::File,
    constants: Constants,
    /// The automaton as it was built before the source was known.
    unbound: Program,
}

/// What is known of a valid file without a source.
#[derive(Debug, Clone)]
pub struct Lint {
    /// The names that a simulator or `--const` must supply.
    pub open_names: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    pub picture: Picture,
}

/// As [`ParsedAutomaton::lint`], for a file.
pub fn lint(source: &SourceText, constants: &Constants) -> Result<Lint> {
    ParsedAutomaton::new(source, &[])?.lint(constants)
}

fn warnings(program: &Program) -> Vec<Diagnostic> {
    program.warnings.iter().cloned().chain(overlap::warnings(program)).collect()
}

impl Automaton {
    /// As [`ParsedAutomaton::load`], for a file.
    pub fn parse(source: &SourceText, constants: &Constants) -> Result<Self> {
        ParsedAutomaton::new(source, &[])?.load(constants)
    }

    /// Makes the automaton accept a run that ends before it has accepted or rejected.
    pub fn accepting_at_end(self) -> Result<Self> {
        let names = Names::new(&self.unbound.source, &self.constants, Stage::Unbound);
        let unbound = build(&self.file, names, true, None)?;
        Ok(Self { unbound, ..self })
    }

    /// Adds a warning for each constant that the automaton declares, and to which the model in the
    /// file `model` gives another value.
    pub fn warn_of_clashes(
        &mut self,
        model: &str,
        value_in_model: impl Fn(&str) -> Option<f64>,
    ) -> Result<()> {
        let mut names = Names::new(&self.unbound.source, &self.constants, Stage::Unbound);
        for constant in &self.file.constants {
            names.declare_constant(constant)?;
            let ast::Name { text: name, span } = &constant.name;
            let values = names.declared_value(name).zip(value_in_model(name));
            if let Some((own, other)) = values.filter(|(own, other)| own != other) {
                let message = format!(
                    "the constant `{name}` has two values: the automaton reads {own}, and {model} \
                     runs with {other}"
                );
                let help = "remove this declaration to read the model's value, or rename it";
                self.unbound.warnings.push(names.error(span, message).help(help));
            }
        }
        Ok(())
    }

    /// The monitor of an analysis, which also writes what it does to a log.
    pub fn logged_monitor(&self, binder: &mut Binder) -> Result<(Box<dyn Monitor>, StepLog)> {
        let program = self.bind(binder)?;
        let log = StepLog::new(&program);
        Ok((new_monitor(program, log.clone()), log))
    }

    /// The locations and edges, for a report to draw.
    pub fn picture(&self) -> Picture {
        Picture::new(&self.file, &self.unbound)
    }

    fn bind(&self, binder: &mut Binder) -> Result<Program> {
        let reads_log = binder.schema().rows.is_log;
        let names = Names::new(&self.unbound.source, &self.constants, Stage::Bound(binder));
        let program = build(&self.file, names, self.unbound.accepts_at_end, Some(&self.unbound))?;
        Ok(Program { reads_log, ..program })
    }
}

fn new_monitor(program: Program, observer: impl Observer) -> Box<dyn Monitor> {
    if program.nondeterministic {
        monitor_of(Branches::default(), program, observer)
    } else {
        monitor_of(Configuration::new(&program), program, observer)
    }
}

fn monitor_of(state: impl State, program: Program, observer: impl Observer) -> Box<dyn Monitor> {
    if program.windows.is_empty() && program.formulas.plan.instants.is_empty() {
        Box::new(AutomatonMonitor::new(state, observer, Arc::new(program)))
    } else {
        Box::new(AutomatonMonitor::new(Timed::new(state, &program), observer, Arc::new(program)))
    }
}

impl Logic for Automaton {
    fn query_count(&self) -> usize {
        1
    }

    fn questions(&self, schema: Option<&Schema>) -> Result<Vec<Question>> {
        Ok(match schema {
            Some(schema) => self.bind(&mut Binder::new(schema.clone()))?.formulas.questions,
            None => self.unbound.formulas.questions.clone(),
        })
    }

    fn monitor(&self, binder: &mut Binder) -> Result<Box<dyn Monitor>> {
        Ok(new_monitor(self.bind(binder)?, Unobserved))
    }

    fn fast_path(&self, binder: &mut Binder, code: &Builder, goal: Option<DistanceCheck<'_>>) {
        self.bind(binder).map_or_else(|_| code.decline(), |it| fast_path::write(&it, code, goal));
    }

    fn may_reject(&self) -> bool {
        true
    }

    fn explain_rejection(&self, _query: usize, reason: u32) -> String {
        self.unbound.explain(reason)
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        warnings(&self.unbound)
    }

    fn corrections(&self, _schema: Option<&Schema>) -> Corrections {
        let is_affected = corrections::reads_updated_variable(&self.unbound);
        is_affected.then_some(Correction::HaslUpdateOrder).into_iter().collect()
    }

    fn open_names(&self) -> Vec<String> {
        self.unbound.open_names.clone()
    }
}
