//! The interface through which a pool stores and reuses finished runs, so that no fold needs to
//! know that it is being resumed.

use std::sync::Arc;

use statmc_expr::Result;

use super::fold::ProgressSink;
use super::{Fold, PreparedJob};
use crate::batch::{Batch, BatchRequest};

pub trait BatchStore {
    /// Returns the first runs of a request if they are stored. Otherwise shortens the request to
    /// end before the next stored run.
    fn look_up(&mut self, request: &mut BatchRequest) -> Result<Option<Batch>>;

    /// Stores a worker's batch when it arrives, which may be long before it is folded.
    fn record(&mut self, request: &BatchRequest, batch: &Batch) -> Result<()>;

    /// Passes a job's next runs to the fold. This lets the store see which runs enter the results.
    fn fold(
        &mut self,
        job: &Arc<PreparedJob>,
        queue: usize,
        batch: &Batch,
        fold: &mut dyn Fold,
    ) -> Result<()>;

    /// Called when the current jobs have ended, with or without an error.
    fn close_jobs(&mut self, sink: &mut dyn ProgressSink) -> Result<()>;
}

/// The store of an analysis without `--out`. It keeps nothing.
pub struct NoStore;

impl BatchStore for NoStore {
    fn look_up(&mut self, _: &mut BatchRequest) -> Result<Option<Batch>> {
        Ok(None)
    }

    fn record(&mut self, _: &BatchRequest, _: &Batch) -> Result<()> {
        Ok(())
    }

    fn fold(
        &mut self,
        _: &Arc<PreparedJob>,
        queue: usize,
        batch: &Batch,
        fold: &mut dyn Fold,
    ) -> Result<()> {
        fold.absorb(queue, batch)
    }

    fn close_jobs(&mut self, _: &mut dyn ProgressSink) -> Result<()> {
        Ok(())
    }
}
