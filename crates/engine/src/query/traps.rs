//! Decides which monitors are told that a model's run is trapped.
//!
//! A run in an absorbing state or a bottom strongly connected component still takes steps. The run
//! continues for the monitors that may count those steps, so that no answer depends on which other
//! queries are asked.

use statmc_format::query::{QuerySpec, RuleQuery, RulesSpec};
use statmc_trace::{End, Monitor, NoProbe, Outcome, Recorder};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrapHandling {
    /// Only a deadlock ends the run.
    Ignored,
    /// A trap ends the run, even if the query then fails, unless [`Monitor::trap`] reads on.
    Final,
    /// A trap ends the run only if that decides the query. The monitor must have exactly one query.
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

    /// Tells a monitor that the run is trapped, if this handling calls for it.
    pub fn offer(self, end: End, monitor: &mut dyn Monitor, recorder: &mut Recorder) {
        match self {
            Self::Ignored => {}
            Self::Final => monitor.trap(end, recorder),
            Self::IfDecisive if end == End::Closed => monitor.end(end, &mut NoProbe, recorder),
            Self::IfDecisive => {
                let earlier = recorder.answers(0).count();
                dyn_clone::clone_box(monitor).end(end, &mut NoProbe, recorder);
                if recorder.answers(earlier).any(|it| matches!(it.outcome, Outcome::Failed(..))) {
                    recorder.reopen(earlier);
                }
            }
        }
    }
}
