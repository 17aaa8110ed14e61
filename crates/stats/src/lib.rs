//! Estimators, tests and stopping rules. Numbers in, numbers out.
//!
//! An [`Estimator`] is a tree of rules, which `choose` builds from a [`Statistic`] and the
//! [`Settings`]. Its leaves feed tallies, one for each method.

mod asymptotic;
mod binomial;
mod certificate;
mod choose;
mod comparison;
mod estimator;
mod finding;
mod fit;
mod interval;
mod law;
mod moments;
#[cfg(test)]
mod reference;
mod report;
mod rule;
mod settings;
mod shape;
mod sizes;
mod special;
mod statistic;
mod steady;
mod tally;
mod tuned;
mod warning;
mod wording;

pub use binomial::upper_confidence_bound;
pub use certificate::Certificate;
pub use comparison::{Group, Welch};
pub use estimator::{Estimator, Observation, SampleError};
pub use fit::{Fit, fit_distributions};
pub use law::FittedDistribution;
pub use moments::Moments;
pub use report::{Band, Guarantee, Report, Status, Stop, Verdict};
pub use settings::{Method, Settings, SettingsError};
pub use sizes::dkw_half_width;
pub use special::{normal_tail, normal_upper_quantile, student_tail, student_upper_quantile};
pub use statistic::{Operator, Range, Relation, Sample, Statistic};
pub use steady::{LongRun, Replications};
pub use tuned::TunedRule;
pub use warning::{Warning, WarningKind};
pub use wording::{counted, upper_bound};
