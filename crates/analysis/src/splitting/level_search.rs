//! Finds levels by sequential Monte Carlo. Trials run to their end, and each records its peak
//! importance. The next threshold is placed so that only the best trials pass it. Those are
//! replayed up to the threshold, and the next trials start from there.

use statmc_format::splitting::LevelSearch;

use super::particle::{Abort, Particle, RootRng, Saved, save_entry_state};
use super::terms::Terms;

/// Below this, the higher moments of the roots' values underflow.
pub const MIN_PROBABILITY: f64 = 1e-70;
/// The peak of a trial that reaches the goal.
const GOAL: f64 = f64::INFINITY;

struct Trial {
    from: Saved,
    seed: u64,
    peak: f64,
}

/// Returns the probability of passing each level, alternating with the thresholds between the
/// levels. The last probability is 0 if no trial reached the goal.
pub fn search_levels(
    search: LevelSearch,
    particle: &mut impl Particle,
    start: Option<f64>,
    terms: &Terms,
    rng: &mut RootRng,
) -> Result<Vec<f64>, Abort> {
    let Some(importance) = start else {
        return Ok(vec![f64::from(terms.is_hit(particle.observation()))]);
    };
    let (mut entry_states, mut levels, mut probability) = (Vec::new(), Vec::new(), 1.0);
    save_entry_state(particle, &mut entry_states, 0, importance)?;
    while probability >= MIN_PROBABILITY {
        let (best, threshold, count) = select(search, particle, &entry_states, terms, rng)?;
        let hits = best.iter().filter(|trial| trial.peak == GOAL).count() as f64;
        if hits >= search.share * best.len() as f64 {
            levels.push(hits / count);
            return Ok(levels);
        }
        levels.extend([best.len() as f64 / count, threshold]);
        probability *= best.len() as f64 / count;
        entry_states.clear();
        for trial in &best {
            if entry_states.len() < 2 * search.min_passes
                && let Some(importance) = particle.launch(trial.from, trial.seed, threshold)?
            {
                save_entry_state(particle, &mut entry_states, levels.len() / 2, importance)?;
            }
        }
        if entry_states.is_empty() {
            break;
        }
    }
    levels.push(0.0);
    Ok(levels)
}

/// Returns the trials that pass the next threshold, that threshold, and the number of trials made.
fn select(
    search: LevelSearch,
    particle: &mut impl Particle,
    entry_states: &[Saved],
    terms: &Terms,
    rng: &mut RootRng,
) -> Result<(Vec<Trial>, f64, f64), Abort> {
    let mut attempt = |number: usize| {
        let (from, seed) = (entry_states[number % entry_states.len()], rng.seed());
        peak_of(particle, from, seed, terms).map(|peak| Trial { from, seed, peak })
    };
    let mut count = search.population.max(1);
    let mut trials = (0..count).map(&mut attempt).collect::<Result<Vec<_>, _>>()?;
    let mut peaks: Vec<f64> = trials.iter().map(|trial| trial.peak).collect();
    peaks.sort_by(f64::total_cmp);
    // Of all thresholds that select the same trials, take the lowest. Runs are then split as early
    // as possible, before their next random draw.
    let threshold = peaks[((1.0 - search.share) * (count - 1) as f64) as usize].next_up();
    trials.retain(|trial| trial.peak >= threshold);
    while trials.len() < search.min_passes && count < search.max_trials {
        trials.extend(Some(attempt(count)?).filter(|trial| trial.peak >= threshold));
        count += 1;
    }
    Ok((trials, threshold, count as f64))
}

fn peak_of(
    particle: &mut impl Particle,
    from: Saved,
    seed: u64,
    terms: &Terms,
) -> Result<f64, Abort> {
    let mut peak = from.importance;
    particle.restore(from.slot, seed)?;
    while let Some(importance) = particle.advance(f64::NEG_INFINITY, peak.next_up())? {
        peak = importance;
    }
    Ok(if terms.is_hit(particle.observation()) { GOAL } else { peak })
}
