//! Makes runs of a program. The engine takes steps until one may decide a property, and the runner
//! then examines that state.

use std::sync::atomic::{AtomicBool, Ordering};

use statmc_trace::{Answer, Outcome, Outcomes};

use super::Program;
use super::task::Task;
use super::verdict::{Sojourn, Verdict};
use crate::ir::network::ModelKind;
use crate::ir::random::Stream;
use crate::ir::reader::explain;
use crate::sim::engine::choice::{Chooser, Policy, Resolver};
use crate::sim::engine::error::Failure;
use crate::sim::engine::state::State;
use crate::sim::engine::{Engine, Limits, Stop};

/// The number of steps between two checks of the interrupt flag.
const CHUNK_STEPS: u64 = 1 << 14;

#[derive(Debug, Clone, PartialEq)]
enum Status {
    /// The query is not live, or is a long-run value.
    Inactive,
    Undecided,
    Decided {
        steps: u64,
        value: f64,
    },
    Failed {
        steps: u64,
        why: Box<Failure>,
    },
}

/// A run in progress. Copying one with `clone_from` costs little more than copying its variables.
#[derive(Debug)]
pub struct Run {
    state: State,
    statuses: Vec<Status>,
    /// The number of undecided queries.
    undecided: usize,
    /// The step count at which to search the reachable states again.
    next_search: u64,
    /// True if the run has reached a state whose only step is a self-loop.
    was_absorbed: bool,
}

impl Clone for Run {
    fn clone(&self) -> Self {
        Self { state: self.state.clone(), statuses: self.statuses.clone(), ..*self }
    }

    fn clone_from(&mut self, other: &Self) {
        self.state.clone_from(&other.state);
        self.statuses.clone_from(&other.statuses);
        (self.undecided, self.next_search) = (other.undecided, other.next_search);
        self.was_absorbed = other.was_absorbed;
    }
}

impl Run {
    /// Makes the run's later random draws come from this seed.
    pub fn reseed(&mut self, seed: u64) {
        self.state.stream.seed(seed);
    }

    pub fn steps(&self) -> u64 {
        self.state.steps
    }

    /// True if every live property has its answer.
    pub fn is_over(&self) -> bool {
        self.undecided == 0
    }

    #[inline]
    pub fn answer(&self, query: usize) -> Option<Answer<'_>> {
        let (steps, outcome) = match &self.statuses[query] {
            Status::Inactive | Status::Undecided => return None,
            Status::Decided { steps, value } => {
                (steps, Outcome::Accepted(std::slice::from_ref(value)))
            }
            Status::Failed { steps, why } => (steps, Outcome::Failed(&why.message, why.kind)),
        };
        Some(Answer { query, steps: *steps, outcome })
    }

    fn close(&mut self, query: usize, task: &Task, status: Status) {
        self.statuses[query] = status;
        self.state.cells[task.undecided] = 0;
        self.undecided -= 1;
    }
}

/// Makes runs of a [`Program`] on one thread.
#[derive(Clone)]
pub struct Runner {
    program: Program,
    engine: Engine,
    initial: Vec<u64>,
    /// True if the initial state decides some property. Otherwise runs skip examining it.
    decides_at_once: bool,
}

impl Runner {
    pub(super) fn new(program: Program, initial: Vec<u64>, policy: Policy) -> Self {
        let (engine, live) =
            (Engine::new(&program.0.executable, policy), vec![true; program.0.tasks.len()]);
        let mut runner = Self { engine, program, initial, decides_at_once: true };
        let run = runner.start(0, &live);
        runner.decides_at_once = (0..live.len()).any(|query| run.answer(query).is_some());
        runner
    }

    pub fn set_policy(&mut self, policy: Policy) {
        self.engine.policy = policy;
    }

