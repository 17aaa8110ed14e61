//! Finds the corrections that were made after an analysis was stored, and affect it.

use statmc_expr::{Correction, Corrections, Result};
use statmc_format::inputs::Role;
use statmc_format::job::Job;
use statmc_format::manifest::Manifest;
use statmc_format::request::Request;
use statmc_format::source::SourceSpec;

use crate::corrections::{of_importance, of_queries};
use crate::job::{PreparedJob, SourceCache};
use crate::query::LoadedQueries;

/// The corrections that affect a stored analysis, and that a statmc which knew `known` corrections
/// lacked. Fails if its source or a query is now refused. Makes no run.
pub fn missed_corrections(manifest: &Manifest, known: usize) -> Result<Corrections> {
    if known >= Correction::KNOWN {
        return Ok(Corrections::new());
    }
    let (request, source) = (&manifest.request, unchanged_source(manifest));
    let mut corrections =
        of_importance(request.rare.as_ref().and_then(|it| it.importance.as_ref()));
    let mut sources = SourceCache::default();
    let loadable = source.map(|source| Request { source, ..request.clone() });
    for (number, point) in request.sweep.points().into_iter().enumerate() {
        let Some(request) = &loadable else {
            let job = Job::new(request, vec![point]);
            corrections.extend(of_queries(&LoadedQueries::monitored(&job)?.list, None));
            continue;
        };
        let job = PreparedJob::for_request(request, vec![point], &mut sources)?;
        // All points share their stored traces, and reading those takes long.
        if number == 0 && Correction::TraceCells.is_newer_than(known) && job.source.was_misread()? {
            corrections.insert(Correction::TraceCells);
        }
        corrections.extend(job.spec.corrections);
    }
    corrections.retain(|correction| correction.is_newer_than(known));
    Ok(corrections)
}

/// The analysis's source, in a form that loads from any working directory. `None` for traces that
/// have changed, are gone or came from a pipe.
fn unchanged_source(manifest: &Manifest) -> Option<SourceSpec> {
    let mut source = manifest.request.source.clone();
    if let SourceSpec::Traces(traces) = &mut source {
        let inputs = manifest.inputs.iter().filter(|input| input.role == Role::Traces);
        for mut input in inputs.cloned() {
            input.sha256.as_ref()?;
            input.path = manifest.directory.join(input.path);
            input.verify().ok()?;
        }
        traces.paths.iter_mut().for_each(|path| *path = manifest.directory.join(&path));
    }
    Some(source)
}
