//! A few runs of one technique, which are compared with the trial or the result of another.
//!
//! Each technique errs on the low side when it misses a route to the goal. So only a trial that shows
//! more probability counts against a result.

use statmc_expr::Result;
use statmc_format::job::Job;
use statmc_format::splitting::{LevelSearch, LevelSet, Splitting, SplittingTask};
use statmc_stats::{Report, WarningKind};
use statmc_trace::Outcome;

use super::Target;
use crate::context::Context;
use crate::pilot_runs::{PilotRuns, collect};
use crate::run_ranges::RARE_TRIAL_START;
use crate::splitting::{Trial, WeightedJob, withdraw_claims};

const TRIAL_RUNS: (u64, u64) = (100, 100_000);

/// About how many steps brief splitting may take.
const BRIEF_STEPS: f64 = 2e6;
/// The roots of brief splitting, and the fewest and most trials that each makes on a level.
const BRIEF_ROOTS: u64 = 16;
const BRIEF_TRIALS: (f64, f64) = (16.0, 64.0);
/// The plain runs that measure how long a trial is, and the limit on the steps of each.
const PLAIN_RUNS: u64 = 8;
const MAX_PLAIN_STEPS: u64 = 20_000;
/// A level search gives up after this many times its population.
const PATIENCE: usize = 16;

/// Makes the runs of one target's trials, each on unused indices.
struct Runs<'a> {
    target: &'a Target,
    next_run: u64,
    steps: u64,
}

impl Runs<'_> {
    /// Gives the values of the runs that have any. A check must not end the analysis, so the others
    /// are allowed.
    fn values(&mut self, mut job: Job, runs: u64, cx: &mut Context<'_>) -> Result<Vec<Vec<f64>>> {
        (job.limits.allow_truncated, job.limits.allow_failed) = (true, true);
        let job = cx.prepare(Job { first_run: RARE_TRIAL_START + self.next_run, ..job })?;
        self.next_run += runs;
        let query = job.parts[self.target.part].base + self.target.query;
        let live = (0..job.query_count).map(|it| it == query).collect();
        let mut pilots = [PilotRuns::new(job, live, runs)];
        collect(cx, &mut pilots, "comparing the techniques")?;
        self.steps += pilots[0].answers(query).map(|answer| answer.steps).sum::<u64>();
        let accepted = pilots[0].answers(query).filter_map(|answer| match answer.outcome {
            Outcome::Accepted(values) => Some(values.to_vec()),
            _ => None,
        });
        Ok(accepted.collect())
    }

    fn trial(
        mut self,
        technique: &'static str,
        (job, runs): (Job, u64),
        cx: &mut Context<'_>,
    ) -> Result<Trial> {
        let values = self.values(job, runs, cx)?;
        Ok(Trial::new(technique, &values, runs, self.steps))
    }
}

impl Trial {
    /// Tries the job that a pilot has planned.
    pub(super) fn of_job(
        technique: &'static str,
        target: &Target,
        planned: &WeightedJob,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        let runs = planned.min_runs.clamp(TRIAL_RUNS.0, TRIAL_RUNS.1);
        Runs { target, next_run: 0, steps: 0 }.trial(technique, (planned.job.clone(), runs), cx)
    }

    /// Splits by the distance to the goal, with a small fixed effort. It shares nothing with a guide,
    /// and runs the whole model. `None` if it would take too long to reach about this probability, or
    /// finds no way to the goal.
    pub(super) fn of_brief_splitting(
        target: &Target,
        probability: f64,
        cx: &mut Context<'_>,
    ) -> Result<Option<Self>> {
        let (part, question) = (target.part, target.question);
        let job = |task| {
            let splitting = Splitting {
                part,
                question,
                importance: None,
                by_shares: false,
                learnt: None,
                redraws_delays: false,
                step_budget: None,
                task,
            };
            let mut job = Job { rare: Some(splitting), ..target.job.spec.clone() };
            job.limits.max_steps = job.limits.max_steps.min(MAX_PLAIN_STEPS);
            job
        };
        let mut runs = Runs { target, next_run: 0, steps: 0 };
        let plain = job(SplittingTask::Restart { levels: LevelSet::default(), max_copies: 0 });
        let has_ended = runs.values(plain, PLAIN_RUNS, cx)?.len() as u64 == PLAIN_RUNS;
        // A trial from a high level may first have to come down, by about one step for each level.
        let levels = 1.0 - libm::log(probability);
        let steps_each = runs.steps as f64 / PLAIN_RUNS as f64 + levels;
        let trials =
            (BRIEF_STEPS / (2 * BRIEF_ROOTS) as f64 / levels / steps_each).min(BRIEF_TRIALS.1);
        if !has_ended || trials < BRIEF_TRIALS.0 {
            return Ok(None);
        }
        let population = 4 * trials as usize;
        let max_trials = PATIENCE * population;
        let search = LevelSearch { population, share: 0.5, min_passes: population / 8, max_trials };
        let found = runs.values(job(SplittingTask::LevelSearch(search)), 1, cx)?;
        let found = found.first().and_then(|it| Some(LevelSet::from_values(it.split_last()?.1)));
        let Some(levels) = found.filter(|it| it.probabilities.last() > Some(&0.0)) else {
            return Ok(None);
        };
        let factors: f64 = (0..=levels.top()).map(|level| levels.factor(level)).sum();
        let affordable = BRIEF_STEPS / BRIEF_ROOTS as f64 / factors / steps_each;
        let effort = affordable.clamp(1.0, BRIEF_TRIALS.0) as u64;
        let roots = job(SplittingTask::FixedEffort { levels, effort });
        runs.trial("splitting", (roots, BRIEF_ROOTS), cx).map(Some)
    }

    /// Compares the trial with another technique's result.
    pub fn check(&self, report: &mut Report, remarks: &mut Vec<String>) {
        let (technique, mean) = (self.technique, self.mean());
        // An interval ends below the truth by chance too, but hardly ever by its own width.
        let most = report.interval.map(|(low, high)| high + (high - low) / 2.0);
        if most.is_some_and(|most| self.shows_more_than(most)) {
            let text = format!(
                "the techniques disagree: a trial of {technique} found about {mean:.1e}, which is \
                 significantly more, so this value is probably too low: try each --technique"
            );
            report.warn(WarningKind::Custom("techniques_disagree"), text);
            withdraw_claims(report);
        } else if mean > 0.0 && most.is_some() {
            remarks
                .push(format!("a short trial of {technique} found no significantly higher value"));
        }
    }
}

#[cfg(test)]
mod tests {
    use statmc_stats::Status;

    use super::*;
    use crate::rare_choice::bounds::tests::report_of;

    #[test]
    fn only_a_trial_that_finds_more_is_a_disagreement() {
        for (found, status) in [(0.0, Status::Done), (1.0, Status::Done), (4.0, Status::Imprecise)]
        {
            let (mut report, values) = (report_of(1.0), [[0.5 * found], [1.5 * found]].repeat(8));
            Trial::new("splitting", &values, 16, 1).check(&mut report, &mut Vec::new());
            assert_eq!((report.status, report.warnings.is_empty()), (status, found < 4.0));
        }
    }
}
