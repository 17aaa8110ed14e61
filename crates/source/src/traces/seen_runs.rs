//! Remembers the runs that have ended, to find out whether one of them goes on further down.

use std::collections::HashMap;

use siphasher::sip128::SipHasher13;
use statmc_protocol::read::TimeKey;

/// So many names take about 20 MB.
const MAX_NAMES: usize = 200_000;

#[derive(Default)]
pub struct SeenRuns {
    /// The time of each run's last row, by a hash that takes less memory than the run's name.
    ended: HashMap<u128, Option<TimeKey>>,
    /// True once a run's key has not been above that of the run before. Until then, none can repeat.
    is_unordered: bool,
}

fn hash(group: usize, name: &[u8]) -> u128 {
    SipHasher13::new_with_keys(group as u64, 0).hash(name).as_u128()
}

impl SeenRuns {
    fn is_full(&self) -> bool {
        self.ended.len() >= MAX_NAMES
    }

    /// True if a run may have come again without being recognised.
    pub fn is_in_doubt(&self) -> bool {
        self.is_unordered && self.is_full()
    }

    /// Notes that one run follows another. Each is given by its group and its name. If the `next`
    /// one has had rows before, returns the time of the last of those.
    pub fn follow(
        &mut self,
        ended: (usize, &[u8]),
        last_time: impl FnOnce() -> Option<TimeKey>,
        next: (usize, &[u8]),
    ) -> Option<Option<TimeKey>> {
        self.is_unordered |= (next.0, next.1.len(), next.1) <= (ended.0, ended.1.len(), ended.1);
        if !self.is_full() {
            self.ended.insert(hash(ended.0, ended.1), last_time());
        }
        self.is_unordered.then(|| self.ended.get(&hash(next.0, next.1)).copied())?
    }
}
