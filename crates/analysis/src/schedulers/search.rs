//! The coordinator's side of the search for one estimand's best scheduler.

use std::sync::Arc;

use statmc_engine::PreparedJob;
use statmc_expr::Result;
use statmc_expr::property::Direction;
use statmc_format::job::Job;
use statmc_format::number::Number;
use statmc_format::results::{Bound, SchedulerResult};
use statmc_format::scheduler::Scheduler;
use statmc_format::search::{Learning, LearningSpec, Sampling, SearchSpec};
use statmc_format::splitting::RareSpec;
use statmc_model::Policy;
use statmc_source::seed::mix;
use statmc_stats::{Revision, Settings, Statistic, Verdict};

use super::comparison::{Comparison, by_weighted_runs, solve_all};
use super::evaluation::Score;
use super::rounds::{Candidate, Rounds};
use super::sampler::value_of;
use super::witness;
use crate::context::Context;
use crate::run_ranges::{MODEL_SEARCH_START, SIMULATOR_SEARCH_START};
use crate::sample_mean::is_mean;

/// The number of schedulers whose values a result keeps for its histogram.
const KEPT_VALUES: usize = 1000;
/// However long its runs, a scheduler gets this many in a round, if its share has that many.
const FEWEST_LONG_RUNS: u64 = 10;
/// In learning a long-run mean, this many steps count as one of the learner's runs.
const STEPS_PER_LEARNING_RUN: u64 = 100;

/// The limits that depend on the source. A simulator's step takes about a thousand times as long as
/// a model's.
struct Budget {
    first_run: u64,
    steps: u64,
    slice: u64,
    /// In the default size of a round, a longer run counts as several runs of this many steps.
    steps_per_run: u64,
}

const FOR_MODELS: Budget =
    Budget { first_run: MODEL_SEARCH_START, steps: 100_000, slice: 512, steps_per_run: 1000 };
const FOR_SIMULATORS: Budget =
    Budget { first_run: SIMULATOR_SEARCH_START, steps: 10_000, slice: 64, steps_per_run: 200 };

/// A question whose value is to be minimised or maximised.
pub struct Objective {
    pub job: Arc<PreparedJob>,
    /// The indices of the question's part in the job, and of the question and its query in that
    /// part.
    pub place: (usize, usize, usize),
    pub statistic: Statistic,
    pub settings: Settings,
    pub direction: Direction,
    /// For a requirement, the verdict that a single scheduler can prove.
    pub provable: Option<Verdict>,
    /// The step limit of a run, if the question calls for one of its own.
    pub steps: Option<u64>,
}

pub struct Search<'a, 'cx> {
    spec: &'a SearchSpec,
    objective: &'a Objective,
    /// 1 to maximise, and -1 to minimise.
    sign: f64,
    rounds: Rounds<'a, 'cx>,
    /// As in [`Budget`]. `None` if a round has its full number of runs, however long they are.
    steps_per_run: Option<u64>,
    pub warnings: Vec<String>,
}

impl Objective {
    /// The reason why no search can optimise this statistic, if there is one.
    pub fn refusal_reason(statistic: &Statistic, spec: &SearchSpec) -> Option<&'static str> {
        match value_of(statistic) {
            None => Some("--schedulers needs one value, or one comparison of a value with a bound"),
            Some(Statistic::Proved(_)) => {
                Some("`E` and `A` are about paths, which --uniform searches; --schedulers does not")
            }
            Some(value) if spec.learning.is_some() && !is_mean(value) => {
                Some("--learn needs a probability or a mean")
            }
            Some(_) => None,
        }
    }
}

impl<'a, 'cx> Search<'a, 'cx> {
    pub fn new(spec: &'a SearchSpec, objective: &'a Objective, cx: &'a mut Context<'cx>) -> Self {
        let budget =
            if objective.job.source.model().is_some() { FOR_MODELS } else { FOR_SIMULATORS };
        let (part, question, query) = objective.place;
        let rounds = Rounds {
            cx,
            part,
            question,
            steps: objective
                .steps
                .or(spec.steps)
                .unwrap_or(budget.steps)
                .min(objective.job.spec.limits.max_steps),
            query: objective.job.parts[part].base + query,
            slice: budget.slice,
            next_index: budget.first_run,
            runs: 0,
            steps_taken: 0,
        };
        let sign = if objective.direction == Direction::Max { 1.0 } else { -1.0 };
        let shortens_rounds = spec.runs.is_none() && objective.settings.revision > Revision::FIRST;
        let steps_per_run = shortens_rounds.then_some(budget.steps_per_run);
        Self { spec, objective, sign, rounds, steps_per_run, warnings: Vec::new() }
    }

