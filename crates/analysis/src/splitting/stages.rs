//! Splitting by fixed effort and by fixed success, which handle one level after another. Trials
//! start from the states in which the level was entered, and run until they enter the next level or
//! are decided.

use statmc_format::splitting::LevelSet;

use super::particle::{Abort, Particle, RootRng, Saved, save_entry_state};
use super::terms::Terms;

/// Fixed success gives up on a level after this many times the expected number of trials.
const MAX_TRIALS_FACTOR: u64 = 50;

#[derive(Debug, Clone, Copy)]
pub enum Quota {
    /// Each level gets as many trials as are expected to give this many successes.
    Effort(u64),
    /// Each level gets trials until this many have succeeded.
    Success(u64),
}

/// Adds a root's weighted sums to `sums`. Returns the probability of entering each level above 0,
/// followed by that of a hit from the top level. The list ends early if no trial passed a level.
pub fn by_stages(
    particle: &mut impl Particle,
    start: Option<f64>,
    (levels, quota): (&LevelSet, Quota),
    (terms, sums): (&Terms, &mut [f64]),
    rng: &mut RootRng,
) -> Result<Vec<f64>, Abort> {
    let (mut entry_states, mut reached, mut weight) = (Vec::new(), Vec::new(), 1.0);
    match start {
        Some(importance) => save_entry_state(particle, &mut entry_states, 0, importance)?,
        None => terms.add(particle.observation(), 1.0, sums),
    }
    for level in 0..=levels.top() {
        if entry_states.is_empty() {
            break;
        }
        let stage = Stage::run(particle, &entry_states, (levels, quota), level, terms, rng)?;
        let each = weight / stage.trials as f64;
        sums.iter_mut().zip(stage.sums).for_each(|(sum, part)| *sum += each * part);
        entry_states = stage.next_entries;
        weight = each * entry_states.len() as f64;
        reached.push(if level < levels.top() { weight } else { each * stage.hits as f64 });
    }
    Ok(reached)
}

struct Stage {
    trials: u64,
    hits: u64,
    next_entries: Vec<Saved>,
    /// The sums of the terms over the trials that were decided on this level.
    sums: Vec<f64>,
}

impl Stage {
    fn run(
        particle: &mut impl Particle,
        entry_states: &[Saved],
        (levels, quota): (&LevelSet, Quota),
        level: usize,
        terms: &Terms,
        rng: &mut RootRng,
    ) -> Result<Self, Abort> {
        let needed = |successes: u64| (successes as f64 * levels.factor(level)).ceil() as u64;
        let (max_trials, max_successes) = match quota {
            Quota::Effort(effort) => (needed(effort), u64::MAX),
            Quota::Success(successes) => {
                (needed(successes).saturating_mul(MAX_TRIALS_FACTOR), successes)
            }
        };
        let mut stage =
            Self { trials: 0, hits: 0, next_entries: Vec::new(), sums: vec![0.0; terms.count()] };
        // Cycling from a random start gives each entry state the same expected number of trials.
        let mut turn = rng.below(entry_states.len());
        while stage.trials < max_trials {
            turn = match quota {
                Quota::Effort(_) => (turn + 1) % entry_states.len(),
                Quota::Success(_) => rng.below(entry_states.len()),
            };
            let pause = particle.launch(entry_states[turn], rng.seed(), levels.ceiling(level))?;
            let is_hit = pause.is_none() && terms.is_hit(particle.observation());
            // Drop the success that ends the stage, as it would make the share of successes too
            // high. The other trials are exchangeable, so their share is unbiased (Haldane 1945).
            if (pause.is_some() || is_hit)
                && stage.hits + stage.next_entries.len() as u64 == max_successes
            {
                break;
            }
            (stage.trials, stage.hits) = (stage.trials + 1, stage.hits + u64::from(is_hit));
            match pause {
                Some(importance) => {
                    save_entry_state(particle, &mut stage.next_entries, level + 1, importance)?
                }
                None => terms.add(particle.observation(), 1.0, &mut stage.sums),
            }
        }
        Ok(stage)
    }
}
