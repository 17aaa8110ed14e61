//! Holds what a run of a net knows besides its variables: the rates and weights of its transitions,
//! and the delays that are running.

use crate::sim::plan::net::{EARLIEST, Net};

/// The phases of a timer. They are numbers, so that compiled code reads them like the rates.
pub mod phase {
    pub const IDLE: f64 = 0.0;
    pub const RUNNING: f64 = 1.0;
    /// The delay has ended, and its transition competes with the others of that instant.
    pub const DUE: f64 = 2.0;
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Status {
    /// The agenda says nothing about the run's state.
    #[default]
    Unbuilt,
    Ready,
    /// This transition cannot be evaluated. That fails the next step, not the one that led here,
    /// which may still decide a query.
    Failed(usize),
}

/// The agenda of any other kind of model stays empty.
#[derive(Debug, Default)]
pub struct Agenda {
    pub status: Status,
    /// The sum trees and the timers' phases, as [`Net`] lays them out.
    pub numbers: Vec<f64>,
    /// The running timers with their ends, as a binary heap with the earliest first.
    heap: Vec<(f64, usize)>,
    /// By timer: its place in the heap, if it is running.
    places: Vec<usize>,
    /// By timer: the whole length of its last delay.
    pub lengths: Vec<f64>,
    /// By timer: the time at which a running delay would have begun had it never been suspended, or the age
    /// of a suspended one. The age does not follow from the length, in which rounding loses it if that is vast.
    starts: Vec<f64>,
    /// By timer: what is left of a suspended delay.
    pub suspended: Vec<Option<f64>>,
    /// The time of the last firing that was due, and the number of such firings at that time.
    pub burst: (f64, u32),
    /// The next transition, if compiled code has chosen it and then left it to the interpreter.
    pub chosen: Option<usize>,
}

impl Agenda {
    /// Must follow any change to a run's variables that is not a step. It drops the running delays.
    #[inline]
    pub fn invalidate(&mut self) {
        self.status = Status::Unbuilt;
    }

    /// Makes this the agenda of a state in which no transition is enabled.
    pub fn clear(&mut self, net: &Net) {
        self.numbers.clear();
        self.numbers.resize(net.numbers, 0.0);
        self.numbers[EARLIEST] = f64::INFINITY;
        self.heap.clear();
        self.places.resize(net.timers.len(), 0);
        self.lengths.resize(net.timers.len(), 0.0);
        self.starts.resize(net.timers.len(), 0.0);
        self.suspended.clear();
        self.suspended.resize(net.timers.len(), None);
        (self.burst, self.chosen) = ((0.0, 0), None);
    }

    /// The running timers with their ends. The first ends first, and the next to end is second or
    /// third.
    #[inline]
    pub fn running(&self) -> &[(f64, usize)] {
        &self.heap
    }

    /// The time for which a timer's delay has run, if it is running or suspended, and does not end now.
    /// `phase` is the place of the timer's phase.
    pub fn age(&self, phase: usize, timer: usize, now: f64) -> Option<f64> {
        (self.status == Status::Ready).then_some(())?;
        let (left, age) = match self.numbers[phase] == phase::RUNNING {
            true => (self.heap[self.places[timer]].0 - now, now - self.starts[timer]),
            false => (self.suspended[timer]?, self.starts[timer]),
        };
        (left > 0.0).then_some(age)
    }

    /// Notes that a new delay lasts from `now` to `end`.
    #[inline]
    pub fn note_delay(&mut self, timer: usize, now: f64, end: f64) {
        (self.starts[timer], self.lengths[timer]) = (now, end - now);
    }

    /// Keeps a delay that has just been stopped, with this much of it left.
    #[inline]
    pub fn suspend(&mut self, timer: usize, now: f64, left: f64) {
        (self.starts[timer], self.suspended[timer]) = (now - self.starts[timer], Some(left));
    }

    /// Takes up a suspended delay, if there is one, and gives its end.
    #[inline]
    pub fn resume(&mut self, timer: usize, now: f64) -> Option<f64> {
        let left = self.suspended[timer].take()?;
        self.starts[timer] = now - self.starts[timer];
        Some(now + left)
    }

    /// Gives another length to a delay that has an [`age`](Self::age).
    pub fn change_length(&mut self, timer: usize, length: f64) {
        self.lengths[timer] = length;
        let start = self.starts[timer];
        match &mut self.suspended[timer] {
            Some(left) => *left = length - start,
            None => {
                self.stop(timer);
                self.start(timer, start + length);
            }
        }
    }

    /// Lets a running delay, which began at `start`, end at another time.
    pub fn move_end(&mut self, timer: usize, start: f64, end: f64) {
        self.lengths[timer] = end - start;
        self.stop(timer);
        self.start(timer, end);
    }

    #[inline]
    pub fn start(&mut self, timer: usize, end: f64) {
        self.heap.push((end, timer));
        self.settle(self.heap.len() - 1, (end, timer));
    }

    /// Stops a running timer, and gives the time at which it would have ended.
    #[inline]
    pub fn stop(&mut self, timer: usize) -> f64 {
        let place = self.places[timer];
        let (end, _) = self.heap[place];
        let last = self.heap.pop().expect("the timer is running");
        if place < self.heap.len() {
            self.settle(place, last);
        } else if place == 0 {
            self.numbers[EARLIEST] = f64::INFINITY;
        }
        end
    }

    /// Puts an entry in the heap, in place of the one at `place`.
    #[inline(always)]
    fn settle(&mut self, mut place: usize, entry: (f64, usize)) {
        let (heap, places) = (&mut self.heap[..], &mut self.places[..]);
        let mut fill = |heap: &mut [(f64, usize)], place: usize, entry: (f64, usize)| {
            (heap[place], places[entry.1]) = (entry, place);
        };
        while place > 0 && entry.0 < heap[(place - 1) / 2].0 {
            fill(heap, place, heap[(place - 1) / 2]);
            place = (place - 1) / 2;
        }
        while 2 * place + 1 < heap.len() {
            let (left, right) = (2 * place + 1, (2 * place + 2).min(heap.len() - 1));
            let child = left + usize::from(heap[right].0 < heap[left].0);
            if entry.0 <= heap[child].0 {
                break;
            }
            fill(heap, place, heap[child]);
            place = child;
        }
        fill(heap, place, entry);
        self.numbers[EARLIEST] = heap[0].0;
    }
}

impl Clone for Agenda {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    #[inline]
    fn clone_from(&mut self, other: &Self) {
        self.status = other.status;
        if other.status != Status::Unbuilt {
            self.numbers.clone_from(&other.numbers);
            self.heap.clone_from(&other.heap);
            self.places.clone_from(&other.places);
            self.lengths.clone_from(&other.lengths);
            self.starts.clone_from(&other.starts);
            self.suspended.clone_from(&other.suspended);
            (self.burst, self.chosen) = (other.burst, other.chosen);
        }
    }
}
