//! `statmc mine`: learns rules from runs, revises them on fresh runs, and checks the final rules on
//! more.

mod stage;

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;
use std::sync::Arc;

use statmc_engine::{Pool, ProgressSink, SourceCache, StopReason};
use statmc_expr::{Constants, Diagnostic, Result, SourceText};
use statmc_format::job::Job;
use statmc_format::query::{QuerySpec, RuleQuery, RulesSpec};
use statmc_format::results::{Alarm, Results};
use statmc_source::LoadedSource;
use statmc_stats::{possible_stops, upper_confidence_bound};
use statmc_temporal::mine::{Findings, Options, Summary, derive};

use self::stage::{MiningStage, PointState, merge};
use crate::context::Context;

const DEFAULT_RUNS: u64 = 1000;

pub struct MiningPlan {
    /// The job for all stages. It has no queries, and every point of the sweep.
    pub job: Job,
    /// The number of consecutive points that share a group of stored runs. Without groups, it is the
    /// number of all points.
    pub points_per_group: usize,
    pub horizon: Option<f64>,
    /// The numbers of runs at each point: to learn from, to try the rules on, and to check the
    /// final rules on.
    pub runs: [Option<u64>; 3],
    pub confidence: f64,
    pub options: Options,
    /// The actions that are expected to occur.
    pub actions: Vec<String>,
}

pub struct Mined {
    pub findings: Findings,
    /// The numbers of runs made, in the order of [`MiningPlan::runs`].
    pub runs: [u64; 3],
    pub steps: u64,
    /// The rules that a trial run violated, and that were therefore dropped or weakened.
    pub revised: BTreeSet<String>,
    /// The final rules that a run of the check violated.
    pub disabled: HashSet<String>,
    /// The number of runs of the check that violated a rule, at the point with the most.
    pub false_alarms: u64,
    /// An upper confidence bound on the probability that a correct run violates a rule, at any one
    /// point.
    pub bound: Option<f64>,
    /// If set, the bound has no guarantee.
    pub alarm: Option<Alarm>,
}

/// Why mining gave no rules.
#[derive(derive_more::From)]
pub enum Abort {
    Error(Diagnostic),
    Early(StopReason),
}

pub fn mine(
    plan: &MiningPlan,
    mut sources: SourceCache,
    pool: &mut Pool,
    progress_sink: &mut dyn ProgressSink,
) -> Result<Mined, Abort> {
    // Of stored traces, each group has runs of its own. All other points share one sequence of runs.
    let points = &plan.job.points;
    let leaders = points.iter().step_by(plan.points_per_group);
    let groups = leaders.map(|point| sources.get(&plan.job.source, point));
    let groups = groups.collect::<Result<Vec<_>>>()?;
    let cx = Context::new(pool, progress_sink, sources, Results::new(plan.job.seed));
    let shuffles = groups.iter().any(|group| group.may_be_sorted());
    // The sizes of the stages follow from the number of runs, which may depend on their values.
    let stopped_runs = groups.iter().filter_map(|group| Some(group.stopped_sample()?.runs));
    let stops = stopped_runs.max().map(possible_stops);
    let confidence = stops.map_or(plan.confidence, |stops| 1.0 - (1.0 - plan.confidence) / stops);
    let mut miner = Miner { plan, cx, summary: None, runs_per_point: 0, shuffles, steps: 0 };
    let runs @ [learnt, tried, checked] = miner.divide_runs(&groups)?;
    let seen = learnt + tried;
    let mut options = plan.options.clone();
    miner.run_stage("mining", 0..learnt, None, true)?;
    let mut findings = miner.derive(&options);
    if tried > 0 {
        options.broken =
            miner.run_stage("trying the rules", learnt..seen, Some(&findings), true)?.0;
        options
            .broken
            .retain(|name| !findings.rules.iter().any(|it| it.is_fitted && it.name == *name));
        findings = miner.derive(&options);
    }
    let fitted = findings.rules.iter().filter(|rule| rule.is_fitted).cloned().collect();
    let fitted = Findings { rules: fitted, ..Findings::default() };
    if !fitted.rules.is_empty() {
        options.broken.extend(
            miner.run_stage("verifying the fitted rules", 0..seen, Some(&fitted), false)?.0,
        );
        findings = miner.derive(&options);
    }
    let (disabled, false_alarms) = miner.run_stage(
        "checking the final rules",
        seen..seen + checked,
        Some(&findings),
        false,
    )?;
    findings.warnings.splice(0..0, miner.final_warnings(checked)?);
    Ok(Mined {
        findings,
        runs,
        steps: miner.steps,
        revised: options.broken.into_iter().collect(),
        disabled,
        false_alarms,
        alarm: miner.cx.results.alarm,
        // The bound grows with the number of false alarms, so the worst point's bound holds for
        // all.
        bound: (checked > 0).then(|| upper_confidence_bound(false_alarms, checked, confidence)),
    })
}

struct Miner<'a> {
    plan: &'a MiningPlan,
    cx: Context<'a>,
    summary: Option<Summary>,
    runs_per_point: u64,
    /// True if stored runs are dealt to the stages at random.
    shuffles: bool,
    steps: u64,
}

