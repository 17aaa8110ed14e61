//! The long-run mean, from the batch means of one run that doubles in length.

use crate::interim::{Doubt, Finding, Name, Precision};
use crate::interval::Interval;
use crate::special::student_upper_quantile;
use crate::{
    Guarantee, Moments, Range, Report, Sample, SampleError, Settings, SettingsError, Statistic,
    Status, Warning, WarningKind,
};

/// The warm-ups that are tried in turn, in batches.
const WARM_UPS: [usize; 4] = [4, 8, 16, 32];
/// Independent batch means exceed this lag-1 correlation about one time in fifty.
const MOST_CORRELATION: f64 = 0.18;
/// Cochran's rule, for some 100 batches.
const MOST_SKEWNESS: f64 = 2.0;
/// One pass may be luck, so the run must pass at this many lengths in a row.
const PASSES_TO_SETTLE: u32 = 2;
/// After this many passes, a value is taken to be constant, or a relative width at 0 given up.
const PASSES_TO_GIVE_UP: u32 = 8;
/// A replication lasts this many times its warm-up.
const REPLICATION_WARM_UPS: f64 = 4.0;

/// The batch means that follow a warm-up.
struct Batches {
    dropped: usize,
    moments: Moments,
    correlation: f64,
}

impl Batches {
    fn new(means: &[f64], dropped: usize) -> Self {
        let kept = &means[dropped..];
        let moments: Moments = kept.iter().copied().collect();
        let score = |value: f64| (value - moments.mean()) / moments.standard_error();
        let products: f64 = kept.windows(2).map(|pair| score(pair[0]) * score(pair[1])).sum();
        let correlation = products / (kept.len() * (kept.len() - 1)) as f64;
        Self { dropped, moments, correlation }
    }

    /// Equal but for rounding.
    fn is_constant(&self) -> bool {
        self.moments.standard_error() <= 1e-13 * self.moments.mean().abs()
    }

    fn passes(&self) -> bool {
        self.is_constant()
            || self.correlation <= MOST_CORRELATION
                && self.moments.skewness().abs() <= MOST_SKEWNESS
    }

    /// Student's interval, widened for the correlation that is left as in an AR(1) process, and
    /// on the side of the longer tail by the first term of its Cornish-Fisher expansion.
    fn interval(&self, alpha: f64) -> Interval {
        let (count, mean) = (self.moments.count() as f64, self.moments.mean());
        let correlation = self.correlation.clamp(0.0, 0.99);
        let error =
            self.moments.standard_error() * ((1.0 + correlation) / (1.0 - correlation)).sqrt();
        let t = student_upper_quantile(alpha / 2.0, count - 1.0);
        let shift = self.moments.skewness() * (2.0 * t * t + 1.0) / (6.0 * count.sqrt());
        Interval::around(mean, t * error).hull(Interval::around(mean + shift * error, t * error))
    }
}

/// Independent runs that estimate the same mean. Lengths are multiples of the first run that was
/// fed, and each replication yields its mean from `warm_up` to `length`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Replications {
    pub warm_up: f64,
    pub length: f64,
}

/// Feed it the batch means of a run, then of one twice as long, and so on: until it is done, for
/// the method of batch means, or until it offers [`Replications`].
pub struct LongRun {
    precision: Precision,
    confidence: f64,
    alpha: f64,
    bounds: Interval,
    /// Of the latest run, as a multiple of the first.
    length: f64,
    batches: Option<Batches>,
    passes: u32,
    passes_in_a_row: u32,
    replications: Option<Replications>,
}

impl LongRun {
    /// A run is cut into this many batches of equal length.
    pub const BATCHES: usize = 128;

    /// `range` is what is known of the averaged value. Counts of runs in `settings` are ignored.
    pub fn new(range: Range, settings: &Settings) -> Result<Self, SettingsError> {
        settings.check()?;
        let mut mean = Statistic::Mean(Sample { index: 0, range });
        mean.prepare(settings.range)?;
        let open_ended =
            Settings { runs: None, stored_sample: false, method: None, ..settings.clone() };
        Ok(Self {
            precision: open_ended.precision(&mean).expect("nothing else fixes the runs"),
            confidence: settings.level(),
            alpha: (1.0 - settings.level()) / settings.sharers(),
            bounds: mean.bounds(),
            length: 0.5,
            batches: None,
            passes: 0,
            passes_in_a_row: 0,
            replications: None,
        })
    }

