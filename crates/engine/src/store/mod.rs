//! The directory in which `--out` stores an analysis. docs/reference/stored-format.md describes its
//! format.

mod directory;
mod index;
mod journal;
mod log;
mod outdated;
mod traces;

pub use self::directory::AnalysisDir;
