//! The pilot that chooses levels and splitting factors. Its runs enter no result.
//!
//! First, level searches place the thresholds. With `--levels expected-success`, fixed-effort runs
//! then measure the probability of passing each level. For RESTART, further roots check that the
//! factors make neither too few copies (starvation) nor too many (oversplitting).
//!
//! Where the user has left it to statmc, a [`LearningPilot`] takes its turn after the first search, and
//! may replace the importance and the levels.

mod delays;
mod failure;
mod rounds;

use statmc_engine::PreparedJob;
use statmc_format::job::Job;
use statmc_format::learning_result::LearningResult;
use statmc_format::splitting::{
    LevelSearch, LevelSet, Levels, RareSpec, Splitting, SplittingMethod, SplittingTask,
};
use statmc_model::SampledDelays;
use statmc_stats::Warning;

pub use self::rounds::run_pilots;
use super::learning::LearningPilot;
use super::level_search::MIN_PROBABILITY;

/// For each round, the number of level searches and a multiplier for their limit on trials. Several
/// searches are needed if the goal is unreachable from some initial states.
const SEARCH_ROUNDS: [(u64, usize); 3] = [(1, 1), (8, 1), (1, 16)];
const MAX_RESTART_ROUNDS: u32 = 4;
const MAX_RESTART_ROOTS: f64 = 1e6;
/// Two estimates that differ by more than this ratio disagree. It is also the smallest correction
/// of the product of the splitting factors.
const MAX_IMBALANCE: f64 = 10.0;
/// The estimate takes at least as many roots as are expected to reach the goal this many times.
const MIN_SUCCESSES: f64 = 30.0;

/// How much work a pilot may do. A simulator's step takes about a thousand times as long as a
/// model's.
#[derive(Clone, Copy)]
struct Budget {
    population: usize,
    max_trials: usize,
    probability_roots: u64,
    min_effort: u64,
    /// The roots for each level in one round of checking RESTART's factors.
    restart_roots: f64,
}

const FOR_MODELS: Budget = Budget {
    population: 1024,
    max_trials: 100_000,
    probability_roots: 16,
    min_effort: 16,
    restart_roots: 100.0,
};
const FOR_SIMULATORS: Budget = Budget {
    population: 128,
    max_trials: 1000,
    probability_roots: 6,
    min_effort: 6,
    restart_roots: 15.0,
};

enum Phase {
    Searching {
        round: usize,
    },
    /// The goal is a disjunction with two ways to measure its distance: raw, or in shares of
    /// each disjunct's initial distance. This search uses the way that did not give `previous`.
    Comparing {
        previous: Vec<f64>,
    },
    MeasuringProbabilities,
    CheckingRestart {
        round: u32,
    },
    Ready {
        success_rate: f64,
    },
    Starved,
}

pub struct SplittingPilot {
    job: Job,
    spec: RareSpec,
    /// The indices of the question's part, of the question in that part, and of its query in the
    /// job.
    place: (usize, usize, usize),
    is_model: bool,
    budget: Budget,
    phase: Phase,
    by_shares: bool,
    levels: LevelSet,
    pub learning: Option<LearningPilot>,
    runs: u64,
    pub steps: u64,
    /// The steps so far, with those of learning counted by their higher cost.
    work: u64,
    /// A round that would take the work beyond this is given up. Once it is raised, the round is made
    /// again with the same seeds, so the plan does not depend on it.
    pub work_budget: Option<u64>,
    delays: SampledDelays,
    pub warnings: Vec<String>,
}

/// The job and the minimum sample size that a pilot has chosen.
pub struct SplittingPlan {
    /// Each root of this job answers the query with the weighted sums of its
    /// [`Terms`](super::Terms).
    pub job: Job,
    /// With fewer roots, all could be 0 by chance.
    pub min_roots: u64,
    pub levels: usize,
}

impl SplittingPilot {
    /// `question` and `query` are indices within the job's part with the index `part`.
    pub fn new(
        job: &PreparedJob,
        (part, question, query): (usize, usize, usize),
        spec: &RareSpec,
    ) -> Self {
        let is_model = job.source.schema().is_some();
        Self {
            job: job.spec.clone(),
            spec: spec.clone(),
            place: (part, question, job.parts[part].base + query),
            is_model,
            budget: if is_model { FOR_MODELS } else { FOR_SIMULATORS },
            phase: Phase::Searching { round: 0 },
            by_shares: false,
            levels: LevelSet::default(),
            learning: None,
            runs: 0,
            steps: 0,
            work: 0,
            work_budget: None,
            delays: delays::of(job),
            warnings: Vec::new(),
        }
    }

