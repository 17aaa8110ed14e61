//! Checks the simulator against the corpus's exact values: `reference [MILLIONS-OF-STEPS] [FILTER]`.
//!
//! For a nondeterministic model, the estimate must match the row's value under uniform choice. If
//! the row has none, the estimate must not be better than the optimum.

#[path = "../tests/suite/common.rs"]
mod common;

use std::process::ExitCode;

use common::{Row, Summary};
use statmc_expr::property::{Property, Quantity};
use statmc_model::{Model, ModelKind, Options, Policy, Program, Step};
use statmc_trace::{Binder, NoProbe};

/// Fewer runs would make the normal approximation unsafe.
const MIN_RUNS: u64 = 100;

fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1);
    let millions: f64 = arguments.next().map_or(20.0, |it| it.parse().expect("a number of steps"));
    let filter = arguments.next().unwrap_or_default();
    let corpus = common::corpus();
    let mut all_agree = true;
    for row in Row::all(&corpus).iter().filter(|row| row.file.contains(&filter)) {
        for (file, model, property) in row.versions(&corpus) {
            let found = estimate(&model, property, (millions * 1e6) as u64);
            let expected = row.uniform_scheduler_value.unwrap_or(row.exact_value);
            let agrees = found.as_ref().is_ok_and(|summary| agrees(row, summary));
            let found =
                found.map_or_else(|why| why, |it| format!("{:.7} ± {:.7}", it.mean(), it.margin()));
            let verdict = if agrees { "ok   " } else { "WRONG" };
            println!(
                "{verdict} {file} {}: {found}, against {expected:.7} {}",
                row.property, row.optimum
            );
            all_agree &= agrees;
        }
    }
    if all_agree { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn agrees(row: &Row, summary: &Summary) -> bool {
    let excess = summary.mean() - row.exact_value;
    match (row.uniform_scheduler_value, &*row.optimum, &*row.property) {
        (Some(uniform), ..) => summary.agrees_with(uniform),
        // A sample with no variance shows only that other values are rare, so allow 14 / runs more.
        (_, "min", _) | (_, _, "P_min") => excess >= -summary.margin() - 14.0 / summary.runs as f64,
        (_, "max", _) | (_, _, "P_max") => excess <= summary.margin() + 14.0 / summary.runs as f64,
        _ => summary.agrees_with(row.exact_value),
    }
}

fn estimate(model: &Model, property: Property, steps: u64) -> Result<Summary, String> {
    // Timed models are interpreted, and far slower.
    let steps = if model.kind() == ModelKind::Timed { steps / 100 } else { steps };
    let is_long_run = matches!(property.quantity, Quantity::LongRun { .. });
    let program = common::compile(model, property);
    if is_long_run {
        return long_run(model, &program, steps);
    }
    let starts = model.initial_states(None).map_err(|error| error.one_line())?;
    let each = starts.iter().map(|&start| sample(&program, start, 1, steps / starts.len() as u64));
    let first = each.collect::<Result<Vec<_>, _>>()?;
    match (0..first.len()).max_by(|&a, &b| first[a].mean().total_cmp(&first[b].mean())) {
        // The best initial state is estimated again with new seeds, because selecting it biases its
        // estimate.
        Some(best) if first.len() > 1 => sample(&program, best, 1 << 40, steps / 100),
        _ => Ok(first[0]),
    }
}

fn sample(program: &Program, start: usize, seed: u64, steps: u64) -> Result<Summary, String> {
    let mut summary = Summary::default();
    while summary.steps + summary.runs < steps {
        let seeds =
            seed + summary.runs..seed + summary.runs + MIN_RUNS.max(summary.runs / 8).min(1 << 16);
        summary.add_all(&common::outcomes(program, start, Policy::Uniform, seeds))?;
    }
    Ok(summary)
}

/// Estimates by batch means over one run, with the first batch dropped as warm-up.
fn long_run(model: &Model, program: &Program, steps: u64) -> Result<Summary, String> {
    let mut binder = Binder::new(model.schema().clone());
    let mut function = program.state_function(0, &mut binder).map_err(|error| error.one_line())?;
    let mut simulator =
        model.simulator(&binder, &Options::default()).map_err(|it| it.one_line())?;
    let (mut rate, mut time) = (function.read(&simulator.start(1)?, &mut NoProbe)?, 0.0);
    let mut summary = Summary::default();
    for batch in 0..=MIN_RUNS {
        let (start, mut earned) = (time, 0.0);
        for _ in 0..steps / MIN_RUNS {
            let Step::Event(event) = simulator.advance(None).map_err(|why| why.message)? else {
                return Err("the run ended".into());
            };
            earned += rate * (event.time - time) + function.impulse(&event)?;
            (rate, time) = (function.read(&event, &mut NoProbe)?, event.time);
        }
        if batch > 0 {
            summary.add(earned / (time - start));
        }
    }
    Ok(summary)
}
