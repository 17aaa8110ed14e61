//! The pilot of one long-run mean: finds the warm-up, and plans the replications.

use statmc_engine::run_error;
use statmc_expr::{Diagnostic, LongRun, LongRunMethod, Result, Weighting};
use statmc_format::job::{MeansSpec, Span};
use statmc_format::results::Label;
use statmc_model::{ModeEstimate, Solution};
use statmc_stats::{LongRun as Detector, Range, Replications, Sample, Settings, Statistic};
use statmc_trace::{Answer, Outcome};

use super::decay::Decay;
use super::on_model::Surveyed;
use crate::rare_rewards::Explored;

/// The events in the first run: about eight for each of its batch means.
const FIRST_EVENTS: u64 = 1024;
/// If a run is closed early, others may take much longer to close. So the first long run is this
/// many times as long as the closed one.
const CLOSED_RUN_MARGIN: f64 = 16.0;
/// The confidence of the interval that only checks the result. It is high so that false alarms are
/// rare.
const CHECK_CONFIDENCE: f64 = 0.999;
/// The number of replications that check a result from batch means.
const CHECK_RUNS: u64 = 100;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Stage {
    MeasuringEventRate,
    /// Holds the length of the next run.
    Doubling(f64),
    Finished,
}

pub struct Pilot {
    pub label: Label,
    pub(super) part: usize,
    pub(super) question: LongRun,
    pub(super) settings: Settings,
    pub(super) stored_runs: Option<u64>,
    pub(super) detector: Detector,
    /// `None` if only the detector may find the warm-up.
    pub(super) decay: Option<Decay>,
    /// The lengths that the decay has given in place of the detector, as multiples of the first length.
    pub(super) by_decay: Option<Replications>,
    stage: Stage,
    pub(super) first_length: f64,
    /// The length of the last complete run.
    pub(super) reached: f64,
    /// The length after the given warm-up of a run that has an end of its own, such as a stored
    /// run.
    whole_length: Option<f64>,
    pub steps: u64,
    /// Why the long run could not go on.
    pub cut_short: Option<Diagnostic>,
    pub solution: Option<Solution>,
    pub(super) surveyed: Option<Surveyed>,
    /// If there is one, it gives the result, and there are no replications.
    pub by_modes: Option<ModeEstimate>,
    pub rare_rewards: Option<Explored>,
    /// True if another technique reads the replications themselves.
    pub needs_replications: bool,
}

impl Pilot {
    pub fn new(
        label: Label,
        part: usize,
        question: LongRun,
        mut settings: Settings,
        stored_runs: Option<u64>,
    ) -> Result<Self> {
        let has_precision =
            settings.epsilon.is_some() || settings.runs.is_some() || settings.relative.is_some();
        if question.range.is_binary()
            && !has_precision
            && stored_runs.is_none()
            && question.requirement.is_none()
        {
            settings.epsilon = Some(0.01);
        }
        let is_main = question.method != LongRunMethod::Replications || stored_runs == Some(1);
        let detecting = if is_main { settings.clone() } else { check_settings() };
        let detector =
            Detector::new(question.range, &detecting).map_err(|error| label.error(&error.0))?;
        let is_manual = question.warmup.is_some() && question.horizon.is_some() && !is_main;
        Ok(Self {
            label,
            part,
            question,
            settings,
            stored_runs,
            detector,
            decay: None,
            by_decay: None,
            stage: if is_manual { Stage::Finished } else { Stage::MeasuringEventRate },
            first_length: 0.0,
            reached: 0.0,
            whole_length: None,
            steps: 0,
            cut_short: None,
            solution: None,
            surveyed: None,
            by_modes: None,
            rare_rewards: None,
            needs_replications: false,
        })
    }

    /// A new pilot for the same question, whose first run has this length.
    pub(super) fn starting_at(&self, first_length: f64) -> Result<Self> {
        let (question, settings) = (self.question.clone(), self.settings.clone());
        let new = Self::new(self.label.clone(), self.part, question, settings, self.stored_runs)?;
        let (stage, needs_replications) = (Stage::Doubling(first_length), self.needs_replications);
        let decay = self.decay.as_ref().map(|_| Decay::default());
        Ok(Self { first_length, stage, needs_replications, decay, ..new })
    }

    /// True if the result comes from independent runs, and the one long run only checks it.
    pub fn replicates(&self) -> bool {
        self.question.method == LongRunMethod::Replications && self.stored_runs != Some(1)
    }

    fn spec(&self, span: Span) -> MeansSpec {
        MeansSpec {
            part: self.part,
            function: self.question.function,
            by_step: self.question.weighting == Weighting::Step,
            span,
        }
    }

    pub(super) fn start(&self) -> f64 {
        self.question.warmup.unwrap_or(0.0)
    }

    /// The measurement that the pilot needs from the next round, if any.
    pub fn next(&self) -> Option<MeansSpec> {
        Some(self.spec(match self.stage {
            Stage::MeasuringEventRate => Span::EventRate {
                events: if self.stored_runs.is_some() { u64::MAX } else { FIRST_EVENTS },
            },
            Stage::Doubling(length) => {
                Span::Batches { start: self.start(), length, count: Detector::BATCHES }
            }
            Stage::Finished => return None,
        }))
    }

