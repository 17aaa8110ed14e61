//! The threads that make runs, here or on other machines, and the orders that each has under way.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use statmc_expr::Result;
use tokio::sync::mpsc::UnboundedSender;

use super::queue::JobQueue;
use crate::batch::BatchRequest;

/// An order is late after so many times what it should take, and never before `MIN_LATE_TIME`.
const LATE_FACTOR: f64 = 4.0;
const MIN_LATE_TIME: Duration = Duration::from_secs(1);
/// The seconds that a run is taken to need until any has ended, which a lone one may never do.
const GUESSED_SECONDS_PER_RUN: f64 = 1.0;
/// A run that is late on so many machines is simply a long one.
const MAX_COPIES: u8 = 2;
const MAX_BACKOFF: Duration = Duration::from_secs(600);

/// Another process, with threads of its own. Each answers its orders one by one.
pub trait Node: Send + Sync {
    fn request(&self, thread: usize, ticket: u64, request: &BatchRequest) -> Result<()>;

    /// The order is still answered, with the runs that are made by then.
    fn withdraw(&self, ticket: u64);
}

pub enum Inbox {
    Local(UnboundedSender<BatchRequest>),
    Remote { node: Arc<dyn Node>, thread: usize },
}

#[derive(Clone)]
pub struct Assignment {
    pub queue: usize,
    pub request: BatchRequest,
    /// A copy has taken over the duty to get its runs made.
    pub has_copy: bool,
    is_withdrawn: bool,
    /// How many copies came before it.
    generation: u8,
    ticket: u64,
}

impl Assignment {
    pub fn new(queue: usize, request: BatchRequest) -> Self {
        Self { queue, request, has_copy: false, is_withdrawn: false, generation: 0, ticket: 0 }
    }

    /// If not, its lane is finished or belongs to an earlier set of jobs.
    pub fn is_wanted(&self) -> bool {
        !self.request.cancel.load(Ordering::Relaxed)
    }
}

pub struct WorkerSlot {
    id: usize,
    /// The seats of one process share it.
    machine: usize,
    inbox: Inbox,
    pub in_flight: VecDeque<Assignment>,
    /// When it began the first of those.
    since: Instant,
    /// The lane of its last order, whose simulator it may still have running.
    pub queue: Option<usize>,
    pub backoff_until: Option<Instant>,
    /// How many of its last answers came too late to be of use.
    late_count: u32,
}

impl WorkerSlot {
    pub fn is_remote(&self) -> bool {
        matches!(self.inbox, Inbox::Remote { .. })
    }

    /// Takes the order that it has just answered, and how long that took.
    pub fn finish_assignment(&mut self) -> Option<(Assignment, Duration)> {
        let began = std::mem::replace(&mut self.since, Instant::now());
        Some((self.in_flight.pop_front()?, self.since - began))
    }

    /// One that is always overtaken would stall the fold each time, so it rests ever longer.
    /// The first time is free, as a simulator may be slow to start.
    pub fn update_backoff(&mut self, was_overtaken: bool, took: Duration) {
        self.late_count = if was_overtaken { (self.late_count + 1).min(16) } else { 0 };
        if self.late_count > 1 {
            let until = Some(self.since + (took * (1 << self.late_count)).min(MAX_BACKOFF));
            self.backoff_until = self.backoff_until.max(until);
        }
    }

    /// `slowest` is the time of a run in a lane that has no evidence of its own.
    fn is_late(&self, queues: &[JobQueue], slowest: f64) -> bool {
        let waited = self.since.elapsed();
        let first = self.in_flight.iter().find(|assignment| assignment.is_wanted());
        let expected = first.map(|Assignment { queue, request, .. }| {
            (request.runs.end - request.runs.start) as f64
                * queues[*queue].seconds_per_run().unwrap_or(slowest)
        });
        waited > MIN_LATE_TIME
            && expected.is_some_and(|seconds| waited.as_secs_f64() > LATE_FACTOR * seconds)
    }
}

/// In the order of their ids.
#[derive(Default)]
pub struct WorkerSlots {
    pub all: Vec<WorkerSlot>,
    /// No lane from this one on has had an order yet.
    pub first_unstarted: usize,
    tickets: u64,
}

impl WorkerSlots {
    /// The threads of one process, with ids from `first` on.
    pub fn add(&mut self, first: usize, inboxes: Vec<Inbox>) {
        self.all.extend(inboxes.into_iter().zip(first..).map(|(inbox, id)| WorkerSlot {
            id,
            machine: first,
            inbox,
            in_flight: VecDeque::new(),
            since: Instant::now(),
            queue: None,
            backoff_until: None,
            late_count: 0,
        }));
    }

