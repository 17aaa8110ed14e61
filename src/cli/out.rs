//! `--out DIR`: runs an analysis, and stores its runs and results in a directory.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use statmc_analysis::Analysis;
use statmc_engine::{AnalysisDir, SourceCache};
use statmc_expr::Diagnostic;
use statmc_format::files;
use statmc_format::manifest::Manifest;
use statmc_format::request::Request;
use statmc_format::results::Results;
use statmc_format::source::SourceSpec;

use super::run_args::WorkArgs;
use super::stored_run::run_stored;
use super::{report, resume};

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
    /// The title of the report [default: the name of the directory]
    #[arg(long, value_name = "TEXT", value_parser = report::title)]
    title: Option<String>,
    /// Write only analysis.json to DIR. The Python package needs it for captions and methods
    #[arg(long, value_name = "DIR", hide = true)]
    manifest_dir: Option<PathBuf>,
}

impl OutArgs {
    /// Runs the analysis, and stores it if there is an `--out`.
    ///
    /// `sources` holds what has been loaded so far. `is_seeded` is true if the user gave the
    /// seed. `samples` is the file for the samples if there is no `--out`.
    pub fn analyse(
        &self,
        request: &Request,
        sources: SourceCache,
        is_seeded: bool,
        work: &WorkArgs,
        samples: Option<&Path>,
    ) -> Result<Results> {
        let Some(directory) = &self.out else {
            let analysis = Analysis::new(request, sources)?;
            if let Some(directory) = &self.manifest_dir {
                Manifest::of_unstored(request).write(directory)?;
            }
            let ended =
                analysis.run(&mut work.pool(&request.source)?, samples, &mut work.console());
            return ended.map_err(|failure| failure.error.into());
        };
        let manifest = Manifest::new(request, &self.depends, self.keep_traces, self.title.clone());
        if self.resume && directory.join(files::MANIFEST).exists() {
            drop(sources);
            return resume::resume_if_same(directory, manifest, is_seeded, work);
        }
        let analysis = Analysis::new(request, sources)?;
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
