//! What the formats make of the user's files.

use statmc_format::source::TracesSpec;

use crate::traces::trace_file::TraceFile;

pub struct Listing {
    /// Files of native rows.
    pub files: Vec<TraceFile>,
    /// The user's options, and in place of those left out, the ones that the format implies.
    pub spec: TracesSpec,
    pub warnings: Vec<String>,
}

impl Listing {
    /// Adds a warning, unless another file has drawn the same one.
    pub(super) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
