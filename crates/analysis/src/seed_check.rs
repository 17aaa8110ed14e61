//! Notices a simulator that ignores its seed, and a query that may be blind to its events.

use statmc_stats::{Report, Warning, WarningKind};

/// Whether this is what comes of asking about an action that never occurs.
pub fn saw_nothing_happen(report: &Report) -> bool {
    let is_blank = match (report.estimate, report.variance) {
        (None, _) | (Some(0.0), None) => true,
        (Some(estimate), variance) => variance == Some(0.0) && (estimate == 0.0 || estimate == 1.0),
    };
    is_blank && report.runs > 0
}

pub fn doubt_spelling(actions: &[String]) -> Option<Warning> {
    (!actions.is_empty()).then(|| {
        let text = format!(
            "if this is a surprise, check that the source spells `{}` that way: an unknown action \
             simply never matches",
            actions.join("` and `")
        );
        Warning::new(WarningKind::Custom("action_spelling"), text)
    })
}

/// Compares the runs' fingerprints for as long as they are all equal.
#[derive(Debug, Default)]
pub struct SeedCheck {
    first: Option<u64>,
    equal_runs: u64,
    closed: bool,
}

impl SeedCheck {
    pub fn is_open(&self) -> bool {
        !self.closed
    }

    #[inline]
    pub fn see(&mut self, fingerprint: Option<u64>) {
        if self.closed {
            return;
        }
        match fingerprint {
            Some(fingerprint) if *self.first.get_or_insert(fingerprint) == fingerprint => {
                self.equal_runs += 1
            }
            _ => (self.equal_runs, self.closed) = (0, true),
        }
    }

    /// Once a query retires, how far a run is read depends on when it was ordered.
    pub fn close(&mut self) {
        self.closed = true;
    }

    pub fn warning(&self) -> Option<String> {
        (self.equal_runs > 1).then(|| {
            format!(
                "every seed gave the same trace in {} runs, as far as the queries read it; does the \
                 simulator use its seed ({{seed}} in the command, STATMC_SEED, or `run SEED N`)?",
                self.equal_runs
            )
        })
    }
}