impl Miner<'_> {
    /// Divides the runs among the three stages. By default, the trial and the check each get a
    /// quarter of stored runs.
    fn divide_runs(&mut self, groups: &[Arc<dyn LoadedSource>]) -> Result<[u64; 3]> {
        let MiningPlan { job, runs: [learnt, tried, checked], points_per_group, .. } = self.plan;
        self.cx.sources.refuse_unused(&job.source, &job.points)?;
        let source = groups.iter().min_by_key(|group| group.run_limit()).unwrap_or(&groups[0]);
        source.warnings().into_iter().for_each(|warning| self.cx.results.warn(warning));
        let (stored, limit) = (source.stored_runs(), source.run_limit() / *points_per_group as u64);
        if learnt.is_none() && groups.iter().any(|group| group.run_limit() > source.run_limit()) {
            self.cx.results.warn(format!(
                "the groups differ in size, and only {} of each are used, as the smallest has no more",
                statmc_stats::counted(source.run_limit(), "run")
            ));
        }
        let default_runs = match (stored, learnt) {
            (Some(stored), None) => stored / 4,
            (Some(stored), Some(learnt)) => stored.saturating_sub(*learnt) / 2,
            (None, learnt) => learnt.unwrap_or(DEFAULT_RUNS),
        };
        let [tried, checked] = [tried, checked].map(|runs| runs.unwrap_or(default_runs));
        let left = limit.saturating_sub(tried.saturating_add(checked));
        let learnt = learnt.unwrap_or(if stored.is_some() { left } else { DEFAULT_RUNS });
        if learnt == 0 || learnt > left {
            return Err(Diagnostic::new(format!(
                "the source has only {} for each point",
                statmc_stats::counted(limit, "run")
            ))
            .help("ask for fewer --runs, --trial-runs and --check-runs"));
        }
        self.runs_per_point = learnt + tried + checked;
        Ok([learnt, tried, checked])
    }

    fn derive(&self, options: &Options) -> Findings {
        self.summary.as_ref().map(|summary| derive(summary, options)).unwrap_or_default()
    }

    /// Makes the runs at every point. Returns the violated rules, and the largest number of
    /// violating runs at one point.
    fn run_stage(
        &mut self,
        stage: &'static str,
        runs: Range<u64>,
        rules: Option<&Findings>,
        learns: bool,
    ) -> Result<(HashSet<String>, u64), Abort> {
        let horizon = self.plan.horizon;
        let check = rules.filter(|findings| !findings.rules.is_empty()).map(|findings| {
            let texts =
                vec![SourceText::new("mined rules", &findings.to_file("", &HashSet::new()))];
            let (keep_going, passive) = (true, false);
            RuleQuery::Check(RulesSpec { texts, horizon, keep_going, witness_events: 0, passive })
        });
        let queries = check.into_iter().chain(learns.then_some(RuleQuery::Observe { horizon }));
        let queries: Vec<QuerySpec> = queries.map(QuerySpec::Rules).collect();
        if queries.is_empty() || runs.is_empty() {
            return Ok(Default::default());
        }
        // Each point gets its own seeds. Otherwise one coincidence would support a rule several
        // times.
        let point_state = |(point, number): (&Constants, u64)| {
            let place_in_group = number % self.plan.points_per_group as u64;
            let first_run = place_in_group * self.runs_per_point + runs.start;
            let (queries, points) = (queries.clone(), vec![point.clone()]);
            let job = Job {
                queries,
                points,
                first_run,
                shuffled: self.shuffles,
                ..self.plan.job.clone()
            };
            PointState::new(self.cx.prepare(job)?)
        };
        let points: Vec<PointState> =
            self.plan.job.points.iter().zip(0..).map(point_state).collect::<Result<_>>()?;
        let jobs: Vec<_> = points.iter().map(|point_state| point_state.job.clone()).collect();
        // Runs that are made a second time were tested the first time.
        let is_repeat = runs.start == 0 && !learns;
        let runs = runs.end - runs.start;
        let mut fold = MiningStage { stage, points, runs, steps: 0, warnings: BTreeSet::new() };
        self.cx.run(&jobs, &mut fold)?;
        if let Some(cause) = self.cx.changed_file() {
            let error = Diagnostic::new(format!("{cause}, so no rules were written"));
            return Err(error
                .help("leave the simulator's files alone until mining has ended")
                .into());
        }
        if self.cx.is_stopped() {
            return Err(Abort::Early(self.cx.stop));
        }
        fold.warnings.into_iter().for_each(|warning| self.cx.results.warn(warning));
        let (mut broken, mut broken_runs) = (HashSet::new(), 0);
        for PointState { summary, rule_check, seed_check, order_check, .. } in fold.points {
            if !is_repeat {
                self.cx.test_order(&order_check);
            }
            summary.map(|summary| merge(&mut self.summary, summary)).transpose()?;
            broken.extend(rule_check.iter().flat_map(|rule_check| rule_check.broken_names()));
            broken_runs =
                rule_check.map_or(0, |rule_check| rule_check.broken_runs).max(broken_runs);
            seed_check.warning().into_iter().for_each(|warning| self.cx.results.warn(warning));
        }
        self.steps += fold.steps;
        Ok((broken, broken_runs))
    }

    fn final_warnings(&mut self, checked: u64) -> Result<Vec<String>> {
        let MiningPlan { job, actions, .. } = self.plan;
        let source = self.cx.sources.get(&job.source, &job.points[0])?;
        let declared = source.schema().and_then(|schema| schema.actions.as_ref());
        let expected = actions.iter().chain(declared.into_iter().flatten());
        let unfired = expected.filter(|name| !self.summary.iter().any(|all| all.has_fired(name)));
        let results = &mut self.cx.results;
        unfired.for_each(|name| {
            results.warn(format!("the action `{name}` never fired, so it has no rules"))
        });
        if checked == 0 {
            results.warn(
                "no runs were left to check the rules on, so their false-alarm rate is unknown"
                    .into(),
            );
        }
        Ok(results.warnings.clone())
    }
}
