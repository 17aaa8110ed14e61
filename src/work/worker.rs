//! A thread that runs orders, and the messages between workers and the pool.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use statmc_expr::{Diagnostic, Result};
use statmc_source::ThreadContext;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::batch::{Batch, BatchRequest};
use super::runner::PlainSampler;
use super::slots::Inbox;

/// Deeply nested queries recurse.
pub const STACK_BYTES: usize = 8 << 20;

#[allow(clippy::large_enum_variant, reason = "nearly every message is of the large kind")]
pub enum Message {
    /// A worker answers its orders one by one, in the order in which it got them.
    Done {
        worker: usize,
        batch: Batch,
    },
    /// Another process offers its threads, as the workers from `first` on.
    Joined {
        first: usize,
        inboxes: Vec<Inbox>,
    },
    /// That process will answer no more.
    Lost {
        first: usize,
    },
    Notice(String),
    /// The analysis cannot go on.
    Broken(Diagnostic),
    Interrupted,
}

pub fn spawn(
    worker: usize,
    pool: &UnboundedSender<Message>,
) -> Result<(UnboundedSender<BatchRequest>, JoinHandle<()>)> {
    let (sender, orders) = unbounded_channel();
    let pool = pool.clone();
    let work = move || {
        let served = catch_unwind(AssertUnwindSafe(|| serve(worker, orders, &pool)));
        let crashed =
            || Err(Diagnostic::new("a worker crashed, which is a fault in statmc itself"));
        if let Err(error) = served.unwrap_or_else(|_| crashed()) {
            let _ = pool.send(Message::Broken(error));
        }
    };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    let thread = thread.map_err(|error| {
        Diagnostic::new(format!("cannot start a worker: {error}")).help("try a lower -j")
    })?;
    Ok((sender, thread))
}

fn serve(
    worker: usize,
    mut orders: UnboundedReceiver<BatchRequest>,
    pool: &UnboundedSender<Message>,
) -> Result<()> {
    let notices = pool.clone();
    let thread =
        ThreadContext::new(Arc::new(move |text| drop(notices.send(Message::Notice(text)))), false)?;
    let mut runner: Option<PlainSampler> = None;
    // Waiting inside the runtime keeps the simulator's standard error drained.
    while let Some(request) = thread.block_on(orders.recv()) {
        if let Some(search) = &request.job.job.search {
            let batch = crate::schedulers::serve(search, &request, &mut runner, &thread);
            let _ = pool.send(Message::Done { worker, batch });
            continue;
        }
        let mut current = match runner.take() {
            Some(runner) if runner.serves(&request.job) => runner,
            previous => PlainSampler::new(&request.job, previous, &thread),
        };
        let _ = pool.send(Message::Done { worker, batch: current.run_batch(&request) });
        runner = Some(current);
    }
    Ok(())
}
