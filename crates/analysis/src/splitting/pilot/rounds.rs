//! Runs the rounds of pilots, giving each round either to the choice of levels or to learning.

use statmc_expr::Result;
use statmc_format::job::Job;
use statmc_format::splitting::SplittingTask;
use statmc_trace::Outcome;

use super::{MAX_RESTART_ROOTS, Phase, SplittingPilot};
use crate::context::Context;
use crate::pilot_runs::{PilotRuns, collect};
use crate::run_ranges::SPLITTING_PILOT_START;
use crate::splitting::learning::LearningPilot;
use crate::splitting::trial::Trial;

/// Nothing is learnt for an event that is at least this likely.
const COMMON: f64 = 0.01;
/// A step of learning costs about as much as this many others.
const LEARNING_STEP_COST: u64 = 8;

/// Runs all pilots, round by round, until each has a plan, has given up or has spent its budget.
pub fn run_pilots(pilots: &mut [SplittingPilot], cx: &mut Context<'_>) -> Result<()> {
    let mut pilots: Vec<_> = pilots.iter_mut().collect();
    loop {
        let (mut waiting, mut round) = (Vec::new(), Vec::new());
        for pilot in pilots.drain(..) {
            let Some((mut job, roots)) = pilot.next_job() else { continue };
            let splitting = job.rare.as_mut().expect("the pilot's jobs split runs");
            let (cost, least_steps) = match splitting.task {
                SplittingTask::Learn(task) => (LEARNING_STEP_COST, task.min_steps),
                _ => (1, 0),
            };
            let budget = pilot.work_budget.map(|it| it.saturating_sub(pilot.work) / cost);
            if budget.is_some_and(|it| it < least_steps) {
                continue;
            }
            splitting.step_budget = budget;
            let job = cx.prepare(job)?;
            let live = (0..job.query_count).map(|query| query == pilot.place.2).collect();
            let step_budget = budget.unwrap_or(u64::MAX);
            round.push(PilotRuns { step_budget, ..PilotRuns::new(job, live, roots) });
            waiting.push((pilot, cost));
        }
        if waiting.is_empty() {
            return Ok(());
        }
        collect(cx, &mut round, "choosing the levels")?;
        if cx.is_stopped() {
            return Ok(());
        }
        for ((pilot, cost), round) in waiting.into_iter().zip(&round) {
            if !round.is_over_budget() {
                pilot.work += cost * round.steps;
                pilot.feed(round);
                pilots.push(pilot);
            }
        }
    }
}

impl SplittingPilot {
    /// True if the pilot has its plan, or has given up.
    pub fn has_ended(&self) -> bool {
        self.next_job().is_none()
    }

    /// The job of the next round, and its number of roots.
    fn next_job(&self) -> Option<(Job, u64)> {
        let (learning, first_run) = (self.learning.as_ref(), SPLITTING_PILOT_START + self.runs);
        let result = learning.and_then(LearningPilot::result);
        // A trial only chooses an importance, so a root without a value must not end the analysis.
        let lenient = |(task, roots), result| {
            let mut job = self.job_for(task, result, first_run);
            (job.limits.allow_truncated, job.limits.allow_failed) = (true, true);
            (job, roots)
        };
        if let Some(round) = learning.and_then(LearningPilot::next) {
            return Some(lenient(round, result));
        }
        let is_searching = matches!(self.phase, Phase::Searching { .. });
        if learning.is_some_and(|it| it.is_decisive() || it.rival.is_some())
            || (is_searching && learning.is_some_and(|it| it.plan().is_some()))
        {
            return None;
        }
        match self.next() {
            Some((task, roots)) => Some((self.job_for(task, None, first_run), roots)),
            None => result
                .and(self.plan_by_distance())
                .map(|(task, roots)| lenient((task, roots.min(MAX_RESTART_ROOTS as u64)), None)),
        }
    }

    fn feed(&mut self, round: &PilotRuns) {
        self.runs += round.runs;
        self.warnings.extend(round.warnings.iter().cloned());
        let (mut values, mut oversplit, steps_before) = (Vec::new(), false, self.steps);
        for answer in round.answers(self.place.2) {
            self.steps += answer.steps;
            match answer.outcome {
                Outcome::Accepted(root) => values.push(root),
                outcome => oversplit |= matches!(outcome, Outcome::Rejected { .. }),
            }
        }
        let (is_ready, steps) =
            (matches!(self.phase, Phase::Ready { .. }), self.steps - steps_before);
        match &mut self.learning {
            Some(learning) if learning.next().is_some() => {
                learning.feed(&values, round.runs, steps)
            }
            Some(learning) if is_ready => {
                learning.rival = Some(Trial::new("the distance", &values, round.runs, steps));
            }
            Some(_) => self.advance(&values, oversplit),
            None => {
                self.advance(&values, oversplit);
                self.learning = self.begin_learning(steps);
            }
        }
    }

    /// `None` until the first search has ended, and where there is nothing to learn.
    fn begin_learning(&self, search_steps: u64) -> Option<LearningPilot> {
        let found = self.levels.probabilities.iter().copied().reduce(|a, b| a * b)?;
        (self.spec.is_automatic && found < COMMON && !matches!(self.phase, Phase::Starved))
            .then(|| LearningPilot::new(self.is_model, search_steps, found))
    }
}
