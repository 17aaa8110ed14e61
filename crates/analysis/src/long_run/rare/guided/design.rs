//! Designs the runs of an estimate: finds the usual states, explores the chain for an importance, and
//! improves that by trial runs. Every limit counts work, so the design is a function of the seed.

use statmc_format::job::excursions::Window;
use statmc_model::{Failure, RewardChain, State, Stepper, Stream, never_returns};

use super::abstraction::{Abstraction, Locations};
use super::exploration::{Exploration, Stage};
use super::importance::{Importance, total_value};
use super::layout::Layout;
use super::runs::{Design, MAX_STEPS_AWAY, Runner, Sample};
use crate::splitting::Trial;

/// The plain runs that show the ordinary states, and how often each is looked at.
const PLAIN_RUNS: usize = 32;
const LOOKS: usize = 8;
/// The fewest stages of exploration, the most while new values appear, and the most while the goal's
/// mass is still unknown.
const STAGES: (usize, usize, usize) = (3, 8, 32);
/// The goal's mass is known once two stages agree on it within this factor.
const AGREEMENT: f64 = 8.0;
/// How many states the earlier stages, and the earlier trials, count for in a cell.
const KEPT_COUNT: f64 = 8.0;
/// How often a root is inspected.
const ROOT_INSPECTIONS: f64 = 32.0;
/// The steps within which a reward counts as near.
const NEAR_STEPS: f64 = 128.0;
/// A later reward counts for at least one part in this many.
const MAX_DISCOUNT: f64 = 64.0;
/// The trials, and the least and the most work of each, in steps of a copy.
const TRIALS: usize = 3;
const TRIAL_WORK: (f64, f64) = (1.5e5, 3e6);
/// A look for an interrupt costs more than a short copy, so only one in this many pauses of a run has one.
const PAUSES_PER_CHECK: u64 = 64;
/// A trial ends early once its runs are worth this many of equal value.
const TRIAL_HITS: f64 = 6.0;
/// The greatest factor by which a trial raises the number of copies.
const MAX_GROWTH: f64 = 24.0;
/// The copies of a root get this many times its own work, and at least the second amount.
const COPY_WORK: (f64, f64) = (4.0, 1000.0);
/// The value is hardly ever this many standard errors below the mean of a trial.
const STANDARD_ERRORS: f64 = 4.0;
/// A variable needs a warm-up if it is outside its usual range for this share of the time.
const NOTABLE_SHARE: f64 = 0.01;
/// That warm-up is this many times a stay there, if it takes no more than so many steps.
const WARM_UP_STAYS: (f64, f64) = (4.0, (1 << 20) as f64);

pub struct Pilot {
    pub design: Design,
    /// From the last trial: the variance of a run over the square of the mean, what the value is at least,
    /// and the mean work of a run.
    pub variance: Option<f64>,
    pub lower_bound: f64,
    pub work_per_run: f64,
    /// At least that of the window.
    pub needed_warm_up: f64,
    /// The steps that the pilot has listed or taken.
    pub steps: u64,
    /// Why the runs may miss a part of the value, if they may.
    pub doubt: Option<String>,
}

#[derive(derive_more::Display)]
pub enum Fault {
    #[display("the pilot was stopped before it had found an importance")]
    Stopped,
    /// Says why there can be no estimate.
    Failed(String),
}

impl From<Failure> for Fault {
    fn from(why: Failure) -> Self {
        Self::Failed(why.message.lines().map(str::trim).collect::<Vec<_>>().join(", "))
    }
}

/// What plain runs show in the window.
pub struct Ordinary {
    /// The features of states at random times.
    pub features: Vec<Vec<f64>>,
    /// States that have just been entered.
    pub states: Vec<State>,
    pub step_time: f64,
}

