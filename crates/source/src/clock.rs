//! A clock for timeouts, which stands still while statmc is suspended.
//!
//! Ctrl-Z, SIGSTOP, `scontrol suspend` and `docker pause` all let the system's clock run on, and not
//! all of them send a signal. So a thread reads that clock many times a second, and a long gap
//! between two such ticks counts as a suspension.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

const TICK_INTERVAL: Duration = Duration::from_millis(50);
/// A busy machine may also delay a tick by this much, which only makes a timeout a little longer.
const MIN_SUSPENSION: Duration = Duration::from_millis(200);

static CLOCK: OnceLock<Clock> = OnceLock::new();

/// Its times are nanoseconds since `origin`.
struct Clock {
    origin: Instant,
    /// `u64::MAX` while no thread ticks, so that no gap is seen.
    last_tick: AtomicU64,
    suspended: AtomicU64,
    ticking: Mutex<()>,
}

fn clock() -> &'static Clock {
    CLOCK.get_or_init(|| Clock {
        origin: Instant::now(),
        last_tick: AtomicU64::new(u64::MAX),
        suspended: AtomicU64::new(0),
        ticking: Mutex::new(()),
    })
}

impl Clock {
    fn real(&self) -> u64 {
        self.origin.elapsed().as_nanos() as u64
    }

    fn gap_until(&self, now: u64) -> Option<u64> {
        let gap = now.saturating_sub(self.last_tick.load(Ordering::Acquire));
        (Duration::from_nanos(gap) >= MIN_SUSPENSION).then_some(gap)
    }

    fn tick(&self) {
        let _alone = self.ticking.lock().unwrap_or_else(PoisonError::into_inner);
        let now = self.real();
        self.suspended.fetch_add(self.gap_until(now).unwrap_or(0), Ordering::Relaxed);
        self.last_tick.store(now, Ordering::Release);
    }

    /// The real time, and how much of it was spent suspended.
    fn read(&self) -> (u64, u64) {
        loop {
            let before = self.suspended.load(Ordering::Acquire);
            let now = self.real();
            // After a suspension, any thread may wake before the one that ticks.
            if self.gap_until(now).is_some() {
                self.tick();
            } else if self.suspended.load(Ordering::Acquire) == before {
                return (now, before);
            }
        }
    }
}

/// Starts the thread that notices suspensions. Until then, they count like any other time.
pub fn notice_suspensions() {
    let ticker = std::thread::Builder::new().spawn(|| {
        loop {
            std::thread::sleep(TICK_INTERVAL);
            clock().tick();
        }
    });
    if ticker.is_ok() {
        clock().tick();
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Stopwatch {
    real: u64,
    suspended: u64,
}

impl Stopwatch {
    pub fn start() -> Self {
        let (real, suspended) = clock().read();
        Self { real, suspended }
    }

    /// The time since the start for which statmc was not suspended.
    pub fn elapsed(self) -> Duration {
        let now = Self::start();
        Duration::from_nanos((now.real - self.real).saturating_sub(now.suspended - self.suspended))
    }

    /// The time since the start for which statmc was suspended.
    pub fn suspended(self) -> Duration {
        Duration::from_nanos(Self::start().suspended - self.suspended)
    }
}

/// Like `tokio::time::timeout`, but on this clock. Returns `None` if the time runs out.
pub async fn timeout<T>(limit: Duration, future: impl Future<Output = T>) -> Option<T> {
    let (stopwatch, mut left) = (Stopwatch::start(), limit);
    tokio::pin!(future);
    loop {
        if let Ok(output) = tokio::time::timeout(left, &mut future).await {
            return Some(output);
        }
        left = limit.checked_sub(stopwatch.elapsed())?;
    }
}
