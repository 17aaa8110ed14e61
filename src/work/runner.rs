//! The one run loop: a source's signals go to the monitors until every live query has its answer.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use statmc_expr::Diagnostic;
use statmc_format::request::Limits;
use statmc_source::seed::Run;
use statmc_source::{
    ChoiceResolver, EndReason, RunError, RunOptions, Signal, Source, ThreadContext,
};
use statmc_trace::{End, Outcome, Recorder};

use super::PreparedJob;
use super::batch::{Batch, BatchRequest};
use super::compiled::CompiledRunner;
use super::monitors::MonitorSet;
use super::trace_recorder::{self, TraceRecorder};
use crate::rare::Splitter;

/// A batch is handed in early past either of these, so that progress shows and memory stays small.
const LONGEST_BATCH: Duration = Duration::from_millis(400);
const LARGEST_BATCH: usize = 1 << 20;
/// The clock and the order's cancellation are looked at after so many signals.
const SIGNALS_PER_LOOK: u64 = 1 << 10;

/// Runs the orders of one job on one thread.
pub struct PlainSampler {
    job: Arc<PreparedJob>,
    source: Box<dyn Source>,
    monitors: Option<MonitorSet>,
    recorder: Recorder,
    thread: ThreadContext,
    /// How many answers of this run have been checked for trouble.
    checked: usize,
    /// Some answer of this run is a failure, or needed a missing value.
    failed: bool,
    /// The source's account of the first trouble that the job does not allow.
    context: Option<String>,
    trace_recorder: Option<TraceRecorder>,
    splitter: Option<Splitter>,
    /// For the order under way.
    compiled: Option<CompiledRunner>,
}

impl PlainSampler {
    /// Takes over the source of `previous` if it is the same, with its running simulator.
    pub fn new(job: &Arc<PreparedJob>, previous: Option<Self>, thread: &ThreadContext) -> Self {
        let same_origin =
            previous.filter(|previous| Arc::ptr_eq(&previous.job.origin, &job.origin));
        let source =
            same_origin.map_or_else(|| job.origin.open(thread), |previous| previous.source);

        Self {
            job: job.clone(),
            source,
            compiled: None,
            monitors: None,
            recorder: Recorder::default(),
            thread: thread.clone(),
            checked: 0,
            failed: false,
            context: None,
            trace_recorder: None,
            splitter: None,
        }
    }

    pub fn source(&mut self) -> &mut dyn Source {
        &mut *self.source
    }

    pub fn serves(&self, job: &Arc<PreparedJob>) -> bool {
        Arc::ptr_eq(&self.job, job)
    }

    pub fn run_batch(&mut self, request: &BatchRequest) -> Batch {
        self.thread.prepare(&request.cancel, self.job.job.limits.timeout);
        let mut batch = Batch { first: request.runs.start, ..Batch::default() };
        match CompiledRunner::for_order(request) {
            Ok(compiled) => self.compiled = compiled,
            Err(error) => return Batch { fatal: Some(error.to_string()), ..batch },
        }
        let began = Instant::now();
        match self.compiled.as_mut().filter(|compiled| compiled.suffices_for(request)) {
            Some(compiled) => batch.outcomes = compiled.run_batch(request, LONGEST_BATCH),
            None => self.monitor_batch(request, began, &mut batch),
        }
        batch.seconds = began.elapsed().as_secs_f64();
        batch
    }

    fn monitor_batch(&mut self, request: &BatchRequest, began: Instant, batch: &mut Batch) {
        let mut trace_bytes = 0;
        for index in request.runs.clone() {
            if let Err(halt) = self.settle_run(index, request, batch) {
                self.recorder.discard_run();
                batch.busy = matches!(halt, RunError::Busy);
                if let RunError::Fatal(error) = halt {
                    batch.fatal = Some(error.to_string());
                }
                break;
            }
            self.recorder.end_run();
            batch.traces.extend(self.trace_recorder.take().map(TraceRecorder::finish));
            trace_bytes += batch.traces.last().map_or(0, String::len);
            if let Some(context) = self.context.take() {
                batch.context = context;
                break;
            }
            let is_full = self.recorder.outcomes().size() + trace_bytes > LARGEST_BATCH
                || began.elapsed() > LONGEST_BATCH;
            if is_full || request.cancel.load(Ordering::Relaxed) {
                break;
            }
        }
        batch.outcomes = self.recorder.take_outcomes();
    }

