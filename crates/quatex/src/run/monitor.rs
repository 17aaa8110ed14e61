//! Evaluates all clauses together along one run.
//!
//! Whether a state is the last is only known from what follows it, and by then the simulator may
//! have moved on and cannot be asked about that state. So a clause that reads `completed` or
//! `deadlock` is evaluated as if the run continues. Its outcome is provisional until the next row
//! confirms that. If the run ends instead, the clause is rolled back and evaluated again.

mod cells;

use std::sync::Arc;

use statmc_trace::{DisjunctDistances, End, Event, Goal, Monitor, Probe, Recorder};

use super::binding::BoundClauses;
use super::continuation::{Answer, Continuation, Evaluator};
use super::fast_path::Cells;
use super::state::{Future, FutureRows, Progress, Replies, State};
use super::wait_queues::WaitQueues;
use super::{closed_run, distance};

#[derive(Clone)]
pub struct ClauseMonitor {
    bound: Arc<BoundClauses>,
    cells: Arc<Cells>,
    /// The values of the last row.
    columns: Vec<f64>,
    progress: Progress,
    replies: Replies,
    open: OpenClauses,
}

/// The state of evaluation of all clauses. Every undecided query is in exactly one of `due`,
/// `need_step`, `provisional` and `wait_queues`.
#[derive(Clone)]
struct OpenClauses {
    evaluator: Evaluator,
    /// Indexed by query.
    continuations: Vec<Continuation>,
    /// The queries that are still to be evaluated in this state.
    due: Vec<usize>,
    /// The queries that were evaluated in this state, and need the next one.
    need_step: Vec<usize>,
    /// The queries whose outcomes hold only if the run continues.
    provisional: Vec<(usize, Answer)>,
    wait_queues: WaitQueues,
    /// Indexed by query: the last step at which it assumed that the run continues, and its
    /// continuation from before that step.
    rollbacks: Vec<(Option<u64>, Continuation)>,
}

impl ClauseMonitor {
    pub fn new(bound: BoundClauses) -> Self {
        let open = OpenClauses {
            evaluator: Evaluator::default(),
            continuations: vec![Continuation::default(); bound.clauses.len()],
            due: Vec::new(),
            need_step: Vec::new(),
            provisional: Vec::new(),
            wait_queues: WaitQueues::new(&bound),
            rollbacks: vec![Default::default(); bound.clauses.len()],
        };
        let progress = Progress { steps: 0, time: 0.0, future: Future::Unknown };
        let replies = Replies::new(&bound);
        let cells = Arc::new(Cells::new(&bound));
        Self { bound: Arc::new(bound), cells, columns: Vec::new(), progress, replies, open }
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
        self.progress = Progress { steps, time: event.stated_time, future: Future::Unknown };
        self.replies.next_state();
        let mut state =
            State::new(&self.bound, &self.columns, self.progress, &mut self.replies, probe);
        self.open.wait_queues.wake(&mut state, &mut self.open.due);
        self.open.evaluate_due(&mut state, recorder);
    }
}

impl OpenClauses {
    #[inline]
    fn evaluate_due(&mut self, state: &mut State<'_>, recorder: &mut Recorder) {
        for query in self.due.drain(..) {
            let continuation = &mut self.continuations[query];
            self.evaluator.mark(continuation);
            state.read_future = false;
            let answer = self.evaluator.advance(continuation, state);
            let assumed_more_rows = state.read_future && state.progress.future == Future::Unknown;
            if assumed_more_rows {
                let (before, (step, saved)) = (self.evaluator.marked(), &mut self.rollbacks[query]);
                *step = Some(state.progress.steps);
                saved.set(before.routine, &before.arguments);
            }
            match answer {
                None => self.need_step.push(query),
                Some(answer) if assumed_more_rows => self.provisional.push((query, answer)),
                Some(answer) => answer.record(query, recorder),
            }
        }
    }

