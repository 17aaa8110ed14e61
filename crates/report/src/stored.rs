//! The stored analyses that a report is made from.

use std::path::{Path, PathBuf};

use statmc_expr::{Constants, Correction, Diagnostic, Result};
use statmc_format::files;
use statmc_format::manifest::Manifest;
use statmc_format::results::{EarlyEnd, Results};

use crate::family::{Family, MAX_OVERLAID, Member, families};
use crate::samples_csv;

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

impl<'a> Report<'a> {
    /// Groups the results into families, which have no samples yet.
    pub fn new(analyses: &'a [Stored]) -> Self {
        let named: Vec<_> = analyses.iter().map(|it| (it.name.as_str(), &it.results)).collect();
        let mut families = families(&named);
        for member in families.iter_mut().flat_map(|family| &mut family.members) {
            analyses[member.analysis].describe_runs(member);
        }
        Self { analyses, families }
    }

    pub fn read_samples(&mut self) -> Result<()> {
        for (number, analysis) in self.analyses.iter().enumerate() {
            let samples = analysis.directory.join(files::SAMPLES);
            // The runs of `--sensitivity` are neither independent nor of one point.
            let are_independent = analysis.results.sensitivity_summary.is_none();
            if samples.exists() && are_independent && !analysis.is_unpaired() {
                let families = &mut self.families;
                samples_csv::read(&samples, number, &analysis.results, families, MAX_OVERLAID)?;
            }
        }
        Ok(())
    }
}

impl Stored {
    /// True if the results are differences of independent groups, so that no run has a difference.
    fn is_unpaired(&self) -> bool {
        let request = self.manifest.as_ref().map(|manifest| &manifest.request);
        request.is_some_and(|request| request.compares_groups() && !request.pairs_runs())
    }

    /// Notes in one of this analysis's members how its runs were chosen and ordered.
    fn describe_runs(&self, member: &mut Member<'_>) {
        let (results, manifest) = (&self.results, self.manifest.as_ref());
        member.is_in_file_order = manifest.is_some_and(|it| it.request.source.is_stored())
            && !results.corrections.contains(&Correction::StoredOrder)
            && !results.stopped_sample;
        // Runs are read in the order of the files only if all are used, however many a group has.
        member.has_fixed_size = results.fixed_size(manifest) == Some(member.result.runs)
            || member.is_in_file_order
                && results.stopped.is_none()
                && manifest.is_some_and(|it| !it.request.sweep.group_names().is_empty());
        // The results of version 0.1.0 do not say so themselves.
        member.is_joint |= manifest.is_some_and(|it| it.request.joint);
        member.is_split = manifest.is_some_and(|it| it.request.rare.is_some());
        member.has_biased_runs =
            results.alarm.is_some() || results.stopped == Some(EarlyEnd::Error);
    }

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
