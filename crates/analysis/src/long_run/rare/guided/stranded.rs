//! Looks for a mode from which runs do not come back, behind steps that plain runs hardly ever take.

use statmc_format::job::excursions::Window;
use statmc_model::{RewardChain, Stepper, Stream, Successors, never_returns};

use super::design::{Fault, Ordinary, look};
use super::layout::Layout;

/// The runs, and the most unlikely steps of each.
const PROBES: (usize, usize) = (96, 12);
/// The steps that one of them may take to return, and those that all may take.
const MAX_STEPS: (u64, u64) = (1 << 17, 1 << 20);

/// Makes runs whose first steps all have the same chance, and says why if one comes to no usual state.
pub fn find_stranded_run(
    chain: &RewardChain,
    window: &Window,
    seed: u64,
    must_stop: &mut dyn FnMut() -> bool,
) -> Option<Fault> {
    probe(chain, window, seed, must_stop).err().filter(|it| matches!(it, Fault::Failed(_)))
}

fn probe(
    chain: &RewardChain,
    window: &Window,
    seed: u64,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<(), Fault> {
    let mut random = Stream::new(Default::default());
    random.seed(seed);
    let Ordinary { features, states, step_time } = look(chain, window, &mut random, must_stop)?;
    let layout = Layout::new(chain.features().cloned().collect(), &features, step_time);
    let (mut stepper, mut steps, mut total) = (Stepper::new(chain), Successors::default(), 0);
    let mut values = vec![0.0; layout.feature_count()];
    for (number, mut state) in states.into_iter().take(PROBES.0).enumerate() {
        for _ in 0..=number % PROBES.1 {
            steps.clear();
            stepper.list(&state, &mut random, &mut steps)?;
            let steps = steps.as_slice();
            state.clone_from(&steps[random.word() as usize % steps.len()].state);
        }
        stepper.branch(&mut state, random.word());
        for taken in 0.. {
            chain.read_features(&state, &mut values);
            if layout.is_usual(&values) {
                total += taken;
                break;
            }
            if taken == MAX_STEPS.0 {
                let variable = layout.unusual(&values).next().map(|it| it.1);
                return Err(Fault::Failed(never_returns(taken, variable)));
            }
            stepper.advance(&mut state, 1, f64::INFINITY)?;
        }
        if total > MAX_STEPS.1 {
            break;
        }
    }
    Ok(())
}
