//! Folds the points that share a baseline in lockstep, so that each baseline run is made only once.
//!
//! A point's run is buffered until every other point has the run with the same index. Runs are
//! requested in rounds, whose length bounds the buffers. Rounds only affect when runs are made,
//! never the results.

use std::collections::VecDeque;

use statmc_engine::{Batch, Demand, Fold, Progress};
use statmc_expr::Result;
use statmc_stats::{Observation, Settings};
use statmc_trace::Outcome;

use super::contrast::Contrast;
use crate::estimation::{Folds, JobFold, MAX_RUNS_WITHOUT_VALUE, OutcomeMap, RunningEstimate};

/// The limit on buffered answers in one group, which is about 30 MB.
const MAX_WAITING_ANSWERS: u64 = 1 << 19;
/// Rounds are at least this long, as a worker may have to restart its simulator for each point in
/// each round.
const MIN_ROUND_RUNS: u64 = 16;

/// A question at the baseline point, and its outcome in the current run.
pub struct Reference {
    query: usize,
    values: Vec<f64>,
    /// `None` if the run was accepted.
    unaccepted: Option<Observation<'static>>,
    is_needed: bool,
}

pub struct Pair {
    pub contrast: Contrast,
    pub reference: usize,
}

/// One job of a group.
pub struct Member {
    pub queue: usize,
    /// One for each difference. The differences are the last estimates of the job's fold, after any
    /// baseline placeholders.
    pub pairs: Vec<Pair>,
    waiting: VecDeque<Batch>,
}

/// A baseline's job, and the jobs that are compared with it.
pub struct Group {
    /// The baseline's job comes first.
    pub members: Vec<Member>,
    /// One for each placeholder in the baseline's fold, sorted by query.
    pub references: Vec<Reference>,
    /// The number of runs folded so far.
    paired: u64,
    /// The members before this one are finished or have the next run.
    first_missing: usize,
    round_end: u64,
    /// A difference whose mean has had no accepted run is given up after this many runs.
    max_undefined_runs: Option<u64>,
}

pub struct Pairing {
    groups: Vec<Group>,
    /// For each queue, the indices of its group and of its member in that group.
    places: Vec<Option<(usize, usize)>>,
}

impl Reference {
    pub fn new(query: usize) -> Self {
        Self { query, values: Vec::new(), unaccepted: None, is_needed: true }
    }

    fn set(&mut self, outcome: Outcome<'_>) {
        self.unaccepted = match outcome {
            Outcome::Accepted(values) => {
                values.clone_into(&mut self.values);
                None
            }
            Outcome::Rejected { .. } => Some(Observation::Rejected),
            _ => Some(Observation::Unknown),
        };
    }
}

impl Member {
    pub fn new(queue: usize) -> Self {
        Self { queue, pairs: Vec::new(), waiting: VecDeque::new() }
    }

    fn differences<'a>(&self, folds: &'a [JobFold]) -> &'a [RunningEstimate] {
        let estimates = folds[self.queue].estimates();
        &estimates[estimates.len() - self.pairs.len()..]
    }
}

impl Pairing {
    pub fn new(groups: Vec<Group>, queues: usize) -> Self {
        let mut places = vec![None; queues];
        for (number, group) in groups.iter().enumerate() {
            for (place, member) in group.members.iter().enumerate() {
                places[member.queue] = Some((number, place));
            }
        }
        Self { groups, places }
    }
}

impl Group {
    pub fn new(baseline: usize, settings: &Settings) -> Self {
        Self {
            members: vec![Member::new(baseline)],
            references: Vec::new(),
            paired: 0,
            first_missing: 0,
            round_end: 0,
            max_undefined_runs: settings
                .runs
                .or(settings.max_runs)
                .is_none()
                .then_some(MAX_RUNS_WITHOUT_VALUE),
        }
    }

    /// Sets the round's end near the number of runs that the first point to finish is expected to
    /// need.
    fn begin_round(&mut self, folds: &[JobFold]) {
        let need = |member: &Member| {
            let needing_runs =
                member.differences(folds).iter().filter(|estimate| estimate.needs_runs());
            needing_runs.map(|estimate| estimate.expected_runs().unwrap_or(2 * self.paired)).max()
        };
        let expected = self.members.iter().filter_map(need).min().unwrap_or(0);
        let answers: usize =
            self.members.iter().map(|member| folds[member.queue].job().query_count).sum();
        let length =
            expected.saturating_sub(self.paired).clamp(self.paired / 16, 3 * self.paired + 64);
        self.round_end = self.paired
            + length.min(MAX_WAITING_ANSWERS / answers.max(1) as u64).max(MIN_ROUND_RUNS);
    }

