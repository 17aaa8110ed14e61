//! Picks the two one-sided tests that decide a requirement.

use super::requirement::scaled_probability;
use super::{Goal, Plan, RuleResult, estimate};
use crate::accumulator::ThresholdTest;
use crate::interval::Interval;
use crate::stopping_rule::{IntervalTest, Leaf, OneSidedTests, Reader, Requirement, StoppingRule};
use crate::structure::Linear;
use crate::{Method, Relation, Statistic, Verdict};

/// The rule that gives a wrong "false" with probability at most `alpha`, and a wrong "true" with at
/// most `beta`. The interval that it reports has the error probability of `plan`.
pub(super) fn tests(
    value: &Statistic,
    requirement: Requirement,
    plan: Plan,
    (alpha, beta): (f64, f64),
) -> RuleResult {
    let reported = estimate(value, plan)?;
    let is_sequential = matches!(plan.goal, Goal::Inner(_));
    let test = |verdict, error: f64| -> RuleResult {
        if is_sequential
            && plan.method == Method::Auto
            && let Some(test) = by_counting(value, requirement, verdict, error)
        {
            return Ok(test);
        }
        let alpha = match (reported.has_equal_tails(), is_sequential) {
            (false, _) => error,
            (true, false) => 2.0 * error,
            // In a mixture over both sides, the losing side still contributes up to half of the
            // starting capital.
            (true, true) => 2.0 * error / (1.0 + error),
        };
        Ok(Box::new(IntervalTest(estimate(value, Plan { alpha, ..plan })?, requirement)))
    };
    let (for_true, for_false) = (test(Verdict::True, beta)?, test(Verdict::False, alpha)?);
    Ok(Box::new(OneSidedTests { reported, for_true, for_false, requirement }))
}

/// The sequential test for `verdict`, if the requirement is one on a probability or on a quantile.
/// A quantile is at most t if the probability of a value of at most t reaches its level.
fn by_counting(
    value: &Statistic,
    requirement: Requirement,
    verdict: Verdict,
    error: f64,
) -> Option<Box<dyn StoppingRule>> {
    let Linear { offset, terms } = Linear::of(value);
    let &[(scale, term)] = &terms[..] else { return None };
    let proves_high = requirement.wants_high() == (verdict == Verdict::True);
    let region = requirement.region();
    let cut = (if proves_high { region.low } else { region.high } - offset) / scale;
    let proves_high = proves_high == (scale > 0.0);
    let (reader, threshold, proves_above) = match *term {
        Statistic::Quantile { sample, level } => {
            let is_tie_low = if requirement.indifference > 0.0 {
                proves_high
            } else {
                matches!(requirement.relation, Relation::AtMost | Relation::Greater)
                    == (scale > 0.0)
            };
            let low =
                Interval::new(f64::NEG_INFINITY, if is_tie_low { cut } else { cut.next_down() });
            (Reader::Within(sample.index, low), level, !proves_high)
        }
        _ => {
            let inside = cut.clamp(1e-300, 1_f64.next_down());
            (scaled_probability(value)?.0, inside, proves_high)
        }
    };
    let test = ThresholdTest::new(threshold, proves_above, error, verdict);
    Some(Leaf::mean(reader, Interval::UNIT, Box::new(test)))
}
