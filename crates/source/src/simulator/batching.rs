//! Decides when to ask a simulator that offers `batch` for several runs at once, and for how many.
//!
//! A batch saves a round trip for each run, but grants all its runs the same number of rows in
//! advance. It pays if the rows that no query needs cost less than the round trips.

use super::window::Window;

/// The number of runs that are made one by one, before anything is concluded from their lengths.
const WARM_UP_RUNS: u64 = 16;
/// The longest run is remembered for between one and two times this many runs.
const EPOCH_RUNS: u64 = 1024;
const MAX_RUNS: usize = 256;
/// The target duration of a batch. The simulator may be silent for all that time.
const BATCH_SECONDS: f64 = 4e-3;
/// Next to a longer run, a round trip is negligible.
const MAX_RUN_SECONDS: f64 = 1e-3;
const MAX_ROWS: u64 = 4096;
/// The number of runs that a simulator must repeat exactly, before it gets a [`BatchKind::Always`].
const REQUIRED_REPEATS: u32 = 32;

/// When the simulator goes on from one run of a batch to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BatchKind {
    /// Only after `end`. No run is dropped undecided, so none is made twice.
    AfterEnd,
    /// After every turn, for runs with no end of their own. A run that is still undecided then must
    /// be made again. That would favour short runs if a seed could give another run the second
    /// time.
    Always,
}

/// How to start the next run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Plan {
    /// Alone, with the usual window.
    Single,
    /// Alone, with this many rows. Afterwards, see if the simulator repeats them.
    Trial { rows: u64 },
    /// As the first of up to `runs` runs, each of which may print `rows` rows.
    Batch { kind: BatchKind, runs: usize, rows: u64 },
}

/// What a finished run says about the next ones.
#[derive(Debug, Clone, Copy)]
pub struct RunLength {
    /// The rows that the queries read.
    pub needed: u64,
    pub printed: u64,
    /// True if the simulator printed `end`.
    pub has_ended: bool,
    /// True if a turn ended in `wait` or `choose`, which no grant of rows can prevent.
    pub has_paused: bool,
}

/// The extremes among the runs of one epoch.
#[derive(Debug, Clone, Copy, Default)]
struct Extremes {
    needed: u64,
    /// The rows of the longest run that ended.
    whole: u64,
    has_paused: bool,
}

#[derive(Debug, Default)]
pub struct Batching {
    runs: u64,
    /// The current epoch, then the one before.
    extremes: [Extremes; 2],
    /// Means over the recent runs.
    needed: f64,
    printed: f64,
    share_ended: f64,
    /// The most runs in the next batch. It doubles with each batch that is completed.
    size: usize,
    /// The number of runs that must still be made one by one, after a batch that failed.
    single_runs: usize,
    repeats: u32,
    has_failed_to_repeat: bool,
}

impl Batching {
    pub fn plan(&self, window: &Window) -> Plan {
        let seconds_per_row = window.seconds_per_row();
        let seconds_per_run = (self.printed + 1.0) * seconds_per_row;
        if self.runs < WARM_UP_RUNS || self.single_runs > 0 || seconds_per_run > MAX_RUN_SECONDS {
            return Plan::Single;
        }
        let runs = self.size.min((BATCH_SECONDS / seconds_per_run) as usize).max(2);
        let pays = |unneeded_rows: f64| unneeded_rows * seconds_per_row <= window.cost_of_turns();
        let [now, before] = self.extremes;
        if self.share_ended > 0.5 && pays(self.printed - self.needed) {
            let rows = (2 * now.whole.max(before.whole) + 2).min(MAX_ROWS);
            return Plan::Batch { kind: BatchKind::AfterEnd, runs, rows };
        }
        let longest = now.needed.max(before.needed);
        let margin = longest / 4;
        // One row more is always granted, or an `end` just after the deciding row is never seen.
        let rows = longest + margin + 1;
        let is_unsuited = now.has_paused || before.has_paused || self.has_failed_to_repeat;
        if is_unsuited || rows > MAX_ROWS || !pays((longest + margin) as f64 - self.needed) {
            Plan::Single
        } else if self.repeats < REQUIRED_REPEATS {
            Plan::Trial { rows }
        } else {
            Plan::Batch { kind: BatchKind::Always, runs, rows }
        }
    }

