//! Asks a paused simulator for a value with `get`.

use statmc_protocol::read::{Loss, excerpt, is_skipped, too_large};
use statmc_trace::{Observation, Probe};

use super::Session;
use crate::error::RunError;

impl Session {
    fn ask(&mut self, observation: &Observation) -> Result<Result<f64, String>, RunError> {
        if let Some(answer) = self.recalled(observation)? {
            return Ok(answer);
        }
        let failed = |cause: String| Err(RunError::failed(cause));
        if !self.is_waiting() || self.exited {
            return failed(format!("the simulator was not paused when `{observation}` was needed"));
        }
        self.link.send(format_args!("get {}", serde_json::json!(observation)));
        while self.advance(None)? {
            if !is_skipped(self.line()) {
                return read_answer(self.line(), observation);
            }
        }
        self.is_broken = true;
        failed(format!("the simulator exited when it was asked for `{observation}`"))
    }
}

/// The value in an answer to `get`, or the simulator's error message.
pub(super) fn read_answer(
    line: &[u8],
    observation: &Observation,
) -> Result<Result<f64, String>, RunError> {
    let line = String::from_utf8_lossy(line);
    let (word, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    match (word, statmc_protocol::read::number(rest.as_bytes())) {
        ("value", Some(value)) if Loss::of(rest.as_bytes(), value) == Some(Loss::Overflow) => {
            Err(too_large(rest.as_bytes(), &observation.to_string()).into())
        }
        ("value", Some(value)) => Ok(Ok(value)),
        ("error", _) => Ok(Err(excerpt(rest.as_bytes()))),
        _ => Err(RunError::failed(format!(
            "expected `value NUMBER` or `error TEXT` for `{observation}`"
        ))),
    }
}

impl Probe for Session {
    fn get(&mut self, observation: &Observation) -> Result<f64, String> {
        if self.probe_error.is_none() {
            match self.ask(observation) {
                Ok(answer) => return answer,
                Err(error) => self.probe_error = Some(error),
            }
        }
        Err("the simulator failed".into())
    }
}
