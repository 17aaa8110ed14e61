//! The threads that wait, by routine and in the order of their keys.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::binding::Bound;
use super::state::{Frame, State, Unseen};
use super::thread::Thread;
use crate::code::{RoutineId, Unsure, Wait};

/// Keys and their queries, ascending.
type Queue = VecDeque<(f64, usize)>;

#[derive(Debug, Clone)]
pub struct Sleepers {
    /// By routine.
    queues: Vec<Queue>,
    /// By routine: a step before which none of its threads wakes. Where that could not be foreseen,
    /// it is not tried again until the queue changes.
    alarms: Vec<Option<u64>>,
    /// The routines whose queues are not empty.
    occupied: Vec<RoutineId>,
}

impl Sleepers {
    pub fn new(bound: &Bound) -> Self {
        let routines = bound.code.routines.len();
        Self {
            queues: vec![Queue::new(); routines],
            alarms: vec![None; routines],
            occupied: Vec::new(),
        }
    }

    /// Takes the thread in, if it is one that waits.
    #[inline]
    pub fn admit(&mut self, bound: &Bound, query: usize, thread: &Thread) -> bool {
        let wait = bound.code.routines[thread.routine].wait.as_ref();
        let Some(key) = wait.and_then(|wait| wait.key(&thread.arguments)) else { return false };
        let queue = &mut self.queues[thread.routine];
        self.alarms[thread.routine] = Some(0);
        match queue.back() {
            Some(&(last, _)) if key < last => {
                queue.insert(queue.partition_point(|&(other, _)| other <= key), (key, query));
            }
            last => {
                self.occupied.extend(last.is_none().then_some(thread.routine));
                queue.push_back((key, query));
            }
        }
        true
    }

    /// Hands over every thread.
    pub fn wake_all(&mut self, awake: &mut Vec<usize>) {
        for routine in self.occupied.drain(..) {
            awake.extend(self.queues[routine].drain(..).map(|(_, query)| query));
        }
    }

    /// Hands over the threads that may not go on waiting in this state.
    #[inline]
    pub fn wake(&mut self, state: &mut State<'_>, awake: &mut Vec<usize>) {
        let (bound, steps) = (state.bound, state.moment.steps);
        let mut frame = Frame { state, arguments: &[] };
        self.occupied.retain(|&routine| {
            let alarm = &mut self.alarms[routine];
            if matches!(*alarm, Some(step) if steps < step) {
                return true;
            }
            let queue = &mut self.queues[routine];
            let Some(wait) = &bound.code.routines[routine].wait else { return true };
            let before = queue.len();
            wake_queue(wait, queue, &mut frame, awake);
            if alarm.is_some() || queue.len() < before {
                let next = (steps + 1) as f64;
                let mut unseen = Unseen(bound, frame.state.replies);
                let wakings = samples(queue, next).map(|key| wait.wakes_at(key, next, &mut unseen));
                let first = wakings.fold(f64::INFINITY, f64::min);
                *alarm = (first > next).then_some(first as u64);
            }
            !queue.is_empty()
        });
    }

    /// Each routine with the keys that stand for all its threads from step `from` on.
    pub fn samples(&self, from: f64) -> impl Iterator<Item = (RoutineId, f64)> {
        self.occupied.iter().flat_map(move |&routine| {
            samples(&self.queues[routine], from).map(move |key| (routine, key))
        })
    }
}

/// The lowest key, and the first at and after `from`.
fn samples(queue: &Queue, from: f64) -> impl Iterator<Item = f64> {
    let at = queue.partition_point(|&(key, _)| key < from);
    let after = queue.partition_point(|&(key, _)| key <= from);
    [0, at, after].into_iter().filter_map(|index| Some(queue.get(index)?.0))
}

#[inline]
fn wake_queue(wait: &Wait, queue: &mut Queue, frame: &mut Frame<'_, '_>, awake: &mut Vec<usize>) {
    let clock = match wait.stays(None, frame) {
        Ok(true) => return,
        Err(Unsure::NeedsClock) => wait.clock().and_then(|clock| clock.evaluate(frame).ok()),
        Ok(false) | Err(Unsure::Wake) => None,
    };
    let Some(clock) = clock.filter(|clock| !clock.is_nan()) else {
        return awake.extend(queue.drain(..).map(|(_, query)| query));
    };
    // Most often the clock is still short of every key.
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
        if !side.is_empty() && !matches!(wait.stays(Some(order), frame), Ok(true)) {
            awake.extend(queue.drain(side).map(|(_, query)| query));
        }
    }
}
