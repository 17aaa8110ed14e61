//! Chooses between splitting, cross-entropy tilts and weighted ensembles.
//!
//! Either pilot can take very long on a model that does not suit it. So they take turns, with budgets
//! that grow. Once one has a plan, the other may work for as long as that plan's estimate would take. If
//! both have one, a plan that has missed some of the probability loses, and else the slower. On a Markov
//! chain, ensembles go first, since their pilot is short, and their plan limits the work of the other two.
//!
//! Work is counted in steps of splitting on a small model, so the choice does not depend on the machine.

use statmc_expr::Result;
use statmc_format::splitting::RareSpec;

use super::Target;
use super::choose::{COMMON, Choice};
use crate::context::Context;
use crate::importance_sampling::{TiltingPilot, propose_tilting};
use crate::splitting::{SplittingPilot, Trial, plan_ensembles, run_pilots};

const FIRST_TURN: u64 = 1 << 22;
const GROWTH: u64 = 4;
/// The second pilot checks the first, so it gets at least this much work.
const MIN_RIVAL_WORK: f64 = (1 << 25) as f64;
/// It gets this many times more if the first one's plan is in doubt.
const DOUBT_FACTOR: f64 = 16.0;
/// An estimate to ±10 % takes about this many times the cost of its trial.
const ESTIMATE_COST: f64 = 400.0;
/// Beside a plan of ensembles, each other pilot gets the first of these amounts of work. It gets the second if
/// that plan finds too little, or if its estimate takes `COSTLY` times as much.
const WORK_BESIDE_ENSEMBLES: (u64, u64) = (1 << 24, 1 << 26);
const COSTLY: f64 = 128.0;
/// The searches for tilts that are made although splitting has a plan.
const RIVAL_SEARCHES: u64 = 28;
/// The work of a step on a small model, and the terms of a larger one that add one unit to it. Tilted
/// runs are interpreted.
const SPLIT_STEP: (u64, u64) = (1, 1024);
const TILTED_STEP: (u64, u64) = (20, 16);
/// Splitting that needs no level and fewer roots than this has found an event that is not rare.
const MAX_COMMON_ROOTS: u64 = 10_000;

impl Target {
    fn step_cost(&self, (least, terms_per_unit): (u64, u64)) -> u64 {
        let terms = self.job.source.model().map_or(0, |loaded| loaded.model.terms_per_step());
        least + terms as u64 / terms_per_unit
    }

    /// The steps that the pilot of splitting may take before the other has a turn.
    pub(super) fn first_turn(&self) -> u64 {
        FIRST_TURN / self.step_cost(SPLIT_STEP)
    }
}

/// What a pilot has ended with.
struct Candidate {
    choice: Choice,
    /// Set if the pilot has a plan.
    trial: Option<Trial>,
    step_cost: u64,
}

impl Candidate {
    fn new(choice: Choice, target: &Target, cx: &mut Context<'_>) -> Result<Self> {
        let (technique, step_cost) = match choice.checks.doubts {
            Some(_) => ("importance sampling", target.step_cost(TILTED_STEP)),
            None => ("splitting", target.step_cost(SPLIT_STEP)),
        };
        let planned = choice.proposal.as_ref().ok();
        let trial = planned.map(|it| Trial::of_job(technique, target, &it.job, cx)).transpose()?;
        Ok(Self { choice, trial, step_cost })
    }

    fn is_doubted(&self) -> bool {
        let checks = &self.choice.checks;
        checks.doubts.as_ref().unwrap_or(&checks.of_splitting).reason.is_some()
    }

    fn cost(&self) -> f64 {
        self.trial.as_ref().map_or(f64::INFINITY, |it| it.cost() * self.step_cost as f64)
    }

    fn is_short_of(&self, least: f64) -> bool {
        self.trial.as_ref().is_some_and(|it| it.falls_short_of(it, least))
    }

    /// The work that the other pilot gets in all. `least` is a lower bound on the probability.
    fn rival_budget(&self, least: f64) -> u64 {
        let factor = if self.is_doubted() || self.is_short_of(least) { DOUBT_FACTOR } else { 1.0 };
        (factor * MIN_RIVAL_WORK.max(ESTIMATE_COST * self.cost())) as u64
    }

    /// True if this plan is better than the other.
    fn beats(&self, rival: &Self, least: f64) -> bool {
        let (Some(own), Some(other)) = (&self.trial, &rival.trial) else {
            return self.trial.is_some();
        };
        match (own.falls_short_of(other, least), other.falls_short_of(own, least)) {
            (true, true) => own.mean() > other.mean(),
            (false, false) => {
                !self.is_doubted() && (rival.is_doubted() || self.cost() < rival.cost())
            }
            (_, other_is_short) => other_is_short,
        }
    }

