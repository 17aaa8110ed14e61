//! The fold of a race. In each round, some jobs grow to their next size, and the selection looks only
//! when all have. So it sees the same runs whatever the number of workers.

use std::collections::VecDeque;

use statmc_engine::{Batch, Demand, Fold, Progress};
use statmc_expr::Result;
use statmc_format::number::count;
use statmc_stats::{Feasibility, Rank, Selection, Stop, Verdict, counted, next_size};
use statmc_trace::Outcome;

use super::estimands::point_of;
use super::look_ahead::LookAhead;
use super::requirements::Requirements;
use crate::estimation::{Folds, JobFold, OutcomeMap, RunningEstimate};

/// A point within its job.
#[derive(Default)]
pub struct RacingPoint {
    pub point: usize,
    /// The positions of its estimates in the job's fold.
    pub objective: Option<usize>,
    pub requirements: Vec<usize>,
    /// True if it will never need another run.
    pub is_out: bool,
}

/// A job's part in the rounds.
#[derive(derive_new::new)]
pub struct RacingJob {
    racing_points: Vec<RacingPoint>,
    /// For each estimate, its point if it is the objective.
    point_by_position: Vec<Option<usize>>,
    /// The number of runs at the end of the job's latest round.
    #[new(default)]
    target: u64,
    /// The end of the runs that may be requested.
    #[new(default)]
    request_end: u64,
    /// The batches that hold runs beyond those that are folded.
    #[new(default)]
    waiting: VecDeque<Batch>,
    #[new(default)]
    is_running: bool,
}

#[derive(derive_new::new)]
pub struct Rounds<'a> {
    folds: Folds<'a>,
    jobs: Vec<RacingJob>,
    selection: &'a mut Selection,
    requirements: &'a Requirements,
    first_size: u64,
    skips_missing: bool,
    #[new(default)]
    look_ahead: LookAhead,
    /// The number of jobs that have not reached their target. It is 0 once the race is over.
    #[new(default)]
    running: usize,
    #[new(default)]
    stage: String,
}

impl Rounds<'_> {
    pub fn begin_round(&mut self) {
        let mut points = 0;
        for (job, fold) in self.jobs.iter_mut().zip(&mut *self.folds.folds) {
            let wanting = job.racing_points.iter().filter(|it| self.selection.wants_runs(it.point));
            let wanting = wanting.count();
            job.is_running = wanting > 0 && !fold.is_finished();
            if job.is_running {
                job.target = if job.target == 0 { self.first_size } else { next_size(job.target) };
                if job.request_end < job.target {
                    job.request_end = self.look_ahead.end(job.target);
                }
                (self.running, points) = (self.running + 1, points + wanting);
            }
        }
        let all = counted(count(self.requirements.points() as u64), "point");
        self.stage = format!("comparing {} of {all}", count(points as u64));
        if self.running == 0 {
            self.folds.folds.iter_mut().for_each(|fold| fold.end_estimates(|it| Some(end_of(it))));
        }
    }

    /// Folds a job's waiting runs, up to its target.
    fn advance(&mut self, queue: usize) -> Result<()> {
        let (fold, job) = (&mut self.folds.folds[queue], &mut self.jobs[queue]);
        let RacingJob { point_by_position, target, waiting, .. } = job;
        let has_arrived = |fold: &JobFold| fold.is_finished() || fold.counts().runs >= *target;
        let skips_missing = self.skips_missing;
        let mut observer = Observer { selection: self.selection, point_by_position, skips_missing };
        while !has_arrived(fold)
            && let Some(batch) = waiting.front()
        {
            fold.absorb_one(batch, (fold.counts().runs - batch.first) as usize, &mut observer)?;
            waiting.pop_front_if(|batch| batch.end() <= fold.counts().runs);
            self.running -= usize::from(has_arrived(fold));
        }
        if fold.is_finished() {
            waiting.clear();
        }
        Ok(())
    }

    fn end_round(&mut self) {
        let Self { jobs, folds, selection, requirements, .. } = self;
        for (job, fold) in jobs.iter().zip(&*folds.folds).filter(|(job, _)| job.is_running) {
            for racing_point in job.racing_points.iter().filter(|racing_point| !racing_point.is_out)
            {
                let (point, estimates) = (racing_point.point, fold.estimates());
                let expected = requirements.at(point);
                selection.set_feasibility(point, feasibility(racing_point, fold, expected));
                let own = racing_point.objective.map(|position| &estimates[position]);
                if let Some(own) = own.filter(|_| selection.needs_reports()) {
                    selection.set_report(point, &own.report(Stop::Done));
                }
                if fold.is_finished() || own.is_none_or(RunningEstimate::is_retired) {
                    selection.exhaust(point);
                }
            }
        }
        selection.look();
        for (job, fold) in jobs.iter_mut().zip(&mut *folds.folds) {
            // A point that shares its job cannot pause, so it is dropped for good where that is sound.
            let may_dismiss = job.racing_points.len() > 1 && !requirements.has_indifference;
            let mut dropped = Vec::new();
            for racing_point in
                job.racing_points.iter_mut().filter(|racing_point| !racing_point.is_out)
            {
                racing_point.is_out = selection.rank(racing_point.point) == Rank::Infeasible
                    || may_dismiss && selection.dismiss_if_beaten(racing_point.point);
                dropped.extend(racing_point.is_out.then_some(racing_point.point));
            }
            if !dropped.is_empty() {
                dropped.sort_unstable();
                let is_dropped = |point| dropped.binary_search(&point).is_ok();
                fold.end_estimates(|it| is_dropped(point_of(&it.label)).then(|| end_of(it)));
            }
        }
        self.begin_round();
    }
}

