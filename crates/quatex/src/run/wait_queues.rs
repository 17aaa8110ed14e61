//! Keeps the waiting continuations in a queue for each routine, sorted by key, so that a step need
//! not evaluate each of them. See `code::wait` for keys and clocks.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::binding::BoundClauses;
use super::continuation::Continuation;
use super::state::{Frame, FutureRows, State};
use crate::code::{RoutineId, Undecided, Wait};

/// Pairs of a key and its query, in ascending order of key.
type Queue = VecDeque<(f64, usize)>;

#[derive(Debug, Clone)]
pub struct WaitQueues {
    /// Indexed by routine.
    queues: Vec<Queue>,
    /// Indexed by routine: a step before which none of its continuations wakes. `None` if no such
    /// step could be predicted, in which case no prediction is tried until the queue changes.
    wake_steps: Vec<Option<u64>>,
    /// The routines whose queues are not empty.
    non_empty: Vec<RoutineId>,
}

impl WaitQueues {
    pub fn new(bound: &BoundClauses) -> Self {
        let routines = bound.code.routines.len();
        Self {
            queues: vec![Queue::new(); routines],
            wake_steps: vec![None; routines],
            non_empty: Vec::new(),
        }
    }

    /// Queues the query if its continuation is in a routine that waits. Returns true if it did.
    #[inline]
    pub fn enqueue(
        &mut self,
        bound: &BoundClauses,
        query: usize,
        continuation: &Continuation,
    ) -> bool {
        let wait = bound.code.routines[continuation.routine].wait.as_ref();
        let Some(key) = wait.and_then(|wait| wait.key(&continuation.arguments)) else {
            return false;
        };
        let queue = &mut self.queues[continuation.routine];
        self.wake_steps[continuation.routine] = Some(0);
        match queue.back() {
            Some(&(last, _)) if key < last => {
                queue.insert(queue.partition_point(|&(other, _)| other <= key), (key, query));
            }
            last => {
                self.non_empty.extend(last.is_none().then_some(continuation.routine));
                queue.push_back((key, query));
            }
        }
        true
    }

    /// Moves every queued query to `awake`.
    pub fn wake_all(&mut self, awake: &mut Vec<usize>) {
        for routine in self.non_empty.drain(..) {
            awake.extend(self.queues[routine].drain(..).map(|(_, query)| query));
        }
    }

    /// Moves the queries that might stop waiting in this state to `awake`.
    #[inline]
    pub fn wake(&mut self, state: &mut State<'_>, awake: &mut Vec<usize>) {
        let (bound, steps) = (state.bound, state.progress.steps);
        let mut frame = Frame { state, arguments: &[] };
        self.non_empty.retain(|&routine| {
            let wake_step = &mut self.wake_steps[routine];
            if matches!(*wake_step, Some(step) if steps < step) {
                return true;
            }
            let queue = &mut self.queues[routine];
            let Some(wait) = &bound.code.routines[routine].wait else { return true };
            let before = queue.len();
            wake_queue(wait, queue, &mut frame, awake);
            if wake_step.is_some() || queue.len() < before {
                let next = (steps + 1) as f64;
                let mut scope = FutureRows(bound, frame.state.replies);
                let steps_by_key = representative_keys(queue, next)
                    .map(|key| wait.wakes_at(key, next, &mut scope));
                let first = steps_by_key.fold(f64::INFINITY, f64::min);
                *wake_step = (first > next).then_some(first as u64);
            }
            !queue.is_empty()
        });
    }

    /// Each routine in which continuations wait, with the lowest of their keys.
    pub fn lowest_keys(&self) -> impl Iterator<Item = (RoutineId, f64)> {
        self.non_empty.iter().map(|&routine| (routine, self.queues[routine][0].0))
    }

    /// Pairs of a routine and a key. From step `from` on, none of a routine's continuations wakes
    /// before the first of those with these keys does.
    pub fn representative_keys(&self, from: f64) -> impl Iterator<Item = (RoutineId, f64)> {
        self.non_empty.iter().flat_map(move |&routine| {
            representative_keys(&self.queues[routine], from).map(move |key| (routine, key))
        })
    }
}

/// The lowest key, the first that is at least `from`, and the first that is above `from`.
fn representative_keys(queue: &Queue, from: f64) -> impl Iterator<Item = f64> {
    let at = queue.partition_point(|&(key, _)| key < from);
    let after = queue.partition_point(|&(key, _)| key <= from);
    [0, at, after].into_iter().filter_map(|index| Some(queue.get(index)?.0))
}

#[inline]
fn wake_queue(wait: &Wait, queue: &mut Queue, frame: &mut Frame<'_, '_>, awake: &mut Vec<usize>) {
    let clock = match wait.holds(None, frame) {
        Ok(true) => return,
        Err(Undecided::NeedsClock) => wait.clock().and_then(|clock| clock.evaluate(frame).ok()),
        Ok(false) | Err(Undecided::Wake) => None,
    };
    let Some(clock) = clock.filter(|clock| !clock.is_nan()) else {
        return awake.extend(queue.drain(..).map(|(_, query)| query));
    };
    // Fast path: the clock is usually still below every key.
    let (at, after) = match queue.front() {
        Some(&(first, _)) if clock < first => (0, 0),
        _ => (
            queue.partition_point(|&(key, _)| key < clock),
            queue.partition_point(|&(key, _)| key <= clock),
        ),
    };
    let sides = [
        (Ordering::Less, after..queue.len()),
        (Ordering::Equal, at..after),
        (Ordering::Greater, 0..at),
    ];
    for (order, side) in sides {
        if !side.is_empty() && !matches!(wait.holds(Some(order), frame), Ok(true)) {
            awake.extend(queue.drain(side).map(|(_, query)| query));
        }
    }
}
