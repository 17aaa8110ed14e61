//! Defines what every query language is lowered to: typed expressions, questions and diagnostics.

mod constants;
mod correction;
mod diagnostic;
mod distance;
mod evaluate;
mod expression;
mod graph;
mod linear;
mod logic;
mod nesting;
pub mod property;
mod range;
mod statistic;
mod syntax_error;

pub use constants::{Constant, Constants, grid_point};
pub use correction::{Correction, Corrections};
pub use diagnostic::{Diagnostic, Name, Result, SourceText, Span, nearest};
pub use evaluate::{EvalError, Scope, Slices};
pub use expression::{BinaryOp, Expr, MAX_DEPTH, MAX_INTEGER, Slot, Type, UnaryOp};
pub use graph::distances_to;
pub use linear::{Linear, LinearValue, LinearWalk};
pub use logic::{
    Caption, Logic, LongRun, LongRunMethod, Question, StateFunction, Subject, Weighting,
};
pub use nesting::{Nesting, too_deep};
pub use statmc_trace::ErrorKind;
pub use syntax_error::{add_typo_hint, stray_character, syntax_error};
