//! RESTART (Villén-Altamirano and Villén-Altamirano 1991).
//!
//! A run that rises into a level is joined by copies, which end if they fall below it again. So the
//! expected number of runs in a state is its probability times the factors of all levels up to its
//! own. A run that is decided counts by the level of its last undecided state, however far the
//! deciding step takes it, which is why a goal may lie on any level.

use statmc_format::splitting::LevelSet;

use super::particle::{Abort, Particle, RootRng};
use super::score::Terms;

/// A state on a level, from which runs are still to start. Its slot is its level.
struct Fork {
    level: usize,
    importance: f64,
    left: u64,
    /// The last to start carries on the run that was split, and so may fall as far as that.
    lowest: usize,
}

/// Adds a root's weighted sums to `sums`, and returns the number of its hits.
pub fn restart(
    particle: &mut impl Particle,
    mut pause: Option<f64>,
    (levels, max_copies): (&LevelSet, u64),
    (terms, sums): (&Terms, &mut [f64]),
    rng: &mut RootRng,
) -> Result<u64, Abort> {
    let (mut level, mut lowest, mut copies, mut hits) = (0, 0, 0, 0);
    // Its levels ascend, so memory does not grow with a run's length.
    let mut forks: Vec<Fork> = Vec::new();
    loop {
        match pause {
            // A jump across several levels splits at each in turn.
            Some(importance) if importance >= levels.ceiling(level) => {
                level += 1;
                let left = rng.round(levels.factor(level)) - 1;
                if left > 0 {
                    particle.save(level)?;
                    forks.push(Fork { level, importance, left, lowest });
                    lowest = level;
                }
                continue;
            }
            Some(importance) if importance >= levels.floor(lowest) => {
                while importance < levels.floor(level) {
                    level -= 1;
                }
                pause = particle.climb(levels.floor(level), levels.ceiling(level))?;
                continue;
            }
            Some(_) => {}
            None if terms.counts(particle.verdict()) => {
                let peers: f64 = (1..=level).map(|level| levels.factor(level)).product();
                terms.add(particle.verdict(), peers.recip(), sums);
                hits += u64::from(terms.is_hit(particle.verdict()));
            }
            None => {}
        }
        let Some(fork) = forks.last_mut() else { return Ok(hits) };
        (fork.left, copies) = (fork.left - 1, copies + 1);
        if copies > max_copies {
            return Err(Abort::Oversplit);
        }
        (level, lowest, pause) = (fork.level, fork.level, Some(fork.importance));
        if fork.left == 0 {
            lowest = fork.lowest;
            forks.pop();
        }
        particle.restore(level, rng.seed())?;
    }
}
