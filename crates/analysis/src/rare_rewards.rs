//! Has a model explore the large rewards that plain runs would miss. If they matter, weighted ensembles
//! estimate the mean. Where those may not or cannot, the rewards count as a rare branch.

use statmc_format::results::{Counts, Label};
use statmc_model::{EnsembleEstimate, Exploration, Findings, PlainRuns};
use statmc_stats::{Report, WarningKind};

use crate::forced::{Forced, Goal};
use crate::rare_branches::{self, ModelQuery, rough};

/// Ensembles are quicker than plain runs that need more steps than this to take a rare branch.
const MAX_PLAIN_STEPS: f64 = (1 << 22) as f64;
/// If the survey's runs vary more than this many times their mean, they had a rare reward by chance.
const MAX_VARIATION: f64 = 4.0;

pub struct RareRewards {
    exploration: Exploration,
    plain: PlainRuns,
    goal: Goal,
}

/// What remains of an exploration.
pub struct Explored {
    goal: Goal,
    /// If there is an estimate, it gives the result. It comes with the name of what plain runs miss.
    estimate: Option<(EnsembleEstimate, String)>,
    unreached: Option<String>,
}

impl RareRewards {
    /// Plain runs would be at least `least_runs`.
    pub fn explore(
        query: &ModelQuery<'_>,
        (findings, goal): (&Findings, Goal),
        least_runs: u64,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Option<Self> {
        let relevant = rare_branches::relevant(findings, &goal.settings);
        let plain = PlainRuns {
            count: plain_runs(findings, &goal, least_runs),
            harmless: rare_branches::harmless_shift(findings, &goal.settings),
            is_in_doubt: relevant.iter().any(|it| !rare_branches::is_within_reach(it, findings))
                || relevant.iter().any(|it| it.effect.change.is_infinite()),
        };
        let exploration = query.loaded.model.explore_rewards(
            (query.quantity()?, findings),
            (query.start, query.policy),
            (&query.loaded.spec.options, query.survey_seed()),
            plain,
            must_stop,
        )?;
        Some(Self { exploration, plain, goal })
    }

    /// What plain runs would miss, if it is a cost of some states or steps rather than a slow mode.
    pub fn brief_cost(&self) -> Option<f64> {
        let missed = self.exploration.missed.as_ref().filter(|_| self.exploration.is_brief_cost);
        missed.map(rare_branches::shift)
    }

    /// If plain runs would miss a part of the mean, estimates the mean where that is allowed. Without an
    /// estimate, that part is added to the findings.
    pub fn conclude(
        self,
        may_estimate: bool,
        findings: &mut Findings,
        must_stop: &mut dyn FnMut() -> bool,
    ) -> Explored {
        let (Self { mut exploration, plain, goal }, mut estimate) = (self, None);
        if let Some(missed) = exploration.missed.take() {
            let is_enough = |it: &EnsembleEstimate| goal.is_enough(Forced::Ensembles(it));
            match may_estimate.then(|| exploration.estimate(plain, &is_enough, must_stop)).flatten()
            {
                Some(found) => estimate = Some((found, missed.name)),
                None => findings.branches.push(missed),
            }
        }
        Explored { goal, estimate, unreached: exploration.unreached }
    }
}

/// The number of plain runs that the result would have, if none of them earned a rare reward.
fn plain_runs(findings: &Findings, Goal { settings, requirement, .. }: &Goal, least: u64) -> f64 {
    let (mean, deviation) = (findings.values.mean(), findings.values.variance().sqrt());
    let for_width = match requirement.is_none() && deviation < MAX_VARIATION * mean.abs() {
        true => (deviation / rare_branches::wanted_half_width(mean, settings)).powi(2),
        false => 0.0,
    };
    let affordable = MAX_PLAIN_STEPS / (findings.steps_per_run + rare_branches::RUN_OVERHEAD);
    let for_branches = affordable.min(rare_branches::needed_runs(findings, settings) as f64);
    let least = settings.min_runs.map_or(for_branches.max(least as f64), |runs| runs as f64);
    let most = settings.max_runs.unwrap_or(u64::MAX) as f64;
    settings.runs.map_or(least.max(for_width).min(most), |runs| runs as f64)
}

impl Explored {
    pub fn has_estimate(&self) -> bool {
        self.estimate.is_some()
    }

    pub fn counts(&self) -> Counts {
        let counts = self.estimate.as_ref().map(|it| Forced::Ensembles(&it.0).counts());
        let (runs, steps) = counts.unwrap_or_default();
        Counts { runs, accepted: runs, steps, ..Counts::default() }
    }

    /// Replaces the report of plain runs if there is an estimate, and warns of a reward that was not reached.
    pub fn amend(&self, label: &mut Label, report: &mut Report) {
        if let Some((estimate, name)) = &self.estimate {
            *report = self.goal.report(Forced::Ensembles(estimate), report.clone());
            label.remarks.push(format!(
                "from ensembles of weighted runs, because plain runs would miss about {} of it, \
                 above all {name}",
                rough(estimate.rare_part)
            ));
        }
        if let Some(name) = &self.unreached {
            let text = format!(
                "no run has earned {name}, which is large enough to change this result: ask for the \
                 probability of earning it, with --rare"
            );
            report.warn(WarningKind::Custom("reward_not_reached"), text);
            rare_branches::make_imprecise(report);
        }
    }
}