/// A test that is cut short stops early. The other intervals hold at the end of any round.
fn end_of(estimate: &RunningEstimate) -> Stop {
    if estimate.statistic.is_requirement() { Stop::Early } else { Stop::Done }
}

fn feasibility(racing_point: &RacingPoint, fold: &JobFold, expected: usize) -> Feasibility {
    let (mut holding, mut is_open) = (0, false);
    for estimate in racing_point.requirements.iter().map(|&position| &fold.estimates()[position]) {
        if estimate.needs_runs() && !fold.is_finished() {
            is_open = true;
            continue;
        }
        match estimate.report(Stop::Exhausted).verdict {
            Some(Verdict::False) => return Feasibility::Infeasible,
            verdict => holding += usize::from(verdict == Some(Verdict::True)),
        }
    }
    match is_open {
        true => Feasibility::Open,
        false if holding == expected => Feasibility::Feasible,
        false => Feasibility::Undecided,
    }
}

/// Shows the selection each outcome of the objective, on its way to the estimator.
struct Observer<'a> {
    selection: &'a mut Selection,
    point_by_position: &'a [Option<usize>],
    skips_missing: bool,
}

impl OutcomeMap for Observer<'_> {
    #[inline]
    fn apply<'a>(&'a mut self, position: usize, outcome: Outcome<'a>) -> Outcome<'a> {
        if let Some(point) = self.point_by_position[position] {
            let run = RunningEstimate::observe(outcome, self.skips_missing);
            self.selection.push(point, run);
        }
        outcome
    }
}

impl Fold for Rounds<'_> {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        let (demand, job) = (self.folds.demand(queue)?, &self.jobs[queue]);
        let end = if job.is_running { job.request_end } else { job.target };
        Some(Demand { expected: end, limit: demand.limit.min(end), ..demand })
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        if batch.outcomes.is_empty() || self.running == 0 {
            return Ok(());
        }
        self.look_ahead.observe(batch, self.first_size);
        self.jobs[queue].waiting.push_back(batch.clone());
        self.advance(queue)?;
        // The runs that were made ahead may complete further rounds.
        while self.running == 0 && self.jobs.iter().any(|job| job.is_running) {
            self.end_round();
            (0..self.jobs.len()).try_for_each(|queue| self.advance(queue))?;
        }
        Ok(())
    }

    fn progress(&self) -> Progress<'_> {
        Progress::of_stage(&self.stage, self.folds.folds.iter().map(|it| it.counts().runs).sum())
    }
}