    /// Adds a run for each seed, with an answer to each live property except the long-run ones. No
    /// answer depends on which other properties are live. If interrupted, drops the run in progress
    /// and gives false.
    pub fn run(
        &mut self,
        seeds: impl IntoIterator<Item = u64>,
        live: &[bool],
        max_steps: u64,
        interrupt: &AtomicBool,
        outcomes: &mut Outcomes,
    ) -> bool {
        let truncated = format!("it was still undecided at the limit of {max_steps} steps");
        let mut run = self.start(0, &[]);
        for seed in seeds {
            self.restart(&mut run, seed, live);
            while !run.is_over() && run.steps() < max_steps {
                if interrupt.load(Ordering::Relaxed) {
                    return false;
                }
                let until = max_steps.min(run.steps() + CHUNK_STEPS);
                self.advance(&mut run, until, Resolver::Default);
            }
            for (query, status) in run.statuses.iter().enumerate() {
                if let Some(answer) = run.answer(query) {
                    outcomes.push(answer);
                } else if *status == Status::Undecided {
                    let outcome = Outcome::Truncated(&truncated);
                    outcomes.push(Answer { query, steps: run.steps(), outcome });
                }
            }
            outcomes.end_run();
        }
        true
    }

    pub fn start(&mut self, seed: u64, live: &[bool]) -> Run {
        let state = State::new(Stream::new(self.engine.executable.generator));
        let mut run =
            Run { state, statuses: Vec::new(), undecided: 0, next_search: 0, was_absorbed: false };
        self.restart(&mut run, seed, live);
        run
    }

    /// Starts a new run, reusing the memory of an old one.
    #[inline]
    pub fn restart(&mut self, run: &mut Run, seed: u64, live: &[bool]) {
        run.state.start(&self.initial, seed);
        (run.undecided, run.was_absorbed) = (0, false);
        run.next_search = self.engine.executable.next_search(0);
        run.statuses.clear();
        for (query, task) in self.program.0.tasks.iter().enumerate() {
            let task = task.as_ref().filter(|_| live.get(query) == Some(&true));
            run.statuses.push(if task.is_some() { Status::Undecided } else { Status::Inactive });
            if let Some(task) = task {
                run.state.cells[task.undecided] = 1;
                run.undecided += 1;
            }
        }
        if self.decides_at_once {
            self.examine(run, 0.0, Task::examine);
        }
    }

    /// Continues until the run is over, has `max_steps` steps, or has an importance outside its
    /// band.
    pub fn proceed(&mut self, run: &mut Run, max_steps: u64) {
        while self.may_proceed(run, max_steps) {
            self.advance(run, max_steps.min(run.steps() + CHUNK_STEPS), Resolver::Default);
        }
    }

    /// As [`proceed`](Self::proceed), but interpreted, with the caller making each nondeterministic
    /// choice. A cycle is detected only if no choice could leave it.
    pub fn proceed_with(&mut self, run: &mut Run, max_steps: u64, choose: Chooser<'_>) {
        while self.may_proceed(run, max_steps) {
            self.advance(run, max_steps, Resolver::Chooser(choose));
        }
    }

    /// The reward so far, as in [`Choice::earned`](crate::Choice::earned).
    pub fn earned(&self, run: &Run) -> f64 {
        self.engine.executable.earned(&run.state)
    }

    fn may_proceed(&self, run: &Run, max_steps: u64) -> bool {
        let is_in_band = || {
            self.program.0.importance.as_ref().is_none_or(|importance| {
                let bound = |variable: usize| f64::from_bits(run.state.cells[variable]);
                (bound(importance.low)..bound(importance.high)).contains(&self.importance(run))
            })
        };
        !run.is_over() && run.steps() < max_steps && (!run.state.next_time.is_nan() || is_in_band())
    }

    /// The importance of the run's state, or NaN if it cannot be evaluated or the program has no
    /// importance function.
    pub fn importance(&self, run: &Run) -> f64 {
        let mut reader = self.engine.executable.reader(&run.state.cells);
        let importance = self.program.0.importance.as_ref();
        importance.and_then(|it| it.value.evaluate(&mut reader).ok()).unwrap_or(f64::NAN)
    }

    /// Makes the run pause at an importance below `low`, or at or above `high`.
    pub fn set_band(&self, run: &mut Run, low: f64, high: f64) {
        if let Some(importance) = &self.program.0.importance {
            run.state.cells[importance.low] = low.max(f64::MIN).to_bits();
            run.state.cells[importance.high] = high.min(f64::MAX).to_bits();
        }
    }

