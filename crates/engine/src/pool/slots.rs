//! The pool's record of each worker, local or remote, and of the requests that it has not yet
//! answered.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use statmc_expr::Result;
use tokio::sync::mpsc::UnboundedSender;

use super::queue::JobQueue;
use crate::batch::BatchRequest;

/// A request is late after this multiple of its expected duration, but never before
/// `MIN_LATE_TIME`.
const LATE_FACTOR: f64 = 4.0;
const MIN_LATE_TIME: Duration = Duration::from_secs(1);
/// The assumed duration of a run until one has ended. Without it, a first run that hangs would
/// never count as late.
const GUESSED_SECONDS_PER_RUN: f64 = 1.0;
/// A late request is copied at most this many times. A run that is late on every machine is simply
/// long.
const MAX_COPIES: u8 = 2;
const MAX_BACKOFF: Duration = Duration::from_secs(600);

/// A remote process with worker threads. Each thread answers its requests one at a time. A `ticket`
/// is a request's unique id.
pub trait Node: Send + Sync {
    fn request(&self, thread: usize, ticket: u64, request: &BatchRequest) -> Result<()>;

    /// Cancels a request. The worker still answers it, with the runs that it has made so far.
    fn withdraw(&self, ticket: u64);
}

/// Where a worker's requests are sent.
pub enum Inbox {
    Local(UnboundedSender<BatchRequest>),
    Remote { node: Arc<dyn Node>, thread: usize },
}

/// A request that is given to a worker, with the index of its job's queue.
#[derive(Clone)]
pub struct Assignment {
    pub queue: usize,
    pub request: BatchRequest,
    /// True if the request was late and was copied to another worker. Runs that are not delivered
    /// are then requeued for the copy, and not for this request.
    pub has_copy: bool,
    is_withdrawn: bool,
    /// 0 for the original request, 1 for its copy, and so on.
    generation: u8,
    ticket: u64,
}

impl Assignment {
    pub fn new(queue: usize, request: BatchRequest) -> Self {
        Self { queue, request, has_copy: false, is_withdrawn: false, generation: 0, ticket: 0 }
    }

    /// False if the job is finished, or belongs to an earlier call of
    /// [`Pool::run`](super::Pool::run).
    pub fn is_wanted(&self) -> bool {
        !self.request.cancel.load(Ordering::Relaxed)
    }
}

pub struct WorkerSlot {
    id: usize,
    /// The id of the first worker of the same process, which identifies that process.
    machine: usize,
    inbox: Inbox,
    pub in_flight: VecDeque<Assignment>,
    /// When the worker began the first request in `in_flight`.
    since: Instant,
    /// The queue of the worker's last request. The worker may still have that job's simulator
    /// running.
    pub queue: Option<usize>,
    pub backoff_until: Option<Instant>,
    /// The number of consecutive batches that arrived after a copy had delivered their runs.
    late_count: u32,
}

impl WorkerSlot {
    pub fn is_remote(&self) -> bool {
        matches!(self.inbox, Inbox::Remote { .. })
    }

    /// Removes the request that the worker has just answered, and returns it with the time that it
    /// took.
    pub fn finish_assignment(&mut self) -> Option<(Assignment, Duration)> {
        let began = std::mem::replace(&mut self.since, Instant::now());
        Some((self.in_flight.pop_front()?, self.since - began))
    }

    /// Backs off exponentially from a worker whose batches keep arriving after a copy made
    /// elsewhere, because each one delays the fold. The first late batch is not penalised, because
    /// a simulator may be slow to start.
    pub fn update_backoff(&mut self, was_overtaken: bool, took: Duration) {
        self.late_count = if was_overtaken { (self.late_count + 1).min(16) } else { 0 };
        if self.late_count > 1 {
            let until = Some(self.since + (took * (1 << self.late_count)).min(MAX_BACKOFF));
            self.backoff_until = self.backoff_until.max(until);
        }
    }

    /// `slowest` is the number of seconds per run to assume for a job that has no measurement yet.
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

/// All the workers, sorted by id.
#[derive(Default)]
pub struct WorkerSlots {
    pub all: Vec<WorkerSlot>,
    /// No queue from this index on has had a request yet.
    pub first_unstarted: usize,
    /// The number of requests sent, which gives each its id.
    tickets: u64,
}

impl WorkerSlots {
    /// Adds the threads of one process, with ids from `first` on.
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

    /// Removes the workers of a lost process, and requeues the runs that they had not delivered.
    pub fn remove(&mut self, first: usize, queues: &mut [JobQueue]) {
        let lost = self.all.extract_if(.., |slot| slot.machine == first);
        for assignment in lost.flat_map(|slot| slot.in_flight) {
            if assignment.is_wanted() && !assignment.has_copy {
                queues[assignment.queue].requeue(assignment.request.runs);
            }
        }
        self.all.iter_mut().for_each(|slot| slot.backoff_until = None);
    }

    /// Cancels all requests and resets the queue indices, which will refer to other jobs from now
    /// on.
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

    /// Tells remote workers which requests are no longer needed. Local threads read the cancel flag
    /// themselves.
    ///
    /// An original request is left to finish even if its copy finished first. Otherwise a simulator
    /// that is slow to start would be restarted for ever.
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

    /// Copies the requests of each late worker to another machine. Whichever batch arrives first is
    /// used.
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
                // While lateness rests on a guessed duration, only an idle worker gets a copy.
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

    /// The best worker for a copy: on another machine, not late itself, and otherwise the most
    /// punctual and least busy.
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
