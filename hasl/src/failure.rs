//! Describes why a query could not be evaluated on a run, and reports that to the recorder.

use statmc_expr::{EvalError, SourceText, Span};
use statmc_trace::{Outcome, Recorder, VariableId};

use crate::layout::Layout;

/// The cause is boxed, so that a `Result` stays small on the path that succeeds.
#[derive(Debug)]
pub struct Failure(pub Box<Cause>);

#[derive(Debug)]
pub enum Cause {
    Missing(VariableId),
    /// An expression has no value. Lists the registers in it that hold NaN.
    EvalError(Span, EvalError, Vec<usize>),
    /// An expression cannot be followed exactly between events. Gives the reason, and lists the
    /// registers in it whose rate is not 0.
    Nonlinear(Span, &'static str, Vec<usize>),
    /// The run was decided too early to give a value.
    Truncated(String),
    Other(Option<Span>, String),
}

impl Failure {
    pub fn missing(variable: VariableId) -> Self {
        Self(Box::new(Cause::Missing(variable)))
    }

    pub fn other(why: impl Into<String>) -> Self {
        Self(Box::new(Cause::Other(None, why.into())))
    }

    pub fn at(span: &Span, why: impl Into<String>) -> Self {
        Self(Box::new(Cause::Other(Some(span.clone()), why.into())))
    }

    pub fn truncated(why: String) -> Self {
        Self(Box::new(Cause::Truncated(why)))
    }

    pub fn trapped() -> Self {
        Self::other(
            "the run is trapped in a cycle that it never leaves, and HASL cannot follow it for \
             ever; bound the time in the automaton, or give a measure a --horizon",
        )
    }

    /// The column whose missing value is the cause, if one is.
    pub fn missing_variable(&self, layout: &Layout) -> Option<VariableId> {
        match &*self.0 {
            Cause::Missing(variable) => Some(*variable),
            Cause::EvalError(.., involved) => (involved.iter())
                .filter_map(|&it| Some((layout.entries[it].is_optional, layout.observed(it)?)))
                .min_by_key(|&(is_optional, _)| is_optional)
                .map(|(_, variable)| variable),
            _ => None,
        }
    }

    #[cold]
    pub fn record(self, query: usize, source: &SourceText, layout: &Layout, to: &mut Recorder) {
        if let Some(variable) = self.missing_variable(layout) {
            return to.record_missing(query, variable);
        }
        let (span, why) = match *self.0 {
            Cause::Missing(variable) => return to.record_missing(query, variable),
            Cause::Truncated(why) => return to.answer(query, Outcome::Truncated(&why)),
            Cause::Other(None, why) => return to.fail(query, &why),
            Cause::Other(Some(span), why) => (span, why),
            Cause::EvalError(span, error, _) => {
                let why = format!("in `{}`, {error}", source.excerpt(&span));
                (span, why)
            }
            Cause::Nonlinear(span, why, moving) => {
                let names: Vec<_> = moving.iter().map(|&it| &*layout.entries[it].name).collect();
                let (text, names) = (source.excerpt(&span), names.join("`, `"));
                (
                    span,
                    format!("`{text}` {why}; it reads `{names}`, which can change between events"),
                )
            }
        };
        to.fail(query, &source.error(span, why).one_line());
    }
}
