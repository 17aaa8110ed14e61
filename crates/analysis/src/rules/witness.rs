//! Builds the witnesses of violated rules. Rows are not kept, so the violating run is replayed to
//! record them.

use std::collections::HashMap;
use std::sync::Arc;

use statmc_engine::{PreparedJob, run_error};
use statmc_expr::{Diagnostic, Result};
use statmc_format::job::Job;
use statmc_format::number::Number;
use statmc_format::query::{QuerySpec, RuleQuery};
use statmc_format::results::{BrokenRule, VariableChange, Witness, WitnessRow};
use statmc_format::sweep::Sweep;
use statmc_temporal::ltl::{Decision, Reading, RuleOutcome, RuleSet, WitnessRows};
use statmc_trace::Outcome;

use crate::context::Context;
use crate::pilot_runs::{PilotRuns, collect};

const MAX_WITNESSES: usize = 10;

#[derive(Clone)]
pub struct Violation {
    pub job: Arc<PreparedJob>,
    pub index: u64,
    /// The index of the point in the job.
    pub point: usize,
    pub decision: Decision,
}

/// One witness, still without its events, for each of the earliest rows at which rules were
/// violated.
pub fn describe<'a>(
    mut violations: Vec<&'a Violation>,
    rules: &RuleSet,
    sweep: &Sweep,
) -> Vec<(Witness, &'a Violation)> {
    violations.sort_by_key(|violation| violation.place());
    let at_one_row = violations.chunk_by(|a, b| {
        Arc::ptr_eq(&a.job, &b.job) && (a.place(), a.point) == (b.place(), b.point)
    });
    let describe = |together: &[&'a Violation]| {
        let Violation { job, index, point, decision } = together[0];
        let run = job.run(*index);
        let witness = Witness {
            run: run.index,
            seed: job.source.stored_runs().is_none().then_some(run.seed),
            constants: sweep.coordinates(&job.spec.points[*point]),
            rows: decision.rows,
            time: Number(decision.time),
            broken: together.iter().map(|violation| violation.broken_rule(rules)).collect(),
            columns: Vec::new(),
            events: Vec::new(),
            replay: run_error::replay_command(job, *index),
        };
        (witness, together[0])
    };
    at_one_row.take(MAX_WITNESSES).map(describe).collect()
}

impl Violation {
    /// The index of the run, and the number of rows up to the violation.
    pub fn place(&self) -> (u64, u64) {
        (self.job.run(self.index).index, self.decision.rows)
    }

    fn readings(&self) -> &[Reading] {
        if let RuleOutcome::Violated(readings) = &self.decision.outcome { readings } else { &[] }
    }

    fn broken_rule(&self, rules: &RuleSet) -> BrokenRule {
        let rule = rules.rules()[self.decision.rule].clone();
        let change = |reading: &Reading| VariableChange {
            variable: reading.variable.clone(),
            before: reading.before.and_then(non_missing),
            after: non_missing(reading.after),
            before_text: None,
            after_text: None,
        };
        let values = self.readings().iter().map(change).collect();
        BrokenRule { name: rule.name, formula: rule.formula, words: rule.words, values }
    }

    /// Replays the run, and fills in the witness's texts and its last `events` events.
    pub fn replay(&self, witness: &mut Witness, events: u64, cx: &mut Context<'_>) -> Result<()> {
        let may_have_text = self.readings().iter().any(|reading| reading.after.is_nan());
        if self.decision.rows == 0 || (events == 0 && !may_have_text) {
            return Ok(());
        }
        let recorded = self.record(events.max(1), cx).inspect_err(|_| {
            // Only the replay tells a text from a missing value.
            let has_number = |change: &VariableChange| change.before.or(change.after).is_some();
            witness.broken.iter_mut().for_each(|rule| rule.values.retain(has_number));
        })?;
        let rows = rows_of(&recorded);
        let positions: HashMap<&String, usize> = recorded.columns.iter().zip(0..).collect();
        for change in witness.broken.iter_mut().flat_map(|rule| &mut rule.values) {
            let Some(&column) = positions.get(&change.variable) else { continue };
            let mut texts = rows.iter().rev().map(|row| row.text(column).map(String::from));
            change.after_text = texts.next().flatten();
            change.before_text = texts.next().flatten();
        }
        if events > 0 {
            (witness.events, witness.columns) = (rows, recorded.columns);
        }
        Ok(())
    }

    fn record(&self, events: u64, cx: &mut Context<'_>) -> Result<WitnessRows> {
        let (run, last_row) = self.place();
        let job = Job {
            queries: vec![QuerySpec::Rules(RuleQuery::Record { last_row, events })],
            points: vec![self.job.spec.points[self.point].clone()],
            means: Vec::new(),
            first_run: run,
            shuffled: false,
            ..self.job.spec.clone()
        };
        let mut runs = [PilotRuns::new(cx.prepare(job)?, [true].into(), 1)];
        collect(cx, &mut runs, "recording a witness")?;
        let Some(Outcome::Accepted(values)) = runs[0].answers(0).next().map(|it| it.outcome) else {
            return Err(Diagnostic::new("the run could not be replayed"));
        };
        let recorded = WitnessRows::unpack(values)?;
        if !self.recurs_in(&recorded) {
            return Err(Diagnostic::new("the replay differs from the original run")
                .help("`statmc doctor` checks that a simulator depends only on its seed"));
        }
        Ok(recorded)
    }

    fn recurs_in(&self, recorded: &WitnessRows) -> bool {
        let Some(last) = recorded.rows.last() else { return false };
        let agrees = |reading: &Reading| {
            let column = recorded.columns.iter().position(|name| *name == reading.variable);
            column
                .is_none_or(|column| non_missing(last.values[column]) == non_missing(reading.after))
        };
        (last.row, last.time) == (self.decision.rows, self.decision.time)
            && self.readings().iter().all(agrees)
    }
}

fn non_missing(value: f64) -> Option<Number> {
    (!value.is_nan()).then_some(Number(value))
}

fn rows_of(recorded: &WitnessRows) -> Vec<WitnessRow> {
    let mut rows: Vec<WitnessRow> = Vec::new();
    for (place, row) in recorded.rows.iter().enumerate() {
        let mut now = WitnessRow {
            row: row.row,
            time: Number(row.time),
            action: row.action.clone(),
            values: row.values.iter().copied().map(non_missing).collect(),
            texts: Vec::new(),
            changed: Vec::new(),
        };
        if let Some(texts) = recorded.texts.get(place).filter(|texts| !texts.is_empty()) {
            now.texts = (0..now.values.len()).map(|at| texts.get(&at).cloned()).collect();
        }
        if let Some(before) = rows.last() {
            let differs = |&at: &usize| {
                before.values.get(at) != now.values.get(at) || before.text(at) != now.text(at)
            };
            now.changed = (0..now.values.len()).filter(differs).collect();
        }
        rows.push(now);
    }
    rows
}
