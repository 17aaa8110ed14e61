//! The fuzzer's way into the channel.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use statmc_expr::Diagnostic;

use super::channel::Channel;
use super::dossier;
use super::talk::{self, Instruction, Offer, ToCoordinator, ToWorker, Welcome};
use crate::request::SourceSpec;
use crate::work::codec::Reader;
use crate::work::{Origins, Prepared};
use crate::{Result, process};

type Slots = BTreeMap<usize, Arc<Prepared>>;

/// Reads what either end might send: as a stream, and then line by line, whatever the lengths say.
pub fn converse(bytes: &[u8]) -> Result<()> {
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
        Ok::<_, String>(())
    };
    process::runtime()?.block_on(conversation).map_err(Diagnostic::new)
}

fn read(frame @ (kind, payload): (u8, &[u8]), slots: &mut Slots) {
    drop((talk::read_remark::<Welcome>(frame), talk::read_remark::<Offer>(frame)));
    drop((talk::read_remark::<ToCoordinator>(frame), talk::read_order(payload, slots)));
    let mut reader = Reader(payload);
    if kind == talk::BATCH && reader.count().is_ok() {
        drop(reader.batch(8));
    }
    if let Ok(ToWorker::Do(Instruction::Define { slot, fields })) = talk::read_remark(frame) {
        let fields = fields.into_iter().filter_map(|(name, text)| Some((name, text?))).collect();
        let job = dossier::job_of(&fields).ok();
        // Any other source would have the fuzzer choose a file.
        let job = job.filter(|job| matches!(job.source, SourceSpec::Model(_)));
        let prepared = job.and_then(|job| Prepared::new(job, &mut Origins::default()).ok());
        slots.extend(prepared.map(|job| (slot, Arc::new(job))));
    }
}
