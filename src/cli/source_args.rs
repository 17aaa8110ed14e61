//! The flags that say where runs come from.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use statmc_engine::SourceCache;
use statmc_expr::Diagnostic;
use statmc_format::request::{DEFAULT_MAX_STEPS, Limits};
use statmc_format::results::assignments;
use statmc_format::scheduler::Scheduler;
use statmc_format::source::{ModelSpec, SimulatorSpec, SourceSpec, TracesSpec};
use statmc_format::sweep::Sweep;
use statmc_model::Policy;
use statmc_source::{load_model, served_function};
use statmc_system::files::paths_of_argument;

use super::model_args::ModelArgs;
use super::output::{print_stderr, warn};
use super::table_args::TableArgs;
use super::values::{count, positive_count, seconds};

#[derive(Debug, Args)]
#[command(next_help_heading = "Source")]
pub struct SourceArgs {
    /// Run this simulator; {seed}, {run}, {dir} and {CONSTANT} are filled in
    ///
    /// The command is split into words as a shell would, but no shell runs it. If it contains {socket}
    /// or {port}, the simulator must connect to statmc there instead of using its standard streams.
    #[arg(long, value_name = "COMMAND")]
    sim: Option<String>,
    /// Connect to a running simulator at HOST:PORT or unix:PATH
    ///
    /// If --sim is also given, statmc first runs that command once, to start the server.
    #[arg(long, value_name = "ADDRESS")]
    connect: Option<String>,
    /// Analyse the Python function that `statmc.check` serves, and call it NAME
    #[arg(long, value_name = "NAME", hide = true)]
    function: Option<String>,
    /// Read stored traces: files, directories, or - for standard input
    #[arg(long, value_name = "PATH", num_args = 1..)]
    traces: Vec<PathBuf>,
    /// For a simulator or files with only a summary: read the value NAME from the first capture
    /// group of the last match of REGEX
    #[arg(long, value_name = "NAME=REGEX")]
    extract: Vec<String>,
    /// Apply --extract and --extract-all to this file, such as '{dir}/out.txt', instead of the simulator's output
    #[arg(long, value_name = "FILE")]
    extract_from: Option<String>,
    /// Like --extract, but each match of REGEX is a record
    #[arg(long, value_name = "NAME=REGEX")]
    extract_all: Vec<String>,
    /// Start the simulator in its run's own directory, {dir}
    ///
    /// Relative paths of the program and of its inputs still count from the current directory.
    #[arg(long)]
    in_dir: bool,
    /// Read each run from this file, such as '{dir}/queue.txt', once the simulator has ended
    #[arg(long, value_name = "PATH")]
    trace_file: Option<String>,
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    table: TableArgs,
    /// Resolve nondeterminism by taking every choice with equal probability
    #[arg(long, help_heading = "Nondeterminism")]
    uniform: bool,
    /// Resolve nondeterminism with this scheduler: the number that a search reported, or a file
    /// from --save-schedulers
    #[arg(long, value_name = "ID", value_parser = Scheduler::parse, help_heading = "Nondeterminism")]
    scheduler: Option<Scheduler>,
    /// Let a scheduler see only these variables [default: all]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', help_heading = "Nondeterminism")]
    visible: Option<Vec<String>>,

    /// Set constants, or sweep them: a=1,b=0:0.5:2,policy=[fifo,triage]
    #[arg(long = "const", value_name = "NAME=VALUE", help_heading = "Runs")]
    constants: Vec<String>,
    /// Set constants that reach the command exactly as typed, or sweep them: id=007,v=[3.9,3.10]
    #[arg(long, value_name = "NAME=TEXT", help_heading = "Runs")]
    const_text: Vec<String>,
    /// The seed that determines every run, or the order of stored runs [default: random, and
    /// printed; 0 for --traces]
    #[arg(long, value_name = "S", value_parser = count, help_heading = "Runs")]
    pub seed: Option<u64>,
    /// Truncate a run if its query is still undecided after N events
    #[arg(long, value_name = "N", value_parser = positive_count, default_value_t = DEFAULT_MAX_STEPS, help_heading = "Runs")]
    max_steps: u64,
    /// Fail a run if its simulator prints nothing for SECONDS
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Runs")]
    timeout: Option<f64>,
}

impl SourceArgs {
    pub fn source(&self) -> Result<SourceSpec> {
        self.source_for(&self.sweep()?)
    }

    fn source_for(&self, sweep: &Sweep) -> Result<SourceSpec> {
        let mut scheduler = self.scheduler.clone().unwrap_or_default();
        if let Some(names) = &self.visible {
            if scheduler.decisions.is_some() {
                let help = "leave out --visible";
                bail!(
                    Diagnostic::new(
                        "a learned scheduler's file already lists the variables that it sees"
                    )
                    .help(help)
                );
            }
            let names = names.iter().map(|name| name.trim()).filter(|name| !name.is_empty());
            scheduler.visible = Some(names.map(Into::into).collect());
        }
        Ok(scheduler.apply_to(self.source_without_scheduler(sweep)?))
    }

