//! The stored analyses that a report is made from.

use std::path::{Path, PathBuf};

use statmc_expr::{Constants, Diagnostic, Result};
use statmc_format::files;
use statmc_format::manifest::Manifest;
use statmc_format::results::Results;

use crate::family::Family;

/// One stored analysis.
pub struct Stored {
    pub name: String,
    pub directory: PathBuf,
    pub results: Results,
    /// `None` if `analysis.json` is missing. The page then shows no automata and no commands.
    pub manifest: Option<Manifest>,
    /// The constants at the first point of its sweep.
    pub first_point: Constants,
}

/// What the sections of the page read.
pub struct Report<'a> {
    pub analyses: &'a [Stored],
    pub families: Vec<Family<'a>>,
}

impl Stored {
    pub fn read(directory: &Path) -> Result<Self> {
        let has = |name| directory.join(name).exists();
        let manifest =
            (has(files::MANIFEST) || !has(files::RESULT)).then(|| Manifest::read(directory));
        let manifest = manifest.transpose()?;
        if !has(files::RESULT) {
            let cause = format!("the analysis in {} has no results yet", directory.display());
            return Err(Diagnostic::new(cause).help("use `statmc resume` to finish it"));
        }
        let path = directory.canonicalize().unwrap_or(directory.into());
        let mut points = manifest.iter().flat_map(|manifest| manifest.request.sweep.points());
        Ok(Self {
            first_point: points.next().unwrap_or_default(),
            name: path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned(),
            directory: directory.into(),
            results: Results::read(&directory.join(files::RESULT))?,
            manifest,
        })
    }
}
