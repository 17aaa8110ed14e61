//! Why runs were rejected, and where the first of them was.

use serde::{Deserialize, Serialize};
use statmc_expr::Constant;

use super::json::constants;
use super::title;
use crate::number::{self, Number};

/// How many of the most common reasons are shown in the terminal, and traced to a row.
pub const DETAILED_REJECTIONS: usize = 3;

/// The runs that were rejected for one reason.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Rejection {
    pub reason: String,
    pub runs: u64,
    /// The first of them in run order, unless it cannot be replayed alone.
    #[serde(default)]
    pub first: Option<RejectedRun>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RejectedRun {
    pub run: u64,
    /// The run's seed, or `None` for a stored trace.
    pub seed: Option<u64>,
    #[serde(with = "constants")]
    pub constants: Vec<(String, Constant)>,
    #[serde(flatten)]
    pub last_row: Option<LastRow>,
    /// The command that steps through the run.
    pub replay: String,
}

/// The last row that an automaton read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LastRow {
    /// The row's number in the run, counted from 1.
    pub row: u64,
    pub time: Number,
    pub action: Option<String>,
    /// True if the row itself passed, and a later autonomous edge or the run's end rejected.
    pub after_row: bool,
}

impl RejectedRun {
    /// Says which run it is, and where it was rejected.
    pub fn describe(&self) -> String {
        let run = format!("the first is {}", title(&format!("run {}", self.run), &self.constants));
        let Some(LastRow { row, time, action, after_row }) = &self.last_row else { return run };
        let action = action.as_ref().map_or(String::new(), |it| format!(", action `{it}`"));
        let when = if *after_row { "after" } else { "at" };
        format!("{run}, {when} row {row} (time {}{action})", number::exact(time.0))
    }
}