    fn source_without_scheduler(&self, sweep: &Sweep) -> Result<SourceSpec> {
        if let Some(model) = self.model.spec(sweep)? {
            self.refuse_unused_policy(&model, sweep)?;
            return Ok(SourceSpec::Model(model));
        }
        if self.is_stored() {
            return Ok(SourceSpec::Traces(TracesSpec {
                paths: self.traces.iter().flat_map(|path| paths_of_argument(path)).collect(),
                extract: self.extract.clone(),
                extract_all: self.extract_all.clone(),
                ..self.table.traces_spec()
            }));
        }
        if self.sim.is_none() && self.connect.is_none() && self.function.is_none() {
            let help = "pass --sim 'COMMAND', --connect ADDRESS, --model FILE or --traces PATH";
            bail!(Diagnostic::new("there is no source of runs").help(help));
        }
        Ok(SourceSpec::Simulator(SimulatorSpec {
            command: self.sim.clone(),
            connect: self.connect.clone(),
            function: self.function.as_deref().map(served_function).transpose()?,
            extract: self.extract.clone(),
            extract_all: self.extract_all.clone(),
            extract_from: self.extract_from.clone(),
            in_dir: self.in_dir,
            trace_file: self.trace_file.clone(),
            table: self.table.spec(),
            ..SimulatorSpec::default()
        }))
    }

    fn refuse_unused_policy(&self, model: &ModelSpec, sweep: &Sweep) -> Result<()> {
        if self.policy().is_none()
            || load_model(model, &sweep.points()[0])?.kind().allows_nondeterminism()
        {
            return Ok(());
        }
        let flag = if self.uniform { "--uniform" } else { "--scheduler" };
        let help = format!("leave out {flag}");
        bail!(Diagnostic::new("a Markov chain leaves no choice to a scheduler").help(help))
    }

    pub fn policy(&self) -> Option<Policy> {
        let named = self.scheduler.as_ref().map(|scheduler| Policy::Scheduler(scheduler.id));
        named.or(self.uniform.then_some(Policy::Uniform))
    }

    pub fn is_stored(&self) -> bool {
        !self.traces.is_empty()
    }

    pub fn seed_or_random(&self) -> u64 {
        self.seed.unwrap_or_else(|| if self.is_stored() { 0 } else { statmc_source::seed::draw() })
    }

    pub fn sweep(&self) -> Result<Sweep> {
        Ok(Sweep::parse(&self.constants)?.with_texts(&self.const_text)?)
    }

    /// The source, and the sweep with its groups. Stored traces are read into `sources` to find those.
    pub fn source_and_sweep(&self, sources: &mut SourceCache) -> Result<(SourceSpec, Sweep)> {
        self.source_and_groups(self.sweep()?, sources)
    }

    /// The same for a sweep to which other flags have added points.
    pub fn source_and_groups(
        &self,
        sweep: Sweep,
        sources: &mut SourceCache,
    ) -> Result<(SourceSpec, Sweep)> {
        let mut source = self.source_for(&sweep)?;
        let sweep = sources.add_groups(&mut source, sweep)?;
        Ok((source, sweep))
    }

    /// Warns of misread constants and commands, for a subcommand that has no results to carry the warning.
    pub fn warn_if_misread(&self, source: &SourceSpec) -> Result<()> {
        let sweep = self.sweep()?;
        source.typing_warnings(&sweep, &sweep.points()[0]).iter().for_each(warn);
        Ok(())
    }

    /// The constants, for a subcommand that does not allow a sweep.
    pub fn single_point(&self) -> Result<statmc_expr::Constants> {
        let mut points = self.sweep()?.points();
        let point = points.pop().filter(|_| points.is_empty());
        point.context("this command takes one value for each constant, not a sweep")
    }

    /// The same, with the values of a group of stored traces. If `--const` leaves several groups, takes
    /// the first and says so.
    pub fn first_group(
        &self,
        source: &mut SourceSpec,
        sources: &mut SourceCache,
    ) -> Result<statmc_expr::Constants> {
        let sweep = sources.add_groups(source, self.sweep()?)?;
        if sweep.points_per_group() > 1 {
            return self.single_point();
        }
        let mut points = sweep.points();
        if points.len() > 1 {
            let (count, first) = (points.len(), assignments(&sweep.coordinates(&points[0])));
            print_stderr(format_args!(
                "this is the first of {count} groups, {first}; --const chooses another"
            ));
        }
        Ok(points.swap_remove(0))
    }

    pub fn limits(&self) -> Limits {
        Limits { max_steps: self.max_steps, timeout: self.timeout, ..Limits::default() }
    }
}
