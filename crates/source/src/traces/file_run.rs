//! Reads the file that a simulator has written as one run.

use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::sync::Arc;

use statmc_expr::Diagnostic;
use statmc_format::source::{SimulatorSpec, TracesSpec};

use super::files;
use super::index::{Content, Index};
use super::source::TraceSource;
use crate::error::RunError;

/// A [`Source`](crate::Source) for one finished file after another, each of any format. Call
/// [`Self::open`] in place of `begin`.
pub struct FileRun {
    spec: TracesSpec,
    source: TraceSource,
}

impl FileRun {
    pub fn new(simulator: &SimulatorSpec) -> Self {
        let SimulatorSpec { extract, extract_all, table, .. } = simulator.clone();
        let spec = TracesSpec { extract, extract_all, table, ..TracesSpec::default() };
        Self { spec, source: TraceSource::new(Arc::default(), Arc::default(), 0) }
    }

    /// Begins the run in the file at `path`, which messages call `name`. Returns true if its schema
    /// is new. A file that cannot be read fails only this run.
    pub fn open(&mut self, path: &Path, name: &str) -> Result<bool, RunError> {
        self.source.close();
        let index = self.index(path, name).map_err(RunError::Failed)?;
        self.source.begin_file(Arc::new(index)).map_err(RunError::Failed)
    }

    fn index(&mut self, path: &Path, name: &str) -> Result<Index, Diagnostic> {
        self.spec.paths = vec![path.into()];
        let mut listing = files::list(&self.spec, 1)?;
        listing.files.iter_mut().for_each(|file| file.name = name.into());
        // The path differs from run to run, and a warning must be shown only once.
        let path = path.to_string_lossy();
        listing.warnings.iter_mut().for_each(|warning| *warning = warning.replace(&*path, name));
        listing.spec.group_by.clear();
        listing.spec.run_column = None;
        let index = Index::new(listing, Content::OneRun)?;
        match index.groups.iter().map(|group| group.run_count).sum() {
            1_u64 => Ok(index),
            runs => Err(Diagnostic::new(format!("{name} holds {runs} runs, and must hold one"))),
        }
    }
}

impl Deref for FileRun {
    type Target = TraceSource;

    fn deref(&self) -> &TraceSource {
        &self.source
    }
}

impl DerefMut for FileRun {
    fn deref_mut(&mut self) -> &mut TraceSource {
        &mut self.source
    }
}
