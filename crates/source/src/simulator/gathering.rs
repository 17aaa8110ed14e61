//! Decides how long to let a simulator's rows gather in the pipe before they are read.
//!
//! C's stdio writes 4 KiB at a time, and waking statmc for each write costs about as much as reading
//! its rows. A reader that sleeps is not woken.

use std::ops::Range;
use std::time::{Duration, Instant};

/// A read of this size is one block of an output buffer. A smaller one comes from a simulator that
/// flushes each row, and may wait for its answer. A larger one is worth a wake-up.
const BLOCK_BYTES: Range<usize> = 1024..24 << 10;
/// A timer is too coarse for a shorter pause.
const MIN_PAUSE: Duration = Duration::from_micros(100);
/// `printf` does not fill the 64 KiB of a pipe in this time.
const MAX_PAUSE: Duration = Duration::from_micros(800);

/// What is known about when the simulator will stop printing.
#[derive(Debug, Clone, Copy, Default)]
pub enum Gathering {
    /// It may stop at any moment, so never pause.
    #[default]
    Off,
    /// A plain program has been printing since this instant.
    Since(Instant),
    /// A turn will probably end at this instant.
    Until(Instant),
}

impl Gathering {
    /// The pause before the next read. It is a fraction of the run or the turn, so that a short one
    /// is not delayed.
    pub fn pause(self, last_read_bytes: usize, now: impl Fn() -> Instant) -> Option<Duration> {
        let pause = match self {
            _ if !BLOCK_BYTES.contains(&last_read_bytes) => return None,
            Self::Off => return None,
            Self::Since(start) => now().saturating_duration_since(start) / 16,
            Self::Until(end) => end.saturating_duration_since(now()) * 2 / 3,
        };
        (pause >= MIN_PAUSE).then(|| pause.min(MAX_PAUSE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_long_output_in_small_blocks_is_left_to_gather() {
        let (start, micros) = (Instant::now(), Duration::from_micros);
        let (plain, turn) = (Gathering::Since(start), Gathering::Until(start + micros(900)));
        let pause = |it: Gathering, bytes, after| it.pause(bytes, || start + micros(after));
        assert_eq!(pause(plain, 4096, 1000), None);
        assert_eq!(pause(plain, 4096, 3200), Some(micros(200)));
        assert_eq!(pause(plain, 4096, 1_000_000), Some(MAX_PAUSE));
        assert_eq!([30, 32 << 10].map(|bytes| pause(plain, bytes, 1_000_000)), [None; 2]);
        assert_eq!(pause(turn, 4096, 300), Some(micros(400)));
        assert_eq!([800, 2000].map(|after| pause(turn, 4096, after)), [None; 2]);
    }
}