    fn checked_by(mut self, rival: Self) -> Self {
        self.choice.checks.rivals.extend(rival.trial.into_iter().chain(rival.choice.checks.rivals));
        self
    }
}

/// The pilot of splitting has had its first turn. `least` is a lower bound on the probability.
pub fn by_turns(
    target: &Target,
    (mut pilot, spec): (SplittingPilot, &RareSpec),
    least: f64,
    cx: &mut Context<'_>,
) -> Result<Choice> {
    let ensembles = match target.may_guide && !pilot.has_ended() && !cx.is_stopped() {
        true => plan_ensembles(&target.job, target.part, &mut || cx.must_stop())?,
        false => None,
    };
    let ensembles =
        ensembles.filter(|(_, trial)| trial.mean() < COMMON).map(|(proposal, trial)| Candidate {
            choice: Choice::of_ensembles(proposal),
            trial: Some(trial),
            step_cost: target.step_cost(TILTED_STEP),
        });
    let limit = ensembles.as_ref().map_or(u64::MAX, |it| {
        let (usual, most) = WORK_BESIDE_ENSEMBLES;
        let is_costly = ESTIMATE_COST * it.cost() > COSTLY * most as f64;
        if is_costly || it.is_short_of(least) { most } else { usual }
    });
    let other = split_or_tilt(target, (&mut pilot, spec), (least, limit), cx)?;
    let mut choice = match (ensembles, other) {
        (Some(own), Some(other)) if own.beats(&other, least) => own.checked_by(other),
        (Some(own), Some(other)) => other.checked_by(own),
        (own, other) => own.or(other).expect("without a limit, some pilot ends"),
    }
    .choice;
    if !pilot.has_ended() && !cx.is_stopped() {
        // The result is still held to what that pilot has seen.
        choice.checks.of_splitting.lower_bound = pilot.doubts_and_remarks().0.lower_bound;
        let is_unchecked = choice.checks.rivals.is_empty();
        choice.checks.remarks.extend(is_unchecked.then(|| UNCHECKED.into()));
    }
    Ok(choice)
}

const UNCHECKED: &str = "the pilot of splitting would have taken longer than this estimate, so no \
    trial checks it: --technique splitting gives a second value";

/// `None` if neither pilot ends within `limit`.
fn split_or_tilt(
    target: &Target,
    (pilot, spec): (&mut SplittingPilot, &RareSpec),
    (least, limit): (f64, u64),
    cx: &mut Context<'_>,
) -> Result<Option<Candidate>> {
    let mut tilting = TiltingPilot::new(&target.job, target.part, true);
    let (mut split, mut tilted, mut budget) = (None::<Candidate>, None::<Candidate>, FIRST_TURN);
    loop {
        if split.is_none() && (pilot.has_ended() || cx.is_stopped()) {
            let choice = Choice::of_splitting(pilot, spec);
            let plan = pilot.plan();
            if plan.is_ok_and(|it| it.levels == 0 && it.min_roots < MAX_COMMON_ROOTS)
                || cx.is_stopped()
            {
                return Ok(Some(Candidate { choice, trial: None, step_cost: 1 }));
            }
            split = Some(Candidate::new(choice, target, cx)?);
        }
        if tilted.is_none() {
            budget = split.as_ref().map_or(budget, |it| it.rival_budget(least).min(limit));
            let has_plan = split.as_ref().is_some_and(|it| it.trial.is_some() && !it.is_doubted());
            let searches = if has_plan { RIVAL_SEARCHES } else { u64::MAX };
            let mut plan = tilting.run(searches, budget / target.step_cost(TILTED_STEP), cx)?;
            if plan.is_none() && split.is_some() {
                let mut unfinished = tilting.plan(cx)?;
                for plan in unfinished.iter_mut() {
                    plan.doubt.get_or_insert("the search for tilts was cut short".into());
                }
                plan = Some(unfinished);
            }
            let choice = plan.map(|plan| Choice::of_tilting(propose_tilting(plan)));
            tilted = choice.map(|it| Candidate::new(it, target, cx)).transpose()?;
        }
        let next =
            tilted.as_ref().map_or(budget.saturating_mul(GROWTH), |it| it.rival_budget(least));
        let next = next.min(limit);
        (split, tilted) = match (split, tilted) {
            (Some(split), Some(tilted)) if tilted.beats(&split, least) => {
                return Ok(Some(tilted.checked_by(split)));
            }
            (Some(split), Some(tilted)) => return Ok(Some(split.checked_by(tilted))),
            (None, tilted) if next <= budget => return Ok(tilted),
            undecided => undecided,
        };
        (budget, pilot.work_budget) = (next, Some(next / target.step_cost(SPLIT_STEP)));
        run_pilots(std::slice::from_mut(pilot), cx)?;
    }
}
