//! Learns an importance function from the runs of the pilot.
//!
//! One worker explores by splitting on novelty (`explorer`, `novelty`), fits the probability of the
//! goal from each state (`routes`), and explores again along what it has fitted. It then chooses the
//! levels (`allocation`). The coordinator compares the outcome with the distance from the goal on
//! fresh roots (`pilot`).

mod allocation;
mod explorer;
mod histogram;
mod learner;
mod novelty;
mod pilot;
mod records;
mod routes;

use statmc_format::learnt::{Input, Learning};

pub use self::explorer::Explorable;
pub use self::pilot::LearningPilot;
use super::particle::{Abort, RootRng};

/// Of a source with more columns, only the first are learnt from.
pub const MAX_COLUMNS: usize = 128;

/// Performs the task on a run whose columns have these names. Gives no value if it learns nothing.
pub fn learn(
    run: &mut impl Explorable,
    columns: Vec<String>,
    task: Learning,
    rng: &mut RootRng,
) -> Result<Vec<f64>, Abort> {
    let Some(mut result) = learner::learn(run, task, rng)? else { return Ok(Vec::new()) };
    let columns = columns.into_iter().map(Input::Column);
    result.importance.inputs = columns.chain([Input::Time, Input::Distance]).collect();
    Ok(result.to_values())
}
