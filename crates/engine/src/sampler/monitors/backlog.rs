//! Shows rows to very many monitors in blocks, as in a sweep of a query's constant.
//!
//! Thousands of monitors do not fit in the processor's cache, so showing each row to all of them in turn
//! would load each from memory for each row. Instead one undecided monitor, the leader, reads each row at
//! once, and the others catch up on a block of rows. They do so at the latest when the leader is
//! decided, so the source is read no further than without blocks.

use statmc_source::Signal;
use statmc_trace::{Event, NoProbe, Recorder, VariableId};

use super::MonitorSlot;
use super::saved_row::SavedRow;

/// Fewer monitors fit in the cache.
pub const MIN_MONITORS: usize = 512;
const BLOCK_ROWS: usize = 64;

#[derive(Default)]
pub struct Backlog {
    pub is_on: bool,
    /// The slot that has read every row.
    leader: usize,
    /// The rows that only the leader has read are the first `length`.
    rows: Vec<SavedRow>,
    length: usize,
    /// True if a query got an outcome other than acceptance or rejection at a row that the source had
    /// already left. The source can then no longer describe that row.
    pub has_late_failure: bool,
}

impl Backlog {
    pub fn begin_run(&mut self, is_on: bool) {
        (self.is_on, self.length, self.has_late_failure) = (is_on, 0, false);
    }

    /// Takes the next row, which the recorder has counted. `columns` are those that the monitors read.
    #[inline(never)]
    pub fn show(
        &mut self,
        slots: &mut [MonitorSlot],
        event: &Event<'_>,
        columns: &[VariableId],
        recorder: &mut Recorder,
    ) {
        if slots[self.leader].open == 0 {
            // In a sweep of a bound, the last point is usually decided last.
            let Some(last_open) = slots.iter().rposition(|slot| slot.open > 0) else { return };
            self.leader = last_open;
        }
        if self.length == self.rows.len() {
            self.rows.push(SavedRow::default());
        }
        self.rows[self.length].save(event, columns);
        self.length += 1;
        let (leader, known) = (&mut slots[self.leader], recorder.answer_count());
        let open_before = leader.open;
        leader.show(Signal::Event, true, event, &mut NoProbe, recorder);
        if leader.open < open_before || self.length == BLOCK_ROWS {
            self.catch_up_since(known, slots, recorder);
        }
    }

    /// Shows the other monitors the rows that only the leader has read.
    #[inline]
    pub fn catch_up(&mut self, slots: &mut [MonitorSlot], recorder: &mut Recorder) {
        if self.length > 0 {
            // The source has gone on to something other than a row.
            let known = recorder.answer_count();
            self.catch_up_since(known, slots, recorder);
            self.has_late_failure |= recorder.answers(known).any(|it| !it.outcome.is_complete());
        }
    }

    /// The run had `known` answers before the block.
    fn catch_up_since(&mut self, known: usize, slots: &mut [MonitorSlot], recorder: &mut Recorder) {
        let rows = &self.rows[..std::mem::take(&mut self.length)];
        let events: Vec<_> = rows.iter().map(SavedRow::event).collect();
        let last = recorder.steps();
        for (_, slot) in slots.iter_mut().enumerate().filter(|&(place, _)| place != self.leader) {
            for (steps, event) in (last + 1 - events.len() as u64..).zip(&events) {
                if slot.open == 0 {
                    break;
                }
                recorder.set_steps(steps);
                slot.show(Signal::Event, true, event, &mut NoProbe, recorder);
            }
        }
        recorder.set_steps(last);
        // The order of the answers decides which error is reported, and enters the test of independence.
        recorder.sort_answers(known, |query| slots.partition_point(|it| it.queries.start <= query));
        self.has_late_failure |=
            recorder.answers(known).any(|it| it.steps < last && !it.outcome.is_complete());
    }
}
