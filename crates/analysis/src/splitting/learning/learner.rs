//! Alternates between exploring and fitting, until the routes to the goal have been seen often enough.

use statmc_format::learning_result::{LearningResult, RareMode};
use statmc_format::learnt::{Learning, LearntImportance};

use super::super::particle::{Abort, RootRng};
use super::allocation::{Allocation, allocate};
use super::explorer::{Explorable, Explorer};
use super::records::Records;
use super::routes::{Route, find_routes};

/// While one success has more than this share of the last stage's estimate, learning goes on for up
/// to this many times the least number of steps.
const MAX_SHARE_OF_ONE: f64 = 0.3;
const PATIENCE: u64 = 4;
/// It goes on to the limit while a route with this share of the probability has fewer successes than
/// this.
const NOTABLE_SHARE: f64 = 0.02;
const MIN_SUCCESSES: usize = 6;
/// While a mode of a model has seldom been entered, the limit is this many times higher.
const ENTRY_PATIENCE: u64 = 4;
/// By stage: how rare a goal is looked for, until one has been seen. Without such a limit, all effort
/// could go to ever rarer values of one column.
const DEPTHS: [f64; 4] = [1e-8, 1e-14, 1e-24, 1e-40];

/// Gives `None` if no run reaches the goal. The caller must add the names of the result's inputs.
pub fn learn(
    run: &mut impl Explorable,
    task: Learning,
    rng: &mut RootRng,
) -> Result<Option<LearningResult>, Abort> {
    let is_model = run.is_model();
    let mut explorer = Explorer::new(run, rng);
    let (mut spent, mut occupied, mut depths) = (0, 0, DEPTHS.into_iter());
    loop {
        let is_unknown = task.known_probability == 0.0 && explorer.records.goal_weight == 0.0;
        let depth = depths.next().filter(|_| is_unknown);
        explorer.least_probability = depth.unwrap_or(task.known_probability);
        // Each stage is as long as all before it.
        let steps = spent.max(task.min_steps.div_ceil(4));
        explorer.explore(steps)?;
        spent += steps;
        let Explorer { records, novelty, .. } = &mut explorer;
        let (routes, mode) =
            (find_routes(records), novelty.least_explored_mode(records.goal_weight));
        let has_grown = std::mem::replace(&mut occupied, novelty.occupied()) < occupied;
        let is_scarce = |it: &Route| it.share > NOTABLE_SHARE && it.successes < MIN_SUCCESSES;
        let lacks_routes = spent < task.min_steps
            || match routes.is_empty() {
                true => has_grown,
                false => is_noisy(records) && spent < PATIENCE * task.min_steps,
            };
        let constant = novelty.constant_mode();
        let lacks_entries = is_model && novelty.has_seldom_entered_mode();
        let lacks_modes = lacks_entries
            || mode.is_some()
            || constant.is_some_and(|it| it.steps < task.plain_steps);
        let max_steps = task.max_steps * if lacks_entries { ENTRY_PATIENCE } else { 1 };
        if !(lacks_routes || lacks_modes || routes.iter().any(is_scarce)) || 2 * spent > max_steps {
            let is_by_chance = is_model && novelty.has_unlikely_first_step();
            let result = |routes| conclude(records, routes, mode.or(constant), is_by_chance);
            return Ok(Some(routes).filter(|it| !it.is_empty()).map(result));
        }
        novelty.seeks_modes = lacks_modes && !lacks_routes;
        let fits: Vec<_> = routes.into_iter().map(|route| route.fit).collect();
        novelty.follow(&fits, records.steps.iter().map(|step| (&*step.from, step.weight)));
    }
}

fn is_noisy(records: &Records) -> bool {
    let weights = || records.last_stage().iter().map(|it| it.weight);
    weights().fold(0.0, f64::max) >= MAX_SHARE_OF_ONE * weights().sum::<f64>()
}

/// `is_by_chance` says that a few roots took an unlikely step that no splitting makes more common. A fit
/// to so few underrates that step, so the variance among the exploration's own roots stands for it.
fn conclude(
    records: &Records,
    routes: Vec<Route>,
    rare_mode: Option<RareMode>,
    is_by_chance: bool,
) -> LearningResult {
    let importance =
        |state: &[f64]| routes.iter().fold(f64::MIN, |most, it| most.max(it.fit.at(state)));
    let expected = |state: &[f64]| libm::exp(importance(state)).min(records.largest_value);
    let squares = records.successes.iter().map(|it| (it.weight / records.goal_weight).powi(2));
    let unsplit = if is_by_chance { records.roots as f64 * squares.sum::<f64>() } else { 0.0 };
    let learnt = allocate(records, expected, importance, unsplit);
    // The levels of the distance come from a search that takes no account of that variance.
    let mut by_distance = allocate(records, expected, |state| -state[state.len() - 1], 0.0);
    by_distance.relative_variance += unsplit;
    let work = |it: &Allocation| it.relative_variance * it.steps;
    let weights = || records.successes.iter().map(|it| it.weight / records.roots as f64);
    LearningResult {
        gain: work(&by_distance) / work(&learnt),
        estimate: weights().sum(),
        standard_error: weights().map(|it| it * it).sum::<f64>().sqrt(),
        lone_share: routes.iter().filter(|it| it.successes == 1).map(|it| it.share).sum(),
        shares: routes.iter().map(|route| route.share).collect(),
        levels: learnt.levels,
        relative_variance: learnt.relative_variance,
        steps_per_root: learnt.steps,
        rare_mode,
        importance: LearntImportance {
            inputs: Vec::new(),
            routes: routes.into_iter().map(|route| route.fit).collect(),
        },
    }
}
