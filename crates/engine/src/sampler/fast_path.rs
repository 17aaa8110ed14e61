//! Decides when to try the monitors' fast path, and holds its cells.

use statmc_model::Skipped;
use statmc_source::{RunError, Signal, Source};

/// The most events that one try reads, so that cancellation is noticed soon.
const MAX_EVENTS: u64 = 1 << 14;
/// The most events to wait before trying again.
const MAX_DELAY: u32 = 63;

pub struct FastPathRunner {
    pub cells: Vec<f64>,
    /// Each try that reads nothing doubles the delay, so that a query whose events are nearly all
    /// declined does not get slower.
    delay: u32,
    waiting: u32,
}

impl FastPathRunner {
    pub fn new(cells: usize) -> Self {
        Self { cells: vec![0.0; cells], delay: 0, waiting: 0 }
    }

    /// Gives the source's next signal that the monitors must read themselves, and the events that
    /// the fast path has read before it. `save` fills the cells, or gives false if it cannot.
    #[inline]
    pub fn next(
        &mut self,
        source: &mut dyn Source,
        max_events: u64,
        save: impl FnOnce(&mut [f64]) -> bool,
    ) -> (Skipped, Result<Signal, RunError>) {
        if self.waiting > 0 {
            self.waiting -= 1;
            return (Skipped::default(), source.next(1));
        }
        let next = match source.fast_paths() {
            Some(source) if save(&mut self.cells) => {
                source.skip(&mut self.cells, max_events.min(MAX_EVENTS))
            }
            _ => (Skipped::default(), source.next(1)),
        };
        self.delay = if next.0.events > 0 { 0 } else { MAX_DELAY.min(2 * self.delay + 1) };
        self.waiting = self.delay / 2;
        next
    }
}
