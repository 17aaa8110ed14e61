//! `statmc doctor`: checks a simulator, and prints one finding for each check.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use anyhow::{Result, bail};
use clap::Args;
use statmc_format::results::FORMAT;
use statmc_format::source::SourceSpec;
use statmc_source::ThreadContext;
use statmc_source::doctor::{self, CheckResult, Level};
use statmc_source::process::signals;
use statmc_source::seed::Seeds;

use super::Exit;
use super::output::print;
use super::source_args::SourceArgs;

/// In seconds. A simulator that does not flush its output seems silent, so there is always a limit.
const DEFAULT_TIMEOUT: f64 = 10.0;

#[derive(Debug, Args)]
pub struct DoctorArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// Print the findings as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
}

pub fn run(args: &DoctorArgs) -> Result<Exit> {
    let source = args.source.source()?;
    args.source.warn_if_misread(&source)?;
    let SourceSpec::Simulator(spec) = source else {
        bail!("doctor checks only simulators, given by --sim or --connect");
    };
    let thread = ThreadContext::new(Arc::new(drop), false)?;
    let cancel = signals::cancel_flag()?;
    thread.prepare(&cancel, args.source.limits().timeout.or(Some(DEFAULT_TIMEOUT)));
    let seeds = Seeds::new(args.source.seed.unwrap_or(1));
    let findings = doctor::examine(&spec, args.source.single_point()?, seeds, thread);
    if cancel.load(Ordering::Relaxed) {
        return Ok(Exit::Interrupted);
    }
    let findings = findings?;
    let faults = findings.iter().filter(|finding| finding.level == Level::Fault).count();
    print(&if args.json {
        format!(
            "{:#}\n",
            serde_json::json!({ "format": FORMAT, "faults": faults, "findings": findings })
        )
    } else {
        findings.iter().map(render).collect()
    })?;
    Ok(if faults == 0 { Exit::Answered } else { Exit::Violated })
}

fn render(CheckResult { check, level, text, fix }: &CheckResult) -> String {
    let (word, advice) = match level {
        Level::Ok => ("ok", ""),
        Level::Note => ("note", "hint"),
        Level::Fault => ("FAULT", "fix"),
    };
    let fix = fix.as_ref().map_or(String::new(), |fix| format!("\n{advice}: {fix}"));
    format!(
        "{word:6} {check:10} {}\n",
        format!("{text}{fix}").replace('\n', &format!("\n{:18}", ""))
    )
}
