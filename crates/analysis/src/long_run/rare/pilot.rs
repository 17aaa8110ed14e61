//! Makes ever longer plain runs, until they show the usual states and the warm-up of a rare long-run
//! value.

use std::sync::Arc;

use itertools::Itertools;
use statmc_engine::PreparedJob;
use statmc_expr::{LongRun, Result, Weighting};
use statmc_format::job::Job;
use statmc_format::job::excursions::{ExcursionSpec, ExcursionTask, Profile, Window};
use statmc_model::{Policy, never_leaves};
use statmc_trace::Outcome;

use super::guided::{self, model_and_reward};
use crate::context::Context;
use crate::pilot_runs::{PilotRuns, collect};
use crate::plan::Estimand;
use crate::run_ranges::{MODEL_SURVEY_RUN, PROFILE_RUNS, PROFILE_START};

/// Each round's runs have this many times the events of the round before.
const GROWTH: u64 = 4;
/// A value that is not 0 for this share of the time, or of the events, is not rare.
const COMMON: f64 = 0.02;
/// The fewest events in a warm-up.
const MIN_WARM_UP_EVENTS: f64 = 24.0;
/// A run may stay away from the usual states for this many warm-ups, or `MIN_STEPS_AWAY`.
const WARM_UPS_AWAY: f64 = 1000.0;
const MIN_STEPS_AWAY: u64 = 1 << 22;
/// In discrete time a window is a multiple of this, and so of the short periods of a chain.
const SHORT_PERIODS: f64 = 60.0;

struct Budget {
    first_events: u64,
    max_events: u64,
    /// The events of all the runs of a round, as long as there are at least `min_runs`.
    round_events: u64,
    min_runs: u64,
    /// The fewest events in a window. A simulator may have to replay them for each copy.
    window_events: f64,
    /// The most events that a warm-up may have for the sake of regular cycles.
    phase_events: f64,
}

const FOR_MODELS: Budget = Budget {
    first_events: 1 << 12,
    max_events: 1 << 22,
    round_events: 1 << 17,
    min_runs: 4,
    window_events: 128.0,
    phase_events: 65_536.0,
};
const FOR_SIMULATORS: Budget = Budget {
    first_events: 1 << 12,
    max_events: 1 << 16,
    round_events: 1 << 15,
    min_runs: 2,
    window_events: 32.0,
    phase_events: 4096.0,
};

pub struct Doubt {
    pub text: String,
    /// The variable that did not settle, if that is the only cause.
    pub variable: Option<String>,
}

pub enum Finding {
    Common,
    /// `doubt` says why the window's mean may not be the long-run value, if it may not.
    Rare {
        window: Window,
        doubt: Option<Doubt>,
    },
    /// Says why there can be no estimate.
    None(String),
}

pub struct WindowPilot {
    pub job: Arc<PreparedJob>,
    pub estimand: Estimand,
    pub question: LongRun,
    /// True for importance sampling, and false for splitting.
    pub is_sampled: bool,
    budget: &'static Budget,
    /// The events in each run of the next round, if there is to be one.
    next_events: Option<u64>,
    profiles: Vec<Profile>,
}

impl WindowPilot {
    pub fn new(
        job: Arc<PreparedJob>,
        estimand: Estimand,
        question: LongRun,
        is_sampled: bool,
    ) -> Self {
        let budget = if job.source.model().is_some() { &FOR_MODELS } else { &FOR_SIMULATORS };
        let next_events = Some(budget.first_events.min(job.spec.limits.max_steps));
        Self { job, estimand, question, is_sampled, budget, next_events, profiles: Vec::new() }
    }

    fn spec(&self, task: ExcursionTask) -> ExcursionSpec {
        let by_step = self.question.weighting == Weighting::Step;
        ExcursionSpec { part: self.estimand.part, function: self.question.function, by_step, task }
    }

    pub fn window_spec(&self, window: Window) -> ExcursionSpec {
        self.spec(ExcursionTask::Window(window))
    }

