//! Tests whether the equal runs of a live simulator, or its similar values, cluster in run order.

mod quarters;

use statmc_engine::{Batch, Digest, PreparedJob, is_digested, next_digested};
use statmc_stats::OrderTest;
use statmc_trace::{Answer, Outcome};

use quarters::QuarterTests;

/// The probability that an analysis of independent runs raises the alarm. The test of equal runs
/// has half of it, and the tests of similar values share the other half.
const FALSE_ALARM_RATE: f64 = 0.001;

const SIMILAR_VALUES: &str = "the runs are not independent, so no result has a guarantee: a run's \
    value follows from those of the runs before it. The usual cause is state that one run leaves \
    to the next, such as a global or static list of results, a counter or a queue. Make all state \
    anew at the start of each run, and let a run depend only on its seed, not on its index";

const EQUAL_RUNS: &str = "the runs are not independent, so no result has a guarantee: equal \
    traces cluster in run order. The usual causes are a generator that is seeded by the clock, and \
    one that is made once and copied into every process or fork. Seed every generator at the start \
    of each run, from that run's seed: {seed} in the command, STATMC_SEED, `run SEED N`, or in \
    Python `run.seed` or `run.random`";

/// The test of one job. Two runs count as equal if their answers and their traces' digests are.
pub struct OrderCheck {
    /// `None` for a model or stored traces.
    test: Option<OrderTest>,
    quarter_tests: QuarterTests,
    has_retired: bool,
    /// True if the keys of the current stretch include the digests.
    reads_traces: bool,
}

impl OrderCheck {
    pub fn new(job: &PreparedJob) -> Self {
        let test = job.spec.source.is_live().then(OrderTest::default);
        Self {
            test,
            quarter_tests: QuarterTests::default(),
            has_retired: false,
            reads_traces: false,
        }
    }

    /// True if the run with this index must be passed to [`Self::observe`].
    #[inline]
    pub fn wants(&self, index: u64) -> bool {
        self.test.is_some() && is_digested(index)
    }

    /// The first run from `index` on that the test [wants](Self::wants).
    pub fn next_wanted(&self, index: u64) -> Option<u64> {
        self.test.is_some().then(|| next_digested(index))
    }

    /// `answers` must hold the same queries in every run, until [`Self::note_retirement`].
    pub fn observe<'a>(
        &mut self,
        index: u64,
        batch: &Batch,
        answers: impl Iterator<Item = Answer<'a>> + Clone,
    ) {
        // Failures may cluster for outside reasons, and every interval allows for the worst of them.
        let (Some(test), Some(mut key)) = (&mut self.test, digest_of(answers.clone())) else {
            return;
        };
        self.quarter_tests.push(answers.flat_map(|answer| match answer.outcome {
            Outcome::Accepted(values) => values,
            _ => &[],
        }));
        let trace = batch.digest_of(index).filter(|_| !self.has_retired);
        // A journal may have digests for only some of its runs.
        if std::mem::replace(&mut self.reads_traces, trace.is_some()) != trace.is_some() {
            test.end_stretch();
        }
        key.add(trace.unwrap_or(0).into());
        test.push(key.finish());
    }

    /// Later runs answer fewer queries, so their keys have another law. How far they are read
    /// depends on when they were requested, so only their answers can be compared.
    pub fn note_retirement(&mut self) {
        self.has_retired = true;
        self.test.iter_mut().for_each(OrderTest::end_stretch);
        self.quarter_tests.end_stretch();
    }

    /// The warning, if the runs are not independent. `number` must differ for each job of the
    /// analysis, and should count from 0.
    pub fn alarm(&self, number: u64) -> Option<&'static str> {
        let alpha = FALSE_ALARM_RATE / 2.0;
        if self.test.as_ref()?.rejects(number, alpha) {
            return Some(EQUAL_RUNS);
        }
        self.quarter_tests.rejects(number, alpha).then_some(SIMILAR_VALUES)
    }
}

/// `None` if the run failed.
fn digest_of<'a>(answers: impl Iterator<Item = Answer<'a>>) -> Option<Digest> {
    let mut digest = Digest::default();
    for answer in answers {
        digest.add(answer.steps);
        match answer.outcome {
            Outcome::Accepted(values) => values.iter().for_each(|it| digest.add(it.to_bits())),
            Outcome::Rejected { reason } => digest.add(u64::from(reason) + 3),
            Outcome::Truncated(_) => digest.add(1),
            Outcome::Missing(_) => digest.add(2),
            Outcome::Failed(..) => return None,
        }
    }
    Some(digest)
}
