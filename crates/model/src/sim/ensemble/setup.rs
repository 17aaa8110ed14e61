//! Compares what a run could earn with what a survey's runs did earn, and prepares the ensembles.

use std::sync::Arc;

use statmc_expr::Expr;
use statmc_expr::property::Quantity;

use super::cells::Cells;
use super::forks::Forker;
use super::items::{self, Item, Paid};
use super::ledger::Ledger;
use super::population::Population;
use super::steps::{End, Rules, Walker};
use super::usual::Usual;
use super::views::Finder;
use crate::ir::Model;
use crate::ir::network::Network;
use crate::ir::random::{Generator, Stream};
use crate::sim::branches::{Findings, StopCheck, seed_of};
use crate::sim::engine::choice::Policy;
use crate::sim::engine::state::State;
use crate::sim::engine::steered::{SteeredStepper, unsteerable};
use crate::sim::engine::{Executable, Options};
use crate::sim::plan::Instrumentation;

/// An item is large if it can pay a run this many times the usual reward.
pub const LARGE: f64 = 16.0;
/// The ratio that stands for an unbounded item, or for a usual reward of 0.
const MAX_RATIO: f64 = 1e24;
const MAX_LARGE_ITEMS: usize = 128;
/// A state cannot matter if all that could follow it is less than this share of the usual reward.
const NEGLIGIBLE: f64 = 1e-3;
/// Where nothing bounds a run's length, it is taken to be at most this many times the usual one.
const LONGEST: f64 = 1e5;
/// For a long-run mean, a run spends about this many steps in the usual states.
const USUAL_STEPS: f64 = 120.0;
/// The steps that an ensemble should have, and the most that it gets for the sake of `SIZES.1`.
const ENSEMBLE_STEPS: (f64, f64) = (12_288.0, 262_144.0);
/// The least, the least desirable and the greatest number of runs in an ensemble.
const SIZES: (f64, f64, f64) = (16.0, 96.0, 512.0);
/// A step costs in proportion to a model's edges and variables, once they are more than this.
const SMALL_MODEL: f64 = 200.0;

pub struct Scales {
    /// The most that one of the survey's runs could earn, and that over what it usually earns.
    pub largest: f64,
    pub ratio: f64,
    /// The same ratio for each large item that has a condition, and 0 for the others.
    pub ratios: Vec<f64>,
    /// The usual steps of a weighted run.
    pub steps: f64,
    /// The usual length of a weighted run, over that of one of the survey's.
    pub share_of_run: f64,
    /// The reward of one of the survey's runs, over its value.
    pub unit: f64,
    /// What a step costs, over one of a small model.
    pub step_cost: f64,
}

impl Scales {
    /// The number of runs in an ensemble that may take this many steps.
    pub fn size_for(&self, steps: f64) -> f64 {
        let wanted = (ENSEMBLE_STEPS.0 / self.steps).clamp(SIZES.1, SIZES.2);
        wanted.min(steps.min(ENSEMBLE_STEPS.1) / self.steps).max(SIZES.0)
    }
}

/// Each item with the most that it could pay one of the survey's runs, the largest first.
fn bounded_items(network: &Network, rules: &Rules, findings: &Findings) -> Vec<(Item, f64)> {
    // An item that pays on steps seldom does so on all of them.
    let payments = findings.steps_per_run.min(4.0 * findings.steps_per_run.sqrt()).max(1.0);
    let parts = [
        (&rules.reward.per_time, Paid::InState, findings.time_per_run.max(horizon(rules))),
        (&rules.reward.per_step, Paid::OnStep(None), payments),
        (&rules.reward.on_exit, Paid::InState, payments),
        (&rules.last, Paid::InState, 1.0),
    ];
    let mut bounded = Vec::new();
    for (part, paid, times) in parts {
        let mut own = Vec::new();
        part.iter().for_each(|part| items::collect(network, part, paid, &mut own));
        bounded.extend(own.into_iter().map(|item| (item.largest * times, item)));
    }
    bounded.retain(|it| it.0 > 0.0);
    bounded.sort_by(|a, b| b.0.total_cmp(&a.0));
    bounded.into_iter().map(|(most, item)| (item, most)).collect()
}

fn horizon(rules: &Rules) -> f64 {
    if let End::Time(time) = rules.end { time } else { 0.0 }
}