    /// Returns the question's job under the best scheduler, on run indices that the search has not
    /// used.
    pub fn run(&mut self, rare: Option<&RareSpec>) -> Result<(Arc<PreparedJob>, SchedulerResult)> {
        let seed = self.objective.job.spec.seed;
        let draw = |number| mix(mix(!seed) ^ number) >> 32;
        let enter = |scheduler| Candidate { scheduler, job: 0, score: Score::default() };
        let mut candidates: Vec<_> = (0..self.spec.schedulers).map(draw).map(enter).collect();
        let solved_states = rare.map(|it| self.solve(it, &mut candidates)).transpose()?.flatten();
        let by_runs = solved_states.is_none().then(|| self.comparison_job(rare)).transpose()?;
        let by_runs = by_runs.map(|(job, min_runs)| ([job], min_runs));
        let runs_each = match &by_runs {
            Some((jobs, min_runs)) => self.first_round(jobs, &mut candidates, *min_runs)?,
            None => 0,
        };
        let values = candidates.iter().filter(|it| !it.score.is_endless).take(KEPT_VALUES);
        let values = values.map(|candidate| Number(candidate.score.value())).collect();
        let endless = candidates.iter().filter(|it| it.score.is_endless).count() as u64;
        self.warn_of_endless(endless);
        self.sort(&mut candidates);
        let best = match &by_runs {
            Some((jobs, min_runs)) => self.select(jobs, candidates, *min_runs)?,
            None => candidates[0],
        };
        let policy = Some(Policy::Scheduler(best.scheduler));
        let mut job =
            Arc::new(self.objective.job.steered(policy, self.objective.job.spec.initial_state));
        if let Some(learning) = &self.spec.learning {
            job = self.improve(job, best, learning)?;
        }
        let winner = Scheduler::of(best.scheduler, &job.spec.source);
        let directory = self.spec.learning.as_ref().and_then(|it| it.directory.as_ref());
        let directory = directory.filter(|_| winner.decisions.is_some());
        let finding = SchedulerResult {
            bound: Bound::on(self.objective.direction),
            id: winner.id,
            learned_decisions: winner.decisions.as_ref().map(|decisions| decisions.len()),
            file: directory.map(|directory| winner.save(directory)).transpose()?,
            sampled: self.spec.schedulers,
            endless,
            search_runs: self.rounds.runs,
            search_steps: self.is_revised().then_some(self.rounds.steps_taken),
            values,
            runs_each,
            solved_states,
        };
        Ok((job, finding))
    }

    /// Scores the candidates by solving their chains if that is possible, and gives the number of
    /// states that were listed.
    fn solve(&mut self, rare: &RareSpec, candidates: &mut [Candidate]) -> Result<Option<u64>> {
        let schedulers: Vec<_> = candidates.iter().map(|it| it.scheduler).collect();
        let solutions = solve_all(&mut self.rounds, &self.objective.job, rare, &schedulers)?;
        for (candidate, solution) in candidates.iter_mut().zip(solutions.iter().flatten()) {
            candidate.score = Score::of_solution(solution.assured(self.sign));
        }
        Ok(solutions.map(|all| all.iter().map(|it| it.listed_states).sum()))
    }

    /// The job on which schedulers are compared, and the minimum number of runs for each.
    fn comparison_job(&mut self, rare: Option<&RareSpec>) -> Result<(Arc<PreparedJob>, u64)> {
        let Objective { job, place, statistic, .. } = self.objective;
        let Some(rare) = rare else {
            return Ok((
                job.clone(),
                if value_of(statistic).is_some_and(is_mean) { 1 } else { 32 },
            ));
        };
        // The steps of a run with splitting include those of its copies, which a rare event needs.
        self.steps_per_run = None;
        let Comparison { job, min_runs, warning } =
            by_weighted_runs(&mut self.rounds, job, *place, rare)?;
        self.warnings.extend(warning);
        Ok((job, min_runs))
    }

    /// Evaluates every candidate, and returns the number of runs that each got.
    fn first_round(
        &mut self,
        jobs: &[Arc<PreparedJob>],
        candidates: &mut [Candidate],
        min_runs: u64,
    ) -> Result<u64> {
        let mut runs = self.runs_each(candidates, min_runs);
        // A few runs show how long runs are, and so how many the round can afford.
        let first = self.steps_per_run.map_or(runs, |_| runs.min(FEWEST_LONG_RUNS.max(min_runs)));
        self.rounds.evaluate(jobs, candidates, first)?;
        runs = self.runs_each(candidates, min_runs);
        if runs >= first + min_runs {
            let mut usable: Vec<_> =
                candidates.iter().filter(|it| !it.score.is_endless).copied().collect();
            self.rounds.evaluate(jobs, &mut usable, runs - first)?;
            let places = candidates.iter_mut().filter(|it| !it.score.is_endless);
            places.zip(usable).for_each(|(place, candidate)| *place = candidate);
        }
        // If all candidates are tied, dropping half would be arbitrary, so make more runs first.
        let is_tied =
            candidates.iter().all(|it| it.score.rank(&candidates[0].score, self.sign).is_eq());
        if is_tied && self.spec.sampling == Sampling::Smart && !candidates[0].score.is_endless {
            self.rounds.evaluate(jobs, candidates, 4 * runs)?;
        }
        Ok(candidates.iter().map(|candidate| candidate.score.runs).max().unwrap_or(0))
    }

