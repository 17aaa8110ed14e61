//! RESTART (Villén-Altamirano and Villén-Altamirano 1991).
//!
//! A run that rises into a level is copied, and the copies end if they fall below that level again.
//! So the expected number of runs in a state is the state's probability times the factors of all
//! levels up to its own. A decided run is weighted by the level of its last undecided state,
//! however far the deciding step goes. That is why a goal state may lie on any level.

use statmc_format::splitting::LevelSet;

use super::particle::{Abort, Particle, RootRng};
use super::terms::Terms;

/// A saved state in which a run was split, and from which copies have yet to start. Its slot is its
/// level.
struct Fork {
    level: usize,
    importance: f64,
    /// The number of copies that have yet to start.
    left: u64,
    /// The lowest level that the original run may fall to. The last copy continues that run, and so
    /// inherits this.
    lowest: usize,
}

/// Adds a root's weighted sums to `sums`, and returns the number of its copies that were hits.
pub fn restart(
    particle: &mut impl Particle,
    mut pause: Option<f64>,
    (levels, max_copies): (&LevelSet, u64),
    (terms, sums): (&Terms, &mut [f64]),
    rng: &mut RootRng,
) -> Result<u64, Abort> {
    let (mut level, mut lowest, mut copies, mut hits) = (0, 0, 0, 0);
    // The levels on this stack ascend, so memory does not grow with a run's length.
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
                pause = particle.advance(levels.floor(level), levels.ceiling(level))?;
                continue;
            }
            Some(_) => {}
            None if terms.counts(particle.observation()) => {
                let expected_copies: f64 = (1..=level).map(|level| levels.factor(level)).product();
                terms.add(particle.observation(), expected_copies.recip(), sums);
                hits += u64::from(terms.is_hit(particle.observation()));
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
