//! The ways in which a run can fail to go on.

use statmc_expr::Diagnostic;
use statmc_model::Failure;
use statmc_protocol::read::BadLine;

/// Why a run cannot go on.
#[derive(Debug)]
pub enum RunError {
    Failed(Diagnostic),
    /// The simulator broke, perhaps while running ahead. The run must be redone in lock-step.
    Redo,
    /// The server has no connection to spare for now, so another worker should take the run.
    Busy,
    Cancelled,
    /// No run can succeed, so that `--allow-failed` does not apply.
    Fatal(Diagnostic),
}

impl RunError {
    /// This run has failed, and others may succeed.
    #[cold]
    pub fn failed(cause: impl Into<String>) -> Self {
        Self::Failed(Diagnostic::new(cause))
    }
}

impl From<Failure> for RunError {
    #[cold]
    fn from(Failure { kind, message }: Failure) -> Self {
        Self::Failed(Diagnostic::new(message).with_kind(kind))
    }
}

impl From<BadLine> for RunError {
    fn from(BadLine { cause, help }: BadLine) -> Self {
        Self::Failed(help.into_iter().fold(Diagnostic::new(cause), Diagnostic::help))
    }
}
