//! A stored analysis: the directory of `--out`. docs/reference/stored-format.md has the format.

mod directory;
mod index;
mod journal;
mod log;
mod traces;

pub use self::directory::AnalysisDir;