    /// Has all that a process still owed ordered again.
    pub fn remove(&mut self, first: usize, queues: &mut [JobQueue]) {
        let lost = self.all.extract_if(.., |slot| slot.machine == first);
        for assignment in lost.flat_map(|slot| slot.in_flight) {
            if assignment.is_wanted() && !assignment.has_copy {
                queues[assignment.queue].requeue(assignment.request.runs);
            }
        }
        self.all.iter_mut().for_each(|slot| slot.backoff_until = None);
    }

    /// The lanes of the next set of jobs have nothing to do with these.
    pub fn close_queues(&mut self, queues: &mut [JobQueue]) {
        queues.iter_mut().for_each(JobQueue::finish);
        self.withdraw_unneeded(queues);
        self.first_unstarted = 0;
        self.all.iter_mut().filter(|slot| slot.is_remote()).for_each(|slot| slot.queue = None);
    }

    pub fn find(&mut self, id: usize) -> Option<&mut WorkerSlot> {
        let slot_index = self.all.binary_search_by_key(&id, |slot| slot.id).ok()?;
        self.all.get_mut(slot_index)
    }

    pub fn send(&mut self, slot_index: usize, assignment: Assignment) -> Result<()> {
        let slot = &mut self.all[slot_index];
        self.tickets += 1;
        match &slot.inbox {
            Inbox::Local(requests) => drop(requests.send(assignment.request.clone())),
            Inbox::Remote { node, thread } => {
                node.request(*thread, self.tickets, &assignment.request)?
            }
        }
        if slot.in_flight.is_empty() {
            slot.since = Instant::now();
        }
        slot.queue = Some(assignment.queue);
        self.first_unstarted = self.first_unstarted.max(assignment.queue + 1);
        slot.in_flight.push_back(Assignment { ticket: self.tickets, ..assignment });
        Ok(())
    }

    /// Tells other processes what nobody waits for any more. Threads of this one see it themselves.
    ///
    /// An order that was overtaken is left to finish, or a slow start would be repeated for ever.
    pub fn withdraw_unneeded(&mut self, queues: &[JobQueue]) {
        for WorkerSlot { inbox, in_flight, .. } in &mut self.all {
            let Inbox::Remote { node, .. } = inbox else { continue };
            for assignment in in_flight.iter_mut().filter(|assignment| !assignment.is_withdrawn) {
                assignment.is_withdrawn = !assignment.is_wanted()
                    || assignment.generation > 0
                        && queues[assignment.queue].has_all(&assignment.request.runs);
                if assignment.is_withdrawn {
                    node.withdraw(assignment.ticket);
                }
            }
        }
    }

    /// Has another machine make the runs of each late seat too. The first answer counts.
    pub fn copy_late_requests(&mut self, queues: &[JobQueue]) -> Result<()> {
        let measured = queues.iter().filter_map(JobQueue::seconds_per_run).reduce(f64::max);
        let slowest = measured.unwrap_or(GUESSED_SECONDS_PER_RUN);
        let late: Vec<_> =
            (0..self.all.len()).filter(|&at| self.all[at].is_late(queues, slowest)).collect();
        let late_machines: HashSet<_> = late.iter().map(|&at| self.all[at].machine).collect();
        for &slot_index in &late {
            for position in 0..self.all[slot_index].in_flight.len() {
                let assignment = &self.all[slot_index].in_flight[position];
                if assignment.has_copy
                    || !assignment.is_wanted()
                    || assignment.generation == MAX_COPIES
                    || queues[assignment.queue].has_all(&assignment.request.runs)
                {
                    continue;
                }
                // A guess is no reason to keep a seat from other work.
                let is_free = |&at: &usize| measured.is_some() || self.all[at].in_flight.is_empty();
                let helper = self.helper_for(slot_index, &late, &late_machines).filter(is_free);
                let Some(helper) = helper else { break };
                let copy =
                    Assignment { generation: assignment.generation + 1, ..assignment.clone() };
                self.all[slot_index].in_flight[position].has_copy = true;
                self.send(helper, copy)?;
            }
        }
        Ok(())
    }

    fn helper_for(
        &self,
        slot_index: usize,
        late: &[usize],
        late_machines: &HashSet<usize>,
    ) -> Option<usize> {
        let others = self.all.iter().enumerate().filter(|(other, slot)| {
            slot.machine != self.all[slot_index].machine && late.binary_search(other).is_err()
        });
        let best = others.min_by_key(|(_, slot)| {
            (late_machines.contains(&slot.machine), slot.late_count, slot.in_flight.len())
        });
        best.map(|(other, _)| other)
    }
}
