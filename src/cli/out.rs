//! `--out DIR`: runs an analysis, and stores its runs and results in a directory.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use statmc_analysis::{Analysis, Failure};
use statmc_engine::{AnalysisDir, ProgressSink, SourceCache};
use statmc_expr::Diagnostic;
use statmc_format::files::{self, write_whole};
use statmc_format::manifest::Manifest;
use statmc_format::number::count;
use statmc_format::request::Request;
use statmc_format::results::{EarlyEnd, Results};
use statmc_format::source::SourceSpec;
use statmc_report::csv_table;

use super::check::WorkArgs;
use super::output::{print_stderr, warn};
use super::resume;

#[derive(Debug, Args)]
#[command(next_help_heading = "Output")]
pub struct OutArgs {
    /// Store the analysis, its results and its samples in DIR, so that it can be resumed
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Continue the analysis in --out if there is one, and otherwise start it
    #[arg(long)]
    resume: bool,
    /// Replace the analysis in --out
    #[arg(long)]
    overwrite: bool,
    /// Also store each run's trace, to be read later with --traces DIR/traces
    #[arg(long)]
    keep_traces: bool,
    /// Stop, and refuse to resume, if this file or directory changes after the analysis began
    #[arg(long, value_name = "PATH")]
    depends: Vec<PathBuf>,
}

impl OutArgs {
    /// Runs the analysis, and stores it if there is an `--out`.
    ///
    /// `is_seeded` is true if the user gave the seed. `samples` is the file for the samples if there
    /// is no `--out`.
    pub fn analyse(
        &self,
        request: &Request,
        is_seeded: bool,
        work: &WorkArgs,
        samples: Option<&Path>,
    ) -> Result<Results> {
        let Some(directory) = &self.out else {
            let analysis = Analysis::new(request, SourceCache::default())?;
            let ended =
                analysis.run(&mut work.pool(&request.source)?, samples, &mut work.console());
            return ended.map_err(|failure| failure.error.into());
        };
        let manifest = Manifest::new(request, &self.depends, self.keep_traces);
        if self.resume && directory.join(files::MANIFEST).exists() {
            return resume::resume_if_same(directory, manifest, is_seeded, work);
        }
        let analysis = Analysis::new(request, SourceCache::default())?;
        let (manifest, dir) = (manifest?, AnalysisDir::lock(directory)?);
        self.prepare_directory(&dir, request)?;
        manifest.write(&dir.path)?;
        run_stored(analysis, &dir, &manifest, false, work)
    }

    fn prepare_directory(&self, dir: &AnalysisDir, request: &Request) -> Result<()> {
        let name = dir.path.display();
        if self.overwrite {
            refuse_overwriting_input(&dir.path, request)?;
            dir.clear()?;
        }
        if let Some(file) = dir.existing_file() {
            let help = match dir.has(files::MANIFEST) {
                true => "--resume continues that analysis, and --overwrite replaces it",
                false => "name another directory, or pass --overwrite",
            };
            bail!(Diagnostic::new(format!("{name} holds earlier work: {file}")).help(help));
        }
        if self.keep_traces && dir.has(files::TRACES) {
            let cause = format!("{name}/traces exists, and its runs would mix with the new ones");
            bail!(Diagnostic::new(cause).help("name another directory"));
        }
        Ok(())
    }
}

fn refuse_overwriting_input(directory: &Path, request: &Request) -> Result<()> {
    let SourceSpec::Traces(traces) = &request.source else { return Ok(()) };
    let own = files::OUTPUTS.iter().chain(&[files::TRACES]);
    let own: Vec<_> = own.flat_map(|name| directory.join(name).canonicalize()).collect();
    let mut inputs = traces.paths.iter().flat_map(|path| path.canonicalize());
    if let Some(input) = inputs.find(|input| own.iter().any(|own| input.starts_with(own))) {
        bail!("--overwrite would remove {}, which this analysis reads", input.display());
    }
    Ok(())
}

/// Runs an analysis, reusing any runs in its journal. Writes the results, even partial ones.
pub(super) fn run_stored(
    analysis: Analysis<'_>,
    dir: &AnalysisDir,
    manifest: &Manifest,
    retry_failed: bool,
    work: &WorkArgs,
) -> Result<Results> {
    dir.lock_warning.iter().for_each(warn);
    let journal = dir.open_journal(manifest, retry_failed)?;
    if journal.stored_runs > 0 && !work.quiet {
        print_stderr(format_args!(
            "resuming with {}",
            statmc_stats::counted(count(journal.stored_runs), "stored run")
        ));
    }
    let mut console = work.console();
    if journal.stored_failures {
        console.warn("some stored runs failed; `statmc resume --retry-failed` makes them again");
    }
    let mut pool = work.pool(&manifest.request.source)?;
    pool.store_in(Box::new(journal));
    let inputs = manifest.inputs.iter().filter(|input| input.role.is_of_simulator());
    inputs.for_each(|input| pool.files.add(input.clone()));
    let ended = analysis.run(&mut pool, Some(&dir.path.join(files::SAMPLES)), &mut console);
    let synced = pool.sync_store();
    let has_mixed_runs = pool.files.change().is_some_and(|change| change.has_mixed_runs);
    drop((console, pool));
    if has_mixed_runs {
        let mut manifest = manifest.clone();
        manifest.has_mixed_runs = true;
        manifest.write(&dir.path)?;
    }
    let (partial, ended) = match ended {
        Ok(results) => (None, Ok(results)),
        Err(Failure { error, partial }) => (partial, Err(error.into())),
    };
    let results = ended.as_ref().ok().or(partial.as_deref());
    let written = results.map_or(Ok(()), |results| write_results(&dir.path, results));
    let written = synced.map_err(Into::into).and(written);
    let directory = dir.path.to_string_lossy();
    let advice =
        format!("the finished runs are kept: statmc resume {}", shell_words::quote(&directory));
    match ended.and_then(|results| written.map(|()| results)) {
        ended if has_mixed_runs => ended,
        Ok(results) if results.stopped == Some(EarlyEnd::ChangedFile) => {
            print_stderr(format_args!("if you restore the file, {advice}"));
            Ok(results)
        }
        Ok(results) if results.stopped == Some(EarlyEnd::Interrupted) => {
            print_stderr(format_args!("{advice}"));
            Ok(results)
        }
        Err(error) if partial.is_none_or(|partial| partial.counts.runs > 0) => {
            bail!("{error:#}\n{advice}")
        }
        ended => ended,
    }
}

/// Writes every file that is made from the results. Each must be listed in [`files::OUTPUTS`].
fn write_results(directory: &Path, results: &Results) -> Result<()> {
    write_whole(&directory.join(files::RESULT), results.to_json().as_bytes())?;
    write_whole(&directory.join(files::TABLE), csv_table::render(results).as_bytes())?;
    statmc_report::write_beside(directory).inspect(|warning| warn(warning));
    Ok(())
}
