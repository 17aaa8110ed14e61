//! Spreads work over threads, and takes its results in order.

use std::sync::mpsc::sync_channel;
use std::thread::Builder;

use statmc_expr::{Diagnostic, Result};

/// More threads would only wait for the one that takes the results, and each holds two of them.
const MAX_THREADS: usize = 16;

/// Passes the result of `work` for each item to `take`, in the order of the items, up to the first
/// error. So what `take` sees does not depend on the number of threads.
pub fn for_each<T: Send, R: Send>(
    items: Vec<T>,
    threads: usize,
    work: impl Fn(T) -> Result<R> + Sync,
    mut take: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    let (count, threads) = (items.len(), threads.min(items.len()).min(MAX_THREADS));
    if threads <= 1 {
        return items.into_iter().try_for_each(|item| take(work(item)?));
    }
    let mut shares: Vec<Vec<T>> = (0..threads).map(|_| Vec::new()).collect();
    items.into_iter().enumerate().for_each(|(number, item)| shares[number % threads].push(item));
    std::thread::scope(|scope| {
        let mut receivers = Vec::new();
        for share in shares {
            let ((sender, receiver), work) = (sync_channel(1), &work);
            // Sending fails once the receivers are dropped, which ends the thread.
            let serve = move || share.into_iter().all(|item| sender.send(work(item)).is_ok());
            Builder::new().spawn_scoped(scope, serve).map_err(|error| {
                Diagnostic::new(format!("cannot start a thread: {error}")).help("try a lower -j")
            })?;
            receivers.push(receiver);
        }
        let crashed = |_| Diagnostic::new("a thread crashed, which is a bug in statmc");
        let mut turns = receivers.iter().cycle().take(count);
        turns.try_for_each(|receiver| take(receiver.recv().map_err(crashed)??))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_up_to_the_first_error() {
        for threads in [1, 3, 40] {
            let mut taken = Vec::new();
            let work = |item| match item {
                70 | 71 => Err(Diagnostic::new(format!("item {item}"))),
                _ => Ok(item),
            };
            let ended = for_each((0..100).collect(), threads, work, |item| {
                taken.push(item);
                Ok(())
            });
            assert_eq!(ended.unwrap_err().message(), "item 70");
            assert_eq!(taken, (0..70).collect::<Vec<_>>());
        }
    }
}
