//! The interface through which a pool stores and reuses finished runs, so that no fold needs to
//! know that it is being resumed.

use std::sync::Arc;

use statmc_expr::Result;

use super::fold::ProgressSink;
use super::{Fold, PreparedJob};
use crate::batch::{Batch, BatchRequest};

/// The default methods store nothing.
pub trait BatchStore {
    /// Returns the first runs of a request if they are stored. Otherwise shortens the request to
    /// end before the next stored run.
    fn look_up(&mut self, _request: &mut BatchRequest) -> Result<Option<Batch>> {
        Ok(None)
    }

    /// Stores a worker's batch when it arrives, which may be long before it is folded.
    fn record(&mut self, _request: &BatchRequest, _batch: &Batch) -> Result<()> {
        Ok(())
    }

    /// Passes a job's next runs to the fold. This lets the store see which runs enter the results.
    fn fold(
        &mut self,
        _job: &Arc<PreparedJob>,
        queue: usize,
        batch: &Batch,
        fold: &mut dyn Fold,
    ) -> Result<()> {
        fold.absorb(queue, batch)
    }

    /// Called when the current jobs have ended, with or without an error.
    fn close_jobs(&mut self, _sink: &mut dyn ProgressSink) -> Result<()> {
        Ok(())
    }

    /// Waits until all recorded runs are on disk.
    fn sync(&mut self) -> Result<()> {
        Ok(())
    }
}

/// The store of an analysis without `--out`. It keeps nothing.
pub struct NoStore;

impl BatchStore for NoStore {}
