//! One stage of mining: the same number of runs at every point, which are summarised, checked
//! against rules, or both.

use std::sync::Arc;

use statmc_engine::{Batch, Demand, Fold, PreparedJob, Progress, run_error};
use statmc_expr::{Diagnostic, Result};
use statmc_temporal::mine::Summary;
use statmc_trace::{Answer, Outcome};

use crate::independence::OrderCheck;
use crate::rules::RuleCheck;
use crate::seed_check::SeedCheck;

/// What a stage has gathered at one point.
pub struct PointState {
    pub job: Arc<PreparedJob>,
    pub summary: Option<Summary>,
    pub rule_check: Option<RuleCheck>,
    pub seed_check: SeedCheck,
    pub order_check: OrderCheck,
    done: u64,
}

pub struct MiningStage {
    pub stage: &'static str,
    pub points: Vec<PointState>,
    /// The number of runs at each point.
    pub runs: u64,
    pub steps: u64,
    pub warnings: std::collections::BTreeSet<String>,
}

impl PointState {
    pub fn new(job: Arc<PreparedJob>) -> Result<Self> {
        let rule_check = RuleCheck::new(&job, None)?;
        let (seed_check, order_check) = (SeedCheck::default(), OrderCheck::new(&job));
        Ok(Self { job, summary: None, rule_check, seed_check, order_check, done: 0 })
    }

    /// Folds one run, and returns its number of steps.
    fn absorb(&mut self, batch: &Batch, offset: usize) -> Result<u64> {
        let (index, mut steps) = (self.done, 0);
        for answer in batch.outcomes.run(offset) {
            let Outcome::Accepted(values) = answer.outcome else {
                let (cause, context) = (run_error::cause_of(answer.outcome), &batch.context);
                return Err(run_error::fatal(&self.job, index, &format!("{cause}\n{context}")));
            };
            steps = steps.max(answer.steps);
            if self.rule_check.as_ref().is_none_or(|rule_check| !rule_check.has_query(answer.query))
            {
                merge(&mut self.summary, Summary::unpack(values)?).map_err(|error| {
                    let run = run_error::name_run(&self.job, index);
                    Diagnostic::new(format!("{run} cannot be mined with the others: {error}"))
                })?;
            }
        }
        if let Some(rule_check) = &mut self.rule_check {
            rule_check.observe(&self.job, index, batch.outcomes.run(offset), steps)?;
        }
        self.seed_check.observe(batch.fingerprints.get(offset).copied());
        if self.order_check.wants(index) {
            // A summary is long, and says little that the digest of the trace does not.
            let length = Answer { query: 0, steps, outcome: Outcome::Accepted(&[]) };
            self.order_check.observe(index, batch, std::iter::once(length));
        }
        self.done += 1;
        Ok(steps)
    }
}

pub fn merge(total: &mut Option<Summary>, more: Summary) -> Result<()> {
    match total {
        Some(total) => total.absorb(&more)?,
        None => *total = Some(more),
    }
    Ok(())
}

impl Fold for MiningStage {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        let point_state = &mut self.points[queue];
        if point_state.done == self.runs {
            point_state.order_check.note_retirement();
        }
        (point_state.done < self.runs).then(|| Demand {
            live: vec![true; point_state.job.query_count].into(),
            expected: self.runs,
            limit: self.runs,
            fingerprints: point_state.seed_check.is_open(),
        })
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        for offset in 0..batch.end().min(self.runs).saturating_sub(batch.first) {
            self.steps += self.points[queue].absorb(batch, offset as usize)?;
        }
        self.warnings.extend(batch.warnings.iter().map(|(_, warning)| warning.clone()));

        Ok(())
    }

    fn progress(&self) -> Progress<'_> {
        Progress::of_stage(self.stage, self.points.iter().map(|point| point.done).sum())
    }
}
