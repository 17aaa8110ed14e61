//! Resolves `WINDOW(value, width, filter)` to a register that holds its total.

use statmc_expr::{BinaryOp, Expr, Result};

use super::{Lookup, Names};
use crate::layout::{ANY_COUNT, Role, registers_in};
use crate::sliding::SlidingWindow;
use crate::spanned::SpannedExpr;
use crate::syntax::ast::Term;

impl Names<'_> {
    pub(super) fn window(&mut self, call: &Term, arguments: &[Term]) -> Result<Expr> {
        let text = self.source.excerpt(&call.span);
        if let Some(&register) = self.window_registers.get(&text) {
            return Ok(Expr::local(register));
        }
        let ([value, width] | [value, width, _]) = arguments else {
            let error = self.error(&call.span, "WINDOW has the wrong number of arguments");
            return Err(
                error.help("write WINDOW(value, width) or WINDOW(value, width, action=NAME)")
            );
        };
        let value = self.of_event(value)?;
        let filter = arguments.get(2).map(|filter| self.of_event(filter)).transpose()?;
        let width = match self.constant(width)?.unwrap_or(1.0) {
            length if length > 0.0 && length.is_finite() => length,
            length => {
                let message =
                    format!("the width of a WINDOW must be positive and finite, not {length}");
                return Err(self.error(&width.span, message));
            }
        };
        let range = BinaryOp::Multiply.range(self.layout.range(&value.expr, &[]), ANY_COUNT);
        let register = self.layout.push(&text, Role::Window(width, range));
        let read = registers_in([&value.expr]).into_iter();
        let columns = read.filter_map(|register| self.layout.observed(register)).collect();
        self.windows.push(SlidingWindow { register, value, columns, filter, width });
        self.window_registers.insert(text, register);
        Ok(Expr::local(register))
    }

    /// An expression that depends only on an event's row. A window is then the same for every edge
    /// and branch of an automaton.
    fn of_event(&mut self, term: &Term) -> Result<SpannedExpr> {
        let spanned = self.spanned(term, Lookup::Event)?;
        for register in registers_in([&spanned.expr]) {
            let entry = &self.layout.entries[register];
            let message = match entry.role {
                Role::Window(..) => "a WINDOW cannot contain another one".to_owned(),
                Role::Variable(_) => {
                    format!("a WINDOW reads only the source, and not the variable `{}`", entry.name)
                }
                _ => continue,
            };
            return Err(self.error(&term.span, message));
        }
        Ok(spanned)
    }
}