    fn round(&self, events: u64, cx: &mut Context<'_>) -> Result<PilotRuns> {
        let excursions = Some(self.spec(ExcursionTask::Profile { events }));
        let job =
            cx.prepare(Job { excursions, first_run: PROFILE_START, ..self.job.spec.clone() })?;
        let live = (1..=job.query_count).map(|count| count == job.query_count).collect();
        let runs =
            (self.budget.round_events / events.max(1)).clamp(self.budget.min_runs, PROFILE_RUNS);
        Ok(PilotRuns::new(job, live, runs))
    }

    fn feed(&mut self, events: u64, round: &PilotRuns) {
        let profile = |outcome| match outcome {
            Outcome::Accepted(values) => Profile::from_values(values),
            _ => None,
        };
        self.profiles =
            round.answers(round.job.query_count - 1).filter_map(|it| profile(it.outcome)).collect();
        let has_settled = |it: &Profile| it.has_settled && it.unsettled_column.is_none();
        let is_finished =
            self.is_closed() || self.is_common() || self.profiles.iter().all(has_settled);
        let limit = self.budget.max_events.min(self.job.spec.limits.max_steps);
        self.next_events = Some(GROWTH * events).filter(|&next| !is_finished && next <= limit);
    }

    fn is_closed(&self) -> bool {
        self.profiles.iter().any(|profile| profile.is_closed)
    }

    fn is_common(&self) -> bool {
        self.profiles.iter().all(|profile| profile.rewarded_share > COMMON)
    }

    fn median(&self, of: fn(&Profile) -> f64) -> f64 {
        let sorted = self.profiles.iter().map(of).sorted_by(f64::total_cmp).collect_vec();
        sorted[sorted.len() / 2]
    }

    fn finding(&self, must_stop: &mut dyn FnMut() -> bool) -> Finding {
        let Some((first, others)) =
            self.profiles.split_first().filter(|_| self.next_events.is_none())
        else {
            return Finding::None("the pilot ended before it had found the usual states".into());
        };
        if self.is_closed() {
            return Finding::None(never_leaves());
        }
        if self.is_common() {
            return Finding::Common;
        }
        if !self.profiles.iter().all(|profile| profile.has_settled) {
            return Finding::None(
                "the pilot's runs did not reach a steady state: there may be none, or they may need \
                 to be longer than the simulator or --max-steps lets them"
                    .into(),
            );
        }
        let mut usual = first.usual.clone();
        others.iter().for_each(|other| usual.widen(&other.usual));
        let (mut window, step_time) =
            (Window { usual, ..Window::default() }, self.median(|it| it.step_time));
        let doubt = self.find_warm_up(&mut window, step_time);
        window.start = self.question.warmup.unwrap_or(window.start);
        window.end = match self.question.horizon {
            Some(horizon) if horizon <= window.start => {
                return Finding::None(format!(
                    "the horizon ends before the detected warm-up of {}: give a later --horizon, or \
                     a --warmup",
                    window.start
                ));
            }
            Some(horizon) => horizon,
            None => window.start + self.window_length(window.start, step_time),
        };
        window.max_steps_away = MIN_STEPS_AWAY.max((WARM_UPS_AWAY * window.end / step_time) as u64);
        let doubt = doubt.filter(|_| self.question.warmup.is_none());
        Finding::Rare { doubt: self.try_unlikely_steps(&window, must_stop).or(doubt), window }
    }

