//! Checks and runs linear hybrid automata in the `.lha` format of Cosmos.

mod branches;
mod build;
mod checks;
mod configuration;
mod corrections;
mod distance;
mod graph;
mod monitor;
mod overlap;
mod picture;
mod ranges;

use std::sync::Arc;

use statmc_expr::{
    Constants, Correction, Corrections, Diagnostic, Logic, Question, Result, SourceText,
};
use statmc_trace::{Binder, Monitor, Schema};

pub use picture::{Picture, PictureEdge, PictureLocation};

use crate::names::{Names, Stage};
use crate::syntax::{ast, parse_file};
use branches::Branches;
use build::build;
use configuration::Configuration;
use graph::Program;
use monitor::AutomatonMonitor;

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
}

/// Checks a file, and lists the names that it leaves undefined. Unlike [`Automaton::parse`], this
/// accepts an undefined constant whose value is needed, such as the size of an array.
pub fn lint(source: &SourceText, constants: &Constants) -> Result<Lint> {
    let program = build(&parse_file(source)?, Names::new(source, constants, Stage::Lint), None)?;
    Ok(Lint { warnings: warnings(&program), open_names: program.open_names })
}

fn warnings(program: &Program) -> Vec<Diagnostic> {
    program.warnings.iter().cloned().chain(overlap::warnings(program)).collect()
}

impl Automaton {
    /// Parses and checks a `.lha` file. `constants` override those that it declares.
    pub fn parse(source: &SourceText, constants: &Constants) -> Result<Self> {
        let file = parse_file(source)?;
        let unbound = build(&file, Names::new(source, constants, Stage::Unbound), None)?;
        Ok(Self { file, constants: constants.clone(), unbound })
    }

    /// The locations and edges, for a report to draw.
    pub fn picture(&self) -> Picture {
        Picture::new(&self.file, &self.unbound)
    }

    fn bind(&self, binder: &mut Binder) -> Result<Program> {
        let names = Names::new(&self.unbound.source, &self.constants, Stage::Bound(binder));
        build(&self.file, names, Some(&self.unbound))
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
        let program = Arc::new(self.bind(binder)?);
        Ok(if program.nondeterministic {
            Box::new(AutomatonMonitor::new(Branches::default(), program))
        } else {
            Box::new(AutomatonMonitor::new(Configuration::new(&program), program))
        })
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
