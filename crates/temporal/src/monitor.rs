//! Runs a checker for each path formula, and answers a query once all of its formulas are decided.

use std::ops::Range;
use std::sync::Arc;

use statmc_expr::{Diagnostic, Result};
use statmc_trace::{Binder, DisjunctDistances, End, Event, Goal, Monitor, Probe, Recorder};

use crate::checker::{CheckError, CheckResult, OnDemand, PathChecker};
use crate::distance::Distances;
use crate::formula::Formula;

#[derive(Clone)]
pub struct PathMonitor {
    /// For each query, the indices of its path formulas.
    queries: Arc<[Range<usize>]>,
    checkers: Checkers,
    on_demand: OnDemand,
    distances: Distances,
}

#[derive(Clone)]
struct Checkers {
    all: Vec<PathChecker>,
    /// For each path formula, 0 or 1, or NaN while the formula is undecided.
    verdicts: Vec<f64>,
}

impl PathMonitor {
    pub fn new(paths: impl Iterator<Item = Vec<Formula>>, binder: &Binder) -> Result<Self> {
        if binder.schema().has_slopes && !binder.on_demand().is_empty() {
            let message = "a property cannot use on-demand observations of a source with slopes, \
                because their values between events are unknown";
            return Err(Diagnostic::new(message));
        }
        let (mut queries, mut all) = (Vec::new(), Vec::new());
        for formulas in paths {
            queries.push(all.len()..all.len() + formulas.len());
            all.extend(formulas);
        }
        let distances = Distances::new(all.clone());
        let all: Vec<_> = all.into_iter().map(PathChecker::new).collect();
        let checkers = Checkers { verdicts: vec![f64::NAN; all.len()], all };
        Ok(Self { queries: queries.into(), checkers, on_demand: OnDemand::new(binder), distances })
    }
}

impl Checkers {
    #[inline]
    fn advance(
        &mut self,
        queries: &[Range<usize>],
        recorder: &mut Recorder,
        mut advance: impl FnMut(&mut PathChecker) -> CheckResult,
    ) {
        for (query, paths) in queries.iter().enumerate() {
            if !recorder.is_open(query) {
                continue;
            }
            match self.advance_all(paths.clone(), &mut advance) {
                Ok(false) => {}
                Ok(true) => recorder.accept(query, &self.verdicts[paths.clone()]),
                Err(CheckError::Missing(variable)) => recorder.record_missing(query, variable),
                Err(CheckError::Failed(reason)) => recorder.fail(query, &reason),
            }
        }
    }

    /// Returns true if all of the `paths` are decided.
    #[inline]
    fn advance_all(
        &mut self,
        paths: Range<usize>,
        advance: &mut impl FnMut(&mut PathChecker) -> CheckResult,
    ) -> Result<bool, CheckError> {
        let mut decided = true;
        for path in paths {
            if self.verdicts[path].is_nan() {
                match advance(&mut self.all[path])? {
                    Some(verdict) => self.verdicts[path] = f64::from(verdict),
                    None => decided = false,
                }
            }
        }
        Ok(decided)
    }
}

impl Monitor for PathMonitor {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.checkers.verdicts.fill(f64::NAN);
        let mut row = self.on_demand.row(event, probe);
        self.checkers.advance(&self.queries, recorder, |checker| checker.start(&mut row));
    }

    fn step(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        let mut row = self.on_demand.row(event, probe);
        self.checkers.advance(&self.queries, recorder, |checker| checker.step(&mut row));
    }

    fn wait(&mut self, time: f64, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.checkers.advance(&self.queries, recorder, |checker| checker.wait(time));
    }

    fn end(&mut self, end: End, _probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.checkers.advance(&self.queries, recorder, |checker| checker.end(end));
    }

    fn rows_until_probe(&self) -> u64 {
        if self.on_demand.is_empty() { u64::MAX } else { 1 }
    }

    fn distance(
        &mut self,
        goal: Goal,
        event: &Event<'_>,
        probe: &mut dyn Probe,
        disjuncts: &mut DisjunctDistances,
    ) -> Option<f64> {
        let formula = self.queries[goal.query].start + goal.value?;
        Some(self.distances.goal_distance(
            formula,
            &mut self.on_demand.row(event, probe),
            disjuncts,
        ))
    }
}
