//! Folds many accepted runs at once, for as long as nothing but sums and counts can change.
//!
//! Every run at which an estimate could stop or fail is left to [`JobFold::absorb_one`], so the results
//! are the same to the bit.

use std::ops::Range;

use statmc_engine::Batch;
use statmc_expr::Result;
use statmc_stats::AcceptedRuns;
use statmc_trace::Table;

use super::JobFold;

/// The values of this many runs stay in the processor's cache between their check and their use.
const MAX_RUNS: usize = 2048;
/// After a run that cannot be folded in bulk, this many are folded one by one, so that asking in vain
/// costs little.
pub(super) const RUNS_AFTER_REFUSAL: usize = 16;

impl JobFold {
    /// Folds some runs from `offset` on, which must be the job's next run, and returns their number.
    pub(super) fn absorb_in_bulk(&mut self, batch: &Batch, offset: usize) -> Result<usize> {
        let Some(table) = batch.outcomes.table() else { return Ok(0) };
        let mut count = self.runs_for_estimates_only(batch).min(table.runs() - offset);
        let runs = |values: &Range<usize>, count| {
            let rest = &table.values()[offset * table.stride() + values.start..];
            AcceptedRuns::new(rest, table.stride(), values.len(), count)
        };
        let mut is_read = false;
        for column in table.columns() {
            for &reader in &self.readers[column.query] {
                count = self.estimates[reader].bulk_size(runs(&column.values, count));
                is_read = true;
            }
            if count == 0 {
                return Ok(0);
            }
        }
        if !is_read {
            return Ok(0);
        }
        for column in table.columns() {
            for &reader in &self.readers[column.query] {
                let estimate = &mut self.estimates[reader];
                let pushed = estimate.push_all(runs(&column.values, count));
                pushed.map_err(|error| estimate.label.error(error))?;
            }
        }
        let steps = self.steps_read(table, offset..offset + count);
        self.counts.steps = self.counts.steps.saturating_add(steps);
        self.counts.runs += count as u64;
        self.counts.accepted += count as u64;
        Ok(count)
    }

    /// The number of next runs that no check, warning, note or file needs to see.
    fn runs_for_estimates_only(&self, batch: &Batch) -> usize {
        if self.rule_check.is_some() || self.samples.is_some() || self.seed_check.is_open() {
            return 0;
        }
        let index = self.counts.runs;
        let warned = batch.warnings.iter().map(|&(run, _)| run).filter(|&run| run >= index);
        let noted = batch.notes.get(batch.notes.partition_point(|&(run, _)| run < index));
        let others = [
            noted.map(|&(run, _)| run),
            self.order_check.next_wanted(index),
            Some(self.job.run_limit()),
        ];
        let distances = warned.chain(others.into_iter().flatten()).map(|run| run - index);
        distances.fold(MAX_RUNS as u64, u64::min) as usize
    }

    /// The total over the runs of the most steps that a live query read.
    fn steps_read(&self, table: &Table, runs: Range<usize>) -> u64 {
        let columns = table.columns();
        let steps = &table.steps()[runs.start * columns.len()..runs.end * columns.len()];
        if columns.len() == 1 {
            return steps.iter().map(|&steps| u64::from(steps)).sum();
        }
        let most = |run: &[u32]| {
            let live = run.iter().zip(columns).filter(|(_, column)| self.live[column.query]);
            live.map(|(&steps, _)| u64::from(steps)).max().unwrap_or(0)
        };
        steps.chunks_exact(columns.len()).map(most).sum()
    }
}
