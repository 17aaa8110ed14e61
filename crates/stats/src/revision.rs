//! The revisions of the default methods, which let a stored analysis continue as it began.

use serde::{Deserialize, Serialize};

/// Which methods are chosen where the user names none. A change that only saves runs gets a new
/// revision. A change that mends a wrong guarantee applies to every revision.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Revision(u32);

impl Revision {
    /// The methods of statmc 0.1.0, which stored no revision.
    pub const FIRST: Self = Self(1);
    /// One-sided verdicts, bets that aim at the stopping point, a floor that `--min-runs` can
    /// lower, and a run limit that counts as a fixed size.
    pub(crate) const FEW_RUNS: Self = Self(2);
    pub const NEWEST: Self = Self::FEW_RUNS;

    pub(crate) fn first() -> Self {
        Self::FIRST
    }

    pub(crate) fn is_first(&self) -> bool {
        *self == Self::FIRST
    }
}

impl Default for Revision {
    fn default() -> Self {
        Self::NEWEST
    }
}
