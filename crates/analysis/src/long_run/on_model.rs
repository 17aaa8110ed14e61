//! Uses what a model shows of a long-run mean. A small chain is solved. In a larger one, a survey
//! finds the rare branches. If they begin slow modes, the mean is estimated mode by mode, or else the
//! pilot is made long enough for them. If rare states have large rewards, weighted ensembles estimate it.

use statmc_engine::PreparedJob;
use statmc_expr::Result;
use statmc_model::{Findings, RareBranch};
use statmc_stats::{Report, Settings, WarningKind};

use super::decay::Decay;
use super::pilot::Pilot;
use crate::forced::Goal;
use crate::rare_branches::{self, ModelQuery, has_few_runs, may_add_runs, may_replace_runs};
use crate::rare_rewards::{Explored, RareRewards};

/// With the solution at hand, the pilot is not doubled beyond this many steps.
const SOLVED_PILOT_STEPS: u64 = 1 << 21;
/// The limit on the steps of all its replications.
const SOLVED_STEPS: f64 = (1 << 26) as f64;
/// Beyond this many steps, a pilot takes its warm-up from the decay of its correlation if it can. One
/// that has passed the test for a steady state does so beyond twice as many.
const SLOW_PILOT_STEPS: u64 = 1 << 22;
/// Fewer replications than this give no result.
const MIN_REPLICATIONS: u64 = 200;
/// How often a lengthened pilot should take a branch with a lasting effect.
const PILOT_FIRINGS: f64 = 32.0;
/// If the survey's own run has slow modes, a lengthened pilot is this many times as long.
const SURVEYS_IN_PILOT: f64 = 4.0;
/// Windows that vary by less than this share of their mean may only differ in the phase of a cycle.
const LEAST_MODE_VARIATION: f64 = 0.02;
/// The limit on the first run of a lengthened pilot. Its replications take about 100 times as long.
const MAX_PILOT_STEPS: f64 = (1 << 24) as f64;
/// A pilot's run is at most this many times as long as the warm-up that it finds.
const WARM_UPS: f64 = 32.0;
/// The fewest steps in a survey's window.
const MIN_WINDOW_STEPS: u64 = 256;
/// An exploration seldom overrates a cost so much that the mean is less than this share of it.
const LEAST_OF_BRIEF_COST: f64 = 0.5;

pub struct Surveyed {
    findings: Findings,
    /// The time that one of the survey's windows lasts.
    duration: f64,
    /// The pilot as it was, if it has been lengthened.
    original: Option<Box<Pilot>>,
}

impl Pilot {
    fn has_given_lengths(&self) -> bool {
        self.question.warmup.or(self.question.horizon).is_some()
    }

    /// Solves a small chain, or else lets a slow pilot end early. Neither serves for the mean over a
    /// window that the user has chosen.
    pub fn begin_on_model(&mut self, job: &PreparedJob) {
        let query = ModelQuery::new(job, self.part, &self.settings);
        let Some(query) = query.filter(|_| !self.has_given_lengths()) else { return };
        self.solution = query.solve_long_run(1);
        let is_surveyed = self.solution.is_none() && query.long_run_reward().is_some();
        self.decay = (is_surveyed && self.replicates()).then(Decay::default);
    }

    /// Takes the batch means of the last complete run, after the detector has.
    pub(super) fn fit_decay(&mut self, means: &[f64]) {
        let Some(decay) = &mut self.decay else { return };
        decay.feed(means, self.reached / self.first_length);
        let is_steady = self.detector.replications().is_some();
        if self.steps > SLOW_PILOT_STEPS << u32::from(is_steady) {
            self.by_decay = decay.replications(is_steady, &self.settings, MIN_REPLICATIONS);
        }
    }

    /// True if the solution is to serve, because the pilot has grown too long.
    pub(super) fn yields_to_solution(&self) -> bool {
        self.solution.is_some() && may_add_runs(&self.settings) && self.steps > SOLVED_PILOT_STEPS
    }

    fn steps_in(&self, length: f64) -> f64 {
        length * self.steps as f64 / self.reached
    }

