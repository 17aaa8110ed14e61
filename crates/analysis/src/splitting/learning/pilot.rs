//! The coordinator's side of learning: asks for a result, and tries it against the distance from the
//! goal on fresh roots.

use itertools::Itertools;
use statmc_format::learning_result::LearningResult;
use statmc_format::learnt::{Input, Learning};
use statmc_format::splitting::SplittingTask;

use super::super::trial::Trial;
use super::super::weighted::Doubts;

/// The least steps of the exploration follow those of the level search, within these limits. A
/// simulator's step takes about a thousand times as long as a model's.
const MODEL_STEPS: (u64, u64) = (1 << 19, 1 << 22);
const SIMULATOR_STEPS: (u64, u64) = (1 << 15, 1 << 18);
/// The most steps, where there are signs of a further route.
const MAX_MODEL_STEPS: u64 = 1 << 23;
const MAX_SIMULATOR_STEPS: u64 = 1 << 20;
const SIMULATOR_PLAIN_STEPS: u64 = 1 << 17;
/// The roots of the trial and the fewest of the estimate, as multiples of a root's relative variance.
/// The rarest kind of success that matters is expected about this often.
const TRIAL_SUCCESSES: f64 = 20.0;
const MIN_SUCCESSES: f64 = 30.0;
/// The fewest roots of the estimate take at most this many times the most steps of the exploration.
const MAX_FORCED_WORK: f64 = 64.0;
const TRIAL_ROOTS: (f64, f64) = (100.0, 1e6);
/// A root oversplits if it makes this many times as many copies as a success should need steps.
/// The limit of the trial is lower, since reaching it only ends that root.
const MAX_COPIES_FACTOR: f64 = 1e5;
const TRIAL_COPIES_FACTOR: f64 = 100.0;
/// From this predicted gain on, the distance has large values that a short trial would not show.
const DECISIVE_GAIN: f64 = 4.0;
/// Below that, the distance is kept if its trial is this many times cheaper.
const CHEAPER: f64 = 1.5;
/// More may not rest on routes that were seen once, which indicate how much was never seen.
const MAX_LONE_SHARE: f64 = 0.1;
/// An estimate less this many standard errors is taken for a lower bound on the probability.
const STANDARD_ERRORS: f64 = 4.0;

pub struct LearningPilot {
    task: Learning,
    /// `None` until the worker has answered.
    result: Option<Option<LearningResult>>,
    /// True if the worker's answer was a failure, as after a crash of the simulator.
    has_failed: bool,
    /// The trial of the learnt importance, and whether all its roots had a value.
    trial: Option<(Trial, bool)>,
    /// The trial of the distance.
    pub rival: Option<Trial>,
}

impl LearningPilot {
    /// The level search took `search_steps`, and estimated the probability, or gave 0.
    pub fn new(is_model: bool, search_steps: u64, known_probability: f64) -> Self {
        let ((least, most), max_steps) = match is_model {
            true => (MODEL_STEPS, MAX_MODEL_STEPS),
            false => (SIMULATOR_STEPS, MAX_SIMULATOR_STEPS),
        };
        let min_steps = 1 << search_steps.clamp(least, most).ilog2();
        let plain_steps = if is_model { max_steps } else { SIMULATOR_PLAIN_STEPS };
        let task = Learning { min_steps, max_steps, plain_steps, known_probability };
        Self { task, result: None, has_failed: false, trial: None, rival: None }
    }

    pub fn result(&self) -> Option<&LearningResult> {
        self.result.as_ref()?.as_ref()
    }

    /// The task of the next round, and its number of roots. It is for the result's importance.
    pub fn next(&self) -> Option<(SplittingTask, u64)> {
        let Some(result) = &self.result else { return Some((SplittingTask::Learn(self.task), 1)) };
        let result = result.as_ref().filter(|_| self.trial.is_none())?;
        let affordable = self.task.max_steps as f64 / result.steps_per_root;
        let roots = (TRIAL_SUCCESSES * result.relative_variance).min(affordable);
        Some((
            restart(result, TRIAL_COPIES_FACTOR),
            roots.clamp(TRIAL_ROOTS.0, TRIAL_ROOTS.1) as u64,
        ))
    }

