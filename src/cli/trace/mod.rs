//! `statmc trace`: prints one run in a form that `--traces` reads back, plots runs, or steps an
//! automaton through a run.

mod drawing;
mod stepping;

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail};
use clap::Args;
use statmc_engine::SourceCache;
use statmc_engine::query::load_automaton_on;
use statmc_expr::{Diagnostic, Logic};
use statmc_format::source::SourceSpec;
use statmc_model::Policy;
use statmc_source::process::signals;
use statmc_source::seed::{self, Run, Seeds};
use statmc_source::{
    ChoiceResolver, RunError, RunOptions, Signal, Source, ThreadContext, TraceText,
};
use statmc_trace::{Binder, End, Needs, Schema};

use self::drawing::PlotArgs;
use self::stepping::SteppingArgs;
use super::Exit;
use super::model_args::warn_if_no_compiler;
use super::output::{ignore_broken_pipe, print_stderr, warn};
use super::source_args::SourceArgs;
use super::values::{count, finite};

#[derive(Debug, Args)]
pub struct TraceArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// The index of the run, counted from 0, in the analysis with this --seed
    #[arg(long, value_name = "I", value_parser = count, default_value_t = 0, help_heading = "Runs")]
    run: u64,
    /// Stop the run at time T
    #[arg(long, value_name = "T", value_parser = finite, help_heading = "Runs")]
    horizon: Option<f64>,
    #[command(flatten)]
    plot: PlotArgs,
    #[command(flatten)]
    stepping: SteppingArgs,
}

/// Receives a run line by line, to print it, to plot it or to show it to an automaton.
trait RunSink {
    /// Binds what the sink reads besides the columns.
    fn bind(&mut self, _binder: &mut Binder) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn header(&mut self, schema: &Schema) -> Result<(), Diagnostic>;

    fn row(&mut self, source: &mut dyn Source, schema: &Schema);

    fn wait(&mut self, source: &mut dyn Source, time: f64);

    /// `end` is `None` if the run was stopped after too many steps.
    fn end(&mut self, source: &mut dyn Source, end: Option<End>);

    /// True if the sink takes no more lines, as when its output pipe is closed.
    fn is_closed(&self) -> bool {
        false
    }

    /// True if a model's run without a horizon ends once it is trapped in a cycle.
    fn ends_at_traps(&self) -> bool {
        true
    }
}

/// Makes single runs by their index, and passes them to a [`RunSink`].
struct Replayer {
    source: Box<dyn Source>,
    seeds: Seeds,
    policy: Policy,
    /// The number of runs, if the source is stored traces.
    stored_runs: Option<u64>,
    horizon: f64,
    max_steps: u64,
}

pub fn run(args: &TraceArgs) -> Result<Exit> {
    let spec = args.source.source()?;
    // Only a simulator leaves anything to clean up.
    let has_simulator = matches!(spec, SourceSpec::Simulator(_));
    let cancel = has_simulator.then(signals::cancel_flag).transpose()?.unwrap_or_default();
    let traced = trace(args, &spec, &cancel);
    if cancel.load(Ordering::Relaxed) { Ok(Exit::Interrupted) } else { traced }
}

fn trace(args: &TraceArgs, spec: &SourceSpec, cancel: &Arc<AtomicBool>) -> Result<Exit> {
    let (mut spec, mut sources) = (spec.clone(), SourceCache::default());
    let constants = args.source.first_group(&mut spec, &mut sources)?;
    let (spec, loaded) = (&spec, sources.get(&spec, &constants)?);
    let load = |automaton| load_automaton_on(&automaton, &*loaded, &constants);
    let automaton = args.stepping.automaton()?.map(load).transpose()?;
    sources.refuse_unused(spec, &[constants])?;
    automaton.iter().flat_map(Logic::warnings).for_each(warn);
    warn_if_no_compiler(spec);
    args.source.warn_if_misread(spec)?;
    let seed = args.source.seed.unwrap_or_else(seed::draw);
    if args.source.seed.is_none() && !args.source.is_stored() {
        print_stderr(format_args!("this is run {} of --seed {seed}", args.run));
    }
    let thread = ThreadContext::new(Arc::new(warn), true)?;
    thread.prepare(cancel, args.source.limits().timeout);
    let mut replayer = Replayer {
        source: loaded.open(&thread),
        seeds: Seeds::new(seed),
        policy: args.source.policy().unwrap_or_default(),
        stored_runs: loaded.stored_runs(),
        horizon: args.horizon.unwrap_or(f64::INFINITY),
        max_steps: args.source.limits().max_steps,
    };
    if args.plot.is_wanted() {
        return args.plot.draw(replayer, args.run).map(|()| Exit::Answered);
    }
    if let Some(automaton) = &automaton {
        return stepping::show(automaton, &args.plot.show, replayer, args.run)
            .map(|()| Exit::Answered);
    }
    let mut printer = Printer {
        out: BufWriter::new(io::stdout().lock()),
        text: TraceText::default(),
        written: Ok(()),
        max_steps: replayer.max_steps,
    };
    let replayed = replayer.replay(args.run, &mut printer);
    ignore_broken_pipe(printer.written.and_then(|()| printer.out.flush()))?;
    replayed.map(|()| Exit::Answered)
}

