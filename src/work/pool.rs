//! Keeps workers busy with the runs that a fold still needs, and feeds it in index order.
//!
//! Folding outcomes as they arrive would favour quick runs, and bias every estimate.

use std::any::Any;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::archive::{Archive, Forgetful};
use super::batch::Batch;
use super::lane::{Demand, Lane};
use super::seats::{Errand, Inbox, Seat, Seats};
use super::worker::{self, Message};
use super::{Prepared, trouble};
use crate::Result;
use crate::process::{self, platform};

const TICK: Duration = Duration::from_millis(200);
/// How long a worker is left alone after its source had no room for it.
const BENCH: Duration = Duration::from_secs(1);
/// A look at every worker is put off for up to so many answers that are already waiting.
const ANSWERS_PER_DISPATCH: u32 = 32;

/// Reads the outcomes of some jobs, each a *lane* that is known by its position.
pub trait Fold {
    /// What it still needs of a lane, or `None` once it needs no more.
    fn demand(&mut self, lane: usize) -> Option<Demand>;

    /// Takes a lane's next runs. It ignores those that it turns out not to need.
    fn absorb(&mut self, lane: usize, batch: &Batch) -> Result<()>;

    /// Called a few times a second.
    fn tick(&mut self) {}

    /// Something to tell the user at once, which is no part of the results.
    fn notice(&mut self, text: &str);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Finish {
    Complete,
    Interrupted,
    OutOfTime,
}

pub struct Pool {
    seats: Seats,
    threads: Vec<JoinHandle<()>>,
    messages: UnboundedReceiver<Message>,
    sender: UnboundedSender<Message>,
    deadline: Option<Instant>,
    runtime: Arc<Runtime>,
    archive: Box<dyn Archive>,
    /// What brings workers from elsewhere, for as long as it lives.
    recruiter: Option<Box<dyn Any>>,
}

impl Pool {
    /// By default it has a thread for each core.
    pub fn new(threads: Option<usize>, time_limit: Option<Duration>) -> Result<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let (sender, messages) = unbounded_channel();
        let mut pool = Self {
            seats: Seats::default(),
            threads: Vec::new(),
            messages,
            sender,
            deadline: time_limit.and_then(|limit| Instant::now().checked_add(limit)),
            runtime: Arc::new(process::runtime()?),
            archive: Box::new(Forgetful),
            recruiter: None,
        };
        let mut inboxes = Vec::new();
        for index in 0..threads.unwrap_or_else(cores) {
            let (orders, thread) = worker::spawn(index, &pool.sender)?;
            inboxes.push(Inbox::Local(orders));
            pool.threads.push(thread);
        }
        pool.seats.add(0, inboxes);
        Ok(pool)
    }

    /// A pool with no threads of its own. What `recruit` starts sends it workers.
    pub fn remote<R: Any>(
        time_limit: Option<Duration>,
        recruit: impl FnOnce(UnboundedSender<Message>) -> Result<R>,
    ) -> Result<Self> {
        let mut pool = Self::new(Some(0), time_limit)?;
        pool.recruiter = Some(Box::new(recruit(pool.sender.clone())?));
        Ok(pool)
    }

    /// From now on every run is recorded, and none is made that the archive has.
    pub fn store_in(&mut self, archive: Box<dyn Archive>) {
        self.archive = archive;
    }

    /// Makes Ctrl-C and a polite kill end the work in order, where they would end the process.
    pub fn stop_on_signals(&self) {
        let _context = self.runtime.enter();
        for mut signals in
            [SignalKind::interrupt(), SignalKind::terminate()].into_iter().flat_map(signal)
        {
            let pool = self.sender.clone();
            self.runtime.spawn(async move {
                signals.recv().await;
                let _ = pool.send(Message::Interrupted);
            });
        }
    }

    /// Runs jobs side by side until the fold needs no more of any.
    pub fn run(&mut self, jobs: &[Arc<Prepared>], fold: &mut dyn Fold) -> Result<Finish> {
        let mut lanes: Vec<Lane> = jobs.iter().map(Lane::new).collect();
        let finish = self.runtime.clone().block_on(self.coordinate(&mut lanes, fold));
        self.seats.close_lanes(&mut lanes);
        let closed = self.archive.close_jobs(fold);
        finish.and_then(|finish| closed.map(|()| finish))
    }

