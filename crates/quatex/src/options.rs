//! What the dialects disagree on, and a file does not say.

use serde::{Deserialize, Serialize};

/// The default reads a file as umaudemc and PVeStA do.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    /// MultiVeStA's `-ds`: the full width of the interval for each `E[...]`, or one for all.
    pub widths: Vec<f64>,
    /// `with delta` gives the full width, and not the half-width.
    pub delta_is_width: bool,
    /// `%` takes the sign of the dividend outside braces too.
    pub java_remainder: bool,
    pub numbering: Numbering,
}

/// Which numbered observations are built in. The source gets all others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Numbering {
    #[default]
    Source,
    /// 0 and 1, as for MultiVeStA's Maude models.
    TimeSteps,
    /// 0, 1 and 2, as for MultiVeStA's Python models.
    TimeStepsFinished,
}
