//! The command line: parses the flags, runs a subcommand and sets the exit status.
//!
//! This is the only part of statmc that writes to the terminal.

mod args;
mod check;
mod choice_args;
mod cluster_args;
mod compare;
mod conflicts;
mod corrections;
mod cosmos_args;
mod cosmos_flags;
mod design_args;
mod doctor;
mod embedded;
mod file_kind;
mod format_args;
mod help;
mod init;
mod lint;
mod manual;
mod mine;
mod misuse;
mod model_args;
mod monitor;
mod multivesta;
mod out;
mod output;
mod picking;
mod precision_args;
mod progress;
mod query_args;
mod rare_args;
mod report;
mod resume;
mod rules_args;
mod run_args;
mod scheduler_args;
mod show;
mod source_args;
mod stored_run;
mod table_args;
mod trace;
mod values;
mod worker;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{ArgMatches, FromArgMatches};
use statmc_system::process::Adoption;

use self::args::{Cli, Command};
use self::conflicts::GivenFlags;
use self::output::{ignore_broken_pipe, print_error};

/// The exit statuses, as listed in `docs/reference/command-line.md`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    Answered = 0,
    Violated = 1,
    Error = 2,
    Undecided = 3,
    Interrupted = 130,
}

/// The entry point of the `statmc` program. It is not part of the library's stable interface.
pub fn main() -> ExitCode {
    let ran = statmc_system::with_main_stack(|| run(std::env::args_os().collect()));
    let exit = ran.context("cannot start a thread").flatten().unwrap_or_else(|error| {
        print_error(&error);
        Exit::Error
    });
    ExitCode::from(exit as u8)
}

fn run(mut words: Vec<OsString>) -> Result<Exit> {
    if words.get(1).is_some_and(|word| word == "help") {
        words.remove(1);
        words.push("--help".into());
    }
    let wants_brief_help = words.len() <= 1 || words.iter().any(|word| word == "-h");
    let mut command = if wants_brief_help { help::brief_command() } else { help::command() };
    let matches = command.try_get_matches_from_mut(&words);
    match matches.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches))) {
        Ok((cli, matches)) => dispatch(cli, &matches, GivenFlags::of(&command, &matches)),
        Err(error) if let Some(explained) = misuse::explain(&error, &command, &words) => {
            Err(explained.into())
        }
        Err(error) if error.use_stderr() => {
            let _ = error.print();
            Ok(Exit::Error)
        }
        Err(help) => ignore_broken_pipe(help.print()).map(|()| Exit::Answered),
    }
}

fn dispatch(cli: Cli, matches: &ArgMatches, given_flags: GivenFlags) -> Result<Exit> {
    given_flags.refuse_conflicts()?;
    let _adoption = Adoption::begin();
    statmc_source::clock::notice_suspensions();
    match cli.command {
        None => check::run(&cli.check, matches),
        Some(Command::Doctor(args)) => doctor::run(&args),
        Some(Command::Init(args)) => init::run(&args),
        Some(Command::Lint(args)) => lint::run(&args),
        Some(Command::Mine(args)) => mine::run(&args),
        Some(Command::Monitor(args)) => monitor::run(&args),
        Some(Command::Multivesta(args)) => multivesta::run(&args),
        Some(Command::Compare(args)) => compare::run(&args),
        Some(Command::Resume(args)) => resume::run(&args, given_flags),
        Some(Command::Show(args)) => show::run(&args),
        Some(Command::Report(args)) => report::run(&args),
        Some(Command::Trace(args)) => trace::run(&args),
        Some(Command::Worker(args)) => worker::run(&args),
        Some(Command::Completions(args)) => manual::completions(&args),
        Some(Command::Man(args)) => manual::man(&args),
    }
}
