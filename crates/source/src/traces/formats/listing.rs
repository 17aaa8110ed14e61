//! What the formats make of the user's files.

use statmc_expr::Result;
use statmc_format::source::TracesSpec;

use crate::traces::parallel;
use crate::traces::trace_file::TraceFile;

pub struct Listing {
    /// Files of native rows.
    pub files: Vec<TraceFile>,
    /// The user's options, and in place of those left out, the ones that the format implies.
    pub spec: TracesSpec,
    pub warnings: Vec<String>,
    /// The number of threads that may work on the files.
    pub threads: usize,
}

impl Listing {
    /// Adds the files that `convert` makes of each item, in the order of the items.
    pub(super) fn add_in_parallel<T: Send>(
        &mut self,
        items: Vec<T>,
        convert: impl Fn(T) -> Result<Vec<TraceFile>> + Sync,
    ) -> Result<()> {
        parallel::for_each(items, self.threads, convert, |files| {
            self.files.extend(files);
            Ok(())
        })
    }

    /// Adds a warning, unless another file has drawn the same one.
    pub(super) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
