//! Keeps results that are too large to be part of a job, but are functions of it. So each process computes
//! one once, and its threads share it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use statmc_format::job::Key;

const KEPT_RESULTS: usize = 1024;
const KEPT_BYTES: usize = 1 << 29;

/// The results that have been used, latest first, by the hash of their job.
pub struct SharedResults<T>(Mutex<VecDeque<(Key, Arc<OnceLock<T>>)>>);

impl<T> SharedResults<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(VecDeque::new()))
    }

    /// The place of a result, which may be empty. `size` gives about how many bytes one holds.
    pub fn place(&self, key: Key, size: impl Fn(&T) -> usize) -> Arc<OnceLock<T>> {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent.iter().position(|it| it.0 == key).and_then(|at| recent.remove(at));
        let place = known.map_or_else(Arc::default, |(_, place)| place);
        let mut bytes = 0;
        recent.truncate(KEPT_RESULTS);
        recent.retain(|(_, place)| {
            bytes += place.get().map_or(0, &size);
            bytes <= KEPT_BYTES
        });
        recent.push_front((key, place.clone()));
        place
    }
}
