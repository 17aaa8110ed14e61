//! Finds levels by sequential Monte Carlo: trials run to their end, the next threshold goes just
//! above the peaks of all but the best, and those are replayed up to it to start the next trials.

use statmc_format::splitting::LevelSearch;

use super::particle::{Abort, Particle, RootRng, Saved, enlist};
use super::score::Terms;

/// Below this, the higher moments of the roots' values underflow.
pub const LEAST_PROBABILITY: f64 = 1e-70;
/// The peak of a trial that reaches the goal.
const GOAL: f64 = f64::INFINITY;

struct Trial {
    from: Saved,
    seed: u64,
    peak: f64,
}

/// Chances with thresholds between them. The last chance is 0 if the goal was not found.
pub fn search_levels(
    search: LevelSearch,
    particle: &mut impl Particle,
    start: Option<f64>,
    terms: &Terms,
    rng: &mut RootRng,
) -> Result<Vec<f64>, Abort> {
    let Some(importance) = start else {
        return Ok(vec![f64::from(terms.is_hit(particle.verdict()))]);
    };
    let (mut entrants, mut levels, mut probability) = (Vec::new(), Vec::new(), 1.0);
    enlist(particle, &mut entrants, 0, importance)?;
    while probability >= LEAST_PROBABILITY {
        let (best, threshold, count) = select(search, particle, &entrants, terms, rng)?;
        let hits = best.iter().filter(|trial| trial.peak == GOAL).count() as f64;
        if hits >= search.share * best.len() as f64 {
            levels.push(hits / count);
            return Ok(levels);
        }
        levels.extend([best.len() as f64 / count, threshold]);
        probability *= best.len() as f64 / count;
        entrants.clear();
        for trial in &best {
            if entrants.len() < 2 * search.min_passes
                && let Some(importance) = particle.launch(trial.from, trial.seed, threshold)?
            {
                enlist(particle, &mut entrants, levels.len() / 2, importance)?;
            }
        }
        if entrants.is_empty() {
            break;
        }
    }
    levels.push(0.0);
    Ok(levels)
}

/// The trials that pass the next threshold, that threshold, and the number of all trials.
fn select(
    search: LevelSearch,
    particle: &mut impl Particle,
    entrants: &[Saved],
    terms: &Terms,
    rng: &mut RootRng,
) -> Result<(Vec<Trial>, f64, f64), Abort> {
    let mut attempt = |number: usize| {
        let (from, seed) = (entrants[number % entrants.len()], rng.seed());
        peak_of(particle, from, seed, terms).map(|peak| Trial { from, seed, peak })
    };
    let mut count = search.population.max(1);
    let mut trials = (0..count).map(&mut attempt).collect::<Result<Vec<_>, _>>()?;
    let mut peaks: Vec<f64> = trials.iter().map(|trial| trial.peak).collect();
    peaks.sort_by(f64::total_cmp);
    // The lowest threshold that picks the same trials splits them before they draw again.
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
    while let Some(importance) = particle.climb(f64::NEG_INFINITY, peak.next_up())? {
        peak = importance;
    }
    Ok(if terms.is_hit(particle.verdict()) { GOAL } else { peak })
}
