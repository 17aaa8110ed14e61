//! Refuses deep nesting while a text is still being split into tokens.
//!
//! A tree's depth is only known once it is built, and by then the parser has used a few hundred
//! bytes for each open bracket and prefix operator.

use crate::{Diagnostic, MAX_DEPTH, Result, SourceText, Span};

/// The limit on open brackets, and on consecutive prefix operators. It exceeds `MAX_DEPTH` because
/// redundant brackets add no depth to a tree.
const MAX_OPEN: usize = 4 * MAX_DEPTH;

#[derive(Default)]
pub struct Nesting {
    brackets: usize,
    prefixes: usize,
}

impl Nesting {
    /// Counts the next token, and fails if the nesting is too deep.
    pub fn count(&mut self, source: &SourceText, token: &Span) -> Result<()> {
        match source.text.get(token.clone()).unwrap_or_default() {
            "(" | "[" | "{" => self.brackets += 1,
            "-" | "+" | "!" | "~" | "#" | "X" | "F" | "G" | "if" => self.prefixes += 1,
            ")" | "]" | "}" => {
                (self.brackets, self.prefixes) = (self.brackets.saturating_sub(1), 0)
            }
            _ => self.prefixes = 0,
        }
        if self.brackets.max(self.prefixes) > MAX_OPEN {
            return Err(too_deep(source, token.start));
        }
        Ok(())
    }
}

pub fn too_deep(source: &SourceText, offset: usize) -> Diagnostic {
    source.error(offset..offset + 1, format!("this is nested more than {MAX_DEPTH} operators deep"))
}