    pub fn record_run(&mut self, RunLength { needed, printed, has_ended, has_paused }: RunLength) {
        if self.runs.is_multiple_of(EPOCH_RUNS) {
            self.extremes = [Extremes::default(), self.extremes[0]];
        }
        self.runs += 1;
        self.single_runs = self.single_runs.saturating_sub(1);
        let extremes = &mut self.extremes[0];
        extremes.needed = extremes.needed.max(needed);
        extremes.whole = extremes.whole.max(if has_ended { printed } else { 0 });
        extremes.has_paused |= has_paused;
        let weight = 1.0 / self.runs.min(WARM_UP_RUNS) as f64;
        self.needed += weight * (needed as f64 - self.needed);
        self.printed += weight * (printed as f64 - self.printed);
        self.share_ended += weight * (f64::from(has_ended && !has_paused) - self.share_ended);
    }

    /// Call this before a batch is planned, with the number of runs that the last one gave.
    pub fn record_batch(&mut self, given: usize, is_complete: bool) {
        self.size = (2 * if is_complete { self.size.max(given) } else { given }).min(MAX_RUNS);
    }

    /// A crash in any run of a batch may lose the output of all of them. Making those runs one by
    /// one finds the guilty run with one more restart, instead of one for each run before it.
    pub fn record_failure(&mut self, lost_runs: usize) {
        self.single_runs = self.single_runs.max(lost_runs);
    }

    pub fn record_repeat(&mut self, is_same: bool) {
        self.repeats = self.repeats.saturating_add(1);
        self.has_failed_to_repeat |= !is_same;
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// The state after a hundred runs, whose lengths take the given values in turn.
    fn after(lengths: &[RunLength], seconds_per_row: f64) -> (Batching, Window) {
        let (mut batching, mut window) = (Batching::default(), Window::default());
        window.record_turn(1_000_000, Duration::from_secs_f64(1e6 * seconds_per_row));
        for &length in lengths.iter().cycle().take(100) {
            batching.record_run(length);
            window.record_run(length.needed);
        }
        (batching, window)
    }

    fn plan(lengths: &[RunLength], seconds_per_row: f64) -> Plan {
        let (batching, window) = after(lengths, seconds_per_row);
        batching.plan(&window)
    }

    fn ending(rows: u64) -> RunLength {
        RunLength { needed: rows, printed: rows, has_ended: true, has_paused: false }
    }

    fn endless(rows: u64) -> RunLength {
        RunLength { has_ended: false, ..ending(rows) }
    }

    #[test]
    fn only_short_runs_that_waste_little_are_batched() {
        let batch = Plan::Batch { kind: BatchKind::AfterEnd, runs: 2, rows: 42 };
        assert_eq!(plan(&[ending(1), ending(20)], 1e-6), batch);
        assert_eq!(plan(&[ending(20)], 1e-3), Plan::Single);
        assert_eq!(plan(&[RunLength { has_paused: true, ..ending(20) }], 1e-6), Plan::Single);
        assert_eq!(plan(&[endless(4), endless(400)], 1e-6), Plan::Single);
    }

    #[test]
    fn endless_runs_are_batched_only_while_the_simulator_repeats_them() {
        let (mut batching, window) = after(&[endless(20)], 1e-7);
        for _ in 0..REQUIRED_REPEATS {
            assert_eq!(batching.plan(&window), Plan::Trial { rows: 26 });
            batching.record_repeat(true);
        }
        let batch = Plan::Batch { kind: BatchKind::Always, runs: 2, rows: 26 };
        assert_eq!(batching.plan(&window), batch);
        batching.record_repeat(false);
        assert_eq!(batching.plan(&window), Plan::Single);
    }

    #[test]
    fn the_runs_of_a_failed_batch_are_made_one_by_one() {
        let (mut batching, window) = after(&[ending(1)], 1e-6);
        batching.record_failure(3);
        for _ in 0..3 {
            assert_eq!(batching.plan(&window), Plan::Single);
            batching.record_run(ending(1));
        }
        assert_ne!(batching.plan(&window), Plan::Single);
    }
}
