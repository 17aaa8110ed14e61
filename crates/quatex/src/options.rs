//! Defines options for the points on which the dialects differ, and which a file does not state.

use serde::{Deserialize, Serialize};

/// The default reads a file as umaudemc and PVeStA do.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    /// MultiVeStA's `-ds`: the full width of the interval for each `E[...]`, or one for all.
    pub widths: Vec<f64>,
    /// True if `with delta` gives the full width of the interval, and not the half-width.
    pub delta_is_width: bool,
    /// True if `%` takes the sign of the dividend, as in Java, outside braces too.
    pub java_remainder: bool,
    pub numbering: Numbering,
}

/// Which numbered observations, such as `s.rval(0)`, statmc answers itself. The source answers all
/// others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Numbering {
    /// The source answers every number.
    #[default]
    Source,
    /// 0 is the time and 1 the number of steps, as in MultiVeStA's Maude models.
    TimeSteps,
    /// 0 is the time, 1 the number of steps and 2 whether the run has finished, as in MultiVeStA's
    /// Python models.
    TimeStepsFinished,
}
