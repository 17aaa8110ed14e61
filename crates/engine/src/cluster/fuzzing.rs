//! The fuzzing entry point for the channel and its messages.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::SourceSpec;
use statmc_source::process;

use super::channel::{Channel, Disconnect};
use super::encoded_job;
use super::message::{self, CoordinatorHello, Instruction, ToCoordinator, ToWorker, WorkerHello};
use crate::codec::Reader;
use crate::job::{PreparedJob, SourceCache};

type Slots = BTreeMap<usize, Arc<PreparedJob>>;

/// Decodes bytes that a coordinator or a worker might send. They are read twice: line by line,
/// ignoring the frame lengths, and as a real stream.
pub fn read_stream(bytes: &[u8]) -> Result<()> {
    let mut slots = Slots::new();
    for line in bytes.split(|&byte| byte == b'\n') {
        if let [_, _, _, _, kind, payload @ ..] = line {
            read((*kind, payload), &mut slots);
        }
    }
    let role = if bytes.starts_with(b"statmc worker") { "worker" } else { "coordinator" };
    let mut channel =
        Channel::new(Cursor::new(bytes.to_vec()), tokio::io::sink(), Duration::from_secs(60));
    let conversation = async {
        channel.greet("fuzzer", role).await?;
        while let Ok(frame) = channel.read().await {
            read(frame, &mut slots);
        }
        Ok::<_, Disconnect>(())
    };
    process::runtime()?.block_on(conversation).map_err(|error| Diagnostic::new(error.to_string()))
}

fn read(frame @ (kind, payload): (u8, &[u8]), slots: &mut Slots) {
    drop((
        message::read_control_message::<CoordinatorHello>(frame),
        message::read_control_message::<WorkerHello>(frame),
    ));
    drop((
        message::read_control_message::<ToCoordinator>(frame),
        message::read_request(payload, slots),
    ));
    let mut reader = Reader(payload);
    if matches!(kind, message::BATCH | message::PACKED_BATCH) && reader.count().is_ok() {
        drop(message::read_batch(kind, reader, 8));
    }
    if let Ok(ToWorker::Do(Instruction::Define { slot, fields })) =
        message::read_control_message(frame)
    {
        let fields = fields.into_iter().filter_map(|(name, text)| Some((name, text?))).collect();
        let job = encoded_job::job_of(&fields).ok();
        // With any other source, the fuzzer's input would choose a file to open or run.
        let job = job.filter(|job| matches!(job.source, SourceSpec::Model(_)));
        let prepared = job.and_then(|job| PreparedJob::new(job, &mut SourceCache::default()).ok());
        slots.extend(prepared.map(|job| (slot, Arc::new(job))));
    }
}
