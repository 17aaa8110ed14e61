//! Checks the formulas against values computed to 15 digits with mpmath.

use serde_json::Value;

use crate::binomial::{Counts, binomial_ranks, zero_success_bound};
use crate::interval::Interval;
use crate::sample_size::*;
use crate::*;

fn cases(name: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../tests/data/reference.json")).unwrap();
    all[name].as_array().unwrap().clone()
}

fn numbers<const N: usize>(case: &Value, keys: [&str; N]) -> [f64; N] {
    keys.map(|key| case[key].as_f64().unwrap())
}

#[track_caller]
fn assert_within(actual: f64, expected: &Value, tolerance: f64, case: &Value) {
    let expected = expected.as_f64().unwrap();
    assert!(
        (actual - expected).abs() <= tolerance * expected.abs(),
        "{actual:e} is not {expected:e} in {case}"
    );
}

#[track_caller]
fn assert_close(actual: f64, case: &Value, key: &str) {
    assert_within(actual, &case[key], 1e-12, case);
}

#[track_caller]
fn assert_interval(actual: Interval, case: &Value, key: &str) {
    assert_within(actual.low, &case[key][0], 1e-12, case);
    assert_within(actual.high, &case[key][1], 1e-12, case);
}

/// The report on the data set that `case` names. Each run has two values: the sample, and the
/// divisor for a ratio.
fn report_on(case: &Value, statistic: Statistic, method: Method) -> (Report, Interval) {
    let runs: Vec<[f64; 2]> = match case["data"].as_str().unwrap() {
        "spike" => (1..=1000)
            .map(|i| [if i % 50 == 0 { 1.0 } else { f64::from(i % 10) / 100.0 }, 0.0])
            .collect(),
        _ => (1..=100).map(|i| [f64::from(i * i) / 1e4, 1.0 + f64::from(i % 7) / 10.0]).collect(),
    };
    let confidence = Some(1.0 - case["alpha"].as_f64().unwrap());
    let settings =
        Settings { confidence, method: Some(method), stored_sample: true, ..Settings::default() };
    let mut estimator = Estimator::new(&statistic, &settings).unwrap();
    runs.iter().for_each(|run| estimator.push(Observation::Accepted(run)).unwrap());
    let report = estimator.report(Stop::Exhausted);
    let (low, high) = report.interval.unwrap();
    (report, Interval::new(low, high))
}

fn mean(index: usize, range: Range) -> Statistic {
    Statistic::Mean(Sample { index, range })
}

#[test]
fn normal_and_t_quantiles() {
    for case in &cases("normal_quantile") {
        assert_close(normal_upper_quantile(case["tail"].as_f64().unwrap()), case, "z");
    }
    for case in &cases("t_quantile") {
        let [df, tail, t] = numbers(case, ["df", "tail", "t"]);
        assert_close(student_upper_quantile(tail, df), case, "t");
        assert_close(student_tail(t, df), case, "tail");
    }
}

#[test]
fn hoeffding_and_dkw_sizes() {
    for case in &cases("hoeffding_n") {
        let [epsilon, alpha, range] = numbers(case, ["eps", "alpha", "range"]);
        assert_eq!(hoeffding_samples(alpha, epsilon / range), case["n"], "{case}");
    }
    for case in &cases("hoeffding_eps") {
        let [count, alpha, range] = numbers(case, ["n", "alpha", "range"]);
        assert_close(range * dkw_half_width(count as u64, alpha), case, "eps");
    }
    for case in &cases("hoeffding_alpha") {
        let [count, epsilon, range] = numbers(case, ["n", "eps", "range"]);
        assert_close(hoeffding_alpha(count as u64, epsilon / range), case, "alpha");
    }
    for case in &cases("dkw_band") {
        let [count, alpha] = numbers(case, ["n", "alpha"]);
        assert_close(dkw_half_width(count as u64, alpha), case, "half_height");
    }
}

#[test]
fn binomial_intervals() {
    for case in &cases("binomial_intervals") {
        let [trials, successes, alpha] = numbers(case, ["n", "k", "alpha"]);
        let counts = Counts::new(successes as u64, trials as u64);
        assert_interval(counts.clopper_pearson(alpha), case, "clopper_pearson");
        assert_interval(counts.wilson(alpha), case, "wilson");
        assert_interval(counts.agresti_coull(alpha), case, "agresti_coull");
    }
}

#[test]
fn sizes_for_a_probability() {
    for case in &cases("clopper_pearson_fixed_n") {
        let [epsilon, alpha] = numbers(case, ["eps", "alpha"]);
        assert_eq!(clopper_pearson_samples(alpha, epsilon), case["n"], "{case}");
    }
    for case in &cases("zero_successes_n") {
        let [bound, alpha, count] = numbers(case, ["upper_bound", "alpha_one_sided", "n"]);
        assert!(
            zero_success_bound(count as u64, alpha) <= bound
                && zero_success_bound(count as u64 - 1, alpha) > bound
        );
    }
    for case in &cases("chen_xu_threshold") {
        let [share, epsilon, alpha] = numbers(case, ["p_hat", "eps", "alpha"]);
        assert_close(adaptive_threshold(share, alpha, epsilon), case, "stop_when_n_at_least");
    }
    for case in &cases("relative_successes") {
        let [epsilon, alpha, chen] = numbers(case, ["rel_eps", "alpha", "chen_inverse_sampling"]);
        assert_eq!(gamma_scheme_successes(alpha, epsilon), case["gbas"], "{case}");
        assert!(relative_successes(alpha, epsilon) < chen as u64, "{case}");
    }
}

