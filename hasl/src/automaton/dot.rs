//! Writes an automaton in the DOT language of Graphviz.

use std::fmt::Write;

use itertools::Itertools;

use super::picture::{Picture, PictureEdge, PictureLocation};

/// Longer texts are broken at a space, so that one guard does not stretch the whole drawing.
const LINE_WIDTH: usize = 36;
/// Graphviz refuses a string of more than 16 KiB, and a label has three texts.
const MAX_TEXT_CHARACTERS: usize = 400;

impl Picture {
    /// The automaton as a `digraph`. Nodes are numbered, so that names appear only as text.
    pub fn to_dot(&self, name: &str) -> String {
        let mut dot = format!("digraph {} {{\n", quoted([name]));
        dot += "  rankdir=LR;\n  node [shape=box, style=rounded];\n";
        for (number, location) in self.locations.iter().enumerate() {
            _ = writeln!(dot, "  n{number} [{}];", node(location));
            if location.initial {
                _ = writeln!(dot, "  start{number} [shape=point];\n  start{number} -> n{number};");
            }
        }
        let mut loops = vec![0_usize; self.locations.len()];
        for edge in &self.edges {
            // Graphviz nests a node's loops above it, where they cross each other's labels.
            loops[edge.from] += usize::from(edge.from == edge.to);
            let is_below = edge.from == edge.to && loops[edge.from].is_multiple_of(2);
            let ports = if is_below { ", tailport=s, headport=s" } else { "" };
            _ = writeln!(dot, "  n{} -> n{} [{}{ports}];", edge.from, edge.to, arrow(edge));
        }
        dot + "}\n"
    }
}

fn node(location: &PictureLocation) -> String {
    let PictureLocation { name, label, flows, accepting, rejecting, .. } = location;
    let label = if matches!(label.as_str(), "TRUE" | "true") { "" } else { label };
    let style = match (accepting, rejecting) {
        (true, _) => ", peripheries=2",
        (_, true) => ", shape=octagon, style=solid, color=red",
        _ => "",
    };
    format!("label={}{style}", quoted([name, label, &after("rates ", flows)]))
}

fn arrow(edge: &PictureEdge) -> String {
    let lines = [&*edge.actions, &after("if ", &edge.guard), &after("do ", &edge.updates)];
    format!("label={}{}", quoted(lines), if edge.autonomous { ", style=dashed" } else { "" })
}

fn after(word: &str, text: &str) -> String {
    if text.is_empty() { String::new() } else { format!("{word}{text}") }
}

/// A DOT string that shows each text that is not empty on a line of its own.
fn quoted<const N: usize>(texts: [&str; N]) -> String {
    let mut lines = texts.into_iter().filter(|text| !text.is_empty()).map(escaped);
    format!("\"{}\"", lines.join("\\n"))
}

fn escaped(text: &str) -> String {
    let (mut escaped, mut column, mut characters) = (String::new(), 0, text.chars());
    for character in characters.by_ref().take(MAX_TEXT_CHARACTERS) {
        column += 1;
        match character {
            ' ' if column > LINE_WIDTH => (escaped, column) = (escaped + "\\n", 0),
            '"' | '\\' => escaped.extend(['\\', character]),
            // Graphviz reads `&lt;` and the like as entities.
            '&' => escaped += "&amp;",
            // XML cannot hold these, so they would break an SVG.
            _ if character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}') => {
                escaped.push(char::REPLACEMENT_CHARACTER)
            }
            _ => escaped.push(character),
        }
    }
    if characters.next().is_some() { escaped + "..." } else { escaped }
}