    /// Gives every live query its answer to one run, unless the run cannot be made.
    fn settle_run(
        &mut self,
        index: u64,
        request: &BatchRequest,
        batch: &mut Batch,
    ) -> Result<(), RunError> {
        let run = self.job.run(index);
        let mut attempt = RunOptions {
            lockstep: false,
            fingerprint: request.fingerprints,
            policy: self.job.job.policy.unwrap_or_default(),
            initial_state: self.job.job.initial_state,
        };
        loop {
            (self.checked, self.failed, self.context) = (0, false, None);
            self.recorder.begin_run(&request.live);
            self.trace_recorder = request.traces.then(|| TraceRecorder::new(run.index));
            let mut played = match self.job.job.rare {
                Some(_) => self.split((run, attempt), index, request, batch),
                None => {
                    self.begin(run, attempt, index, batch).and_then(|()| self.play(request, index))
                }
            };
            if let Err(RunError::Failed(error)) = &played {
                self.trace_recorder
                    .iter_mut()
                    .for_each(|trace_recorder| trace_recorder.fail(&error.to_string()));
                self.close_all(Outcome::Failed(&error.to_string()));
                played = Ok(());
            }
            let fingerprint = self.source.fingerprint().filter(|_| request.fingerprints);
            if !matches!(played, Err(RunError::Busy)) {
                self.source.finish(self.failed);
            }
            match played {
                Err(RunError::Redo) if !attempt.lockstep => attempt.lockstep = true,
                Err(halt) => return Err(halt),
                Ok(()) => {
                    batch.fingerprints.extend(fingerprint);
                    return Ok(());
                }
            }
            self.recorder.discard_run();
        }
    }

    fn split(
        &mut self,
        root: (Run, RunOptions),
        index: u64,
        request: &BatchRequest,
        batch: &mut Batch,
    ) -> Result<(), RunError> {
        let splitter = match &mut self.splitter {
            Some(splitter) => splitter,
            none => none.insert(Splitter::new(&self.job, &self.thread)?),
        };
        let warnings = splitter.play(root, &mut *self.source, &request.live, &mut self.recorder)?;
        batch.warnings.extend(warnings.into_iter().map(|warning| (index, warning)));
        self.check_answers();
        Ok(())
    }

    fn begin(
        &mut self,
        run: Run,
        attempt: RunOptions,
        index: u64,
        batch: &mut Batch,
    ) -> Result<(), RunError> {
        // Run 0 always carries the warnings, as the batch of an earlier binding may be discarded.
        if self.source.begin(run, attempt)? || self.monitors.is_none() || index == 0 {
            self.monitors = None;
            let monitors = MonitorSet::bind(
                &self.job,
                self.trace_recorder.is_some(),
                &mut *self.source,
                &mut self.recorder,
            );
            self.monitors = Some(monitors.map_err(|error| self.explain_unbound(error))?);
            batch
                .warnings
                .extend(self.source.warnings().into_iter().map(|warning| (index, warning)));
        }
        Ok(())
    }

    /// A name that the header lacks may well mean that a log line was taken for the header.
    fn explain_unbound(&mut self, error: Diagnostic) -> RunError {
        let schema = self.source.schema();
        let header = self.source.context();
        if header.is_empty() || schema.on_demand || self.job.origin.schema().is_some() {
            return RunError::Fatal(error);
        }
        let error = Diagnostic::new(format!("{error}\n{header}"));
        if !schema.discrete_time {
            return RunError::Fatal(error);
        }
        RunError::Fatal(error.help(
            "the first line is taken for the header, so a title or a log line above it must start \
             with `#` or go to standard error",
        ))
    }

    fn play(&mut self, request: &BatchRequest, index: u64) -> Result<(), RunError> {
        // The seed makes the same run for the compiled properties and then for the monitors.
        let compiled =
            self.compiled.as_mut().map(|it| it.run_one(request, index, &mut self.recorder));
        let compiled_steps = compiled.transpose()?;
        self.check_answers();
        let Some(mut monitors) = self.monitors.take() else { return Ok(()) };
        monitors.begin_run(&request.live);
        monitors.compiled_steps = compiled_steps;
        self.source.report_traps(monitors.takes_traps() || self.trace_recorder.is_some());
        let choices =
            ChoiceResolver::new(self.job.job.policy.unwrap_or_default(), self.job.run(index));
        let played = self.follow(&mut monitors, choices);
        if let Err(RunError::Failed(_)) = played {
            monitors.leave(true, &mut self.recorder);
        }
        self.monitors = Some(monitors);
        played
    }

