//! Which monitors are told that a model's run is trapped.
//!
//! A run in an absorbing state or a bottom component still takes steps. It goes on for the monitors
//! that may count them, so no answer depends on what else is asked.

use statmc_format::query::{QuerySpec, RuleQuery, RulesSpec};
use statmc_trace::{End, Monitor, NoProbe, Outcome, Recorder};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrapHandling {
    /// Only a deadlock ends the run.
    Ignored,
    /// A trap ends the run, for better or worse.
    Final,
    /// The run goes on unless the trap gives the answer. The monitor has one query.
    IfDecisive,
}

impl TrapHandling {
    pub fn of(query: &QuerySpec) -> Self {
        match query {
            QuerySpec::Measures { horizon: None, .. }
            | QuerySpec::Rules(
                RuleQuery::Check(RulesSpec { horizon: None, .. })
                | RuleQuery::Observe { horizon: None },
            ) => Self::Final,
            _ => Self::Ignored,
        }
    }

    pub fn offer(self, end: End, monitor: &mut dyn Monitor, recorder: &mut Recorder) {
        match self {
            Self::Ignored => {}
            Self::Final => monitor.end(end, &mut NoProbe, recorder),
            Self::IfDecisive if end == End::Closed => monitor.end(end, &mut NoProbe, recorder),
            Self::IfDecisive => {
                let earlier = recorder.answers(0).count();
                monitor.fork().end(end, &mut NoProbe, recorder);
                if recorder.answers(earlier).any(|it| matches!(it.outcome, Outcome::Failed(..))) {
                    recorder.reopen(earlier);
                }
            }
        }
    }
}
