//! Recognises the statistics that an average over runs estimates.

use statmc_stats::Statistic;

/// True if the statistic is the mean of one number from each run, its [`Statistic::sample_of`].
pub fn is_mean(statistic: &Statistic) -> bool {
    use Statistic::{Acceptance, Arithmetic, Cumulative, Mass, Mean, Number};
    use statmc_stats::Operator::{Add, Divide, Subtract};
    match statistic {
        Acceptance | Mean(_) | Mass { .. } | Cumulative { .. } => true,
        Arithmetic(operator, left, right) => match (&**left, &**right) {
            (mean, Number(_)) => is_mean(mean),
            (Number(_), mean) => *operator != Divide && is_mean(mean),
            _ => matches!(operator, Add | Subtract) && is_mean(left) && is_mean(right),
        },
        _ => false,
    }
}
