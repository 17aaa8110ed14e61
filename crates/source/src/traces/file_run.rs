//! Reads the file that a simulator has written as one run.

use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::sync::Arc;

use statmc_expr::Diagnostic;
use statmc_format::source::{TableSpec, TracesSpec};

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
    pub fn new(table: &TableSpec) -> Self {
        let spec = TracesSpec { table: table.clone(), ..TracesSpec::default() };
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
        let mut listing = files::list(&self.spec)?;
        listing.files.iter_mut().for_each(|file| file.name = name.into());
        listing.spec.group_by.clear();
        listing.spec.run_column = None;
        let index = Index::new(listing, Content::OneRun, 1)?;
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
