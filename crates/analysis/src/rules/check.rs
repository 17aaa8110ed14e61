//! Counts, run by run, how often each rule is violated or satisfied.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use statmc_engine::query::{constants_named, parse_rules};
use statmc_engine::{PreparedJob, StopReason, run_error};
use statmc_expr::Result;
use statmc_format::query::{QuerySpec, RuleQuery, RulesSpec};
use statmc_format::results::RuleResult;
use statmc_format::sweep::Sweep;
use statmc_stats::Verdict;
use statmc_temporal::ltl::{Decision, RuleOutcome, RuleSet};
use statmc_trace::{Answer, ErrorKind, Outcome};

use super::witness::{self, Violation};
use crate::context::Context;
use crate::pilot_runs::PilotRuns;

/// The default number of runs for `statmc monitor`.
const DEFAULT_RUNS: u64 = 1000;

#[derive(Clone)]
pub struct RuleCheck {
    spec: RulesSpec,
    rules: Arc<RuleSet>,
    /// The job's queries that check the rules: one for each combination of the constants that they
    /// name.
    queries: Vec<usize>,
    /// By rule index. A rule has no record until some run decides it.
    records: BTreeMap<usize, Record>,
    /// The number of runs to check, even if no estimate needs them.
    pub wanted: u64,
    pub runs: u64,
    pub broken_runs: u64,
    lacked_values: bool,
}

#[derive(Clone, Default)]
struct Record {
    violations: u64,
    first: Option<Violation>,
    satisfactions: u64,
    /// The index of the last run that satisfied the rule, and the number of rows that this took.
    satisfied: (u64, u64),
}

impl RuleCheck {
    /// `None` if the job checks no rules.
    pub fn new(job: &PreparedJob, runs: Option<u64>) -> Result<Option<Self>> {
        let found = job.spec.queries.iter().enumerate().find_map(|(group, query)| match query {
            QuerySpec::Rules(RuleQuery::Check(spec)) => Some((group, spec.clone())),
            _ => None,
        });
        let Some((group, spec)) = found else { return Ok(None) };
        let (rules, mut seen) = (parse_rules(&spec)?, BTreeSet::new());
        let parts = job.parts.iter().filter(|part| part.group == group).filter(|part| {
            seen.insert(format!("{:?}", constants_named(&rules, &job.spec.points[part.point])))
        });
        let wanted = runs.or(job.source.stored_runs()).unwrap_or(DEFAULT_RUNS);
        Ok(Some(Self {
            queries: parts.map(|part| part.base).collect(),
            wanted: if spec.passive { 0 } else { wanted },
            spec,
            rules,
            records: BTreeMap::new(),
            runs: 0,
            broken_runs: 0,
            lacked_values: false,
        }))
    }

    pub fn has_query(&self, query: usize) -> bool {
        self.queries.binary_search(&query).is_ok()
    }

    /// True if the query checks rules alongside an estimate, and so must not affect the run counts.
    pub fn is_passive(&self, query: usize) -> bool {
        self.spec.passive && self.has_query(query)
    }

    pub fn has_stopped(&self) -> bool {
        self.broken_runs > 0 && !self.spec.keep_going
    }

    pub fn broken_names(&self) -> impl Iterator<Item = String> {
        let broken = self.records.iter().filter(|(_, record)| record.violations > 0);
        broken.map(|(&rule, _)| self.rules.rules()[rule].name.clone())
    }

