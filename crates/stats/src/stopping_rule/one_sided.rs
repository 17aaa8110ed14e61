//! Decides a requirement by two one-sided tests, apart from the interval that is reported.

use super::{Requirement, StoppingRule};
use crate::interim::{InterimResult, Timing};
use crate::{Observation, SampleError, Verdict};

const INTERVAL_DISAGREES: &str = "the verdict comes from a one-sided test, which can decide while \
    the two-sided interval still contains the threshold";

pub(crate) struct OneSidedTests {
    /// Gives the estimate, and the interval at the stated confidence.
    pub reported: Box<dyn StoppingRule>,
    /// Only its verdict "true" counts. That is wrong with probability at most beta.
    pub for_true: Box<dyn StoppingRule>,
    /// Only its verdict "false" counts. That is wrong with probability at most alpha.
    pub for_false: Box<dyn StoppingRule>,
    pub requirement: Requirement,
}

impl OneSidedTests {
    fn rules(&mut self) -> [&mut Box<dyn StoppingRule>; 3] {
        [&mut self.reported, &mut self.for_true, &mut self.for_false]
    }
}

impl StoppingRule for OneSidedTests {
    fn push(&mut self, run: Observation<'_>) -> Result<(), SampleError> {
        self.rules().into_iter().try_for_each(|rule| rule.push(run))
    }

    fn interim(&self, timing: Timing) -> InterimResult {
        let (mut interim, requirement) = (self.reported.interim(timing), self.requirement);
        let holds = match (
            self.for_true.interim(timing).verdict == Some(Verdict::True),
            self.for_false.interim(timing).verdict == Some(Verdict::False),
        ) {
            (false, false) => None,
            // The value is in the indifference region.
            (true, true) => interim.estimate.map(|estimate| requirement.holds_at(estimate)),
            (holds, _) => Some(holds),
        };
        interim.verdict = Some(Verdict::of(holds));
        interim.indifference = requirement.indifference;
        if holds.is_some()
            && requirement.indifference == 0.0
            && requirement.throughout(interim.interval).is_none()
        {
            interim.remarks.push(INTERVAL_DISAGREES);
        }
        interim
    }

    fn is_done(&self) -> bool {
        self.reported.is_done()
    }

    fn is_constant(&self) -> bool {
        self.reported.is_constant()
    }

    fn tune_for(&mut self, half_width: f64) {
        self.rules().into_iter().for_each(|rule| rule.tune_for(half_width));
    }

    fn expected_runs(&self) -> Option<f64> {
        self.reported.expected_runs()
    }
}
