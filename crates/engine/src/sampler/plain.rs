//! The plain sampler: one index is one run, which compiled properties and monitors answer.

use statmc_expr::Diagnostic;
use statmc_source::{ChoiceResolver, EndReason, RunError, Signal, Source, ThreadContext};
use statmc_trace::{Answer, End, Outcome};

use super::Sampler;
use super::compiled::CompiledRunner;
use super::monitors::{MonitorSet, ROWS_BEFORE_COMPILING};
use super::run_loop::RunLoop;
use super::trace_recorder::cannot_store;
use crate::batch::{Batch, BatchRequest};
use crate::digest::{TraceDigest, is_digested};
use crate::job::PreparedJob;

/// Cancellation is checked after this many signals of a run.
const SIGNALS_PER_CHECK: u64 = 1 << 10;

pub struct PlainSampler {
    runs: RunLoop,
    /// Bound on the first run, and again whenever the source's schema changes.
    monitors: Option<MonitorSet>,
    thread: ThreadContext,
    rows_before_compiling: u64,
}

impl PlainSampler {
    pub fn new(thread: &ThreadContext) -> Self {
        Self::compiling_after(ROWS_BEFORE_COMPILING, thread)
    }

    /// A sampler that compiles the monitors' fast path once they have read this many rows of a
    /// source that is no model. No outcome depends on the number.
    pub fn compiling_after(rows_before_compiling: u64, thread: &ThreadContext) -> Self {
        let (runs, thread) = (RunLoop::default(), thread.clone());
        Self { runs, monitors: None, thread, rows_before_compiling }
    }
}

impl Sampler for PlainSampler {
    fn sample(&mut self, request: &BatchRequest, source: &mut dyn Source) -> Batch {
        let mut compiled = match CompiledRunner::for_request(request) {
            Ok(Some(mut all)) if all.answers_all(request) => return all.run_batch(request),
            Ok(some) => some,
            Err(error) => return Batch::fatal(request, &error),
        };
        let (job, is_live) = (&*request.job, request.job.spec.source.is_live());
        self.runs.sample(request, source, |runs, source, index, options| {
            let run = job.run(index);
            // Bind again at run 0, so that the source's warnings always come with that run. The
            // batch in which the monitors were first bound may be discarded.
            if source.begin(run, options)? || index == 0 {
                self.monitors = None;
            }
            source.announce(&mut (index + 1..request.runs.end).map(|index| job.run(index)));
            let monitors = match &mut self.monitors {
                Some(monitors) => monitors,
                unbound => {
                    let options = (request.traces, self.rows_before_compiling);
                    let bound = MonitorSet::bind(job, options, source, &mut runs.recorder);
                    let bound = bound.map_err(|error| explain_unbound(error, job, source))?;
                    runs.note_warnings(index, source);
                    runs.notes.watch_names();
                    unbound.insert(bound)
                }
            };
            // The run is simulated twice from the same seed: for the compiled properties, and then
            // for the monitors.
            let steps = compiled.as_mut().map(|it| it.run_one(request, index, &mut runs.recorder));
            monitors.compiled_steps = steps.transpose()?;
            let warning = compiled.as_ref().and_then(CompiledRunner::warning);
            runs.note_run_warnings(index, warning.map(|(_, text)| text));
            runs.check_answers(source);
            monitors.begin_run(&request.live);
            monitors.allow_blocks(!options.lockstep && job.source.model().is_none());
            runs.digest = (is_live && is_digested(index)).then(TraceDigest::default);
            source.report_traps(monitors.takes_traps() || request.traces);
            let choices = ChoiceResolver::new(options.policy, run);
            let result =
                follow(runs, source, monitors, choices, job.spec.limits.max_steps, &self.thread);
            if let Err(RunError::Failed(_)) = result {
                monitors.leave(true, &mut runs.recorder);
            }
            let is_refused = |answer: Answer<'_>| !job.spec.limits.allow(answer.outcome);
            if monitors.has_late_failure() && runs.recorder.answers(0).any(is_refused) {
                // The error must quote the row that caused it.
                return Err(RunError::Redo);
            }
            result
        })
    }
}

