//! `statmc mine`: learns invariants from runs, and writes them to a file of rules.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail};
use clap::Args;
use serde_json::json;
use statmc_analysis::mining::{Abort, Mined, MiningPlan, mine};
use statmc_engine::{ProgressSink, SourceCache, StopReason};
use statmc_expr::Diagnostic;
use statmc_format::inputs::Role;
use statmc_format::job::Job;
use statmc_format::number;
use statmc_format::request::Request;
use statmc_format::source::SourceSpec;
use statmc_stats::counted;
use statmc_temporal::mine::Options;

use super::Exit;
use super::output::{print, print_stderr, write_file};
use super::run_args::WorkArgs;
use super::source_args::SourceArgs;
use super::values::{count, finite, positive_count};

#[derive(Debug, Args)]
pub struct MineArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// Write the rules to this file
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: PathBuf,
    /// Print the summary and the rules as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,

    /// Learn from N runs at each point of a sweep [default: 1000, or half of the stored runs]
    #[arg(long, value_name = "N", value_parser = positive_count, help_heading = "Mining")]
    runs: Option<u64>,
    /// Try the rules on N new runs, and drop or weaken those that are violated [default: as --runs,
    /// or a quarter of the stored runs]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Mining")]
    trial_runs: Option<u64>,
    /// Check the final rules on N more runs, to bound their false-alarm rate [default: as --runs,
    /// or a quarter of the stored runs]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Mining")]
    check_runs: Option<u64>,
    /// The confidence level of the bound on the false-alarm rate [default: 0.95]
    #[arg(long, value_name = "C", value_parser = fraction, help_heading = "Mining")]
    confidence: Option<f64>,
    /// Stop each run at time T [default: at its end, or at --max-steps]
    #[arg(long, value_name = "T", value_parser = finite, allow_negative_numbers = true, help_heading = "Mining")]
    horizon: Option<f64>,
    /// Keep only rules that at least N observations support
    #[arg(long, value_name = "N", value_parser = positive_count, default_value_t = 10, help_heading = "Mining")]
    support: u64,
    /// The rounding error allowed in a sum of real values that stays constant, relative to the size
    /// of its terms
    #[arg(long, value_name = "FRACTION", value_parser = fraction, default_value_t = 1e-5, help_heading = "Mining")]
    tolerance: f64,
    /// Keep rules that follow from other rules
    #[arg(long, help_heading = "Mining")]
    keep_implied: bool,
    /// Learn no rules about these columns
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', help_heading = "Mining")]
    ignore: Vec<String>,
    /// Warn if any of these actions never occurs
    #[arg(long, value_name = "A,B,C", value_delimiter = ',', help_heading = "Mining")]
    actions: Vec<String>,
    #[command(flatten)]
    work: WorkArgs,
}

fn fraction(text: &str) -> Result<f64, String> {
    let fraction = finite(text).ok().filter(|&number| number > 0.0 && number < 1.0);
    fraction.ok_or("expected a number between 0 and 1".into())
}

impl MineArgs {
    fn plan(&self, sources: &mut SourceCache) -> Result<MiningPlan> {
        let (source, sweep) = self.source.source_and_sweep(sources)?;
        let request = Request {
            limits: self.source.limits(),
            policy: self.source.policy(),
            ..Request::new(source, Vec::new(), self.source.seed_or_random())
        };
        self.source.warn_if_misread(&request.source)?;
        let job = Job::new(&request, sweep.points());
        let Self { support, tolerance, keep_implied: keeps_implied, .. } = *self;
        let mut ignored: Vec<String> = self.ignore.iter().map(|name| name.trim().into()).collect();
        if let SourceSpec::Traces(traces) = &job.source {
            let usual = || ["run", "Run", "RUN"].map(String::from).to_vec();
            ignored.extend(traces.run_column.clone().map_or_else(usual, |name| vec![name]));
            ignored.extend(sources.traces(traces)?.run_column().map(String::from));
            ignored.extend_from_slice(sweep.group_names());
        }
        Ok(MiningPlan {
            job,
            points_per_group: sweep.points_per_group(),
            horizon: self.horizon,
            runs: [self.runs, self.trial_runs, self.check_runs],
            confidence: self.confidence.unwrap_or(0.95),
            options: Options {
                support,
                tolerance,
                keeps_implied,
                ignored,
                broken: Default::default(),
            },
            actions: self.actions.iter().map(|name| name.trim().into()).collect(),
        })
    }
}