impl Replayer {
    fn replay(&mut self, index: u64, sink: &mut dyn RunSink) -> Result<()> {
        let run = self.seeds.run(index);

        self.source.report_traps(self.horizon.is_infinite() && sink.ends_at_traps());
        // Request one row at a time, so that no row before a crash is lost in a buffer.
        let options = RunOptions { lockstep: true, policy: self.policy, ..RunOptions::default() };
        let begun = self.begin(run, options);
        let replayed =
            begun.and_then(|()| self.follow(sink, ChoiceResolver::new(self.policy, run)));
        if replayed.is_ok() {
            self.source.run_warnings().into_iter().for_each(warn);
        }
        let has_failed = !matches!(replayed, Ok(()) | Err(RunError::Cancelled));
        let context = if has_failed { self.source.context() } else { String::new() };
        self.source.finish(has_failed);
        match replayed {
            Err(RunError::Fatal(error)) => Err(error.into()),
            Err(RunError::Failed(error)) => {
                let seed =
                    self.stored_runs.map_or(format!(" (seed {})", run.seed), |_| String::new());
                bail!("{}", format!("run {index}{seed} failed: {error}\n{context}").trim_end())
            }
            Err(RunError::Cancelled) => bail!("run {index} was interrupted"),
            _ => Ok(()),
        }
    }

    /// Starts a run. If later rows may bring more columns, it is first made once to find them.
    fn begin(&mut self, run: Run, options: RunOptions) -> Result<(), RunError> {
        let shown = RunOptions { keeps_columns: true, ..options };
        self.source.begin(run, options)?;
        if !self.source.schema().rows.is_open {
            return Ok(());
        }
        loop {
            // An error in the run comes again when the run is shown.
            let searched = self.follow(&mut ColumnSearch(0), ChoiceResolver::new(self.policy, run));
            self.source.finish(false);
            match searched {
                Err(RunError::NewColumns) => _ = self.source.begin(run, options)?,
                Err(RunError::Cancelled) => return searched,
                _ => return self.source.begin(run, shown).map(drop),
            }
        }
    }

    fn follow(
        &mut self,
        sink: &mut dyn RunSink,
        mut choices: ChoiceResolver,
    ) -> Result<(), RunError> {
        let Self { ref mut source, mut horizon, max_steps, .. } = *self;
        let mut binder = Binder::new(source.schema());
        sink.bind(&mut binder).map_err(RunError::Fatal)?;
        binder.bind_whole_rows();
        let schema = binder.schema().clone();
        source.bind(&binder).and_then(|()| sink.header(&schema)).map_err(RunError::Fatal)?;
        let (mut rows, mut waits) = (0, 0);
        let end = loop {
            source.check_probe()?;
            if sink.is_closed() {
                return Ok(());
            }
            match source.next(1)? {
                Signal::Event if rows > 0 && source.event().0.time > horizon => {
                    break Some(End::Cut(horizon));
                }
                Signal::Wait(time) | Signal::End(End::Cut(time), _) if time > horizon => {
                    break Some(End::Cut(horizon));
                }
                Signal::End(end, _) => break Some(end),
                Signal::Event | Signal::Wait(_) if rows > max_steps || waits >= max_steps => {
                    break None;
                }
                Signal::Event => {
                    if rows == 0 {
                        horizon = schema.rows.stop_time(&source.event().0, horizon);
                    }
                    rows += 1;
                    sink.row(&mut **source, &schema);
                }
                Signal::Wait(time) => {
                    waits += 1;
                    sink.wait(&mut **source, time);
                }
                Signal::Choose(_) if choices.made >= max_steps => break None,
                Signal::Choose(count) => choices.answer(count, &mut **source)?,
            }
        };
        sink.end(&mut **source, end);
        Ok(())
    }
}

/// Reads the first rows of a run, and counts them.
struct ColumnSearch(u64);

impl RunSink for ColumnSearch {
    fn bind(&mut self, binder: &mut Binder) -> Result<(), Diagnostic> {
        binder.needs = Needs::NOTHING;
        Ok(())
    }

    fn header(&mut self, _: &Schema) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn row(&mut self, _: &mut dyn Source, _: &Schema) {
        self.0 += 1;
    }

    fn wait(&mut self, _: &mut dyn Source, _: f64) {
        self.0 += 1;
    }

    fn end(&mut self, _: &mut dyn Source, _: Option<End>) {}

    fn is_closed(&self) -> bool {
        const SEARCHED_ROWS: u64 = 10_000;
        self.0 >= SEARCHED_ROWS
    }
}

struct Printer<W> {
    out: W,
    text: TraceText,
    written: io::Result<()>,
    max_steps: u64,
}

impl<W: Write> Printer<W> {
    fn print(&mut self, write: impl FnOnce(&mut TraceText)) {
        write(&mut self.text);
        self.written = self.out.write_all(&self.text.bytes);
        self.text.bytes.clear();
    }
}

impl<W: Write> RunSink for Printer<W> {
    fn bind(&mut self, binder: &mut Binder) -> Result<(), Diagnostic> {
        binder.needs = Needs::NOTHING;
        Ok(())
    }

    fn header(&mut self, schema: &Schema) -> Result<(), Diagnostic> {
        self.print(|text| text.header(schema));
        Ok(())
    }

    fn row(&mut self, source: &mut dyn Source, schema: &Schema) {
        self.print(|text| text.row(source, schema));
    }

    fn wait(&mut self, _: &mut dyn Source, time: f64) {
        self.print(|text| text.wait(time));
    }

    fn end(&mut self, _: &mut dyn Source, end: Option<End>) {
        let max_steps = self.max_steps;
        self.print(|text| match end {
            Some(end) => text.end(end),
            None => text.line(format_args!("# stopped at the --max-steps of {max_steps}")),
        });
    }

    fn is_closed(&self) -> bool {
        self.written.is_err()
    }
}