/// Passes the signals of one run to the monitors, until every live query has its answer.
fn follow(
    runs: &mut RunLoop,
    source: &mut dyn Source,
    monitors: &mut MonitorSet,
    mut choices: ChoiceResolver,
    max_steps: u64,
    thread: &ThreadContext,
) -> Result<(), RunError> {
    let (mut signals, mut pauses) = (0_u64, 0_u64);
    // Digests and cancellation share one comparison for each signal.
    let mut next_check = if runs.digest.is_some() { 1 } else { SIGNALS_PER_CHECK };
    let mut open = runs.recorder.open_count();
    if runs.trace.is_some() && monitors.probes {
        return Err(cannot_store("observations that are read on demand"));
    }
    while open > 0 || trace_lags(runs, monitors) {
        let steps = runs.recorder.steps();
        // The fast path must leave the next row of the digest to the monitors.
        let last_skipped = match runs.digest {
            Some(_) => max_steps.min(steps + (next_check - signals - 1)),
            None => max_steps,
        };
        let signal = monitors.next_signal(source, &mut runs.recorder, last_skipped, thread)?;
        if runs.digest.is_some() {
            signals += runs.recorder.steps() - steps;
        }
        let must_leave = match signal {
            Signal::Event => monitors.started && runs.recorder.steps() >= max_steps,
            Signal::End(end, _) if source.report_traps(false) => {
                monitors.show_trap(end, &mut runs.recorder);
                runs.check_answers(source);
                open = runs.recorder.open_count();
                let is_over = open == 0 && Some(runs.recorder.steps()) >= monitors.compiled_steps;
                if let Some(trace) = runs.trace.as_mut().filter(|_| is_over && end == End::Closed) {
                    trace.record(signal, source)?;
                }
                continue;
            }
            Signal::End(_, reason) => reason == EndReason::Abridged,
            Signal::Choose(count) if choices.made < max_steps => {
                choices.answer(count, source)?;
                thread.check_cancelled()?;
                continue;
            }
            Signal::Choose(_) => true,
            Signal::Wait(_) => {
                pauses += 1;
                pauses > max_steps
            }
        };
        if must_leave {
            monitors.leave(false, &mut runs.recorder);
            runs.trace.iter_mut().for_each(|trace| trace.fail("it was truncated at --max-steps"));
            runs.close_all(Outcome::Truncated(&describe_truncation(signal, max_steps)), source);
            break;
        }
        if let Some(trace) = &mut runs.trace {
            trace.record(signal, source)?;
        }
        monitors.show(signal, source, &mut runs.recorder);
        if runs.recorder.open_count() != open {
            runs.check_probe(source)?;
            runs.check_answers(source);
            open = runs.recorder.open_count();
        }
        if let (Signal::End(end, reason), true) = (signal, open > 0) {
            runs.check_probe(source)?;
            runs.close_all(
                Outcome::Truncated(&describe_early_end(end, reason).to_string()),
                source,
            );
            break;
        }
        signals += 1;
        if signals == next_check {
            thread.check_cancelled()?;
            next_check += SIGNALS_PER_CHECK;
            if let Some(digest) = &mut runs.digest {
                next_check = next_check.min(TraceDigest::next_signal(signals));
                if signal == Signal::Event {
                    digest.add_row(source, &monitors.digested);
                }
            }
        }
    }
    if let Some(digest) = runs.digest.as_mut().filter(|digest| digest.origin.is_some()) {
        digest.add_row(source, &monitors.digested);
    }
    runs.trace.as_mut().map_or(Ok(()), |trace| trace.record_rest(source, choices))
}

/// True if the kept trace must go on. It goes one event past the compiled properties, because only
/// that event shows that their time bounds have passed.
#[inline]
fn trace_lags(runs: &RunLoop, monitors: &MonitorSet) -> bool {
    runs.trace.as_ref().is_some_and(|trace| !trace.has_ended)
        && Some(runs.recorder.steps()) <= monitors.compiled_steps
}

/// Adds the trace's header to an error about an unknown name, because a log line may have been
/// mistaken for the header.
fn explain_unbound(error: Diagnostic, job: &PreparedJob, source: &mut dyn Source) -> RunError {
    let (schema, header) = (source.schema(), source.context());
    if header.is_empty() || schema.on_demand || job.source.schema().is_some() {
        return RunError::Fatal(error);
    }
    let notes: String = source.warnings().iter().map(|note| format!("\nnote: {note}")).collect();
    let error = Diagnostic::new(format!("{error}\n{header}{notes}"));
    if !schema.discrete_time || job.spec.source.has_patterns() {
        return RunError::Fatal(error);
    }
    RunError::Fatal(error.help(
        "the first line is taken for the header, so a title or a log line above it must start \
         with `#` or go to standard error; --extract-all NAME=REGEX reads values from free text",
    ))
}

fn describe_truncation(signal: Signal, max_steps: u64) -> String {
    match signal {
        Signal::End(End::Cut(time), _) => format!(
            "it was kept only up to time {time}, which decided the queries of its analysis\n\
             help: ask about an earlier time, or keep runs whole by adding a --measure with no \
             horizon to that analysis"
        ),
        _ => format!("it was still undecided at the --max-steps of {max_steps}"),
    }
}

/// Why a run that has ended leaves a query undecided.
pub fn describe_early_end(end: End, reason: EndReason) -> Diagnostic {
    let cause = match end {
        End::Cut(time) if reason == EndReason::EndOfOutput => {
            let cause = format!("its output ends at time {time}, before the query is decided");
            return Diagnostic::new(cause)
                .help("if the last state lasts as long as the query needs, as in a log that is complete up to --horizon, print `end` or pass --closed; otherwise ask about an earlier time, or make longer runs");
        }
        End::Cut(time) => format!("it was cut at time {time}, before the query was decided"),
        End::Closed => "it is closed, so no more events can decide the query".into(),
        End::Trapped => "it is trapped in a cycle, and the query is never decided".into(),
    };
    Diagnostic::new(cause)
}