pub fn look(
    chain: &RewardChain,
    window: &Window,
    random: &mut Stream,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Ordinary, Fault> {
    let (mut stepper, mut features, mut states) = (Stepper::new(chain), Vec::new(), Vec::new());
    let (length, mut steps) = (window.end - window.start, 0);
    for _ in 0..PLAIN_RUNS {
        let (mut state, offset) = (stepper.start(random.word()), random.fraction());
        for look in 0..LOOKS {
            let time = window.start + length * (look as f64 + offset) / LOOKS as f64;
            if stepper.advance_unless_stopped(
                &mut state,
                (window.max_steps_away, time),
                must_stop,
            )? {
                return Err(Fault::Failed(never_returns(window.max_steps_away, None)));
            }
            if must_stop() {
                return Err(Fault::Stopped);
            }
            let mut values = vec![0.0; chain.features().count()];
            chain.read_features(&state, &mut values);
            features.push(values);
            let mut next = state.clone();
            next.stream.seed(random.word());
            stepper.advance(&mut next, 1 + random.word() % 4, f64::INFINITY)?;
            states.push(next);
        }
        steps += state.steps;
    }
    Ok(Ordinary {
        features,
        states,
        step_time: window.end * PLAIN_RUNS as f64 / steps.max(1) as f64,
    })
}

pub fn design(
    chain: RewardChain,
    window: &Window,
    seed: u64,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Pilot, Fault> {
    let mut random = Stream::new(Default::default());
    random.seed(seed);
    let Ordinary { features, states, step_time } = look(&chain, window, &mut random, must_stop)?;
    let layout = Layout::new(chain.features().cloned().collect(), &features, step_time);
    let mut abstraction = Abstraction::new(&layout);
    let mut exploration =
        Exploration::new((&chain, &layout), states, &mut abstraction, random.clone());
    let (stage, mut doubt) = explore(&mut exploration, &mut abstraction, must_stop)?;
    let (steps, length) = (exploration.listed_steps, window.end - window.start);
    drop(exploration);
    let start = window.start;
    let needed_warm_up = warm_up(&stage, &layout, start, step_time).unwrap_or_else(|why| {
        doubt = Some(why);
        start
    });
    let root_work = (start + length) / step_time / 8.0 + ROOT_INSPECTIONS * stage.branching;
    let mut copy_work = COPY_WORK.1.max(COPY_WORK.0 * root_work);
    let values = abstraction.solve(1.0 / MAX_STEPS_AWAY as f64);
    let discount =
        (total_value(&stage, &values) / stage.earned / NEAR_STEPS).sqrt().min(MAX_DISCOUNT);
    let mut design = Design {
        importance: solve(&abstraction, &layout, &stage, discount),
        chain,
        layout,
        window: (start, start + length),
        root_gap: (length / step_time / ROOT_INSPECTIONS) as u64 | 1,
        copy_gap: (4.0 * stage.branching).min(256.0),
        max_root_steps: window.max_steps_away,
    };
    design.importance.scale *= copy_work / 4.0;
    let (mut number, mut steps) = (0, steps);
    random.seed(!seed);
    loop {
        number += 1;
        let learner = (number < TRIALS).then_some(&mut abstraction);
        let samples = try_out(&design, learner, &mut random, must_stop)?;
        let mean =
            |of: fn(&Sample) -> f64| samples.iter().map(of).sum::<f64>() / samples.len() as f64;
        let (root_work, own_work) = (mean(|it| it.root_work), mean(|it| it.copy_work));
        let own_steps = samples.iter().map(|it| it.steps).sum();
        let values: Vec<_> = samples.iter().map(|it| [it.value]).collect();
        let trial = Trial::new("", &values, values.len() as u64, own_steps);
        steps += own_steps;
        copy_work = COPY_WORK.1.max(COPY_WORK.0 * root_work);
        let change = (copy_work / own_work.max(1.0)).min(MAX_GROWTH);
        if number == TRIALS {
            design.importance.scale *= change;
            let work_per_run = root_work + copy_work;
            let variance = trial.variance_of_one().map(|it| it / change.max(1.0));
            return Ok(Pilot {
                design,
                variance,
                lower_bound: trial.lower_bound(STANDARD_ERRORS),
                work_per_run,
                needed_warm_up,
                steps,
                doubt,
            });
        }
        abstraction.update(KEPT_COUNT * number as f64 * number as f64, samples.len() as f64);
        let scale = design.importance.scale * change;
        design.importance = solve(&abstraction, &design.layout, &stage, discount);
        design.importance.scale = scale;
    }
}

/// Gives the last stage, and a doubt if the stages never agreed.
fn explore(
    exploration: &mut Exploration<'_>,
    abstraction: &mut Abstraction,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<(Stage, Option<String>), Fault> {
    let (mut values, mut last_mass, mut number) = (Vec::new(), 0.0, 0);
    loop {
        if must_stop() {
            return Err(Fault::Stopped);
        }
        let stage = exploration.stage(abstraction, &values)?;
        abstraction.update(KEPT_COUNT, stage.time);
        number += 1;
        let mass = stage.goal_mass();
        let is_known = mass < AGREEMENT * last_mass && last_mass < AGREEMENT * mass;
        let is_finished = match mass > 0.0 {
            true => is_known && number >= if stage.has_grown { STAGES.1 } else { STAGES.0 },
            false => !stage.has_grown && number >= 2 * STAGES.1,
        };
        if is_finished || number == STAGES.2 {
            if mass == 0.0 {
                return Err(Fault::Failed(format!(
                    "starvation: none of the {} steps that the pilot listed led to a value other \
                     than 0: check that such a state is reachable",
                    exploration.listed_steps
                )));
            }
            let doubt = "the pilot's estimates of it did not settle";
            return Ok((
                stage,
                (!is_known).then(|| format!("the value may be too low, because {doubt}")),
            ));
        }
        if mass > 0.0 {
            values = abstraction.solve(1.0 / MAX_STEPS_AWAY as f64);
        }
        last_mass = mass;
    }
}

/// A stay in a slow mode costs many steps, and the climb from there to the goal few. So what is earned
/// much later is divided by `discount`, which gives each stay more climbs.
fn solve(abstraction: &Abstraction, layout: &Layout, stage: &Stage, discount: f64) -> Importance {
    let mut values = abstraction.solve(1.0 / MAX_STEPS_AWAY as f64);
    if discount > 2.0 {
        let near = abstraction.solve(1.0 / NEAR_STEPS);
        values.iter_mut().zip(near).for_each(|(value, near)| *value = *value / discount + near);
    }
    Importance::new(abstraction, layout, &values, stage)
}

/// The warm-up that slow variables need, which plain runs may not have shown. The error is a doubt.
fn warm_up(stage: &Stage, layout: &Layout, mut start: f64, step_time: f64) -> Result<f64, String> {
    for (feature, &(time, returns)) in stage.away.iter().enumerate() {
        // Copies might never enter such a mode, although runs would spend their time in it.
        if time > returns * step_time * MAX_STEPS_AWAY as f64 {
            let why = never_returns(MAX_STEPS_AWAY, layout.name(feature));
            return Err(format!("after unlikely steps, {why}"));
        }
        if time <= NOTABLE_SHARE * stage.time {
            continue;
        }
        let needed = WARM_UP_STAYS.0 * time / returns;
        if needed > start.max(WARM_UP_STAYS.1 * step_time) {
            let name = layout.name(feature).unwrap_or_default();
            return Err(super::super::pilot::too_short(format!(
                "`{name}` keeps an unusual value for long"
            )));
        }
        start = if needed > 2.0 * start { needed } else { start };
    }
    Ok(start)
}

/// Makes runs until their work is spent. The last may be incomplete.
fn try_out(
    design: &Design,
    learner: Option<&mut Abstraction>,
    random: &mut Stream,
    must_stop: &mut dyn FnMut() -> bool,
) -> Result<Vec<Sample>, Fault> {
    let (mut runner, mut samples, mut work) = (Runner::new(design), Vec::new(), 0.0);
    runner.learner = learner.map(|it| (it, Locations::default()));
    let (mut sum, mut squares) = (0.0, 0.0);
    while work < TRIAL_WORK.0 || (work < TRIAL_WORK.1 && sum * sum <= TRIAL_HITS * squares) {
        let (mut pauses, mut is_stopped) = (0_u64, false);
        let sample = runner.run(random.word(), &mut |it| {
            pauses += 1;
            is_stopped |= pauses.is_multiple_of(PAUSES_PER_CHECK) && must_stop();
            is_stopped || it.copy_work > TRIAL_WORK.1.max(16.0 * it.root_work)
        })?;
        if must_stop() {
            return Err(Fault::Stopped);
        }
        work += sample.root_work + sample.copy_work;
        (sum, squares) = (sum + sample.value.abs(), squares + sample.value * sample.value);
        samples.push(sample);
    }
    Ok(samples)
}
