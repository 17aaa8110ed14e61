//! The list of subcommands, and the parsers of values that several flags share.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Parser, Subcommand};
use statmc_engine::cluster::MAX_THREADS;

use super::{
    check, compare, doctor, lint, manual, mine, monitor, multivesta, report, resume, trace, worker,
};

/// A statistical model checker: runs a stochastic simulator until each result is precise enough
#[derive(Debug, Parser)]
#[command(
    name = "statmc",
    version,
    override_usage = "statmc SOURCE QUERY [OPTIONS]\n       statmc COMMAND ...",
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true,
    disable_help_subcommand = true
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub check: check::CheckArgs,
}

#[derive(Debug, Subcommand)]
#[allow(clippy::large_enum_variant, reason = "only one value is ever made")]
pub enum Command {
    /// Check query and model files without running anything
    Lint(lint::LintArgs),
    /// Check that a simulator follows the protocol and uses its seed
    Doctor(doctor::DoctorArgs),
    /// Print one run of an analysis as a trace, or plot runs
    Trace(trace::TraceArgs),
    /// Continue a stored analysis, optionally to a new precision
    Resume(resume::ResumeArgs),
    /// Estimate the differences between the results of two analyses
    Compare(compare::CompareArgs),
    /// Make an HTML report of stored analyses, with each plot as SVG and CSV
    Report(report::ReportArgs),
    /// Learn invariants from runs, and write them to a file of rules
    Mine(mine::MineArgs),
    /// Check that every run satisfies a set of rules
    Monitor(monitor::MonitorArgs),
    /// Make runs for another statmc process, the coordinator
    Worker(worker::WorkerArgs),
    /// Run with the flags and the output format of MultiVeStA or PVeStA
    Multivesta(multivesta::MultivestaArgs),
    /// Print a tab-completion script for a shell
    Completions(manual::CompletionsArgs),
    /// Print the man page, or write all pages to a directory
    Man(manual::ManArgs),
}

/// Parses a whole number, which may be written as 1e6 or 1_000_000.
pub fn count(text: &str) -> Result<u64, String> {
    let text = text.replace('_', "");
    let scientific = || text.parse().ok().filter(|&number: &f64| number as u64 as f64 == number);
    text.parse()
        .ok()
        .or_else(|| Some(scientific()? as u64))
        .ok_or("expected a whole number, 0 or more".into())
}

pub fn positive_count(text: &str) -> Result<u64, String> {
    count(text).ok().filter(|&count| count > 0).ok_or("expected a whole number, 1 or more".into())
}

pub fn finite(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or("expected a number".into())
}

pub fn threads() -> impl TypedValueParser<Value = u16> {
    clap::value_parser!(u16).range(1..=MAX_THREADS as i64)
}

pub fn seconds(text: &str) -> Result<f64, String> {
    let seconds = finite(text).ok().filter(|&seconds| seconds > 0.0 && seconds < 1e15);
    seconds.ok_or("expected a number of seconds above 0".into())
}

/// A parser for the variants of an enum, whose doc comments are their lines of help.
pub fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: strum::VariantArray + strum::EnumMessage + Into<&'static str> + Copy + Send + Sync,
{
    let help = |choice: T| choice.get_documentation().unwrap_or_default().trim_end_matches('.');
    let names =
        T::VARIANTS.iter().map(|&choice| PossibleValue::new(choice.into()).help(help(choice)));
    let find = |name: String| T::VARIANTS.iter().copied().find(|&choice| choice.into() == name);
    PossibleValuesParser::new(names).try_map(move |name| find(name).ok_or("unknown choice"))
}
