//! States what results that share the error probability promise together.

use crate::text::rounded_down;
use crate::{Claim, Guarantee, Report};

/// Corrects the reports of all the results of a `--joint` analysis.
///
/// Each of m results spends 1/m of its own error probability, and claims that error probability for
/// all of them. By Bonferroni's inequality, what they really have together is the mean.
pub fn state_jointly(mut reports: Vec<&mut Report>) {
    let count = reports.len() as f64;
    let mean = |of: fn(&Report) -> f64| {
        let mean = reports.iter().map(|report| of(report)).sum::<f64>() / count;
        // Twelve digits are enough, and leave 0.8995 rather than 0.8995000000000001.
        format!("{mean:.12e}").parse().unwrap_or(mean)
    };
    let is_uneven = reports.windows(2).any(|pair| pair[0].confidence != pair[1].confidence);
    let confidence = mean(|report| report.confidence);
    let wrongly_false = mean(|report| report.claim.map_or(0.0, |claim| claim.verdict_errors().0));
    let wrongly_true = mean(|report| report.claim.map_or(0.0, |claim| claim.verdict_errors().1));
    let weakest = reports.iter().map(|report| report.guarantee).min();
    for report in &mut reports {
        if is_uneven {
            report.confidence = confidence;
        }
        let Some(own) = report.claim else { continue };
        let joint = match own {
            Claim::Coverage(_) if is_uneven => Claim::Coverage(rounded_down(confidence)),
            Claim::Coverage(_) => own,
            Claim::Verdict(alpha, beta) => {
                Claim::Verdict(alpha.max(wrongly_false), beta.max(wrongly_true))
            }
        };
        report.promise = report.promise.replacen(&own.to_string(), &joint.to_string(), 1);
        report.claim = Some(joint);
        match weakest.filter(|weakest| *weakest < report.guarantee) {
            Some(Guarantee::None) => report.promise += ", apart from those with no guarantee",
            Some(_) => report.promise += ", as far as the asymptotic ones hold",
            None => {}
        }
    }
}
