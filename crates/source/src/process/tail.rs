//! The last lines that a process wrote, kept for an error message.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use statmc_protocol::read::excerpt;
use tokio::io::{AsyncRead, AsyncReadExt};

const KEPT_BYTES: usize = 8 << 10;
const SHOWN_LINES: usize = 12;

#[derive(Debug, Clone, Default)]
pub struct Tail(Arc<Mutex<VecDeque<u8>>>);

impl Tail {
    pub fn push(&self, bytes: &[u8]) {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.extend(&bytes[bytes.len().saturating_sub(KEPT_BYTES)..]);
        let excess = kept.len().saturating_sub(KEPT_BYTES);
        kept.drain(..excess);
    }

    /// Reads a stream to its end, so that its writer never blocks.
    pub async fn drain(self, mut stream: impl AsyncRead + Unpin) {
        let mut block = vec![0; KEPT_BYTES];
        while let Ok(count @ 1..) = stream.read(&mut block).await {
            self.push(&block[..count]);
        }
    }

    /// The last lines under a heading, or nothing if there are none.
    pub fn quote(&self, heading: &str) -> Option<String> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let text = Some(kept.make_contiguous().trim_ascii_end()).filter(|text| !text.is_empty())?;
        let lines: Vec<&[u8]> = text.rsplit(|&byte| byte == b'\n').take(SHOWN_LINES).collect();
        let quoted: String =
            lines.iter().rev().map(|line| format!("\n  | {}", excerpt(line))).collect();
        Some(format!("{heading}:{quoted}"))
    }
}
