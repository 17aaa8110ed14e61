//! Describes an automaton as plain data, for a report to draw.

use std::collections::HashMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use statmc_expr::SourceText;

use super::graph::{Program, Verdict};
use crate::syntax::ast;

/// The locations and edges of an automaton. Each text is copied from the file, and is empty where
/// the file has nothing or `#`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Picture {
    pub locations: Vec<PictureLocation>,
    pub edges: Vec<PictureEdge>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PictureLocation {
    pub name: String,
    pub label: String,
    pub flows: String,
    pub initial: bool,
    /// True if this is a final location.
    pub accepting: bool,
    pub rejecting: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PictureEdge {
    /// `from` and `to` are indices into [`Picture::locations`].
    pub from: usize,
    pub to: usize,
    pub autonomous: bool,
    pub actions: String,
    pub guard: String,
    pub updates: String,
}

impl Picture {
    pub(super) fn new(file: &ast::File, program: &Program) -> Self {
        let source = &program.source;
        let definitions: HashMap<_, _> =
            file.locations.iter().map(|it| (&it.name.text, it)).collect();
        let numbers: HashMap<_, _> = program.locations.iter().map(|it| &it.name).zip(0..).collect();
        let locations = program.locations.iter().map(|location| PictureLocation {
            name: location.name.clone(),
            label: source.excerpt(&location.label.span),
            flows: assignments(source, &definitions[&location.name].flows),
            initial: location.initial,
            accepting: location.verdict == Some(Verdict::Accept),
            rejecting: location.verdict == Some(Verdict::Reject),
        });
        let edges = file.edges.iter().map(|edge| PictureEdge {
            from: numbers[&edge.from.text],
            to: numbers[&edge.to.text],
            autonomous: matches!(edge.actions, ast::Actions::Autonomous),
            actions: actions(&edge.actions),
            guard: edge.guard.as_ref().map(|guard| source.excerpt(&guard.span)).unwrap_or_default(),
            updates: assignments(source, &edge.updates),
        });
        Self { locations: locations.collect(), edges: edges.collect() }
    }
}

fn assignments(source: &SourceText, assignments: &[ast::Assignment]) -> String {
    assignments.iter().map(|it| source.excerpt(&it.span)).join(", ")
}

fn actions(actions: &ast::Actions) -> String {
    let list = |names: &[ast::Name]| names.iter().map(|it| &*it.text).join(", ");
    match actions {
        ast::Actions::Autonomous => String::new(),
        ast::Actions::Only(names) => format!("{{{}}}", list(names)),
        ast::Actions::AllBut(names) if names.is_empty() => "ALL".to_owned(),
        ast::Actions::AllBut(names) => format!("ALL \\ {{{}}}", list(names)),
    }
}
