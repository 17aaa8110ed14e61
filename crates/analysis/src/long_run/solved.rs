//! Reports a long-run mean from the solution of its model's chain. Beside runs, the solution takes
//! their place only if they missed it or did not reach the precision.

use statmc_expr::LongRun;
use statmc_model::Solution;
use statmc_stats::{Guarantee, Report, Status, Verdict};

use crate::rare_branches::verdict_of;

/// The report that replaces that of the runs, if one should. It keeps their number and variance.
pub fn replacement(solution: Solution, question: &LongRun, of_runs: &Report) -> Option<Report> {
    let solved = report(solution, question, of_runs);
    let (low, high) = solved.interval?;
    let is_covered = (of_runs.interval.or(of_runs.estimate.map(|it| (it, it))))
        .is_some_and(|(own_low, own_high)| own_low <= high && low <= own_high);
    let is_complete = matches!(of_runs.status, Status::Done | Status::Constant);
    let agrees = solved.verdict == of_runs.verdict || solved.verdict == Some(Verdict::Unknown);
    let cause = match is_complete {
        true => {
            "the runs missed this value, as they do by chance or if some states are rare or slow"
        }
        false => "the runs did not reach the precision within their limits",
    };
    (!(is_covered && is_complete && agrees)).then(|| Report { remarks: vec![cause], ..solved })
}

/// The solution as a report, with the confidence level and the counts of another.
pub fn report(Solution { value, error }: Solution, question: &LongRun, other: &Report) -> Report {
    let (low, high) =
        ((value - error).max(question.range.low), (value + error).min(question.range.high));
    let verdict = question.requirement.map(|requirement| verdict_of(low, high, requirement));
    Report {
        status: if verdict == Some(Verdict::Unknown) { Status::Imprecise } else { Status::Done },
        estimate: Some(value.max(low).min(high)),
        interval: Some((low, high)),
        exact_lower: None,
        method: "state-elimination",
        method_description: "state elimination in the model's Markov chain",
        promise: "computed from the model's Markov chain by state elimination; exact, apart from \
            rounding"
            .into(),
        claim: None,
        guarantee: Guarantee::Exact,
        verdict,
        band: None,
        warnings: Vec::new(),
        remarks: Vec::new(),
        ..*other
    }
}