    /// Makes due again every query that may have wrongly assumed, at step `last`, that the run
    /// continues.
    fn roll_back(&mut self, last: u64) {
        self.due.extend(self.provisional.drain(..).map(|(query, _)| query));
        self.due
            .extend(self.need_step.extract_if(.., |query| self.rollbacks[*query].0 == Some(last)));
        for &query in &self.due {
            std::mem::swap(&mut self.continuations[query], &mut self.rollbacks[query].1);
        }
        // Waiting does not change a continuation, so a queued one needs no rollback.
        self.wait_queues.wake_all(&mut self.due);
    }
}

impl Monitor for ClauseMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let open = &mut self.open;
        open.wait_queues.wake_all(&mut open.due);
        open.due.clear();
        open.need_step.clear();
        open.provisional.clear();
        for (query, clause) in self.bound.clauses.iter().enumerate() {
            if recorder.is_open(query) {
                open.continuations[query].set(clause.routine, &clause.arguments);
                open.rollbacks[query].0 = None;
                open.due.push(query);
            }
        }
        self.replies.next_run();
        self.enter(0, event, probe, recorder);
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let open = &mut self.open;
        open.provisional.drain(..).for_each(|(query, answer)| answer.record(query, recorder));
        for query in open.need_step.drain(..) {
            if !open.wait_queues.enqueue(&self.bound, query, &open.continuations[query]) {
                open.due.push(query);
            }
        }
        self.enter(self.progress.steps + 1, event, probe, recorder);
    }

    fn end(&mut self, end: End, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let open = &mut self.open;
        self.progress.future = match end {
            End::Closed => Future::Closed,
            End::Cut(_) => Future::Cut,
            End::Trapped => {
                open.provisional
                    .drain(..)
                    .for_each(|(query, answer)| answer.record(query, recorder));
                let why = "the run is trapped in a cycle, but QuaTEx needs to see every step";
                return (0..open.continuations.len()).for_each(|query| recorder.fail(query, why));
            }
        };
        let mut state =
            State::new(&self.bound, &self.columns, self.progress, &mut self.replies, probe);
        open.roll_back(self.progress.steps);
        open.evaluate_due(&mut state, recorder);
        if end == End::Closed {
            for query in open.need_step.drain(..) {
                let continuation = &mut open.continuations[query];
                closed_run::finish(&mut open.evaluator, continuation, &mut state)
                    .record(query, recorder);
            }
        }
    }

    fn save_cells(&mut self, cells: &mut [f64], recorder: &Recorder) -> bool {
        self.save(cells, recorder)
    }

    fn load_cells(&mut self, cells: &[f64], time: f64, recorder: &Recorder) {
        self.load(cells, time, recorder);
    }

    fn rows_until_probe(&self) -> u64 {
        let (bound, open) = (&*self.bound, &self.open);
        let next = (self.progress.steps + 1) as f64;
        let mut scope = FutureRows(bound, &self.replies);
        let wait = |routine: usize| bound.code.routines[routine].wait.as_ref();
        let need_step = open.need_step.iter().map(|&query| {
            let Continuation { routine, arguments } = &open.continuations[query];
            (*routine, wait(*routine).and_then(|wait| wait.key(arguments)))
        });
        let queued =
            open.wait_queues.representative_keys(next).map(|(routine, key)| (routine, Some(key)));
        let mut first = f64::INFINITY;
        for (routine, key) in
            need_step.chain(queued).filter(|&(routine, _)| bound.may_probe[routine])
        {
            let waiting = wait(routine).zip(key);
            first =
                first.min(waiting.map_or(next, |(wait, key)| wait.wakes_at(key, next, &mut scope)));
            if first == next {
                break;
            }
        }
        if first == f64::INFINITY && !open.provisional.is_empty() {
            // The next row confirms the provisional outcomes, and may be the last that is needed.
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
        disjuncts: &mut DisjunctDistances,
    ) -> Option<f64> {
        let mut state =
            State::new(&self.bound, &self.columns, self.progress, &mut self.replies, probe);
        Some(distance::of(&self.open.continuations[goal.query], &mut state, disjuncts))
    }
}
