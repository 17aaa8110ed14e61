//! Seeded random variates, and shorthands for statistics and settings.

#![allow(dead_code)] // Each test program uses its own part.

use rand_mt::Mt64;
use statmc_stats::*;

pub struct Random(Mt64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Mt64::new(seed))
    }

    /// A uniform variate strictly between 0 and 1.
    pub fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    pub fn coin(&mut self, p: f64) -> f64 {
        f64::from(self.uniform() < p)
    }

    pub fn exponential(&mut self) -> f64 {
        -self.uniform().ln()
    }

    pub fn normal(&mut self) -> f64 {
        normal_upper_quantile(self.uniform())
    }
}

pub const UNIT: Range = Range::new(0.0, 1.0);

pub fn sample(range: Range) -> Sample {
    Sample { index: 0, range }
}

pub fn mean(range: Range) -> Statistic {
    Statistic::Mean(sample(range))
}

pub fn second_mean(range: Range) -> Statistic {
    Statistic::Mean(Sample { index: 1, range })
}

pub fn quantile(level: f64) -> Statistic {
    Statistic::Quantile { sample: sample(Range::UNKNOWN), level }
}

pub fn apply(left: Statistic, operator: Operator, right: Statistic) -> Statistic {
    Statistic::Arithmetic(operator, Box::new(left), Box::new(right))
}

pub fn compare(
    value: Statistic,
    relation: Relation,
    threshold: f64,
    indifference: Option<f64>,
) -> Statistic {
    Statistic::Compare { value: Box::new(value), relation, threshold, indifference }
}

/// Parses settings from options such as `epsilon=0.1 relative method=dkw`.
pub fn settings(options: &str) -> Settings {
    let mut fields = serde_json::to_value(Settings::default()).unwrap();
    for option in options.split_whitespace() {
        let (key, value) = option.split_once('=').unwrap_or((option, "true"));
        assert!(fields.get(key).is_some(), "no setting {key}");
        fields[key] = serde_json::from_str(value).unwrap_or(value.into());
    }
    serde_json::from_value(fields).unwrap()
}

/// The outcome of one run. An accepted run leaves its values in the buffer.
#[derive(Clone, Copy)]
pub enum Run {
    Accepted,
    Rejected,
    Unknown,
}

/// Feeds runs as an analysis would, until the estimator needs no more.
pub fn drive(
    statistic: &Statistic,
    settings: &Settings,
    mut run: impl FnMut(&mut Vec<f64>) -> Run,
) -> Report {
    let mut estimator = Estimator::new(statistic, settings).unwrap();
    let mut values = Vec::new();
    while !estimator.is_done() && !estimator.is_constant() {
        values.clear();
        let observation = match run(&mut values) {
            Run::Accepted => Observation::Accepted(&values),
            Run::Rejected => Observation::Rejected,
            Run::Unknown => Observation::Unknown,
        };
        estimator.push(observation).unwrap();
    }
    estimator.report(Stop::Done)
}

/// The report on runs that each give one value, with seed 1.
pub fn report_on(
    statistic: &Statistic,
    options: &str,
    mut draw: impl FnMut(&mut Random) -> f64,
) -> Report {
    let mut random = Random::new(1);
    drive(statistic, &settings(options), |values| accept(values, &[draw(&mut random)]))
}

pub fn accept(values: &mut Vec<f64>, new: &[f64]) -> Run {
    values.extend(new);
    Run::Accepted
}

pub fn covers(report: &Report, truth: f64) -> bool {
    report.interval.is_some_and(|(low, high)| low <= truth && truth <= high)
}

pub fn half_width(report: &Report) -> f64 {
    report.interval.map_or(f64::NAN, |(low, high)| (high - low) / 2.0)
}

/// The number of hits in `trials` that a true rate of `rate` reaches, except with probability at
/// most 1e-5.
pub fn min_hits(trials: u32, rate: f64) -> u32 {
    use statrs::distribution::{Binomial, DiscreteCDF};
    let binomial = Binomial::new(rate, trials.into()).unwrap();
    (0..trials).find(|hits| binomial.cdf((*hits).into()) > 1e-5).unwrap_or(trials)
}

/// `full` if `STATMC_FULL` is set, else `quick`.
pub fn repetitions(quick: u32, full: u32) -> u32 {
    if std::env::var_os("STATMC_FULL").is_some() { full } else { quick }
}