    #[inline]
    fn advance(&mut self, run: &mut Run, until: u64, resolver: Resolver<'_>) {
        // `max` skips the NaN of a time that is not yet drawn.
        let now = run.state.time.max(run.state.next_time);
        let mut horizon = f64::INFINITY;
        for (task, status) in self.program.0.tasks.iter().zip(&run.statuses) {
            if let (Some(task), Status::Undecided) = (task, status) {
                horizon = horizon.min(task.horizon(now));
                task.in_window.inspect(|&id| run.state.cells[id] = task.is_in_window(now).into());
            }
        }
        let has_chooser = matches!(resolver, Resolver::Chooser(_));
        let steps = until.min(run.next_search);
        let limits = Limits { steps, horizon, stop_if_absorbed: !run.was_absorbed };
        match self.engine.advance(&mut run.state, &limits, resolver) {
            Ok(Stop::Horizon) => self.examine(run, run.state.next_time, Task::examine),
            Ok(Stop::Deadlock) => self.examine(run, f64::INFINITY, Task::examine),
            Ok(stop) => {
                self.check_rewards(run);
                if stop == Stop::Absorbed {
                    run.was_absorbed = true;
                    self.examine(run, f64::INFINITY, Task::examine_absorbed);
                }
                self.examine(run, run.state.time, Task::examine);
                if run.state.steps >= run.next_search {
                    let policy = if has_chooser { Policy::Uniform } else { self.engine.policy };
                    self.search_reachable(run, policy);
                }
            }
            Err(why) => self.fail(run, &why, |_| true),
        }
    }

    /// Tries to decide each undecided task, given that the current state lasts until the time `to`.
    #[inline]
    fn examine(&mut self, run: &mut Run, to: f64, check: impl Fn(&Task, &Sojourn<'_>) -> Verdict) {
        let kind = self.engine.executable.plan.kind;
        if kind == ModelKind::Timed {
            // The next step reports any error in the derivatives.
            let _ = self.engine.refresh_slopes(&run.state);
        }
        let Engine { executable, scratch, .. } = &self.engine;
        for (query, task) in self.program.0.tasks.iter().enumerate() {
            let (Some(task), Status::Undecided) = (task, &run.statuses[query]) else { continue };
            let (reader, steps) = (executable.reader(&run.state.cells), run.state.steps);
            let sojourn =
                Sojourn { reader, slopes: &scratch.slopes, kind, from: run.state.time, to };
            match check(task, &sojourn) {
                Ok(None) => {}
                Ok(Some(value)) => run.close(query, task, Status::Decided { steps, value }),
                Err(error) => {
                    let what = format!("in the property, {}", explain(error));
                    let why = Box::new(executable.locate(&what, &run.state).into());
                    run.close(query, task, Status::Failed { steps, why });
                }
            }
        }
    }

    /// Fails the tasks whose accumulated reward has become invalid.
    #[inline]
    fn check_rewards(&self, run: &mut Run) {
        for accumulator in &self.engine.executable.plan.accumulators {
            if f64::from_bits(run.state.cells[accumulator.variable]).is_nan() {
                let what = match accumulator.non_negative {
                    true => "a bounded reward was negative or not a finite number",
                    false => "a reward was not a finite number",
                };
                let why = self.engine.executable.locate(what, &run.state).into();
                self.fail(run, &why, |task| task.accumulators.contains(&accumulator.variable));
                run.state.cells[accumulator.variable] = 0;
            }
        }
    }

    #[cold]
    fn fail(&self, run: &mut Run, why: &Failure, is_affected: impl Fn(&Task) -> bool) {
        for (query, task) in self.program.0.tasks.iter().enumerate() {
            if let (Some(task), Status::Undecided) = (task, &run.statuses[query])
                && is_affected(task)
            {
                let why = Box::new(why.clone());
                run.close(query, task, Status::Failed { steps: run.state.steps, why });
            }
        }
    }

    /// Tries to decide tasks from the set of states that the run can still reach.
    #[cold]
    fn search_reachable(&mut self, run: &mut Run, policy: Policy) {
        let engine = &mut self.engine;
        run.next_search = engine.executable.next_search(run.state.steps);
        let mut reachable = None;
        for (query, task) in self.program.0.tasks.iter().enumerate() {
            if let (Some(task), Status::Undecided) = (task, &run.statuses[query])
                && task.needs_search
                && let Some(reachable) =
                    reachable.get_or_insert_with(|| engine.reachable_set(&run.state, policy))
                && let Some(value) =
                    task.examine_reachable(reachable, engine.executable.reader(&run.state.cells))
            {
                run.close(query, task, Status::Decided { steps: run.state.steps, value });
            }
        }
    }
}
