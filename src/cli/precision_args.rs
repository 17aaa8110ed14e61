//! The flags that set the precision of the results and the statistical method.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use statmc_stats::{Method, Settings};

use super::values::{count, finite, positive_count};

#[derive(Debug, Args)]
#[command(next_help_heading = "Precision")]
pub struct PrecisionArgs {
    /// The confidence level: the probability that an interval contains the true value [default:
    /// 0.95]
    #[arg(long, visible_alias = "level", value_name = "C", value_parser = finite, allow_negative_numbers = true)]
    confidence: Option<f64>,
    /// The half-width of the interval [default: 0.01 for the probability of a run, otherwise
    /// 1 % of the estimate]
    #[arg(long, value_name = "E", value_parser = finite, allow_negative_numbers = true)]
    epsilon: Option<f64>,
    /// The full width of the interval: twice --epsilon. As in Cosmos, 0 makes exactly --max-runs runs,
    /// or 2,000,000
    #[arg(long, value_name = "W", value_parser = finite, allow_negative_numbers = true)]
    width: Option<f64>,
    /// Take --epsilon or --width as a fraction of the estimate
    #[arg(long)]
    relative: bool,
    /// Make exactly N runs
    #[arg(long, value_name = "N", value_parser = positive_count)]
    runs: Option<u64>,
    /// Make at least N runs. Below 200, this also lets an asymptotic method stop that early
    #[arg(long, value_name = "N", value_parser = count)]
    min_runs: Option<u64>,
    /// Make at most N runs, even if a result is then imprecise
    #[arg(long, visible_alias = "max-run", value_name = "N", value_parser = positive_count)]
    max_runs: Option<u64>,
    /// The statistical method [default: auto]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Method::names()).try_map(|name| name.parse::<Method>()))]
    method: Option<Method>,
    /// Bounds that a run's value can never exceed. They allow an exact interval for a mean
    #[arg(long, value_name = "LOW,HIGH", value_parser = bounds, allow_hyphen_values = true)]
    range: Option<(f64, f64)>,
    /// Apply the confidence level to all results together, instead of to each one
    #[arg(long)]
    pub joint: bool,
    /// The allowed probability of calling a requirement (a query with a threshold) false when it
    /// holds [default: 1 - confidence]
    #[arg(long, value_name = "A", value_parser = finite)]
    alpha: Option<f64>,
    /// The allowed probability of calling a requirement true when it does not hold [default: 1 -
    /// confidence]
    #[arg(long, value_name = "B", value_parser = finite)]
    beta: Option<f64>,
    /// Accept either verdict if the true value is within D of a requirement's threshold
    #[arg(long, value_name = "D", value_parser = finite)]
    indifference: Option<f64>,
    /// With --method student-t, check whether to stop after every N runs
    #[arg(long, value_name = "N", value_parser = positive_count)]
    block: Option<u64>,
    /// As in Cosmos: check whether an interval is narrow enough only after every N runs
    #[arg(long, value_name = "N", value_parser = count)]
    batch: Option<u64>,
}

/// The number of runs that Cosmos makes for `--width 0` without `--max-run`.
const COSMOS_MAX_RUNS: u64 = 2_000_000;

impl PrecisionArgs {
    /// The settings as typed, to find those that no result uses. `joint` should hold the number of
    /// results, which is not known yet, so 1 stands for "given".
    pub fn typed(&self) -> Settings {
        Settings { joint: self.joint.then_some(1), ..self.settings() }
    }

    pub fn settings(&self) -> Settings {
        let (width, runs, max_runs) = match (self.width, self.runs) {
            (Some(0.0), None) => (None, self.max_runs.or(Some(COSMOS_MAX_RUNS)), None),
            (width, runs) => (width.filter(|&width| width != 0.0), runs, self.max_runs),
        };
        Settings {
            confidence: self.confidence,
            epsilon: self.epsilon.or(width.map(|width| width / 2.0)),
            relative: self.relative.then_some(true),
            runs,
            min_runs: self.min_runs,
            max_runs,
            method: self.method,
            range: self.range,
            alpha: self.alpha,
            beta: self.beta,
            indifference: self.indifference,
            block: self.block,
            // With 0, Cosmos chooses the size itself.
            batch: self.batch.filter(|&runs| runs > 1),
            ..Settings::default()
        }
    }
}

fn bounds(text: &str) -> Result<(f64, f64), String> {
    let inner = text.trim().trim_start_matches('[').trim_end_matches(']');
    let bound = |text: &str| text.trim().parse().ok().filter(|bound: &f64| !bound.is_nan());
    let bounds = inner.split_once(',').and_then(|(low, high)| Some((bound(low)?, bound(high)?)));
    bounds.ok_or("expected two numbers, as in 0,100 or 0,inf".into())
}