    /// Picks the winner among candidates that are sorted by their first round.
    fn select(
        &mut self,
        jobs: &[Arc<PreparedJob>],
        mut candidates: Vec<Candidate>,
        min_runs: u64,
    ) -> Result<Candidate> {
        match (self.spec.sampling, self.objective.provable) {
            (Sampling::TwoPhase, _) => return Ok(candidates[0]),
            (Sampling::Tests, Some(sought)) => {
                let witness = witness::find(&mut self.rounds, self.objective, &candidates, sought)?;
                return Ok(candidates[witness.unwrap_or(0)]);
            }
            _ => {}
        }
        loop {
            let usable = candidates.partition_point(|candidate| !candidate.score.is_endless);
            candidates.truncate(candidates.len().div_ceil(2).min(usable).max(1));
            if candidates.len() == 1 {
                return Ok(candidates[0]);
            }
            let runs = self.runs_each(&candidates, min_runs);
            self.rounds.evaluate(jobs, &mut candidates, runs)?;
            self.sort(&mut candidates);
        }
    }

    /// Trains the learners, and compares their tables with the best sampled scheduler, which wins a
    /// tie.
    fn improve(
        &mut self,
        sampled: Arc<PreparedJob>,
        best: Candidate,
        spec: &LearningSpec,
    ) -> Result<Arc<PreparedJob>> {
        let LearningSpec { mut runs, bytes, .. } = *spec;
        if !sampled.spec.means.is_empty() {
            runs = runs.div_ceil((best.score.longest / STEPS_PER_LEARNING_RUN).max(1));
        }
        let learning = Learning {
            scheduler: best.scheduler,
            sign: self.sign,
            runs,
            bytes,
            avoids_loops: self.is_revised(),
        };
        // A learner runs into many endless loops, so limit the steps that each can waste.
        let steps =
            best.score.longest.saturating_mul(10).saturating_add(1000).min(self.rounds.steps);
        let mut jobs = vec![sampled.clone()];
        let tables = self.rounds.learn(&sampled, learning, steps)?;
        for table in tables.into_iter().filter(|table| !table.is_empty()) {
            let source = &sampled.spec.source;
            let learned =
                Scheduler { decisions: Some(table), ..Scheduler::of(best.scheduler, source) };
            let job = Job { source: learned.apply_to(source.clone()), ..sampled.spec.clone() };
            jobs.push(self.rounds.cx.prepare(job)?);
        }
        let enter = |job| Candidate { job, score: Score::default(), ..best };
        let mut candidates: Vec<_> = (0..jobs.len()).map(enter).collect();
        if candidates.len() > 1 {
            self.rounds.evaluate(&jobs, &mut candidates, (runs / 2).max(100))?;
            self.sort(&mut candidates);
        }
        Ok(jobs.swap_remove(candidates[0].job))
    }

    /// False for a search that statmc 0.1.0 began.
    fn is_revised(&self) -> bool {
        self.objective.settings.revision > Revision::FIRST
    }

    /// Each candidate's share of a round, which is smaller if their runs so far were long.
    fn runs_each(&self, candidates: &[Candidate], min_runs: u64) -> u64 {
        let share = self.spec.round_runs().div_ceil(candidates.len() as u64);
        let scores = || candidates.iter().map(|it| it.score).filter(|score| !score.is_endless);
        let steps: u64 = scores().map(|score| score.steps).sum();
        let mean_steps = steps / scores().map(|score| score.runs).sum::<u64>().max(1);
        let affordable = self.steps_per_run.map_or(share, |it| share * it / mean_steps.max(it));
        affordable.max(share.min(FEWEST_LONG_RUNS)).max(min_runs)
    }

    fn sort(&self, candidates: &mut [Candidate]) {
        candidates.sort_by(|one, other| one.score.rank(&other.score, self.sign));
    }

    fn warn_of_endless(&mut self, endless: u64) {
        if endless > 0 {
            let (sampled, steps) = (self.spec.schedulers, self.rounds.steps);
            self.warnings.push(format!(
                "{endless} of {sampled} schedulers were excluded, because a run under each \
                 failed or was undecided after {steps} steps; use --search-steps N to allow \
                 longer runs"
            ));
        }
    }
}
