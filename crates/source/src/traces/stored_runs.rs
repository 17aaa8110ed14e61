//! The indexed traces, and each of their groups as a loaded source.

use std::sync::Arc;

use statmc_expr::{Constants, Corrections, Result};
use statmc_format::source::TracesSpec;
use statmc_format::sweep::Groups;
use statmc_protocol::read::{Decoder, Layout};
use statmc_stats::StoppedSample;
use statmc_trace::Binder;

use super::files;
use super::index::{Content, Index};
use super::run_order::RunOrder;
use super::run_reader::RunReader;
use super::source::TraceSource;
use crate::interface::{LoadedSource, Source};
use crate::shaped;
use crate::thread::ThreadContext;

/// Stored traces that have been read once. Clones share them.
#[derive(Clone)]
pub struct Traces {
    index: Arc<Index>,
    order: Arc<RunOrder>,
}

/// The runs of one group.
struct StoredRuns {
    traces: Traces,
    group: usize,
}

impl Traces {
    /// Indexes the files on this many threads, by default one for each core.
    pub fn load(spec: &TracesSpec, threads: Option<usize>) -> Result<Self> {
        shaped::check(&spec.table)?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let content = if spec.group_by.is_empty() { Content::ImpliedGroups } else { Content::Runs };
        let index = Index::new(files::list(spec, threads.unwrap_or_else(cores))?, content)?;
        Ok(Self { index: Arc::new(index), order: Arc::default() })
    }

    /// The groups of `--group-by`, or those that the files' format implies.
    pub fn groups(&self) -> Option<Groups> {
        self.index.group_values()
    }

    /// The columns of the first file.
    pub fn columns(&self) -> &[String] {
        self.index.tables.first().map_or(&[], |table| table.layout.names())
    }

    /// The name of the column that tells the runs of the first file apart, if there is one.
    pub fn run_column(&self) -> Option<&str> {
        Some(&self.columns()[self.index.tables.first()?.keys.run?])
    }

    /// The runs of the group that has these constants, or all runs if there are no groups.
    pub fn source(&self, constants: &Constants) -> Result<Arc<dyn LoadedSource>> {
        Ok(Arc::new(StoredRuns { traces: self.clone(), group: self.index.find_group(constants)? }))
    }
}

impl LoadedSource for StoredRuns {
    fn open(&self, _: &ThreadContext) -> Box<dyn Source> {
        let Traces { index, order } = self.traces.clone();
        let rows = Box::new(TraceSource::new(index, order, self.group));
        shaped::wrap(rows, &self.traces.index.spec.table)
    }

    fn stored_runs(&self) -> Option<u64> {
        Some(self.traces.index.groups[self.group].run_count)
    }

    fn stopped_sample(&self) -> Option<StoppedSample> {
        self.traces.index.groups[self.group].stopped_sample
    }

    fn shuffled_runs(&self, seed: u64) -> Result<Arc<[u64]>> {
        self.traces.order.shuffled(&self.traces.index, self.group, seed)
    }

    fn check_partners(&self, other: &Constants) -> Result<()> {
        let Traces { index, order } = &self.traces;
        order.check_partners(index, [self.group, index.find_group(other)?])
    }

    fn was_misread(&self) -> Result<bool> {
        for table in &self.traces.index.tables {
            let mut decoder = Decoder::new(Layout::clone(&table.layout));
            let mut binder = Binder::new(decoder.layout().schema().clone());
            binder.bind_everything();
            decoder.bind(&binder);
            let mut reader = RunReader::new(table)?;
            while reader.advance_to_next_run()? {
                decoder.begin_run();
                while reader.advance_within_run()? && decoder.decode(reader.line()).is_ok() {}
                if decoder.was_corrected() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn corrections(&self) -> Corrections {
        self.traces.index.corrections.clone()
    }

    fn warnings(&self) -> Vec<String> {
        self.traces.index.warnings.iter().cloned().collect()
    }
}
