//! Refuses deep nesting while a text is still being split into tokens.
//!
//! A tree's depth is only known once it is built, and by then the parser has kept some hundred
//! bytes for each bracket and prefix.

use crate::{Diagnostic, MAX_DEPTH, SourceText, Span};

/// Brackets that change nothing are no part of a tree, so there is room for some of those.
const MAX_OPEN: usize = 4 * MAX_DEPTH;

#[derive(Default)]
pub struct Nesting {
    brackets: usize,
    prefixes: usize,
}

impl Nesting {
    /// Takes the next token.
    pub fn pass(&mut self, source: &SourceText, token: &Span) -> Result<(), Diagnostic> {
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