pub fn run(args: &MineArgs) -> Result<Exit> {
    let (began, mut sources) = (Instant::now(), args.work.sources());
    let plan = args.plan(&mut sources)?;
    let folder = args.output.parent().filter(|folder| !folder.as_os_str().is_empty());
    if folder.is_some_and(|folder| !folder.is_dir()) || args.output.is_dir() {
        bail!(
            "cannot write {}: --output must name a file in a directory that exists",
            args.output.display()
        );
    }
    if is_input_of(&plan.job, &args.output) {
        bail!("cannot write {}: that file is an input of the runs", args.output.display());
    }
    let mut console = args.work.console();
    let mined = match mine(&plan, sources, &mut args.work.pool(&plan.job.source)?, &mut console) {
        Ok(mined) => mined,
        Err(Abort::Error(error)) => bail!(error),
        Err(Abort::Early(StopReason::Interrupted)) => {
            print_stderr(format_args!("interrupted: no rules were written"));
            return Ok(Exit::Interrupted);
        }
        Err(Abort::Early(_)) => {
            let help = "ask for fewer --runs, or give a --horizon";
            bail!(
                Diagnostic::new("the --time-limit was reached, so no rules were written")
                    .help(help)
            );
        }
    };
    mined.findings.warnings.iter().for_each(|warning| console.warn(warning));
    drop(console);
    let summary = summary(&plan, &mined, !args.source.is_stored());
    let file = mined.findings.to_file(&summary, &mined.disabled);
    write_file(&args.output, file)?;
    print(&match args.json {
        true => as_json(&plan, &mined, began),
        false => format!("{summary}The rules are in {}.\n", args.output.display()),
    })?;
    Ok(if mined.alarm.is_some() { Exit::Undecided } else { Exit::Answered })
}

fn is_input_of(job: &Job, file: &Path) -> bool {
    let Ok(file) = file.canonicalize() else { return false };
    // A plain argument of a simulator's command may name a file that the simulator only writes.
    let inputs =
        job.source.input_files(&job.points).into_iter().filter(|it| it.1 != Role::Argument);
    inputs.flat_map(|(path, _)| path.canonicalize()).any(|input| input == file)
}

fn summary(plan: &MiningPlan, mined: &Mined, is_seeded: bool) -> String {
    let [learnt, tried, checked] = mined.runs.map(number::count);
    let (learnt, tried, checked) =
        (counted(learnt, "run"), counted(tried, "new run"), counted(checked, "more run"));
    let rules = number::count((mined.findings.rules.len() - mined.disabled.len()) as u64);
    let (each, worst) = match plan.job.points.len() {
        1 => (String::new(), ""),
        points => (format!(" at each of {points} points"), " at the worst point"),
    };
    let seed = if is_seeded { format!(", with seed {}", plan.job.seed) } else { String::new() };
    let mut text = format!("{}, mined from {learnt}{each}{seed}.\n", counted(rules, "rule"));
    if mined.runs[1] > 0 {
        let revised = mined.revised.len();
        text += &format!(
            "In {tried}, {revised} of the first rules were violated, and so dropped or weakened.\n"
        );
    }
    if let Some(bound) = mined.bound {
        let (alarms, confidence) = (mined.false_alarms, number::percent(plan.confidence));
        text += &format!("Of {checked}, {alarms} violated one of the final rules{worst}.\n");
        if !mined.disabled.is_empty() {
            text += &format!("The violated rules ({}) are commented out.\n", mined.disabled.len());
        }
        // Rounded up to three significant digits, so that the bound still holds.
        let digits = (2.0 - bound.log10().floor()) as i32;
        let bound = (bound * 10_f64.powi(digits)).ceil() / 10_f64.powi(digits);
        if mined.alarm.is_none() {
            text += &format!(
                "A correct run violates some rule with a probability of at most {bound} \
                 (exact, at {confidence} confidence).\n"
            );
        }
    }
    if let Some(alarm) = mined.alarm {
        text += &format!("The false-alarm rate is unknown, because {}.\n", alarm.describe());
    }
    text
}

fn as_json(plan: &MiningPlan, mined: &Mined, began: Instant) -> String {
    let ([learnt, tried, checked], points) = (mined.runs, plan.job.points.len() as u64);
    let kept = mined.findings.rules.iter().filter(|rule| !mined.disabled.contains(&rule.name));
    let rules = kept.map(|rule| {
        json!({ "name": rule.name, "kind": rule.kind, "formula": rule.formula, "words": rule.words })
    });
    let guarantee = if mined.alarm.is_some() { "none" } else { "exact" };
    let false_alarms = mined.bound.map(|bound| {
        json!({
            "runs": mined.false_alarms, "bound": bound, "confidence": plan.confidence,
            "method": "clopper-pearson", "guarantee": guarantee,
            "rules": mined.disabled.iter().collect::<std::collections::BTreeSet<_>>(),
        })
    });
    let summary = json!({
        "format": statmc_format::results::FORMAT,
        "version": env!("CARGO_PKG_VERSION"),
        "seed": plan.job.seed,
        "runs": (learnt + tried + checked) * points,
        "steps": mined.steps,
        "stages": { "learnt": learnt, "tried": tried, "checked": checked },
        "rules": rules.collect::<Vec<_>>(),
        "revised": mined.revised,
        "false_alarms": false_alarms,
        "alarm": mined.alarm,
        "warnings": mined.findings.warnings,
        "timing": { "wall_seconds": began.elapsed().as_secs_f64() },
    });
    format!("{summary:#}\n")
}