    /// The length that a replication averages over.
    fn averaged(&self) -> Option<f64> {
        let (start, end) = self.window()?;
        Some(end? - start)
    }

    /// Once the pilot has finished, surveys an unsolved model. The pilot may then begin again. A
    /// survey is repeated only if its own run had slow modes, which can hide those of rarer branches.
    pub fn survey(&mut self, job: &PreparedJob, must_stop: &mut dyn FnMut() -> bool) -> Result<()> {
        let is_final = |it: &Surveyed| !it.findings.is_correlated || it.original.is_none();
        if self.surveyed.as_ref().is_some_and(is_final) {
            return Ok(());
        }
        let Some((mut findings, duration)) = self.find_rare_branches(job, must_stop) else {
            return Ok(());
        };
        if self.surveyed.is_none()
            && !self.has_given_lengths()
            && let Some(query) = ModelQuery::new(job, self.part, &self.settings)
        {
            self.force_unlikely_steps(&query, (&mut findings, duration), must_stop);
        }
        if self.is_forced() {
            self.surveyed = Some(Surveyed { findings, duration, original: None });
            return Ok(());
        }
        let lasting = rare_branches::relevant(&findings, &self.settings).into_iter();
        let surveyed_windows = findings.values.count() as f64;
        let has_modes = findings.is_correlated || self.has_missed_mode(&findings, duration);
        let lengths = lasting
            .filter(|branch| branch.effect.is_lasting)
            .map(|branch| PILOT_FIRINGS / branch.frequency)
            .chain(has_modes.then_some(SURVEYS_IN_PILOT * surveyed_windows))
            .map(|windows| windows * duration)
            .filter(|&length| length > self.reached && self.steps_in(length) <= MAX_PILOT_STEPS);
        let mut original = None;
        if let Some(length) = lengths.reduce(f64::max).filter(|_| !self.has_given_lengths()) {
            let mut longer = self.starting_at(length)?;
            longer.rare_rewards = self.rare_rewards.take();
            original = Some(Box::new(std::mem::replace(self, longer)));
        }
        self.surveyed = Some(Surveyed { findings, duration, original });
        Ok(())
    }

    /// True if the survey seems to have entered a mode that the pilot has not. A mode with few steps lies
    /// within one window, so the windows need not be correlated.
    fn has_missed_mode(&self, findings: &Findings, duration: f64) -> bool {
        let (mean, deviation) = (findings.values.mean(), findings.values.variance().sqrt());
        self.decay.is_some()
            && may_replace_runs(&self.settings)
            && deviation > LEAST_MODE_VARIATION * mean.abs()
            && self.has_missed_variation(findings, duration)
    }

    /// Estimates the mean mode by mode or from weighted ensembles, if replications would miss a part of it.
    fn force_unlikely_steps(
        &mut self,
        query: &ModelQuery<'_>,
        (findings, duration): (&mut Findings, f64),
        must_stop: &mut dyn FnMut() -> bool,
    ) {
        let is_free =
            may_replace_runs(&self.settings) && self.replicates() && !self.needs_replications;
        // An interval for a bounded mean allows for replications that were never seen.
        let is_exposed = self.replications().is_some_and(|(.., settings)| settings.biased);
        let explore =
            || RareRewards::explore(query, (findings, self.goal()), MIN_REPLICATIONS, must_stop);
        let mut rewards = is_exposed.then(explore).flatten();
        // Ensembles start in the usual states, so those must have no slow modes of their own.
        let may_weigh = is_free && !findings.is_correlated && self.by_decay.is_none();
        let surveyed = findings.clone();
        let brief_cost = rewards.as_ref().and_then(RareRewards::brief_cost);
        let has_modes = findings.branches.iter().any(|branch| branch.effect.is_lasting);
        let first = rewards.take_if(|_| brief_cost.is_some() && !has_modes);
        self.rare_rewards = first.map(|it| it.conclude(may_weigh, findings, must_stop));
        if is_free && !self.is_forced() {
            // Runs in a mode can miss that cost too.
            let least = LEAST_OF_BRIEF_COST * brief_cost.unwrap_or(0.0);
            let estimate = self.estimate_by_modes(query, (&surveyed, duration), must_stop);
            self.by_modes = estimate.filter(|it| it.moments().mean().abs() >= least);
        }
        if let Some(rewards) = rewards.filter(|_| !self.is_forced()) {
            self.rare_rewards = Some(rewards.conclude(may_weigh, findings, must_stop));
        }
    }