    /// The pilot's plan, or a warning that explains why it has none.
    pub fn plan(&self) -> Result<SplittingPlan, Warning> {
        let learnt = self.learning.as_ref().and_then(|it| it.plan().zip(it.result()));
        let ((task, min_roots), result) = match learnt {
            Some((plan, result)) => (plan, Some(result)),
            None => (self.plan_by_distance().ok_or_else(|| self.explain_failure())?, None),
        };
        Ok(SplittingPlan {
            job: self.job_for(task, result, self.job.first_run),
            min_roots,
            levels: result.map_or(&self.levels, |it| &it.levels).top(),
        })
    }

    /// The task and the fewest roots, for the importance that is given or derived from the query.
    fn plan_by_distance(&self) -> Option<(SplittingTask, u64)> {
        let Phase::Ready { success_rate } = self.phase else { return None };
        let (levels, effort) = (self.levels.clone(), self.effort());
        let task = match self.spec.method {
            // Without levels, each run is a sample of its own.
            _ if levels.top() == 0 => SplittingTask::Restart { levels, max_copies: 0 },
            SplittingMethod::Restart => {
                SplittingTask::Restart { levels, max_copies: 1000 * self.max_copies() }
            }
            SplittingMethod::FixedEffort => SplittingTask::FixedEffort { levels, effort },
            SplittingMethod::FixedSuccess => SplittingTask::FixedSuccess { levels, effort },
        };
        let explored = self.learning.as_ref().map_or(0, LearningPilot::min_roots_by_distance);
        Some((task, explored.max((MIN_SUCCESSES / success_rate) as u64)))
    }

    fn job_for(&self, task: SplittingTask, result: Option<&LearningResult>, first_run: u64) -> Job {
        let learnt = result.map(|it| it.importance.clone());
        let ((part, question, _), importance) = (self.place, self.spec.importance.clone());
        Job {
            rare: Some(Splitting {
                part,
                question,
                importance,
                by_shares: self.by_shares,
                learnt,
                redraws_delays: self.spec.is_automatic && self.delays.may_redraw,
                step_budget: None,
                task,
            }),
            first_run,
            ..self.job.clone()
        }
    }

    /// With fewer successes on a level than there are levels, a root's variance grows
    /// exponentially.
    fn effort(&self) -> u64 {
        self.budget.min_effort.max(self.levels.top() as u64)
    }

    /// The limit on one root's copies in the pilot. A root that reaches the goal should make about
    /// as many copies as the sum of the factors times the number of levels.
    fn max_copies(&self) -> u64 {
        let factors: f64 = (1..=self.levels.top()).map(|level| self.levels.factor(level)).sum();
        (1000.0 * factors * self.levels.top() as f64).max(1e5) as u64
    }

    /// The task of the next round for the distance, and its number of roots.
    fn next(&self) -> Option<(SplittingTask, u64)> {
        let levels = self.levels.clone();
        Some(match self.phase {
            Phase::Searching { round } => self.searches(round),
            Phase::Comparing { .. } => self.searches(0),
            Phase::MeasuringProbabilities => (
                SplittingTask::LevelProbabilities { levels, effort: 2 * self.effort() },
                self.budget.probability_roots,
            ),
            Phase::CheckingRestart { .. } => {
                let roots =
                    self.budget.restart_roots * (levels.top() + 1) as f64 * levels.factor(0);
                let task = SplittingTask::RestartPilot { levels, max_copies: self.max_copies() };
                (task, roots.min(MAX_RESTART_ROOTS) as u64)
            }
            Phase::Ready { .. } | Phase::Starved => return None,
        })
    }

    fn searches(&self, round: usize) -> (SplittingTask, u64) {
        let ((searches, max_trials), Budget { population, .. }) =
            (SEARCH_ROUNDS[round], self.budget);
        let share = if self.spec.levels == Levels::Smc { 0.3 } else { 0.6 };
        let max_trials = max_trials * self.budget.max_trials;
        (
            SplittingTask::LevelSearch(LevelSearch {
                population,
                share,
                min_passes: population / 6,
                max_trials,
            }),
            searches,
        )
    }

    fn advance(&mut self, values: &[&[f64]], oversplit: bool) {
        let level_sets = || values.iter().filter_map(|search| Some(search.split_last()?.1));
        let first_levels = || level_sets().next().unwrap_or_default();
        self.phase = match self.phase {
            Phase::Searching { round: 0 } if values.iter().any(|it| it.last() == Some(&1.0)) => {
                self.by_shares = true;
                Phase::Comparing { previous: first_levels().to_vec() }
            }
            Phase::Comparing { ref previous } => {
                self.after_comparing(first_levels(), &previous.clone())
            }
            Phase::Searching { round } => {
                self.after_searches(round, &level_sets().collect::<Vec<_>>())
            }
            Phase::MeasuringProbabilities => self.after_measuring(values),
            Phase::CheckingRestart { round } => self.after_restart_round(round, values, oversplit),
            Phase::Ready { .. } | Phase::Starved => return,
        };
    }