    /// Sets the start of the window, and whether delays are drawn again. Gives a doubt about that start.
    fn find_warm_up(&self, window: &mut Window, step_time: f64) -> Option<Doubt> {
        let detected = self.profiles.iter().map(|profile| profile.warm_up);
        window.start = detected.fold(MIN_WARM_UP_EVENTS * step_time, f64::max);
        let mut cause = None;
        let model = self.job.source.model();
        if model.is_none_or(|it| !it.model.is_markovian()) {
            let (needed, limit) =
                (self.median(|it| it.phase_time), self.budget.phase_events * step_time);
            window.start = window.start.max(needed.min(limit));
            cause =
                (needed > limit).then(|| "regular cycles are still in step after it".to_owned());
        }
        let doubt = |cause, variable| Doubt { text: too_short(cause), variable };
        let Some(loaded) = model else { return cause.map(|it| doubt(it, None)) };
        let (policy, seed) = (self.policy(), self.job.run(MODEL_SURVEY_RUN).seed);
        let by_step = self.question.weighting == Weighting::Step;
        let in_time = if by_step { f64::MIN_POSITIVE } else { window.start };
        let start = (loaded.start(self.job.spec.initial_state).ok()?, policy);
        if let Some(ageing) = loaded.model.ageing(in_time, start, &loaded.spec.options, seed) {
            window.redraws_delays = ageing.has_forced_delays || policy == Policy::Refuse;
            match ageing.warm_up {
                Some((_, steps)) if by_step => window.start = window.start.max(steps as f64),
                Some((time, _)) => window.start = time,
                None => cause = Some("a delay that is not exponential lasts much longer".into()),
            }
        }
        cause.map(|it| doubt(it, None)).or_else(|| {
            let column = self.profiles.iter().find_map(|profile| profile.unsettled_column)?;
            let name = &loaded.model.schema().variables[column].name;
            Some(doubt(
                format!("`{name}` did not settle in the pilot's runs"),
                Some(name.to_string()),
            ))
        })
    }

    /// At least as long as the warm-up, so that this is no more than half of the work.
    fn window_length(&self, warm_up: f64, step_time: f64) -> f64 {
        let length = warm_up.max(self.budget.window_events * step_time);
        match self.median(|profile| profile.period) {
            period if period > 0.0 => (length / period).ceil() * period,
            _ if step_time == 1.0 => (length / SHORT_PERIODS).ceil() * SHORT_PERIODS,
            _ => length,
        }
    }

    fn policy(&self) -> Policy {
        self.job.spec.policy.unwrap_or_default()
    }

    /// The pilot's runs take only likely steps, and so do not show every mode of a model.
    fn try_unlikely_steps(
        &self,
        window: &Window,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<Doubt> {
        let (loaded, reward) = model_and_reward(&self.job, self.estimand.part).ok()?;
        let start = (loaded.start(self.job.spec.initial_state).ok()?, self.policy());
        let chain = loaded.model.reward_chain(reward, start, &loaded.spec.options).ok()?;
        let seed = self.job.run(MODEL_SURVEY_RUN).seed;
        // Importance sampling measures each stay of a Markov chain from time 0.
        if (!self.is_sampled || chain.has_delays())
            && let Some(text) = guided::find_rounded_stay(&chain, window, seed)
        {
            return Some(Doubt { text, variable: None });
        }
        // The pilot of importance sampling goes further than this search.
        (!self.is_sampled).then_some(())?;
        let why = guided::find_stranded_run(&chain, window, seed, must_stop)?;
        Some(Doubt { text: format!("after unlikely steps, {why}"), variable: None })
    }
}

pub fn too_short(cause: String) -> String {
    format!("the warm-up may be too short, because {cause}: give a --warmup that is long enough")
}

/// Runs all pilots, round by round, and gives what each has found.
pub fn run_pilots(pilots: &mut [WindowPilot], cx: &mut Context<'_>) -> Result<Vec<Finding>> {
    loop {
        let waiting = pilots.iter_mut().filter_map(|pilot| Some((pilot.next_events?, pilot)));
        let waiting = waiting.collect_vec();
        let rounds = waiting.iter().map(|(events, pilot)| pilot.round(*events, cx));
        let mut rounds = rounds.collect::<Result<Vec<_>>>()?;
        if !rounds.is_empty() {
            collect(cx, &mut rounds, "finding the usual states")?;
        }
        if rounds.is_empty() || cx.is_stopped() {
            return Ok(pilots.iter().map(|pilot| pilot.finding(&mut || cx.must_stop())).collect());
        }
        for ((events, pilot), round) in waiting.into_iter().zip(rounds) {
            pilot.feed(events, &round);
            round.warnings.into_iter().for_each(|warning| cx.results.warn(warning));
        }
    }
}
