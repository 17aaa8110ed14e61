//! Finds the *selectors*: the parameters that decide which observation is read, directly or through
//! a call. Their values are needed at compile time, so that observations are bound before any run.

use std::collections::HashSet;

use crate::code::{Piece, pieces};
use crate::syntax::{Files, Kind, Name, Node};

/// The index of the operator and the position of the parameter, for each selector.
pub struct Selectors(HashSet<(usize, usize)>);

impl Selectors {
    pub fn of(files: &Files) -> Self {
        let mut callers = vec![Vec::new(); files.definitions.len()];
        for (caller, (_, definition)) in files.definitions.iter().enumerate() {
            definition.body.visit(&mut |node| {
                if let Kind::Call { name, .. } = &node.kind {
                    callers[files.operators[name]].push(caller);
                }
            });
        }
        callers.iter_mut().for_each(Vec::dedup);
        let mut selectors = Self(HashSet::new());
        let mut pending: Vec<usize> = (0..files.definitions.len()).collect();
        while let Some(operator) = pending.pop() {
            let definition = &files.definitions[operator].1;
            let found = selectors.positions_in(files, &definition.parameters, &definition.body);
            let before = selectors.0.len();
            selectors.0.extend(found.into_iter().map(|position| (operator, position)));
            if selectors.0.len() > before {
                pending.extend(&callers[operator]);
            }
        }
        selectors
    }

    pub fn contains(&self, operator: usize, position: usize) -> bool {
        self.0.contains(&(operator, position))
    }

    /// The positions of those `parameters` that are selectors in `body`.
    pub fn positions_in(&self, files: &Files, parameters: &[Name], body: &Node) -> Vec<usize> {
        let mut names = HashSet::new();
        body.visit(&mut |node| {
            if let Kind::Format(format) = &node.kind {
                names.extend(pieces(format).into_iter().flatten().filter_map(
                    |piece| match piece {
                        Piece::Hole { name, .. } => Some(name),
                        Piece::Text(_) => None,
                    },
                ));
            }
            for (position, child) in node.children.iter().enumerate() {
                let is_selector = match &node.kind {
                    Kind::Method { object, .. } => object == "s",
                    Kind::Call { name, .. } => self.contains(files.operators[name], position),
                    _ => false,
                };
                if is_selector {
                    child.visit(&mut |operand| {
                        if let Kind::Name(name) = &operand.kind {
                            names.insert(name.as_str());
                        }
                    });
                }
            }
        });
        (0..parameters.len()).filter(|&at| names.contains(parameters[at].text.as_str())).collect()
    }
}