    /// Takes the values of the roots that `next` asked for, except those that had none.
    pub fn feed(&mut self, values: &[&[f64]], roots: u64, steps: u64) {
        match self.result {
            None => {
                let result = values.first().and_then(|it| LearningResult::from_values(it));
                self.has_failed =
                    result.is_none() && values.first().is_none_or(|it| !it.is_empty());
                self.result = Some(result);
            }
            Some(_) => {
                let trial = Trial::new("the learnt importance", values, roots, steps);
                self.trial = Some((trial, values.len() as u64 == roots));
            }
        }
    }

    /// True if the trial of the learnt importance leaves nothing for one of the distance to decide.
    pub fn is_decisive(&self) -> bool {
        let Some((result, (trial, true))) = self.result().zip(self.trial.as_ref()) else {
            return false;
        };
        // A higher estimate by the level search may come from a route that only the distance finds.
        result.gain >= DECISIVE_GAIN
            && trial.mean() > 0.0
            && trial.mean().max(result.estimate) >= self.task.known_probability
    }

    /// The task for the estimate and its fewest roots, unless the distance is the better importance.
    pub fn plan(&self) -> Option<(SplittingTask, u64)> {
        let (result, (trial, is_whole)) = self.result().zip(self.trial.as_ref())?;
        if trial.mean() == 0.0 && result.lone_share > 0.5 {
            return None;
        }
        let is_better = self.rival.as_ref().is_none_or(|rival| {
            match (trial.falls_short_of(rival, 0.0), rival.falls_short_of(trial, 0.0)) {
                _ if !is_whole => false,
                // A trial without a hit falls short of any other, however likely that was.
                _ if trial.mean() == 0.0 => result.gain >= DECISIVE_GAIN,
                (true, _) => trial.mean() > rival.mean(),
                (false, true) => true,
                _ => result.gain >= DECISIVE_GAIN || trial.cost() < CHEAPER * rival.cost(),
            }
        });
        let variance = result.relative_variance.max(trial.variance_of_one().unwrap_or(0.0));
        is_better.then(|| {
            (
                restart(result, MAX_COPIES_FACTOR),
                (MIN_SUCCESSES * variance).min(self.max_roots(result)) as u64,
            )
        })
    }

    /// The fewest roots of an estimate by the distance. Its trial is too short to show an unlikely step
    /// that the exploration has seen.
    pub fn min_roots_by_distance(&self) -> u64 {
        let Some((result, rival)) = self.result().zip(self.rival.as_ref()) else { return 0 };
        let steps = MIN_SUCCESSES * result.relative_variance * result.steps_per_root * result.gain;
        (steps.min(MAX_FORCED_WORK * self.task.max_steps as f64) / rival.steps_per_run()) as u64
    }

    fn max_roots(&self, result: &LearningResult) -> f64 {
        MAX_FORCED_WORK * self.task.max_steps as f64 / result.steps_per_root
    }

    pub fn doubts(&self) -> Doubts {
        let Some(result) = self.result() else {
            let reason = self.has_failed.then(|| {
                "the pilot's exploration failed, as when the simulator crashes in a rare state, so \
                 only the distance from the goal was followed"
                    .into()
            });
            return Doubts { reason, ..Doubts::default() };
        };
        let trials = self.trial.iter().map(|it| &it.0).chain(&self.rival);
        let explored = result.estimate - STANDARD_ERRORS * result.standard_error;
        let lower_bound = trials.map(|it| it.lower_bound(STANDARD_ERRORS)).fold(explored, f64::max);
        let reason = if result.lone_share > MAX_LONE_SHARE {
            Some(format!(
                "the pilot was still discovering routes to the goal: {:.0} % of its estimate came \
                 from one that it saw only once",
                100.0 * result.lone_share
            ))
        } else if MIN_SUCCESSES * result.relative_variance > self.max_roots(result) {
            Some(
                "the pilot saw signs of a route to the goal that roots would hardly ever take"
                    .into(),
            )
        } else if self.plan().is_none() && result.gain >= DECISIVE_GAIN.powi(2) {
            Some(format!(
                "two importance functions disagree: the distance from the goal ignores some of what \
                 leads to it, and the learnt importance `{}` failed its trial",
                result.importance.text()
            ))
        } else {
            None
        };
        Doubts { lower_bound, reason }
    }

