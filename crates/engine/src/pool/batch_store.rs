//! Where a pool keeps finished runs, so that no fold has to know that it is being resumed.

use std::sync::Arc;

use statmc_expr::Result;

use super::fold::ProgressSink;
use super::{Fold, PreparedJob};
use crate::batch::{Batch, BatchRequest};

pub trait BatchStore {
    /// Answers the first runs of an order, or else shortens it to runs that it lacks.
    fn look_up(&mut self, request: &mut BatchRequest) -> Result<Option<Batch>>;

    /// Takes a worker's answer as it arrives, which may be long before it is folded.
    fn record(&mut self, request: &BatchRequest, batch: &Batch) -> Result<()>;

    /// Passes a lane's next runs on to the fold, and so learns which of them it takes.
    fn fold(
        &mut self,
        job: &Arc<PreparedJob>,
        queue: usize,
        batch: &Batch,
        fold: &mut dyn Fold,
    ) -> Result<()>;

    /// The jobs under way have ended, well or not.
    fn close_jobs(&mut self, sink: &mut dyn ProgressSink) -> Result<()>;
}

/// The archive of an analysis that is not stored.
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
