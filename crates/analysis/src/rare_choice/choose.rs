//! Chooses a technique for each estimand.
//!
//! Guided runs are taken wherever the solved chain allows them, since their weights are bounded.
//! Otherwise the pilots of splitting and of cross-entropy tilts take [turns](super::turns).

use statmc_expr::Result;
use statmc_format::splitting::RareSpec;
use statmc_model::Guide;
use statmc_stats::{Warning, WarningKind};

use super::Target;
use super::bounds::Bounds;
use super::turns::by_turns;
use crate::context::Context;
use crate::importance_sampling::{guided, plan_tilting};
use crate::splitting::{
    Doubts, MIN_PROBABILITY, Proposal, SplittingPilot, Trial, WeightedJob, propose_splitting,
    run_pilots,
};

/// From this probability on, plain runs are as good as any.
pub const COMMON: f64 = 0.1;
/// Guided runs are at least as many as should satisfy the formula this many times.
const MIN_GUIDED_SUCCESSES: f64 = 400.0;

pub struct Choice {
    /// The error says why no technique has a plan.
    pub proposal: Result<Proposal, Warning>,
    pub warnings: Vec<String>,
    pub checks: Checks,
}

/// What the result of a choice is compared with.
#[derive(Default)]
pub struct Checks {
    /// Set if importance sampling was chosen.
    pub doubts: Option<Doubts>,
    /// What splitting's pilot knows of the value.
    pub of_splitting: Doubts,
    /// Remarks that follow that of the proposal.
    pub remarks: Vec<String>,
    pub bounds: Option<Bounds>,
    /// True for cross-entropy tilts that estimate a probability.
    pub must_have_even_weights: bool,
    /// True if each run is a weighted ensemble.
    pub has_ensembles: bool,
    /// The runs of the techniques that were not chosen.
    pub rivals: Vec<Trial>,
}

impl Choice {
    fn new(proposal: Result<Proposal, Warning>, doubts: Option<Doubts>) -> Self {
        Self { proposal, warnings: Vec::new(), checks: Checks { doubts, ..Checks::default() } }
    }

    pub(super) fn of_splitting(pilot: &SplittingPilot, spec: &RareSpec) -> Self {
        let mut choice = Self::new(propose_splitting(pilot, spec), None);
        (choice.checks.of_splitting, choice.checks.remarks) = pilot.doubts_and_remarks();
        choice.warnings.clone_from(&pilot.warnings);
        choice
    }

    pub(super) fn of_ensembles(proposal: Proposal) -> Self {
        let mut choice = Self::new(Ok(proposal), None);
        choice.checks.has_ensembles = true;
        choice
    }

    pub(super) fn of_tilting(plan: Result<(Proposal, Doubts), Warning>) -> Self {
        match plan {
            Ok((proposal, doubts)) => {
                let mut choice = Self::new(Ok(proposal), Some(doubts));
                choice.checks.must_have_even_weights = true;
                choice
            }
            Err(why) => Self::new(Err(why), Some(Doubts::default())),
        }
    }
}

/// One choice for each target.
pub fn choose(targets: &[Target], spec: &RareSpec, cx: &mut Context<'_>) -> Result<Vec<Choice>> {
    let (mut solved, mut pilots) = (Vec::new(), Vec::new());
    for target in targets {
        let guide = match target.may_guide && !cx.must_stop() {
            true => guided::shared_guide(&target.job, target.part)?,
            false => None,
        };
        let bounds = guide.as_ref().and_then(|guide| Bounds::new(guide, target.requirement));
        let choice = guide.map(|guide| by_guide(target, &guide, cx)).transpose()?.flatten();
        if choice.is_none() && target.may_split {
            let place = (target.part, target.question, target.query);
            let mut pilot = SplittingPilot::new(&target.job, place, spec);
            pilot.work_budget = target.may_tilt.then(|| target.first_turn());
            pilots.push(pilot);
        }
        solved.push((choice, bounds));
    }
    run_pilots(&mut pilots, cx)?;
    let (mut pilots, mut choices) = (pilots.into_iter(), Vec::new());
    for (target, (choice, bounds)) in targets.iter().zip(solved) {
        let mut choice = match choice {
            Some(choice) => choice,
            None => match target.may_split.then(|| pilots.next()).flatten() {
                Some(pilot) if target.may_tilt => {
                    by_turns(target, (pilot, spec), bounds.map_or(0.0, |it| it.lower), cx)?
                }
                Some(pilot) => Choice::of_splitting(&pilot, spec),
                None => by_tilting_alone(target, cx)?,
            },
        };
        choice.checks.bounds = bounds;
        choices.push(choice);
    }
    Ok(choices)
}

/// `None` if another technique must be tried.
fn by_guide(target: &Target, guide: &Guide, cx: &mut Context<'_>) -> Result<Option<Choice>> {
    if guide.upper < MIN_PROBABILITY {
        let text = format!(
            "starvation: the model's chain shows that the probability is 0, or below \
             {MIN_PROBABILITY:e}, so no run can estimate it: check that the goal is reachable"
        );
        let why = Warning::new(WarningKind::Custom("too_rare"), text);
        return Ok(Some(Choice::new(Err(why), Some(Doubts::default()))));
    }
    if !guide.can_guide() || (target.may_split && guide.lower >= COMMON) {
        return Ok(None);
    }
    let states = match guide.is_complete {
        true => format!("all {} states that matter", guide.listed_states),
        false => format!("the {} likeliest states", guide.listed_states),
    };
    let remark = format!("each run is weighted by importance sampling, guided by solving {states}");
    let job = WeightedJob {
        job: guided::guided_job(&target.job, target.part),
        min_runs: (MIN_GUIDED_SUCCESSES * guide.upper / guide.lower) as u64,
    };
    let mut choice = Choice::new(Ok(Proposal { job, remark }), Some(Doubts::default()));
    if target.may_split {
        choice.checks.rivals.extend(Trial::of_brief_splitting(target, guide.lower, cx)?);
    }
    Ok(Some(choice))
}

fn by_tilting_alone(target: &Target, cx: &mut Context<'_>) -> Result<Choice> {
    Ok(Choice::of_tilting(match target.may_tilt {
        true => plan_tilting(&target.job, target.part, u64::MAX, cx)?,
        false => Err(Warning::new(
            WarningKind::Custom("no_tilt"),
            "too little of the model's chain could be listed to guide runs, and the cross-entropy \
             method does not apply: try --technique splitting",
        )),
    }))
}