#[test]
fn sequential_tests() {
    for case in &cases("sprt") {
        let [threshold, width, alpha, beta] = numbers(case, ["theta", "delta", "alpha", "beta"]);
        let steps =
            Hypotheses { high: threshold + width, low: threshold - width, alpha, beta }.steps();
        assert_close(steps.0, case, "step_success");
        assert_close(steps.1, case, "step_failure");
        let value = Box::new(Statistic::Acceptance);
        let test = Statistic::Compare {
            value,
            relation: Relation::AtLeast,
            threshold,
            indifference: Some(width),
        };
        let settings = Settings { alpha: Some(alpha), beta: Some(beta), ..Settings::default() };
        for (run, key, verdict) in [
            (Observation::Accepted(&[]), "strict_all_successes_n", Verdict::True),
            (Observation::Rejected, "strict_all_failures_n", Verdict::False),
        ] {
            let mut estimator = Estimator::new(&test, &settings).unwrap();
            while !estimator.is_done() {
                estimator.push(run).unwrap();
            }
            let report = estimator.report(Stop::Done);
            assert_eq!(
                (report.runs, report.verdict),
                (case[key].as_u64().unwrap(), Some(verdict)),
                "{case}"
            );
        }
    }
}

#[test]
fn sampling_plans() {
    for case in &cases("single_sampling_plan") {
        let [high, low, alpha, beta] = numbers(case, ["p0", "p1", "alpha", "beta"]);
        let plan = Hypotheses { high, low, alpha, beta }.sampling_plan().unwrap();
        assert_eq!(plan.trials, case["n"], "{case}");
        assert_eq!(plan.successes, case["accept_h0_if_successes_above"], "{case}");
        assert_close(plan.tails(high).0, case, "true_alpha");
        assert_close(plan.tails(low).1, case, "true_beta");
    }
}

#[test]
fn intervals_of_data() {
    for case in &cases("dkw_mean") {
        assert_interval(
            report_on(case, mean(0, Range::new(0.0, 1.0)), Method::Dkw).1,
            case,
            "interval",
        );
    }
    for case in &cases("t_interval") {
        let (report, interval) = report_on(case, mean(0, Range::UNKNOWN), Method::StudentT);
        assert_close(report.estimate.unwrap(), case, "mean");
        assert_close(interval.width() / 2.0, case, "half_width");
    }
    for case in &cases("ratio") {
        let [top, bottom] = [0, 1].map(|index| Box::new(mean(index, Range::UNKNOWN)));
        let ratio = Statistic::Arithmetic(Operator::Divide, top, bottom);
        let (report, interval) = report_on(case, ratio.clone(), Method::Auto);
        assert_close(report.estimate.unwrap(), case, "estimate");
        assert_interval(interval, case, "fieller");
        // A ratio inside a larger expression gets the delta method.
        let [left, right] = [ratio, mean(1, Range::UNKNOWN)].map(Box::new);
        let nothing =
            Statistic::Arithmetic(Operator::Multiply, Box::new(Statistic::Number(0.0)), right);
        let sum = Statistic::Arithmetic(Operator::Add, left, Box::new(nothing));
        assert_interval(report_on(case, sum, Method::Auto).1, case, "delta");
    }
}

#[test]
fn ranks_of_quantiles() {
    for case in &cases("quantile_interval") {
        let [count, level, alpha] = numbers(case, ["n", "q", "alpha"]);
        let ends = |key: &str| {
            (case[key][0].as_f64().unwrap_or(0.0), case[key][1].as_f64().unwrap_or(count + 1.0))
        };
        let (low, high) = binomial_ranks(count as u64, level, alpha);
        assert_eq!((low as f64, high as f64), ends("binomial_ranks"), "{case}");
        // Each value equals its rank, so the interval shows which ranks were taken.
        let quantile =
            Statistic::Quantile { sample: Sample { index: 0, range: Range::UNKNOWN }, level };
        let (confidence, range) = (Some(1.0 - alpha), Some((0.0, count + 1.0)));
        let settings = Settings {
            confidence,
            range,
            method: Some(Method::Dkw),
            stored_sample: true,
            ..Settings::default()
        };
        let mut estimator = Estimator::new(&quantile, &settings).unwrap();
        (1..=count as u32)
            .for_each(|rank| estimator.push(Observation::Accepted(&[rank.into()])).unwrap());
        assert_eq!(estimator.report(Stop::Exhausted).interval, Some(ends("dkw_ranks")), "{case}");
    }
}

#[test]
fn joint_results_share_the_error() {
    for case in &cases("simultaneous") {
        let [alpha, results] = numbers(case, ["alpha", "m"]);
        let settings = Settings {
            confidence: Some(1.0 - alpha),
            joint: Some(results as usize),
            ..Settings::default()
        };
        let plan = choose::Plan::new(&Statistic::Acceptance, &settings);
        assert_within(plan.alpha, &case["bonferroni"], 1e-15 / alpha, case);
    }
}

#[test]
fn certificates_of_tuned_rules() {
    for case in &cases("tuned_rule") {
        let [alpha, epsilon, a, b, c, least] =
            numbers(case, ["alpha", "eps", "a", "b", "c", "min_coverage"]);
        let certificate = Certificate::new(&TunedRule { alpha, epsilon, a, b, c });
        for (p, expected) in case["coverage_and_mean_runs"].as_object().unwrap() {
            assert_within(certificate.coverage(p.parse().unwrap()), &expected[0], 1e-8, case);
            assert_within(certificate.mean_samples(p.parse().unwrap()), &expected[1], 1e-8, case);
        }
        assert!(certificate.bounds_error_by(1.0 - least + 1e-7), "{case}");
        assert!(!certificate.bounds_error_by(1.0 - least - 1e-7), "{case}");
    }
}