    /// Folds the runs that have arrived for every unfinished point.
    fn advance(&mut self, folds: &mut [JobFold]) -> Result<()> {
        loop {
            for Member { queue, waiting, .. } in &mut self.members[self.first_missing..] {
                waiting.pop_front_if(|batch| batch.end() <= self.paired);
                if folds[*queue].is_finished() {
                    waiting.clear();
                } else if waiting.is_empty() {
                    return Ok(());
                }
                self.first_missing += 1;
            }
            self.first_missing = 0;
            let Some(batch) = self.members[0].waiting.front() else { return Ok(()) };
            for answer in batch.outcomes.run((self.paired - batch.first) as usize) {
                let first = self.references.partition_point(|known| known.query < answer.query);
                let same = self.references[first..].iter_mut();
                same.take_while(|known| known.query == answer.query)
                    .for_each(|known| known.set(answer.outcome));
            }
            for Member { queue, pairs, waiting } in &mut self.members {
                let Some(batch) = waiting.front() else { continue };
                let placeholders = folds[*queue].estimates().len() - pairs.len();
                let mut map =
                    PairWithBaseline { placeholders, pairs, references: &self.references };
                folds[*queue].absorb_one(batch, (self.paired - batch.first) as usize, &mut map)?;
            }
            self.paired += 1;
            if Some(self.paired) == self.max_undefined_runs {
                self.give_up_undefined(folds);
            }
            self.retire_placeholders(folds);
        }
    }

    fn give_up_undefined(&self, folds: &mut [JobFold]) {
        for Member { queue, pairs, .. } in &self.members {
            let placeholders = folds[*queue].estimates().len() - pairs.len();
            let is_undefined = |place: usize| pairs[place].contrast.is_undefined();
            folds[*queue]
                .retire(|position| position.checked_sub(placeholders).is_some_and(is_undefined));
        }
    }

    /// Retires each baseline placeholder that no unfinished difference reads.
    fn retire_placeholders(&mut self, folds: &mut [JobFold]) {
        self.references.iter_mut().for_each(|reference| reference.is_needed = false);
        for (place, member) in self.members.iter().enumerate() {
            let estimates = member.differences(folds);
            let is_open = estimates.iter().any(RunningEstimate::needs_runs);
            if !is_open && place == 0 {
                // Retire the differences in the baseline's own job. A constant one would otherwise
                // keep taking runs after its placeholder has retired.
                folds[member.queue].retire(|position| position >= self.references.len());
            } else if is_open {
                for (_, pair) in estimates
                    .iter()
                    .zip(&member.pairs)
                    .filter(|(estimate, _)| !estimate.is_retired())
                {
                    self.references[pair.reference].is_needed = true;
                }
            }
        }
        let should_retire =
            |position: usize| self.references.get(position).is_some_and(|known| !known.is_needed);
        folds[self.members[0].queue].retire(should_retire);
    }
}

struct PairWithBaseline<'a> {
    placeholders: usize,
    pairs: &'a mut [Pair],
    references: &'a [Reference],
}

impl OutcomeMap for PairWithBaseline<'_> {
    fn apply<'a>(&'a mut self, position: usize, outcome: Outcome<'a>) -> Outcome<'a> {
        let Some(place) = position.checked_sub(self.placeholders) else {
            return Outcome::Accepted(&[]);
        };
        let Pair { contrast, reference } = &mut self.pairs[place];
        let Reference { values, unaccepted, .. } = &self.references[*reference];
        contrast.pair(outcome, unaccepted.unwrap_or(Observation::Accepted(values)))
    }
}

pub struct Paired<'a> {
    pub pairing: Pairing,
    pub plain: Folds<'a>,
}

impl Fold for Paired<'_> {
    fn demand(&mut self, queue: usize) -> Option<Demand> {
        let group = &mut self.pairing.groups[self.pairing.places[queue]?.0];
        let demand = self.plain.demand(queue)?;
        if group.paired >= group.round_end {
            group.begin_round(self.plain.folds);
        }
        Some(Demand {
            expected: group.round_end,
            limit: demand.limit.min(group.round_end),
            ..demand
        })
    }

    fn absorb(&mut self, queue: usize, batch: &Batch) -> Result<()> {
        let is_needed = !batch.outcomes.is_empty() && !self.plain.folds[queue].is_finished();
        let place = self.pairing.places[queue].filter(|_| is_needed);
        let Some((group, member)) = place else { return Ok(()) };
        let group = &mut self.pairing.groups[group];
        group.members[member].waiting.push_back(batch.clone());
        group.advance(self.plain.folds)
    }

    fn progress(&self) -> Progress<'_> {
        self.plain.progress()
    }
}
