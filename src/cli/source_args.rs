//! The flags that say where runs come from.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use statmc_expr::Diagnostic;
use statmc_format::request::{DEFAULT_MAX_STEPS, Limits};
use statmc_format::scheduler::Scheduler;
use statmc_format::source::{ModelSpec, SimulatorSpec, SourceSpec, TableSpec, TracesSpec};
use statmc_format::sweep::Sweep;
use statmc_model::Policy;
use statmc_source::load_model;

use super::args::{count, positive_count, seconds};
use super::model_args::ModelArgs;

#[derive(Debug, Args)]
#[command(next_help_heading = "Source")]
pub struct SourceArgs {
    /// Start this simulator; {seed}, {run}, {dir} and {CONSTANT} are filled in
    ///
    /// The command is split like a shell's words, but no shell runs it. With {socket} or {port} in
    /// it, the simulator connects to statmc there instead of using its standard streams.
    #[arg(long, value_name = "COMMAND")]
    sim: Option<String>,
    /// Connect to a running simulator at HOST:PORT or unix:PATH
    ///
    /// With --sim too, statmc first starts that command, once, to listen there.
    #[arg(long, value_name = "ADDRESS")]
    connect: Option<String>,
    /// Read stored traces: files, directories, or - for standard input
    #[arg(long, value_name = "PATH", num_args = 1..)]
    traces: Vec<PathBuf>,
    /// Read one value of a one-row run from a summary: the first group of the last match
    #[arg(long, value_name = "NAME=REGEX")]
    extract: Vec<String>,
    /// Apply --extract to this file, such as '{dir}/out.txt', instead of the output
    #[arg(long, value_name = "FILE")]
    extract_from: Option<String>,
    /// Name the columns of a trace that has no header
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// The column that holds the time [default: time]
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
    /// The column that tells a file's runs apart [default: run]
    #[arg(long, value_name = "NAME")]
    run_column: Option<String>,
    /// Take each row of a file as a run
    #[arg(long)]
    row_per_run: bool,
    /// Take the end of a trace to mean that its last state holds for ever
    #[arg(long)]
    closed: bool,
    #[command(flatten)]
    model: ModelArgs,
    /// Resolve nondeterminism by taking every choice with equal probability
    #[arg(long, help_heading = "Nondeterminism")]
    uniform: bool,
    /// Resolve nondeterminism by this scheduler: its number, or the file of a learned one
    #[arg(long, value_name = "ID", value_parser = Scheduler::parse, help_heading = "Nondeterminism")]
    scheduler: Option<Scheduler>,
    /// The only variables that a scheduler sees [default: all]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', help_heading = "Nondeterminism")]
    visible: Option<Vec<String>>,

    /// Set constants, or sweep them: a=1,b=0:0.5:2,policy=[fifo,triage]
    #[arg(long = "const", value_name = "NAME=VALUE", help_heading = "Runs")]
    constants: Vec<String>,
    /// The seed of the analysis [default: drawn and printed]
    #[arg(long, value_name = "S", value_parser = count, help_heading = "Runs")]
    pub seed: Option<u64>,
    /// Truncate a run that is undecided after so many events
    #[arg(long, value_name = "N", value_parser = positive_count, default_value_t = DEFAULT_MAX_STEPS, help_heading = "Runs")]
    max_steps: u64,
    /// Fail a run whose simulator is silent for so long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Runs")]
    timeout: Option<f64>,
}

impl SourceArgs {
    pub fn source(&self) -> Result<SourceSpec> {
        let mut scheduler = self.scheduler.clone().unwrap_or(Scheduler::numbered(0));
        if let Some(names) = &self.visible {
            if scheduler.decisions.is_some() {
                let help = "leave out --visible";
                bail!(Diagnostic::new("a learned scheduler's file says what it sees").help(help));
            }
            let names = names.iter().map(|name| name.trim()).filter(|name| !name.is_empty());
            scheduler.visible = Some(names.map(Into::into).collect());
        }
        Ok(scheduler.apply_to(self.source_without_scheduler()?))
    }

    fn source_without_scheduler(&self) -> Result<SourceSpec> {
        if let Some(model) = self.model.spec(&self.sweep()?)? {
            self.refuse_unused_policy(&model)?;
            return Ok(SourceSpec::Model(model));
        }
        let columns = self
            .columns
            .as_ref()
            .map(|names| names.iter().map(|name| name.trim().into()).collect());
        let table =
            TableSpec { columns, time_column: self.time_column.clone(), closed: self.closed };
        if self.is_stored() {
            let (paths, run_column) = (self.traces.clone(), self.run_column.clone());
            return Ok(SourceSpec::Traces(TracesSpec {
                paths,
                run_column,
                row_per_run: self.row_per_run,
                table,
            }));
        }
        if self.sim.is_none() && self.connect.is_none() {
            let help = "pass --sim 'COMMAND', --connect ADDRESS, --model FILE or --traces PATH";
            bail!(Diagnostic::new("there is no source of runs").help(help));
        }
        Ok(SourceSpec::Simulator(SimulatorSpec {
            command: self.sim.clone(),
            connect: self.connect.clone(),
            extract: self.extract.clone(),
            extract_from: self.extract_from.clone(),
            table,
            ..SimulatorSpec::default()
        }))
    }

    fn refuse_unused_policy(&self, model: &ModelSpec) -> Result<()> {
        if self.policy().is_none()
            || load_model(model, &self.sweep()?.points()[0])?.kind().allows_nondeterminism()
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
        Ok(Sweep::parse(&self.constants)?)
    }

    /// For a subcommand that looks at one point.
    pub fn single_point(&self) -> Result<statmc_expr::Constants> {
        let mut points = self.sweep()?.points();
        let point = points.pop().filter(|_| points.is_empty());
        point.context("this command takes one value for each constant, not a sweep")
    }

    pub fn limits(&self) -> Limits {
        Limits { max_steps: self.max_steps, timeout: self.timeout, ..Limits::default() }
    }
}
