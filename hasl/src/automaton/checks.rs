//! Checks the properties of an automaton that involve more than one of its declarations.

use std::collections::HashSet;

use statmc_expr::Result;

use super::build::Builder;
use crate::formula::Formulas;
use crate::lower::has_slope;
use crate::syntax::ast::Name;

impl Builder<'_, '_> {
    /// Refuses an autonomous guard or a path operator that variables with constant rates make
    /// nonlinear in time. Other rates may turn out to be 0, so those are checked during the run.
    pub fn check_linear(&self, formulas: &Formulas) -> Result<()> {
        for location in self.locations.iter().filter(|location| location.verdict.is_none()) {
            let constant =
                location.flows.iter().filter(|flow| flow.rate.expr.as_constant().is_some());
            let moving: HashSet<usize> = constant.map(|flow| flow.variable.register).collect();
            let guards = location.autonomous.iter().filter_map(|edge| edge.guard.as_ref());
            let mut values = guards.chain(formulas.plan.continuous_values());
            if let Some(spanned) = values.find(|it| has_slope(&it.expr, &moving).is_none()) {
                let message = format!(
                    "this is not piecewise linear in time in the location `{}`",
                    location.name
                );
                let help =
                    "only LAST, updates and the guards of events may be nonlinear in a clock";
                return Err(self.names.error(&spanned.span, message).help(help));
            }
        }
        Ok(())
    }

    /// Warns of what is valid, but probably not meant.
    pub fn add_warnings(&mut self, formulas: &Formulas) -> Result<()> {
        let file = self.file;
        let counts = [
            (&file.variable_count, file.variables.len()),
            (&file.location_count, self.locations.len()),
        ];
        for (stated, count) in counts {
            if let Some(stated) = stated
                && self.names.constant(stated)?.is_some_and(|stated| stated != count as f64)
            {
                self.warn(&stated.span, format!("this size is ignored: the list has {count}"));
            }
        }
        if self.locations.iter().all(|location| !location.initial || location.cannot_accept) {
            let message = "no final location can be reached, so no run is ever accepted without --accept-at-end";
            self.warn(&file.initial[0].span, message.into());
        }
        for (location, span) in formulas.ends.iter().filter(|_| !file.nondeterministic) {
            if !self.locations[*location].may_accept_here(self.accepts_at_end) {
                self.warn(span, "this location is not final, so no accepted run ends in it".into());
            }
        }
        for Name { text, span } in file.constants.iter().map(|constant| &constant.name) {
            if self.names.is_variable(text) {
                self.warn(span, format!("`{text}` is also a variable; updates read the constant"));
            }
        }
        let mut formula_names = HashSet::new();
        for Name { text, span } in file.formulas.iter().filter_map(|it| it.name.as_ref()) {
            if !formula_names.insert(text) {
                self.warn(span, format!("an earlier formula is also called `{text}`"));
            }
        }
        Ok(())
    }
}
