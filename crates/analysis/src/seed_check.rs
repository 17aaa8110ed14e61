//! Detects two common mistakes: a simulator that ignores its seed, and a misspelt action.

use statmc_stats::{Report, Warning, WarningKind};

/// True if the report looks like that of a query about an action that never occurs: the value is
/// undefined, always 0 or always 1.
pub fn saw_nothing_happen(report: &Report) -> bool {
    let is_blank = match (report.estimate, report.variance) {
        (None, _) | (Some(0.0), None) => true,
        (Some(estimate), variance) => variance == Some(0.0) && (estimate == 0.0 || estimate == 1.0),
    };
    is_blank && report.runs > 0
}

pub fn spelling_warning(actions: &[String]) -> Option<Warning> {
    (!actions.is_empty()).then(|| {
        let text = format!(
            "if this result is unexpected, check the spelling of `{}`: an action that the \
             source does not have never matches",
            actions.join("` and `")
        );
        Warning::new(WarningKind::Custom("action_spelling"), text)
    })
}

/// Compares the fingerprints (hashes) of the runs' traces, until two differ.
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
    pub fn observe(&mut self, fingerprint: Option<u64>) {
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

    /// Ends the comparison. Once an estimate has retired, how far a run is read depends on when the
    /// run was requested, so later fingerprints cannot be compared.
    pub fn close(&mut self) {
        self.closed = true;
    }

    pub fn warning(&self) -> Option<String> {
        (self.equal_runs > 1).then(|| {
            format!(
                "every seed gave the same trace in {} runs, as far as the queries read it; \
                 does the simulator use its seed ({{seed}} in the command, STATMC_SEED, or \
                 `run SEED N`)?",
                self.equal_runs
            )
        })
    }
}