    async fn coordinate(&mut self, lanes: &mut [Lane], fold: &mut dyn Fold) -> Result<Finish> {
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let (mut first_open, mut put_off) = (0, 0);
        loop {
            while first_open < lanes.len() && demand_of(lanes, first_open, fold).is_none() {
                first_open += 1;
            }
            if first_open == lanes.len() {
                return Ok(Finish::Complete);
            }
            if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return Ok(Finish::OutOfTime);
            }
            put_off =
                if self.messages.is_empty() { 0 } else { (put_off + 1) % ANSWERS_PER_DISPATCH };
            let has_recalled = put_off == 0 && self.dispatch(lanes, first_open, fold)?;
            tokio::select! {
                biased;
                _ = ticks.tick() => {
                    platform::reap_orphans();
                    self.seats.withdraw_needless(lanes);
                    // An answer that waits to be read would make its worker seem late.
                    if self.messages.len() < ANSWERS_PER_DISPATCH as usize {
                        self.seats.relieve_stragglers(lanes)?;
                    }
                    fold.tick();
                }
                Some(message) = self.messages.recv() => match message {
                    Message::Done { worker, batch } => self.receive(worker, batch, lanes, fold)?,
                    Message::Joined { first, inboxes } => self.seats.add(first, inboxes),
                    Message::Lost { first } => self.seats.remove(first, lanes),
                    Message::Notice(text) => fold.notice(&text),
                    Message::Broken(error) => return Err(error),
                    Message::Interrupted => return Ok(Finish::Interrupted),
                },
                () = tokio::task::yield_now(), if has_recalled => {}
            }
        }
    }

    /// Gives each idle worker an order, and then a second one where batches are short. It
    /// returns true, and is to be called again, as soon as the archive has answered an order.
    fn dispatch(
        &mut self,
        lanes: &mut [Lane],
        first_open: usize,
        fold: &mut dyn Fold,
    ) -> Result<bool> {
        let (count, now) = (self.seats.all.len(), Instant::now());
        if count == 0 {
            // What is stored needs no worker.
            let order = demand_of(lanes, first_open, fold)
                .and_then(|demand| lanes[first_open].next_order(demand, 1, 1));
            let Some(order) = order else { return Ok(false) };
            return self.place(Errand::new(first_open, order), None, lanes, fold);
        }
        for depth in 0..2 {
            for place in 0..count {
                let seat = &self.seats.all[place];
                if seat.under_way.len() != depth
                    || seat.benched_until.is_some_and(|until| now < until)
                {
                    continue;
                }
                let Some(errand) = self.choose(seat, lanes, first_open, fold) else {
                    if depth == 0 {
                        return Ok(false);
                    }
                    continue;
                };
                if self.place(errand, Some(place), lanes, fold)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// A worker keeps to its lane. A remote one then starts a lane of its own if there is any, as
    /// each process that serves a job has to prepare it.
    fn choose(
        &self,
        seat: &Seat,
        lanes: &mut [Lane],
        first_open: usize,
        fold: &mut dyn Fold,
    ) -> Option<Errand> {
        let (is_idle, end) = (seat.under_way.is_empty(), lanes.len());
        let own = seat
            .lane
            .filter(|&lane| lane < end && (is_idle || lanes[lane].is_quick(seat.is_remote())));
        let fresh =
            if seat.is_remote() { self.seats.first_fresh.max(first_open)..end } else { end..end };
        let workers = self.seats.all.len() as u64;
        let sharers = workers.div_ceil(fresh.len().max(1) as u64);
        let others = is_idle.then(|| fresh.clone().chain(first_open..fresh.start));
        own.into_iter().chain(others.into_iter().flatten()).find_map(|lane| {
            let demand = demand_of(lanes, lane, fold)?;
            Some(Errand::new(lane, lanes[lane].next_order(demand, workers, sharers)?))
        })
    }

    /// Has the archive answer an order, and then returns true, or else the worker at `place`.
    fn place(
        &mut self,
        mut errand: Errand,
        place: Option<usize>,
        lanes: &mut [Lane],
        fold: &mut dyn Fold,
    ) -> Result<bool> {
        let (lane, ordered) = (errand.lane, errand.order.runs.clone());
        if let Some(batch) = self.archive.recall(&mut errand.order)? {
            lanes[lane].give_back(batch.end()..ordered.end);
            lanes[lane].deliver(batch);
            return self.fold_ready(lane, lanes, fold).map(|()| true);
        }
        match place {
            Some(place) => {
                lanes[lane].give_back(errand.order.runs.end..ordered.end);
                self.seats.send(place, errand)?;
            }
            None => lanes[lane].give_back(ordered),
        }
        Ok(false)
    }

    fn receive(
        &mut self,
        worker: usize,
        batch: Batch,
        lanes: &mut [Lane],
        fold: &mut dyn Fold,
    ) -> Result<()> {
        let Some(seat) = self.seats.find(worker) else { return Ok(()) };
        let Some((errand, took)) = seat.finish_errand() else { return Ok(()) };
        seat.benched_until = batch.busy.then(|| Instant::now() + BENCH);
        if !errand.is_wanted() {
            return Ok(());
        }
        let (lane, rest) = (&mut lanes[errand.lane], batch.end()..errand.order.runs.end);
        let parts = lane.sift(batch);
        seat.judge(errand.is_relieved && parts.is_empty(), took);
        if !errand.is_relieved && parts.iter().all(|part| part.fatal.is_none()) {
            lane.give_back(rest);
        }
        for part in parts {
            self.archive.record(&errand.order, &part)?;
            lane.deliver(part);
        }
        self.fold_ready(errand.lane, lanes, fold)
    }

    fn fold_ready(&mut self, lane: usize, lanes: &mut [Lane], fold: &mut dyn Fold) -> Result<()> {
        while let Some(batch) = lanes[lane].next_to_fold() {
            self.archive.fold(&lanes[lane].job, lane, &batch, fold)?;
            if let (Some(_), Some(fatal)) = (demand_of(lanes, lane, fold), &batch.fatal) {
                return Err(trouble::fatal(&lanes[lane].job, batch.end(), fatal));
            }
        }
        Ok(())
    }
}

/// A lane that is needed no more is finished, which cancels its orders.
fn demand_of(lanes: &mut [Lane], lane: usize, fold: &mut dyn Fold) -> Option<Demand> {
    let demand = if lanes[lane].is_finished() { None } else { fold.demand(lane) };
    if demand.is_none() {
        lanes[lane].finish();
    }
    demand
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.seats.all.clear();
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