    /// A search that misses the likeliest disjunct underestimates the probability, so keep the way
    /// of measuring that found the higher one. A search can also overestimate by chance. The
    /// raw distance misses disjuncts more often, so it must give the higher probability twice.
    fn after_comparing(&mut self, latest: &[f64], previous: &[f64]) -> Phase {
        let found = |levels: &[f64]| levels.iter().step_by(2).copied().reduce(|a, b| a * b);
        let level_sets = if self.by_shares { [previous, latest] } else { [latest, previous] };
        let [raw, shares] = level_sets.map(|levels| found(levels).unwrap_or(0.0));
        if self.by_shares && raw > shares {
            self.by_shares = false;
            return Phase::Comparing { previous: latest.to_vec() };
        }
        if raw.max(shares) > MAX_IMBALANCE * raw.min(shares) {
            self.warnings.push(UNEVEN_DISJUNCTS.into());
        }
        self.by_shares = shares >= raw;
        self.after_searches(0, &[level_sets[usize::from(self.by_shares)]])
    }

    fn after_searches(&mut self, round: usize, searches: &[&[f64]]) -> Phase {
        let found = searches.iter().find(|levels| levels.last() > Some(&0.0));
        let furthest = found.or(searches.iter().max_by_key(|levels| levels.len()));
        self.levels = LevelSet::from_values(furthest.copied().unwrap_or_default());
        match found {
            None if round + 1 == SEARCH_ROUNDS.len()
                || self.top_probability() < MIN_PROBABILITY =>
            {
                Phase::Starved
            }
            None => Phase::Searching { round: round + 1 },
            Some(_) if self.levels.top() == 0 => {
                self.warnings.extend(self.spec.importance.is_some().then(|| UNSPLIT.into()));
                Phase::Ready { success_rate: self.levels.probabilities[0] }
            }
            Some(_) if self.spec.levels == Levels::ExpectedSuccess => Phase::MeasuringProbabilities,
            Some(_) => self.with_probabilities(),
        }
    }

    /// Averages the measured probabilities with the level search's, which count as a few more
    /// roots. This keeps every probability above 0.
    fn after_measuring(&mut self, roots: &[&[f64]]) -> Phase {
        let search_weight = self.budget.probability_roots as f64 / 4.0;
        let (mut searched, mut below) = (1.0, 1.0);
        for (level, probability) in self.levels.probabilities.iter_mut().enumerate() {
            searched *= *probability;
            let total: f64 = roots.iter().filter_map(|reached| reached.get(level)).sum();
            let reached = (total + search_weight * searched) / (roots.len() as f64 + search_weight);
            (*probability, below) = (reached / below, reached);
        }
        self.with_probabilities()
    }

    fn with_probabilities(&self) -> Phase {
        match self.spec.method {
            SplittingMethod::Restart => Phase::CheckingRestart { round: 1 },
            _ => Phase::Ready { success_rate: 0.5 },
        }
    }

    /// Corrects the factors if they are far off. With the right factors, a root is expected to have
    /// as many hits as entries into level 1.
    fn after_restart_round(&mut self, round: u32, roots: &[&[f64]], oversplit: bool) -> Phase {
        let hits = || roots.iter().filter_map(|root| root.first()).filter(|&&hits| hits > 0.0);
        let count = roots.len().max(1) as f64;
        let balance = hits().sum::<f64>() / count * self.levels.factor(0);
        let ready = Phase::Ready { success_rate: hits().count().max(1) as f64 / count };
        let (excess, problem) = match balance {
            _ if oversplit || balance > MAX_IMBALANCE => {
                (balance.max(MAX_IMBALANCE), OVERSPLITTING)
            }
            0.0 => (MAX_IMBALANCE.recip(), STARVATION),
            _ => return ready,
        };
        if round == MAX_RESTART_ROUNDS {
            self.warnings.push(format!("{problem}; {ADVICE}"));
            return ready;
        }
        let each = excess.powf((self.levels.top() as f64).recip());
        self.levels.probabilities[1..].iter_mut().for_each(|probability| *probability *= each);
        Phase::CheckingRestart { round: round + 1 }
    }

    /// The level search's estimate of the probability of reaching the highest level.
    fn top_probability(&self) -> f64 {
        self.levels.probabilities.iter().take(self.levels.top()).product()
    }
}

const UNEVEN_DISJUNCTS: &str = "the goal is a disjunction (an `|`, or in an automaton also a choice \
    of edges) whose parts are at different distances, and two ways of measuring the distance gave \
    very different estimates. The way with the higher estimate is used; to be safe, estimate each \
    part of the disjunction separately";
const OVERSPLITTING: &str = "oversplitting: some root runs of the pilot made far too many \
    copies, even with smaller splitting factors";
const UNSPLIT: &str = "--importance has no effect: runs often give a value other than 0, so \
    no run is split. If a part of the value is rare, estimate that part separately";
const STARVATION: &str =
    "starvation: no root run of the pilot reached the goal, even with larger splitting factors";
const ADVICE: &str = "states of the same importance are not equally close to the goal, so \
    try --splitting fixed-effort, or a better --importance";