    /// True if runs with forced steps give the result, so that there are no replications.
    pub(super) fn is_forced(&self) -> bool {
        self.by_modes.is_some() || self.rare_rewards.as_ref().is_some_and(Explored::has_estimate)
    }

    pub(super) fn goal(&self) -> Goal {
        let (requirement, range) = (self.question.requirement, self.question.range);
        Goal { requirement, range, settings: self.settings.clone() }
    }

    fn find_rare_branches(
        &self,
        job: &PreparedJob,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<(Findings, f64)> {
        let query = ModelQuery::new(job, self.part, &self.settings)?;
        let (reward, averaged) = (query.long_run_reward()?, self.averaged()?);
        let is_too_dear = self.has_given_lengths() && has_few_runs(&self.settings);
        (self.solution.is_none() && !is_too_dear).then_some(())?;
        // Without a long run of the pilot, the rate of steps is unknown.
        let window = match self.reached > 0.0 {
            true => ((self.steps_in(averaged) as u64).max(MIN_WINDOW_STEPS), 0.0),
            false => (MIN_WINDOW_STEPS, averaged),
        };
        let (loaded, start, seed) =
            (query.loaded, (query.start, query.policy), query.survey_seed());
        loaded.model.survey_long_run(reward, start, &loaded.spec.options, window, seed, must_stop)
    }

    /// Goes back to the original pilot if the lengthened one has found no warm-up.
    pub fn keep_settled(&mut self) {
        if self.window().is_none()
            && let Some(original) = self.surveyed.as_mut().and_then(|it| it.original.take())
        {
            let kept = (self.surveyed.take(), self.rare_rewards.take());
            *self = *original;
            (self.surveyed, self.rare_rewards) = kept;
        }
    }

    /// Adapts the number of replications that end at this time. Gives `None` if there should be none.
    pub(super) fn adapt(&self, mut settings: Settings, end: Option<f64>) -> Option<Settings> {
        if let (Some(_), Some(end), true) = (self.solution, end, may_add_runs(&settings)) {
            let affordable = (SOLVED_STEPS / self.steps_in(end).max(64.0)) as u64;
            (affordable >= MIN_REPLICATIONS).then_some(())?;
            settings.max_runs = Some(affordable.min(settings.max_runs.unwrap_or(u64::MAX)));
        }
        if let Some(Surveyed { findings, original: None, .. }) = &self.surveyed
            && settings.biased
        {
            rare_branches::add_runs(rare_branches::needed_runs(findings, &settings), &mut settings);
        }
        Some(settings)
    }

    pub(super) fn warn_of_rare_branches(&self, report: &mut Report) {
        let (Some(Surveyed { findings, duration, original }), Some(averaged), Some((.., settings))) =
            (&self.surveyed, self.averaged(), self.replications())
        else {
            return;
        };
        if findings.is_correlated && original.is_none() {
            report.warn(
                WarningKind::Custom("slow_modes"),
                "a longer run stayed above or below its mean for longer than a replication lasts, so \
                 the warm-up is too short: give a longer --warmup and --horizon",
            );
            rare_branches::make_imprecise(report);
        }
        let replicated = report.runs as f64 * averaged / duration;
        let exposure = |branch: &RareBranch| match branch.effect.is_lasting {
            // The warm-up allows only for a mode that the pilot has entered many times.
            true => self.question.warmup.map_or(self.reached, |it| WARM_UPS * it) / duration / 4.0,
            // An interval for a bounded mean allows for replications that were never seen.
            false if !settings.biased => f64::INFINITY,
            false => replicated,
        };
        rare_branches::warn_of_missed(findings, exposure, self.label.threshold, report);
    }
}