    /// Says what was learnt.
    pub fn remarks(&self) -> Vec<String> {
        let Some(LearningResult { importance, shares, rare_mode, .. }) = self.result() else {
            return Vec::new();
        };
        let describe = |(route, share): (_, &f64)| {
            let names = importance.names_in(route).iter().map(|it| format!("`{it}`")).join(", ");
            format!("about {:.0} % by {names}", 100.0 * share)
        };
        let mut routes = importance.routes.iter().zip(shares).map(describe);
        let mut learnt = format!("the pilot learnt the importance `{}`", importance.text());
        let mut parts = importance.routes.iter().flat_map(|route| &route.parts);
        if parts.any(|(_, ramp)| importance.inputs[ramp.column] == Input::Distance) {
            learnt.push_str(", in which the distance is that from the goal");
        }
        let summary = match (self.plan(), shares.len()) {
            (None, _) => {
                "the pilot learnt no better importance than the distance from the goal".into()
            }
            (_, 1) => learnt,
            (_, count) => {
                format!("{learnt}, with {count} routes to the goal: {}", routes.join("; "))
            }
        };
        let limit = rare_mode.map(|mode| {
            format!(
                "the pilot made {} steps with `{}` at {}, so it may have missed a route that needs a \
                 less likely step from there",
                mode.steps,
                importance.inputs[mode.input].name(),
                mode.value
            )
        });
        [summary].into_iter().chain(limit).collect()
    }
}

fn restart(result: &LearningResult, copies_factor: f64) -> SplittingTask {
    let steps_per_success = result.steps_per_root * result.relative_variance.max(1.0);
    let max_copies = (copies_factor * steps_per_success.max(1000.0)) as u64;
    SplittingTask::Restart { levels: result.levels.clone(), max_copies }
}

#[cfg(test)]
mod tests {
    use statmc_format::learnt::LearntImportance;

    use super::*;

    /// Every second root of a trial has twice its mean. The rival's take a tenth of the steps.
    fn pilot(
        gain: f64,
        lone_share: f64,
        [mean, rival]: [f64; 2],
        lost_roots: u64,
    ) -> LearningPilot {
        let result = LearningResult {
            importance: LearntImportance { inputs: Vec::new(), routes: vec![Default::default()] },
            shares: vec![1.0],
            lone_share,
            estimate: 1e-9,
            standard_error: 1e-9,
            levels: Default::default(),
            relative_variance: 1.0,
            steps_per_root: 10.0,
            gain,
            rare_mode: None,
        };
        let mut pilot = LearningPilot::new(true, 0, 0.0);
        pilot.feed(&[&result.to_values()], 1, 0);
        pilot.feed(&[&[0.0][..], &[2.0 * mean]].repeat(200), 400 + lost_roots, 1000);
        pilot.rival = Some(Trial::new("", &[[0.0], [2.0 * rival]].repeat(200), 400, 100));
        pilot
    }

    #[test]
    fn more_probability_wins_and_else_less_work_unless_the_distance_has_a_heavy_tail() {
        let is_learnt = |gain, means| pilot(gain, 0.0, means, 0).plan().is_some();
        assert!(is_learnt(1.0, [4e-9, 1e-9]) && !is_learnt(100.0, [1e-9, 4e-9]));
        assert!(!is_learnt(1.0, [1e-9, 1e-9]) && is_learnt(100.0, [1e-9, 1e-9]));
    }

    #[test]
    fn a_route_seen_once_and_a_disagreement_are_doubts() {
        let reason = |gain, lone, lost| pilot(gain, lone, [1e-9; 2], lost).doubts().reason;
        assert_eq!([reason(100.0, 0.0, 0), reason(1.0, 0.0, 1)], [None, None]);
        assert!(reason(100.0, 0.3, 0).unwrap().contains("still discovering routes"));
        assert!(reason(100.0, 0.0, 1).unwrap().contains("two importance functions disagree"));
    }

    #[test]
    fn a_failed_exploration_is_a_doubt_but_one_that_found_nothing_is_not() {
        let is_doubted = |values: &[&[f64]]| {
            let mut pilot = LearningPilot::new(false, 0, 0.0);
            pilot.feed(values, 1, 0);
            pilot.doubts().reason.is_some()
        };
        assert!(is_doubted(&[]) && !is_doubted(&[&[]]));
    }

    #[test]
    fn the_higher_trial_bounds_the_result_from_below() {
        let bound = pilot(1.0, 0.0, [1e-9, 4e-9], 0).doubts().lower_bound;
        assert!((3e-9..4e-9).contains(&bound), "{bound}");
    }
}
