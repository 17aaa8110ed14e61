//! Runs a checker for each path formula, and answers a query once all of its formulas are decided.

use std::ops::Range;
use std::sync::Arc;

use statmc_expr::fast_path::Builder;
use statmc_expr::{Diagnostic, DistanceCheck, Result};
use statmc_trace::{Binder, DisjunctDistances, End, Event, Goal, Monitor, Probe, Recorder, Remark};

use crate::checker::fast_path::{self, cell};
use crate::checker::{CheckError, CheckResult, OnDemand, PathChecker};
use crate::distance::Distances;
use crate::formula::Formula;

const PATH_CELLS: usize = 1 + cell::COUNT;

#[derive(Clone)]
pub struct PathMonitor {
    /// For each query, the indices of its path formulas.
    queries: Arc<[Range<usize>]>,
    /// If the source is a log, each query that has a time bound, with its longest.
    delays_on_log: Arc<[(usize, f64)]>,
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
        let (mut queries, mut all, mut delays) = (Vec::new(), Vec::new(), Vec::new());
        for formulas in paths {
            let longest = formulas.iter().filter_map(Formula::longest_delay).reduce(f64::max);
            let longest = longest.filter(|_| binder.schema().rows.is_log);
            delays.extend(longest.map(|delay| (queries.len(), delay)));
            queries.push(all.len()..all.len() + formulas.len());
            all.extend(formulas);
        }
        let distances = Distances::new(all.clone());
        let all: Vec<_> = all.into_iter().map(PathChecker::new).collect();
        let checkers = Checkers { verdicts: vec![f64::NAN; all.len()], all };
        let (queries, delays_on_log) = (queries.into(), delays.into());
        Ok(Self { queries, delays_on_log, checkers, on_demand: OnDemand::new(binder), distances })
    }

    /// Each path formula has a cell that is 1 while it is undecided, and then its checker's cells.
    pub fn write_fast_path(&self, code: &Builder, goal: Option<DistanceCheck<'_>>) {
        let checkers = &self.checkers.all;
        let first = code.reserve(checkers.len() * PATH_CELLS);
        for (checker, flag) in checkers.iter().zip((first..).step_by(PATH_CELLS)) {
            let is_undecided =
                if checkers.len() == 1 { code.constant(1.0) } else { code.get(flag) };
            code.when(is_undecided, || match checker {
                PathChecker::Nested(checker) => checker.write_fast_path(code, flag + 1),
                PathChecker::SingleUntil(_) => code.decline(),
            });
        }
        let Some((goal, check)) = goal else { return };
        match goal.value.map(|value| &checkers[self.queries[goal.query].start + value]) {
            Some(PathChecker::Nested(checker)) => {
                check(fast_path::distance(checker.formula(), code))
            }
            _ => code.decline(),
        }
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
        for &(query, delay) in self.delays_on_log.iter() {
            if recorder.is_open(query) && event.is_late_start(Some(delay)) {
                recorder.remark(query, Remark::LateFirstRow);
            }
        }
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

    fn save_cells(&mut self, cells: &mut [f64], recorder: &Recorder) -> bool {
        let Checkers { all, verdicts } = &self.checkers;
        self.queries.iter().enumerate().all(|(query, paths)| {
            paths.clone().all(|path| {
                let own = &mut cells[path * PATH_CELLS..][..PATH_CELLS];
                let is_undecided = recorder.is_open(query) && verdicts[path].is_nan();
                own[0] = f64::from(is_undecided);
                !is_undecided
                    || matches!(&all[path], PathChecker::Nested(it) if it.save(&mut own[1..]))
            })
        })
    }

    fn load_cells(&mut self, cells: &[f64], _: f64, recorder: &Recorder) {
        for (checker, own) in self.checkers.all.iter_mut().zip(cells.chunks(PATH_CELLS)) {
            if let (PathChecker::Nested(checker), 1.0) = (checker, own[0]) {
                checker.load(&own[1..], recorder.steps());
            }
        }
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
