//! A worker thread, and the messages that workers send to the pool.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use statmc_expr::{Diagnostic, Result};
use statmc_source::{LoadedSource, Source, ThreadContext};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::slots::Inbox;
use crate::batch::{Batch, BatchRequest};
use crate::sampler::{NewSampler, SamplerCache};

/// The stack size of any thread that loads or evaluates queries, which recurses as deeply as they
/// nest.
pub const STACK_BYTES: usize = 8 << 20;

#[allow(clippy::large_enum_variant, reason = "nearly every message is of the large kind")]
pub enum Message {
    /// A worker answers its requests one at a time, in the order in which it received them.
    Done {
        worker: usize,
        batch: Batch,
    },
    /// A remote process has joined. Its threads become the workers with ids from `first` on.
    Joined {
        first: usize,
        inboxes: Vec<Inbox>,
    },
    /// The remote process that joined with this `first` id is lost.
    Lost {
        first: usize,
    },
    /// A warning for the user.
    Notice(String),
    /// An error that ends the analysis.
    Broken(Diagnostic),
    Interrupted,
}

pub fn spawn_worker(
    worker: usize,
    new_sampler: NewSampler,
    pool: &UnboundedSender<Message>,
) -> Result<(UnboundedSender<BatchRequest>, JoinHandle<()>)> {
    let (sender, requests) = unbounded_channel();
    let pool = pool.clone();
    let work = move || {
        let served = catch_unwind(AssertUnwindSafe(|| serve(worker, new_sampler, requests, &pool)));
        let crashed = || Err(Diagnostic::new("a worker crashed, which is a bug in statmc"));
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
    new_sampler: NewSampler,
    mut requests: UnboundedReceiver<BatchRequest>,
    pool: &UnboundedSender<Message>,
) -> Result<()> {
    let notices = pool.clone();
    let thread =
        ThreadContext::new(Arc::new(move |text| drop(notices.send(Message::Notice(text)))), false)?;
    let mut samplers = SamplerCache::new(new_sampler, &thread);
    // The source is kept from one job to the next, so that its simulator keeps running.
    let mut open: Option<(Arc<dyn LoadedSource>, Box<dyn Source>)> = None;
    // Waiting inside the runtime keeps the simulator's standard error drained.
    while let Some(request) = thread.block_on(requests.recv()) {
        let loaded = &request.job.source;
        open.take_if(|(last, _)| !Arc::ptr_eq(last, loaded));
        let (_, source) = open.get_or_insert_with(|| (loaded.clone(), loaded.open(&thread)));
        thread.prepare(&request.cancel, request.job.spec.limits.timeout);
        let batch = samplers.sample(&request, &mut **source).compacted();
        let _ = pool.send(Message::Done { worker, batch });
    }
    Ok(())
}