    fn follow(
        &mut self,
        monitors: &mut MonitorSet,
        mut choices: ChoiceResolver,
    ) -> Result<(), RunError> {
        let Limits { max_steps, .. } = self.job.job.limits;
        let (mut signals, mut pauses) = (0_u64, 0_u64);
        let mut open = self.recorder.open_count();
        if self.trace_recorder.is_some() && monitors.probes() {
            return Err(trace_recorder::refusal("observations that are read on demand"));
        }
        while open > 0 || self.trace_lags(monitors) {
            let signal = self.source.next(monitors.max_rows())?;
            let must_leave = match signal {
                Signal::Event => monitors.has_started() && self.recorder.steps() >= max_steps,
                Signal::End(end, _) if self.source.report_traps(false) => {
                    open = self.pass_trap(end, monitors)?;
                    continue;
                }
                Signal::End(_, reason) => reason == EndReason::Abridged,
                Signal::Choose(count) if choices.made < max_steps => {
                    choices.answer(count, &mut *self.source)?;
                    self.thread.check_cancelled()?;
                    continue;
                }
                Signal::Choose(_) => true,
                Signal::Wait(_) => {
                    pauses += 1;
                    pauses > max_steps
                }
            };
            if must_leave {
                monitors.leave(false, &mut self.recorder);
                self.trace_recorder.iter_mut().for_each(|trace_recorder| {
                    trace_recorder.fail("it was truncated at --max-steps")
                });
                self.close_all(Outcome::Truncated(&describe_leaving(signal, max_steps)));
                break;
            }
            if let Some(trace_recorder) = &mut self.trace_recorder {
                trace_recorder.note(signal, &mut *self.source)?;
            }
            monitors.show(signal, &mut *self.source, &mut self.recorder);
            if self.recorder.open_count() != open {
                self.check_probe()?;
                self.check_answers();
                open = self.recorder.open_count();
            }
            if let (Signal::End(end, reason), true) = (signal, open > 0) {
                self.check_probe()?;
                self.close_all(Outcome::Truncated(&describe_early_end(end, reason)));
                break;
            }
            signals += 1;
            if signals % SIGNALS_PER_LOOK == 0 {
                self.thread.check_cancelled()?;
            }
        }
        self.trace_recorder
            .as_mut()
            .map_or(Ok(()), |trace_recorder| trace_recorder.read_on(&mut *self.source, choices))
    }

    /// A kept trace goes one event past the compiled properties, which shows that their time is up.
    #[inline]
    fn trace_lags(&self, monitors: &MonitorSet) -> bool {
        self.trace_recorder.as_ref().is_some_and(|trace_recorder| !trace_recorder.has_ended)
            && Some(self.recorder.steps()) <= monitors.compiled_steps
    }

    /// Returns the number of queries for which the run must go on.
    fn pass_trap(&mut self, end: End, monitors: &mut MonitorSet) -> Result<usize, RunError> {
        monitors.show_trap(end, &mut self.recorder);
        self.check_answers();
        let open = self.recorder.open_count();
        let is_over = open == 0 && Some(self.recorder.steps()) >= monitors.compiled_steps;
        if let Some(trace_recorder) =
            self.trace_recorder.as_mut().filter(|_| is_over && end == End::Closed)
        {
            trace_recorder.note(Signal::End(end, EndReason::Stated), &mut *self.source)?;
        }
        Ok(open)
    }

    fn check_probe(&mut self) -> Result<(), RunError> {
        self.source.check_probe().inspect_err(|_| self.recorder.reopen(self.checked))
    }

    fn close_all(&mut self, outcome: Outcome<'_>) {
        self.recorder.close_all(outcome);
        self.check_answers();
    }

    /// Asks the source for its account while it is still at the line that caused trouble.
    fn check_answers(&mut self) {
        for answer in self.recorder.answers(self.checked) {
            self.checked += 1;
            let is_allowed = self.job.job.limits.allow(answer.outcome);
            self.failed |= matches!(answer.outcome, Outcome::Failed(_));
            if !is_allowed && self.context.is_none() {
                self.context = Some(self.source.context());
            }
        }
    }
}

fn describe_leaving(signal: Signal, max_steps: u64) -> String {
    match signal {
        Signal::End(End::Cut(time), _) => format!(
            "it was kept only up to time {time}, which decided the queries of its analysis\n\
             help: ask about an earlier time, or keep runs whole by adding a --measure with no \
             horizon to that analysis"
        ),
        _ => format!("it was still undecided at the --max-steps of {max_steps}"),
    }
}

pub fn describe_early_end(end: End, reason: EndReason) -> String {
    match end {
        End::Cut(time) if reason == EndReason::EndOfOutput => format!(
            "its output ends at time {time}, before the query is decided\n\
                 help: if nothing more would ever happen, print `end` or pass --closed"
        ),
        End::Cut(time) => format!("it was cut at time {time}, before the query was decided"),
        End::Closed => "it came to rest, and the query is never decided".into(),
        End::Trapped => "it is trapped in a cycle, and the query is never decided".into(),
    }
}
