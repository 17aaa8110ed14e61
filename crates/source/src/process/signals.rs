//! The signals that ask statmc to stop: SIGINT, SIGTERM, and SIGHUP when its terminal closes.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;
use std::time::Duration;

use statmc_expr::{Diagnostic, Result};
use tokio::signal::unix::{SignalKind, signal};

use super::{platform, runtime};

/// How long cancelled work has to end by itself. It may be blocked in a write to a pager.
const CANCEL_GRACE: Duration = Duration::from_secs(2);
const INTERRUPTED: i32 = 130;

/// Catches the signals from now on, and returns a future that ends at the first one. Must be called
/// inside a tokio runtime.
pub fn stop_requested() -> impl Future<Output = ()> + Send + 'static {
    // `nohup` works by ignoring SIGHUP, which catching it would undo.
    let hangup = (!platform::ignores_hangup()).then(SignalKind::hangup);
    let kinds = [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hangup);
    let mut signals: Vec<_> = kinds.flat_map(signal).collect();
    poll_fn(move |context| {
        let has_arrived = signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if has_arrived { Poll::Ready(()) } else { Poll::Pending }
    })
}

/// A flag for [`ThreadContext::prepare`](crate::ThreadContext::prepare) that the signals set, so
/// that a command without a pool also ends its simulator in order.
pub fn cancel_flag() -> Result<Arc<AtomicBool>> {
    let (runtime, flag) = (runtime()?, Arc::<AtomicBool>::default());
    let requested = {
        let _context = runtime.enter();
        stop_requested()
    };
    let cancel = flag.clone();
    let wait = move || {
        runtime.block_on(requested);
        cancel.store(true, Ordering::Relaxed);
        std::thread::sleep(CANCEL_GRACE);
        std::process::exit(INTERRUPTED);
    };
    let started = std::thread::Builder::new().spawn(wait);
    started.map_err(|error| Diagnostic::new(format!("cannot start a thread: {error}")))?;
    Ok(flag)
}