/// Gives `None` if there is nothing to explore, if the model cannot be steered, or if it must stop.
pub fn prepare(
    model: &Model,
    (quantity, findings): (&Quantity, &Findings),
    (start, policy): (usize, Policy),
    options: &Options,
    seed: u64,
    stop: &mut StopCheck<'_>,
) -> Option<(Population, Scales)> {
    let network = model.network();
    let rules = Rules::new(quantity, network.kind)?;
    let is_long_run = matches!(rules.end, End::UsualTime);
    let reads_clock = rules.expressions().any(|it| network.reads_flowing(it));
    (network.is_markovian() && !reads_clock).then_some(())?;
    let mut items = bounded_items(network, &rules, findings);
    let unit = if is_long_run { findings.time_per_run } else { 1.0 };
    let (mean, deviation) = (findings.values.mean().abs(), findings.values.variance().sqrt());
    let greatest = items.first()?.1;
    let usual = match unit * mean.max(deviation / 12.0) {
        0.0 => greatest.min(1.0) / MAX_RATIO,
        usual => usual,
    };
    let ratio = (items.iter().map(|it| it.1).sum::<f64>() / usual).min(MAX_RATIO);
    let is_open_ended = matches!(rules.end, End::Goal(_) | End::Never);
    (ratio > LARGE || (is_open_ended && findings.steps_per_run > 0.0)).then_some(())?;
    let finder = Finder::new(network);
    let influence = finder.influence(items.iter().map(|it| &it.0));
    items.retain(|it| it.1 >= (LARGE * usual).min(greatest / 4.0));
    items.truncate(MAX_LARGE_ITEMS);
    let ratio_of = |(item, most): &(Item, f64)| f64::from(item.is_conditional()) * most / usual;
    let ratios = items.iter().map(ratio_of).collect();
    let items: Vec<_> = items.into_iter().map(|it| it.0).collect();

    let observed = rules.expressions().cloned().collect();
    let observed = Instrumentation { observed, ..Instrumentation::default() };
    // Only the plain runs that find the usual states use compiled code.
    let interpret = options.interpret || !is_long_run;
    let options = Options { interpret, generator: Generator::Xoshiro, ..options.clone() };
    let executable = Arc::new(Executable::new(network, observed, &options).ok()?);
    unsteerable(&executable).is_none().then_some(())?;
    let mut initial = State::new(Stream::new(Generator::Xoshiro));
    initial.start(model.initial_cells(start).ok()?, 0);
    let is_open = |goal: &Expr| goal.holds(&mut executable.reader(&initial.cells)) == Ok(false);
    rules.goal().is_none_or(is_open).then_some(())?;

    let (mut forker, mut usual_states) = (Forker::new(seed_of(!seed, 1)), None);
    let (mut steps, mut share_of_run) = (findings.steps_per_run + 1.0, 1.0);
    if is_long_run {
        let length = USUAL_STEPS * findings.time_per_run / findings.steps_per_run;
        let length = if network.kind.is_discrete_time() { USUAL_STEPS } else { length };
        let (of_model, times) = ((&executable, policy), (2.0 * findings.time_per_run, length));
        usual_states =
            Some(Usual::find(of_model, (&initial, &influence), times, &mut forker.random, stop)?);
        (steps, share_of_run) = (USUAL_STEPS, length / findings.time_per_run);
    }
    let longest = if matches!(rules.end, End::Time(_)) { 1.0 } else { LONGEST };
    let least_share = NEGLIGIBLE / ratio / (findings.steps_per_run + 1.0) / longest;
    let views = finder.views(&items, rules.goal(), &initial.cells);
    // The survey's runs may have had a rare reward by chance, which inflates their deviation most.
    let (offset, least) = if is_long_run { (0.0, 0.25) } else { (mean, 2.0) };
    let threshold = (unit * (offset + 10.0 * deviation)).clamp(least * usual, 8.0 * usual);
    let size = executable.plan.edges.len() + network.variables.len();
    let step_cost = (size as f64 / SMALL_MODEL).max(1.0);
    let population = Population {
        cells: Cells::new(views, network.variables.len(), least_share),
        ledger: Ledger::new(items, threshold),
        walker: Walker {
            rules,
            usual: usual_states,
            stepper: SteeredStepper::under(policy),
            forker,
        },
        usual_rate: if is_long_run { findings.values.mean() } else { 0.0 },
        rare_rate: LARGE * usual / findings.time_per_run,
        scale: usual * share_of_run,
        work: 0,
        executable,
        initial,
    };
    let largest = ratio * usual;
    Some((population, Scales { largest, ratio, ratios, steps, share_of_run, unit, step_cost }))
}
