//! What a coordinator and a worker say to each other. Orders and batches are binary, and the rest
//! is JSON. Both ends have the same version, so none of it is a stable format.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use statmc_format::inputs::Input;

use super::channel::{Disconnect, frame, garbled};
use crate::batch::{Batch, BatchRequest};
use crate::codec::{Malformed, Reader, put_batch, put_count, put_flags};
use crate::job::PreparedJob;

pub const CONTROL: u8 = 1;
pub const REQUEST: u8 = 2;
pub const BATCH: u8 = 3;

/// The coordinator's first frame.
#[derive(Serialize, Deserialize)]
pub struct CoordinatorHello {
    pub directory: Option<OsString>,
    pub threads: Option<usize>,
    #[serde(rename = "patience")]
    pub timeout: Duration,
}

/// The worker's first frame.
#[derive(Serialize, Deserialize)]
pub struct WorkerHello {
    pub host: String,
    pub threads: usize,
    pub is_synthetic: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Instruction {
    /// Files that must be the same at both ends.
    Compare(Vec<Input>),
    /// Puts a job in a slot, as the JSON of each field. `None` stands for that of the last job.
    Define {
        slot: usize,
        fields: BTreeMap<String, Option<Arc<str>>>,
    },
    Withdraw {
        ticket: u64,
    },
}

#[derive(Serialize, Deserialize)]
pub enum ToWorker {
    Do(Instruction),
    #[serde(rename = "Farewell")]
    Shutdown,
}

#[derive(Serialize, Deserialize)]
pub enum ToCoordinator {
    Notice(String),
    /// Why it cannot take part.
    Refusal(String),
}

pub fn control_message(content: &impl Serialize) -> Vec<u8> {
    // Should this fail, the other end reports the frame as garbled.
    frame(CONTROL, |bytes| drop(serde_json::to_writer(bytes, content)))
}

pub fn read_control_message<T: DeserializeOwned>(
    (kind, payload): (u8, &[u8]),
) -> Result<T, Disconnect> {
    match kind {
        CONTROL => serde_json::from_slice(payload).map_err(garbled),
        _ => Err(garbled("it is of an unexpected kind")),
    }
}

/// An order for the job in `slot`.
pub fn request(thread: usize, ticket: u64, slot: usize, request: &BatchRequest) -> Vec<u8> {
    let BatchRequest { job: _, runs, live, fingerprints, traces, cancel: _ } = request;
    frame(REQUEST, |bytes| {
        for count in [thread as u64, ticket, slot as u64, runs.start, runs.end - runs.start] {
            put_count(bytes, count);
        }
        put_flags(bytes, live);
        bytes.extend([*fingerprints, *traces].map(u8::from));
    })
}

/// Also returns its thread and its ticket.
pub fn read_request(
    payload: &[u8],
    slots: &BTreeMap<usize, Arc<PreparedJob>>,
) -> Result<(usize, u64, BatchRequest), Malformed> {
    let mut reader = Reader(payload);
    let (thread, ticket, slot) = (reader.count()?, reader.count()?, reader.count()?);
    let job = slots.get(&(slot as usize)).ok_or("it names no job")?.clone();
    let (runs, live) = (reader.runs()?, Arc::<[bool]>::from(reader.flags()?));
    let [fingerprints, traces] = reader.bytes()?.map(|flag| flag != 0);
    if live.len() != job.query_count {
        return Err("its job has other queries here");
    }
    let request = BatchRequest { job, runs, live, fingerprints, traces, cancel: Arc::default() };
    Ok((thread as usize, ticket, request))
}

pub fn batch(thread: usize, batch: &Batch) -> Vec<u8> {
    frame(BATCH, |bytes| {
        put_count(bytes, thread as u64);
        put_batch(bytes, batch);
    })
}