    /// Reads one run's answers. Decisions after step `steps` are ignored: that part of the run was
    /// only made for an estimate that has since retired, so whether it exists depends on timing.
    pub fn observe<'a>(
        &mut self,
        job: &Arc<PreparedJob>,
        index: u64,
        answers: impl Iterator<Item = Answer<'a>>,
        steps: u64,
    ) -> Result<()> {
        let mut by_rule = BTreeMap::<usize, Vec<(usize, Decision)>>::new();
        for answer in answers.filter(|answer| self.has_query(answer.query)) {
            let Outcome::Accepted(values) = answer.outcome else { continue };
            for decision in Decision::unpack(values)? {
                if decision.rows <= steps.saturating_add(1)
                    && decision.rule < self.rules.rules().len()
                {
                    by_rule.entry(decision.rule).or_default().push((answer.query, decision));
                }
            }
        }
        let mut is_broken = false;
        for (rule, decisions) in by_rule {
            decisions.iter().try_for_each(|(_, decision)| self.allow(job, index, decision))?;
            is_broken |= self.record(job, index, rule, decisions);
        }
        self.runs += 1;
        self.broken_runs += u64::from(is_broken);
        Ok(())
    }

    /// Replaces the records by those of a pilot's latest runs, which are longer than its earlier
    /// ones.
    pub fn replace_with_pilot(&mut self, pilot: &PilotRuns) -> Result<()> {
        if self.has_stopped() {
            return Ok(());
        }
        self.records.clear();
        (self.runs, self.broken_runs) = (0, 0);
        for run in 0..pilot.outcomes.len() {
            if !self.has_stopped() {
                self.observe(&pilot.job, run as u64, pilot.outcomes.run(run), u64::MAX)?;
            }
        }
        Ok(())
    }

    /// Fails if a rule could not be evaluated and the user has not allowed that.
    fn allow(&mut self, job: &PreparedJob, index: u64, decision: &Decision) -> Result<()> {
        let name = &self.rules.rules()[decision.rule].name;
        let refuse = |outcome| run_error::disallowed(job, index, name, outcome, "");
        match &decision.outcome {
            RuleOutcome::Missing(variable)
                if !job.spec.limits.allow(Outcome::Missing(variable)) =>
            {
                return Err(refuse(Outcome::Missing(variable)));
            }
            RuleOutcome::Failed(why) if !job.spec.limits.allow_failed => {
                let cause = format!("in the rule `{name}`, at row {}, {why}", decision.rows);
                return Err(refuse(Outcome::Failed(&cause, ErrorKind::Other)));
            }
            RuleOutcome::Missing(_) | RuleOutcome::Failed(_) => self.lacked_values = true,
            RuleOutcome::Satisfied | RuleOutcome::Violated(_) => {}
        }
        Ok(())
    }

    /// Returns whether the run violated the rule at any point of the sweep.
    fn record(
        &mut self,
        job: &Arc<PreparedJob>,
        index: u64,
        rule: usize,
        decisions: Vec<(usize, Decision)>,
    ) -> bool {
        let record = self.records.entry(rule).or_default();
        let satisfied = decisions.iter().filter(|(_, it)| it.outcome == RuleOutcome::Satisfied);
        if satisfied.clone().count() == self.queries.len() {
            record.satisfactions += 1;
            let rows = satisfied.map(|(_, decision)| decision.rows).max();
            record.satisfied = (job.run(index).index, rows.unwrap_or(0));
        }
        let broken =
            decisions.into_iter().filter(|(_, it)| matches!(it.outcome, RuleOutcome::Violated(_)));
        let Some((query, decision)) = broken.min_by_key(|(_, decision)| decision.rows) else {
            return false;
        };
        record.violations += 1;
        let point = job.part_of(query).point;
        record.first.get_or_insert_with(|| Violation { job: job.clone(), index, point, decision });
        true
    }
}

/// Adds the rules to the results, with witnesses for the first violations.
pub fn conclude(rule_checks: &[&RuleCheck], sweep: &Sweep, cx: &mut Context<'_>) {
    let results = &mut cx.results;
    let Some(RuleCheck { rules, spec, .. }) = rule_checks.first() else { return };
    results.rules = (0..rules.rules().len()).map(|rule| finding(rule_checks, rule)).collect();
    if rule_checks.iter().any(|rule_check| rule_check.lacked_values) {
        results
            .warn("some rules lacked a value in some runs, and are undecided in those runs".into());
    }
    if rule_checks.iter().all(|rule_check| rule_check.runs == 0) {
        results.warn("no run was checked against the rules".into());
    }
    if spec.passive && rule_checks.iter().any(|rule_check| rule_check.has_stopped()) {
        results.warn(
            "a rule is violated, so these are the results so far; use --keep-going to continue \
             after a violation"
                .into(),
        );
    }
    let records = rule_checks.iter().flat_map(|rule_check| rule_check.records.values());
    let violations = records.filter_map(|record| record.first.as_ref()).collect();
    // An interrupted analysis still records its witnesses, as each takes only one run.
    let stop = std::mem::replace(&mut cx.stop, StopReason::Complete);
    for (mut witness, violation) in witness::describe(violations, rules, sweep) {
        if let Err(why) = violation.replay(&mut witness, spec.witness_events, cx) {
            let run = run_error::name_run(&violation.job, violation.index);
            cx.results.warn(format!("the witness in {run} has no events: {}", why.one_line()));
        }
        if witness.time.0.abs() > (1_u64 << f64::MANTISSA_DIGITS) as f64 {
            cx.results.warn(
                "the times of a witness are rounded to about 16 digits; `statmc trace` prints them \
                 in full"
                    .into(),
            );
        }
        cx.results.witnesses.push(witness);
    }
    cx.stop = stop;
}

fn finding(rule_checks: &[&RuleCheck], rule: usize) -> RuleResult {
    let records = || rule_checks.iter().filter_map(|rule_check| rule_check.records.get(&rule));
    let runs = rule_checks.iter().map(|rule_check| rule_check.runs).sum();
    let satisfactions = records().map(|record| record.satisfactions).sum();
    let first = records().filter_map(|record| record.first.as_ref()).map(Violation::place).min();
    let (verdict, place) = match first {
        Some(_) => (Verdict::False, first),
        None if runs > 0 && satisfactions == runs => {
            (Verdict::True, records().map(|record| record.satisfied).max())
        }
        None => (Verdict::Unknown, None),
    };
    let written = rule_checks[0].rules.rules()[rule].clone();
    RuleResult {
        name: written.name,
        formula: written.formula,
        words: written.words,
        verdict,
        run: place.map(|(run, _)| run),
        rows: place.map(|(_, rows)| rows),
        runs,
        violations: records().map(|record| record.violations).sum(),
        satisfactions,
    }
}
