//! Chooses between splitting and cross-entropy tilts.
//!
//! Either pilot can take very long on a model that does not suit it. So they take turns, with budgets
//! that grow. Once one has a plan, the other may work for as long as that plan's estimate would take. If
//! both have one, a plan that has missed some of the probability loses, and else the slower.
//!
//! Work is counted in steps of splitting on a small model, so the choice does not depend on the machine.

use statmc_expr::Result;
use statmc_format::splitting::RareSpec;

use super::Target;
use super::choose::Choice;
use crate::context::Context;
use crate::importance_sampling::{TiltingPilot, propose_tilting};
use crate::splitting::{SplittingPilot, Trial, run_pilots};

const FIRST_TURN: u64 = 1 << 22;
const GROWTH: u64 = 4;
/// The second pilot checks the first, so it gets at least this much work.
const MIN_RIVAL_WORK: f64 = (1 << 25) as f64;
/// It gets this many times more if the first one's plan is in doubt.
const DOUBT_FACTOR: f64 = 16.0;
/// An estimate to ±10 % takes about this many times the cost of its trial.
const ESTIMATE_COST: f64 = 400.0;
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

    /// The work that the other pilot gets in all. `least` is a lower bound on the probability.
    fn rival_budget(&self, least: f64) -> u64 {
        let is_short = self.trial.as_ref().is_some_and(|it| it.falls_short_of(it, least));
        let factor = if self.is_doubted() || is_short { DOUBT_FACTOR } else { 1.0 };
        (factor * MIN_RIVAL_WORK.max(ESTIMATE_COST * self.cost())) as u64
    }

    /// True if this plan of tilts is better than that of splitting.
    fn beats(&self, split: &Self, least: f64) -> bool {
        let (Some(own), Some(other)) = (&self.trial, &split.trial) else {
            return self.trial.is_some();
        };
        match (own.falls_short_of(other, least), other.falls_short_of(own, least)) {
            (true, true) => own.mean() > other.mean(),
            (false, false) => {
                !self.is_doubted() && (split.is_doubted() || self.cost() < split.cost())
            }
            (_, other_is_short) => other_is_short,
        }
    }

    fn checked_by(mut self, rival: Self) -> Choice {
        self.choice.checks.rival = rival.trial;
        self.choice
    }
}

/// The pilot of splitting has had its first turn. `least` is a lower bound on the probability.
pub fn by_turns(
    target: &Target,
    (mut pilot, spec): (SplittingPilot, &RareSpec),
    least: f64,
    cx: &mut Context<'_>,
) -> Result<Choice> {
    let mut tilting = TiltingPilot::new(&target.job, target.part, true);
    let (mut split, mut tilted, mut budget) = (None::<Candidate>, None::<Candidate>, FIRST_TURN);
    loop {
        if split.is_none() && (pilot.has_ended() || cx.is_stopped()) {
            let choice = Choice::of_splitting(&pilot, spec);
            let plan = pilot.plan();
            if plan.is_ok_and(|it| it.levels == 0 && it.min_roots < MAX_COMMON_ROOTS)
                || cx.is_stopped()
            {
                return Ok(choice);
            }
            split = Some(Candidate::new(choice, target, cx)?);
        }
        if tilted.is_none() {
            budget = split.as_ref().map_or(budget, |it| it.rival_budget(least));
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
        (split, tilted) = match (split, tilted) {
            (Some(split), Some(tilted)) if tilted.beats(&split, least) => {
                return Ok(tilted.checked_by(split));
            }
            (Some(split), Some(tilted)) => return Ok(split.checked_by(tilted)),
            (None, Some(tilted)) if next <= budget => return Ok(unchecked(tilted.choice, &pilot)),
            undecided => undecided,
        };
        (budget, pilot.work_budget) = (next, Some(next / target.step_cost(SPLIT_STEP)));
        run_pilots(std::slice::from_mut(&mut pilot), cx)?;
    }
}

/// Tilts that no trial of splitting checks are still held to what its pilot has seen.
fn unchecked(mut tilted: Choice, pilot: &SplittingPilot) -> Choice {
    tilted.checks.of_splitting.lower_bound = pilot.doubts_and_remarks().0.lower_bound;
    tilted.checks.remarks.push(
        "the pilot of splitting would have taken longer than this estimate, so no trial checks it: \
         --technique splitting gives a second value"
            .into(),
    );
    tilted
}
