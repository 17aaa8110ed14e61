//! Runs all clauses over the same run.
//!
//! Whether a state is the last is only known from what follows it, and by then a simulator that
//! went on can no longer be asked about it. So a clause that wants to know is told that the run
//! goes on. Its answer is held back until the next row bears that out, and if the end comes instead
//! it has its turn again.

use std::sync::Arc;

use statmc_trace::{DisjunctDistances, End, Event, Goal, Monitor, Probe, Recorder};

use super::binding::Bound;
use super::sleepers::Sleepers;
use super::state::{Future, Moment, Replies, State, Unseen};
use super::thread::{Machine, Thread, Verdict};
use super::{distance, frozen};

#[derive(Clone)]
pub struct ClauseMonitor {
    bound: Arc<Bound>,
    /// The last row.
    columns: Vec<f64>,
    moment: Moment,
    replies: Replies,
    pool: Pool,
}

/// Every open query is in one of `due`, `stepping`, `held` and `sleepers`.
#[derive(Clone)]
struct Pool {
    machine: Machine,
    /// By query.
    threads: Vec<Thread>,
    /// Yet to have their turn in this state.
    due: Vec<usize>,
    /// They have had their turn, and need the next state.
    stepping: Vec<usize>,
    held: Vec<(usize, Verdict)>,
    sleepers: Sleepers,
    /// By query: the last step at which it took the run to go on, and where it stood before that.
    guesses: Vec<(Option<u64>, Thread)>,
}

impl ClauseMonitor {
    pub fn new(bound: Bound) -> Self {
        let pool = Pool {
            machine: Machine::default(),
            threads: vec![Thread::default(); bound.clauses.len()],
            due: Vec::new(),
            stepping: Vec::new(),
            held: Vec::new(),
            sleepers: Sleepers::new(&bound),
            guesses: vec![Default::default(); bound.clauses.len()],
        };
        let moment = Moment { steps: 0, time: 0.0, future: Future::Unseen };
        let replies = Replies::new(&bound);
        Self { bound: Arc::new(bound), columns: Vec::new(), moment, replies, pool }
    }

    #[inline]
    fn enter(
        &mut self,
        steps: u64,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        recorder: &mut Recorder,
    ) {
        self.columns.clear();
        self.columns.extend_from_slice(event.values);
        self.moment = Moment { steps, time: event.time, future: Future::Unseen };
        self.replies.next_state();
        let mut state =
            State::new(&self.bound, &self.columns, self.moment, &mut self.replies, probe);
        self.pool.sleepers.wake(&mut state, &mut self.pool.due);
        self.pool.take_turns(&mut state, recorder);
    }
}

impl Pool {
    #[inline]
    fn take_turns(&mut self, state: &mut State<'_>, recorder: &mut Recorder) {
        for query in self.due.drain(..) {
            let thread = &mut self.threads[query];
            self.machine.mark(thread);
            state.read_future = false;
            let verdict = self.machine.advance(thread, state);
            let guessed = state.read_future && state.moment.future == Future::Unseen;
            if guessed {
                let (before, (step, kept)) = (self.machine.marked(), &mut self.guesses[query]);
                *step = Some(state.moment.steps);
                kept.set(before.routine, &before.arguments);
            }
            match verdict {
                None => self.stepping.push(query),
                Some(verdict) if guessed => self.held.push((query, verdict)),
                Some(verdict) => verdict.record(query, recorder),
            }
        }
    }

    /// Makes due again all whose turn at the last step may have rested on a wrong guess.
    fn take_back(&mut self, last: u64) {
        self.due.extend(self.held.drain(..).map(|(query, _)| query));
        self.due.extend(self.stepping.extract_if(.., |query| self.guesses[*query].0 == Some(last)));
        for &query in &self.due {
            std::mem::swap(&mut self.threads[query], &mut self.guesses[query].1);
        }
        // A sleeper's turn changed nothing, so it can simply be repeated.
        self.sleepers.wake_all(&mut self.due);
    }
}

impl Monitor for ClauseMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let pool = &mut self.pool;
        pool.sleepers.wake_all(&mut pool.due);
        pool.due.clear();
        pool.stepping.clear();
        pool.held.clear();
        for (query, clause) in self.bound.clauses.iter().enumerate() {
            if recorder.is_open(query) {
                pool.threads[query].set(clause.routine, &clause.arguments);
                pool.guesses[query].0 = None;
                pool.due.push(query);
            }
        }
        self.replies.next_run();
        self.enter(0, event, probe, recorder);
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let pool = &mut self.pool;
        pool.held.drain(..).for_each(|(query, verdict)| verdict.record(query, recorder));
        for query in pool.stepping.drain(..) {
            if !pool.sleepers.admit(&self.bound, query, &pool.threads[query]) {
                pool.due.push(query);
            }
        }
        self.enter(self.moment.steps + 1, event, probe, recorder);
    }

    /// Only a step moves a clause on.
    fn wait(&mut self, _time: f64, _probe: &mut dyn Probe, _recorder: &mut Recorder) {}

    fn end(&mut self, end: End, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let pool = &mut self.pool;
        self.moment.future = match end {
            End::Closed => Future::Closed,
            End::Cut(_) => Future::Cut,
            End::Trapped => {
                pool.held.drain(..).for_each(|(query, verdict)| verdict.record(query, recorder));
                let why = "the run is trapped in a cycle, whose steps QuaTEx needs one by one";
                return (0..pool.threads.len()).for_each(|query| recorder.fail(query, why));
            }
        };
        let mut state =
            State::new(&self.bound, &self.columns, self.moment, &mut self.replies, probe);
        pool.take_back(self.moment.steps);
        pool.take_turns(&mut state, recorder);
        if end == End::Closed {
            for query in pool.stepping.drain(..) {
                let thread = &mut pool.threads[query];
                frozen::finish(&mut pool.machine, thread, &mut state).record(query, recorder);
            }
        }
    }

    fn rows_until_probe(&self) -> u64 {
        let (bound, pool) = (&*self.bound, &self.pool);
        let next = (self.moment.steps + 1) as f64;
        let mut unseen = Unseen(bound, &self.replies);
        let wait = |routine: usize| bound.code.routines[routine].wait.as_ref();
        let stepping = pool.stepping.iter().map(|&query| {
            let Thread { routine, arguments } = &pool.threads[query];
            (*routine, wait(*routine).and_then(|wait| wait.key(arguments)))
        });
        let sleeping = pool.sleepers.samples(next).map(|(routine, key)| (routine, Some(key)));
        let mut first = f64::INFINITY;
        for (routine, key) in stepping.chain(sleeping).filter(|&(routine, _)| bound.asks[routine]) {
            let waiting = wait(routine).zip(key);
            first = first
                .min(waiting.map_or(next, |(wait, key)| wait.wakes_at(key, next, &mut unseen)));
            if first == next {
                break;
            }
        }
        if first == f64::INFINITY && !pool.held.is_empty() {
            // The next row may well be the last that is needed.
            return 1;
        }
        // The cast saturates.
        (first - next + 1.0) as u64
    }

    fn distance(
        &mut self,
        goal: Goal,
        _event: &Event<'_>,
        probe: &mut dyn Probe,
        routes: &mut DisjunctDistances,
    ) -> Option<f64> {
        let mut state =
            State::new(&self.bound, &self.columns, self.moment, &mut self.replies, probe);
        Some(distance::of(&self.pool.threads[goal.query], &mut state, routes))
    }

    fn fork(&self) -> Box<dyn Monitor> {
        Box::new(self.clone())
    }
}