    pub fn feed<'a>(&mut self, answers: impl Iterator<Item = Answer<'a>>) -> Result<()> {
        let mut accepted = Vec::new();
        for answer in answers {
            match answer.outcome {
                Outcome::Accepted(values) => {
                    self.steps = answer.steps;
                    accepted.push(values);
                }
                other => self.cut_short = Some(run_error::cause_of(other)),
            }
        }
        self.stage = match (self.stage, accepted.first()) {
            (Stage::MeasuringEventRate, Some(_)) => self.choose_first_length(&accepted),
            (Stage::Doubling(length), Some(means)) => {
                self.detector.feed(means).map_err(|error| self.label.error(error))?;
                (self.reached, self.cut_short) = (length, None);
                self.fit_decay(means);
                if self.has_seen_enough() { Stage::Finished } else { Stage::Doubling(2.0 * length) }
            }
            _ => Stage::Finished,
        };
        Ok(())
    }

    /// Each of `rates` holds a run's length, its number of events, and 1 if it was closed.
    fn choose_first_length(&mut self, rates: &[&[f64]]) -> Stage {
        let length_of =
            |rate: &&[f64]| rate[0] * if rate[2] == 1.0 { CLOSED_RUN_MARGIN } else { 1.0 };
        let longest = rates.iter().map(length_of).fold(0.0, f64::max);
        let is_cut = |rate: &&[f64]| {
            rate[2] == 0.0 && (self.stored_runs.is_some() || rate[1] < FIRST_EVENTS as f64)
        };
        self.first_length = match rates.first().copied().filter(is_cut) {
            // Choose the length so that the last doubling covers exactly the whole run.
            Some(&[length, events, _]) if length > self.start() => {
                let whole = (length - self.start()) * (1.0 - 4.0 * f64::EPSILON);
                self.whole_length = Some(whole);
                whole / (events / FIRST_EVENTS as f64).log2().floor().max(1.0).exp2()
            }
            _ if longest > 0.0 => longest.log2().ceil().exp2(),
            _ => 1.0,
        };
        Stage::Doubling(self.first_length)
    }

    fn has_seen_enough(&self) -> bool {
        match (self.whole_length, self.question.method) {
            _ if self.yields_to_solution() => true,
            (Some(whole), _) => self.reached >= whole,
            (None, LongRunMethod::BatchMeans) => self.detector.is_done(),
            (None, _) => self.detected().is_some(),
        }
    }

    /// The lengths of replications, as multiples of the first length, once the run has shown them.
    pub(super) fn detected(&self) -> Option<Replications> {
        self.by_decay.or(self.detector.replications())
    }

    /// Where a replication's mean starts and ends, if that is known.
    pub fn window(&self) -> Option<(f64, Option<f64>)> {
        let detected = self.detected();
        let detected_warmup = detected.map(|detected| detected.warm_up * self.first_length);
        let warmup = self.question.warmup.or(detected_warmup)?;
        let end = match (self.question.horizon, detected) {
            (Some(horizon), _) if horizon <= warmup => return None,
            (Some(horizon), _) => Some(horizon),
            (None, Some(detected)) if self.whole_length.is_none() => {
                Some(warmup + (detected.length - detected.warm_up) * self.first_length)
            }
            // The replication lasts until the run ends by itself or reaches --max-steps.
            (None, _) => None,
        };
        Some((warmup, end))
    }

    /// What to measure in each replication, and the statistic and settings to estimate from them.
    /// The replications give either the result or its check.
    pub fn replications(&self) -> Option<(MeansSpec, Statistic, Settings)> {
        if self.question.method == LongRunMethod::Warmup || self.stored_runs == Some(1) {
            return None;
        }
        let (start, end) = self.window().filter(|_| !self.is_forced())?;
        let spec = self.spec(Span::Replication { start, end });
        let range = Range { whole: false, ..self.question.range };
        let mean = Statistic::Mean(Sample { index: 0, range });
        if !self.replicates() {
            let method = Some(statmc_stats::Method::StudentT);
            return Some((
                spec,
                mean,
                Settings { runs: Some(CHECK_RUNS), method, ..check_settings() },
            ));
        }
        let statistic = match self.question.requirement {
            Some((relation, threshold)) => Statistic::Compare {
                value: Box::new(mean),
                relation,
                threshold,
                indifference: None,
            },
            None => mean,
        };
        // Betting serves better where the user bounds the value, and for a probability that needs
        // only an absolute width or a verdict.
        let Settings { runs, relative, range, .. } = self.settings;
        let is_coarse = self.question.range.is_binary()
            && runs.is_none()
            && self.stored_runs.is_none()
            && relative != Some(true);
        let biased = range.is_none() && !is_coarse;
        Some((spec, statistic, self.adapt(Settings { biased, ..self.settings.clone() }, end)?))
    }
}

fn check_settings() -> Settings {
    Settings { confidence: Some(CHECK_CONFIDENCE), ..Settings::default() }
}
