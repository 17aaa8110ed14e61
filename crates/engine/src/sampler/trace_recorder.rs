//! Records the current run as text, for `--keep-traces`.

use statmc_expr::Diagnostic;
use statmc_source::{ABRIDGED, ChoiceResolver, RunError, Signal, Source, TraceText};
use statmc_trace::{End, Schema};

const MAX_TRACE_BYTES: usize = 1 << 30;
/// After its queries are decided, a run is read for at most this many lines, because it may never
/// end.
const MAX_LINES_AFTER_DECISION: usize = 1000;

pub struct TraceRecorder {
    text: TraceText,
    /// Known from the first row on.
    schema: Option<Schema>,
    /// In discrete time, a time between the last row and the next. An abridged trace ends with a
    /// `wait` until then, which shows that no further event has the last row's time.
    quiet_until: Option<f64>,
    pub has_ended: bool,
}

impl TraceRecorder {
    pub fn new(run: u64) -> Self {
        let text = TraceText::of_run(run);
        Self { text, schema: None, quiet_until: None, has_ended: false }
    }

    pub fn record(&mut self, signal: Signal, source: &mut dyn Source) -> Result<(), RunError> {
        match signal {
            Signal::Event => {
                let schema = self.schema.get_or_insert_with(|| {
                    let schema = source.schema();
                    self.text.header(&schema);
                    schema
                });
                let event = source.event().0;
                if event.slopes.is_some() {
                    return Err(cannot_store("variables that flow between events"));
                }
                self.quiet_until = schema.discrete_time.then_some(event.time + 0.5);
                self.text.row(source, schema);
            }
            Signal::Wait(time) => {
                self.quiet_until = None;
                self.text.wait(time);
            }
            Signal::End(End::Trapped, _) => self.fail("the run goes round a cycle for ever"),
            Signal::End(end, _) => {
                self.has_ended = true;
                self.text.end(end);
            }
            Signal::Choose(_) => {}
        }
        if self.text.bytes.len() > MAX_TRACE_BYTES {
            return Err(cannot_store("a run of more than 1 GiB"));
        }
        Ok(())
    }

    /// Records the rest of a decided run if it ends within [`MAX_LINES_AFTER_DECISION`] lines. An
    /// error in that part does not fail the run.
    pub fn record_rest(
        &mut self,
        source: &mut dyn Source,
        mut choices: ChoiceResolver,
    ) -> Result<(), RunError> {
        let at_decision = (self.text.bytes.len(), self.quiet_until);
        for _ in 0..MAX_LINES_AFTER_DECISION {
            if self.has_ended {
                break;
            }
            match source.next(u64::MAX) {
                Ok(Signal::Choose(count)) if choices.answer(count, source).is_ok() => {}
                Ok(Signal::Choose(_) | Signal::End(End::Trapped, _)) => break,
                Ok(signal) => self.record(signal, source)?,
                Err(RunError::Failed(_) | RunError::Fatal(_)) => break,
                Err(error) => return Err(error),
            }
        }
        if !self.has_ended {
            self.text.bytes.truncate(at_decision.0);
            self.quiet_until = at_decision.1;
        }
        Ok(())
    }

    /// Ends the trace with an `error` line, so that a later query does not mistake this point for
    /// the end of the run.
    pub fn fail(&mut self, cause: &str) {
        self.has_ended = true;
        self.text.line(format_args!("error {}", cause.lines().next().unwrap_or("")));
    }

    pub fn finish(mut self) -> String {
        if !self.has_ended {
            if let Some(time) = self.quiet_until {
                self.text.wait(time);
            }
            self.text.line(format_args!("{ABRIDGED}"));
        }
        String::from_utf8_lossy(&self.text.bytes).into_owned()
    }
}

pub fn cannot_store(what: &str) -> RunError {
    RunError::Fatal(Diagnostic::new(format!("--keep-traces cannot store {what}")))
}