    /// Takes the means of the [`Self::BATCHES`] batches of the whole run, from its start.
    pub fn feed(&mut self, means: &[f64]) -> Result<(), SampleError> {
        if means.len() != Self::BATCHES || !means.iter().all(|mean| mean.is_finite()) {
            return Err(SampleError(format!(
                "a long-run mean needs {} finite batch means",
                Self::BATCHES
            )));
        }
        self.length *= 2.0;
        let passing =
            WARM_UPS.iter().map(|dropped| Batches::new(means, *dropped)).find(Batches::passes);
        let was_constant = self.batches.as_ref().is_some_and(Batches::is_constant);
        if passing.as_ref().is_none_or(|batches| batches.is_constant() != was_constant) {
            self.passes_in_a_row = 0;
        }
        self.passes += u32::from(passing.is_some());
        self.passes_in_a_row += u32::from(passing.is_some());
        self.batches = passing.or_else(|| Some(Batches::new(means, WARM_UPS[WARM_UPS.len() - 1])));
        if let (None, Some(warm_up)) = (self.replications, self.warm_up()) {
            self.replications =
                Some(Replications { warm_up, length: REPLICATION_WARM_UPS * warm_up });
        }
        Ok(())
    }

    /// The batches, if warm-up and correlation have died out in them.
    fn settled(&self) -> Option<&Batches> {
        let batches = self.batches.as_ref()?;
        let needed = if batches.is_constant() { PASSES_TO_GIVE_UP } else { PASSES_TO_SETTLE };
        (self.passes_in_a_row >= needed).then_some(batches)
    }

    /// What the batch means leave out of the latest run, as a multiple of the first run's length.
    pub fn warm_up(&self) -> Option<f64> {
        Some(self.length * self.settled()?.dropped as f64 / Self::BATCHES as f64)
    }

    /// How to go on with independent runs, from the first time that the run has settled.
    pub fn replications(&self) -> Option<Replications> {
        self.replications
    }

    /// Whether the batch means need no longer run.
    pub fn is_done(&self) -> bool {
        let finding = self.finding();
        finding.doubt.is_none() && (finding.is_constant || self.precision.is_met(&finding))
            || self.is_lost_at_zero(&finding)
    }

    fn is_lost_at_zero(&self, finding: &Finding) -> bool {
        let is_around_zero =
            finding.doubt.is_none() && !finding.is_constant && finding.interval.contains(0.0);
        self.precision.is_relative && is_around_zero && self.passes >= PASSES_TO_GIVE_UP
    }

    fn finding(&self) -> Finding {
        let name = Name("batch-means", "batch means of one long run, after its warm-up");
        let mut finding = Finding::exact(name, 0, f64::NAN, Interval::ALL);
        finding.guarantee = Guarantee::Asymptotic;
        if let Some(batches) = &self.batches {
            finding.samples = batches.moments.count();
            finding.estimate = Some(batches.moments.mean());
            finding.is_constant = batches.is_constant();
            if !finding.is_constant {
                finding.interval = batches.interval(self.alpha);
            }
        }
        if self.settled().is_none() {
            finding.doubt(Doubt::FewSamples);
        }
        finding
    }

    /// The estimate by batch means, as it stands.
    pub fn report(&self) -> Report {
        let finding = self.finding();
        let (status, warning) = match finding.estimate {
            None => (
                Status::Undefined,
                Some((WarningKind::NoBatches, "the run ended before its first batches")),
            ),
            _ if finding.doubt.is_some() => (
                Status::Imprecise,
                Some((
                    WarningKind::NoSteadyState,
                    "the run has not settled: it may need a larger --max-steps, or there may be no steady state",
                )),
            ),
            _ if finding.is_constant => (
                Status::Constant,
                Some((
                    WarningKind::AllBatchesEqual,
                    "the value stayed the same, so there is no interval",
                )),
            ),
            _ if self.precision.is_met(&finding) => (Status::Done, None),
            _ if self.is_lost_at_zero(&finding) => (
                Status::Imprecise,
                Some((
                    WarningKind::MayBeZero,
                    "the value may be 0, and a width relative to 0 cannot be reached: type an absolute --epsilon E",
                )),
            ),
            _ => (
                Status::Imprecise,
                Some((WarningKind::TooWide, "the run ended before the interval was narrow enough")),
            ),
        };
        let guarantee = if finding.is_constant { Guarantee::None } else { finding.guarantee };
        let claim = match guarantee {
            Guarantee::None => "no guarantee",
            _ => {
                "asymptotic: the confidence holds in the limit of a long run, if there is one steady state"
            }
        };
        let Interval { low, high } = finding.interval.clipped(self.bounds);
        Report {
            status,
            estimate: finding.estimate,
            interval: finding.interval.is_bounded().then_some((low, high)),
            confidence: self.confidence,
            method: finding.method.0,
            promise: format!("{}; {claim}", finding.method.1),
            guarantee,
            runs: 1,
            samples: finding.samples,
            variance: None,
            verdict: None,
            band: None,
            warnings: warning.iter().map(|(_, text)| text.to_string()).collect(),
            caveats: warning.map(|(kind, text)| Warning::new(kind, text)).into_iter().collect(),
        }
    }
}
