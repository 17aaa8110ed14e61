//! Looks for stays that are too short for a run's time to resolve, after the long stays of its window.

use statmc_format::job::excursions::Window;
use statmc_model::{RewardChain, Stepper, Stream, Successors};

/// The walks through the model, and the steps of each.
const WALKS: (usize, usize) = (12, 24);
/// A net's stay is drawn this often, since one draw may be short by chance.
const DRAWS: usize = 4;
/// Rounding can change a stay by several per cent if it is less than this share of the time.
const LEAST_SHARE: f64 = 4e-15;

/// Makes walks whose steps all have the same chance, and gives a doubt if one finds such a stay.
pub fn find_rounded_stay(chain: &RewardChain, window: &Window, seed: u64) -> Option<String> {
    let mut random = Stream::new(Default::default());
    random.seed(seed);
    let (mut stepper, mut steps) = (Stepper::new(chain), Successors::default());
    let (mut of_all, mut of_earning) = (f64::INFINITY, f64::INFINITY);
    let draws = if chain.has_delays() { DRAWS } else { 1 };
    for _ in 0..WALKS.0 {
        let mut state = stepper.start(0);
        'walk: for _ in 0..WALKS.1 {
            let mut stay = 0.0_f64;
            for _ in 0..draws {
                steps.clear();
                let Ok(time) = stepper.list(&state, &mut random, &mut steps) else { break 'walk };
                stay = stay.max(time);
            }
            if stay > 0.0 {
                of_all = of_all.min(stay);
                if chain.rate(&state).is_ok_and(|rate| rate != 0.0) {
                    of_earning = of_earning.min(stay);
                }
            }
            // Each state begins at time 0, where its stay is not rounded.
            let listed = steps.as_slice();
            state.start(&listed[random.word() as usize % listed.len()].state.cells, 0);
        }
    }
    // Rounding also changes the order in which general delays end, even where nothing is earned.
    let stay = if chain.has_delays() || of_earning.is_infinite() { of_all } else { of_earning };
    (stay < LEAST_SHARE * window.end).then(|| {
        format!(
            "the value may be wrong, because a stay of about {stay:.0e} is lost to rounding at times \
             of about {:.0e}: the model's time scales are too far apart",
            window.end
        )
    })
}
