//! `statmc trace --hasl`: prints beside each row of a run what an automaton does with it.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use statmc_expr::{Diagnostic, Logic};
use statmc_format::number::{self, count};
use statmc_format::query::HaslSpec;
use statmc_format::terminal::escape_controls;
use statmc_hasl::{Automaton, Reading, Refusal, Step, StepKind, StepLog};
use statmc_report::table::align;
use statmc_source::{Source, text_file};
use statmc_trace::{Binder, End, Monitor, Outcome, Probe, Recorder, Schema};

use super::{Replayer, RunSink};
use crate::cli::cosmos_args::AddedFormulas;
use crate::cli::output::print_unless_closed;

/// The table is aligned and printed in blocks of about this many lines, each with the header.
const BLOCK_LINES: usize = 200;
const MAX_CELLS_SHOWN: usize = 20;

#[derive(Debug, Args)]
#[command(next_help_heading = "Query")]
pub struct SteppingArgs {
    /// Show this automaton's location, variables and edge beside each row, until it decides the run
    #[arg(long, value_name = "FILE")]
    hasl: Option<PathBuf>,
    /// Let the automaton accept a run that ends before it has accepted or rejected
    #[arg(long)]
    accept_at_end: bool,
    #[command(flatten)]
    added: AddedFormulas,
}

impl SteppingArgs {
    pub fn automaton(&self) -> Result<Option<HaslSpec>> {
        let text = self.hasl.as_deref().map(text_file::read).transpose()?;
        let (accept_at_end, formulas) = (self.accept_at_end, self.added.texts());
        Ok(text.map(|text| HaslSpec { accept_at_end, formulas, ..text.into() }))
    }
}

/// Prints the run with this index, and then the automaton's verdict. If `wanted` names columns,
/// only those are shown.
pub(super) fn show(
    automaton: &Automaton,
    wanted: &[String],
    mut replayer: Replayer,
    index: u64,
) -> Result<()> {
    let mut table = StepTable {
        automaton,
        wanted,
        bound: None,
        recorder: Recorder::default(),
        header: Vec::new(),
        lines: Vec::new(),
        rows: 0,
        is_at_max_steps: false,
        is_read: Ok(true),
    };
    let replayed = replayer.replay(index, &mut table);
    table.flush();
    let verdict = replayed.and_then(|()| table.verdict(index, replayer.max_steps));
    if table.is_read? {
        print_unless_closed(&verdict?)?;
    }
    Ok(())
}

struct StepTable<'a> {
    automaton: &'a Automaton,
    wanted: &'a [String],
    bound: Option<(Box<dyn Monitor>, StepLog)>,
    recorder: Recorder,
    header: Vec<String>,
    lines: Vec<Vec<String>>,
    rows: u64,
    is_at_max_steps: bool,
    /// False once the reader of the output has gone.
    is_read: Result<bool>,
}

impl StepTable<'_> {
    fn outcome(&self) -> Option<Outcome<'_>> {
        self.recorder.answers(0).next().map(|answer| answer.outcome)
    }

    /// Adds the steps since the last signal. `row` is the cells of the row that it brought, if any.
    fn add_steps(&mut self, mut row: Option<Vec<String>>, source: &mut dyn Source) {
        let Some((_, log)) = &self.bound else { return };
        let (steps, left_out) = log.take();
        for step in steps {
            let is_of_row = !matches!(step.kind, StepKind::Autonomous(_) | StepKind::End);
            let cells = row.take_if(|_| is_of_row);
            let cells = cells.unwrap_or_else(|| vec![String::new(), stated(step.time, source)]);
            self.add_step(cells, step, source);
        }
        if left_out > 0 {
            self.add_line(Vec::new(), vec![format!("({} more steps)", count(left_out))]);
        }
        // A row that the automaton failed on has no step. One that came too late is not shown.
        let has_failed = matches!(self.outcome(), Some(Outcome::Failed(..) | Outcome::Missing(_)));
        if let Some(cells) = row.filter(|_| has_failed) {
            self.add_line(cells, Vec::new());
        }
        if self.lines.len() >= BLOCK_LINES {
            self.flush();
        }
    }

    fn add_step(&mut self, cells: Vec<String>, step: Step, source: &dyn Source) {
        let edge = match step.kind {
            StepKind::Start => "start".to_owned(),
            StepKind::Event(edge) => edge,
            StepKind::Autonomous(edge) => format!("{edge}, autonomous"),
            StepKind::NoEdge if step.refusals.is_empty() => {
                "none: no edge reads events here".into()
            }
            StepKind::NoEdge => "none".to_owned(),
            StepKind::End => "the run ends".to_owned(),
        };
        let variables = step.variables.iter().map(|variable| value_of(variable, source));
        self.add_line(cells, [step.location].into_iter().chain(variables).chain([edge]).collect());
        for Refusal { edge, reason, readings } in step.refusals {
            let values =
                readings.iter().map(|it| format!("{} = {}", it.name, value_of(it, source)));
            let values = values.collect::<Vec<_>>().join(", ");
            let values = if values.is_empty() { values } else { format!(" at {values}") };
            self.add_line(Vec::new(), vec![format!("  not {edge}: {reason}{values}")]);
        }
    }

    /// Adds a line whose first and last cells are given.
    fn add_line(&mut self, mut cells: Vec<String>, last: Vec<String>) {
        cells.resize(self.header.len() - last.len(), String::new());
        self.lines.push(cells.into_iter().chain(last).map(|cell| on_one_line(&cell)).collect());
    }

    fn flush(&mut self) {
        if !self.lines.is_empty() && matches!(self.is_read, Ok(true)) {
            self.lines.insert(0, self.header.clone());
            self.is_read = print_unless_closed(&(align(&self.lines) + "\n"));
        }
        self.lines.clear();
    }

    fn verdict(&self, index: u64, max_steps: u64) -> Result<String> {
        Ok(match self.outcome() {
            Some(Outcome::Accepted(values)) => {
                let names = self.bound.iter().flat_map(|(_, log)| &log.values);
                let lines = names.zip(values).filter_map(|(name, &value)| {
                    Some(format!("  {} = {}\n", name.as_ref()?, number::exact(value)))
                });
                format!("accepted\n{}", lines.collect::<String>())
            }
            Some(Outcome::Rejected { reason }) => {
                format!("rejected {}\n", self.automaton.explain_rejection(0, reason))
            }
            Some(Outcome::Truncated(why)) => format!("truncated: {why}\n"),
            Some(outcome) => {
                bail!("run {index} failed: {}", statmc_engine::run_error::cause_of(outcome))
            }
            None if self.is_at_max_steps => {
                format!("truncated: still undecided at the --max-steps of {max_steps}\n")
            }
            None => "truncated: the run ends before the automaton has accepted or rejected \
                     (--accept-at-end accepts such a run)\n"
                .to_owned(),
        })
    }

    /// Gives the monitor a signal that brings no row.
    fn signal(
        &mut self,
        source: &mut dyn Source,
        give: impl FnOnce(&mut dyn Monitor, &mut dyn Probe, &mut Recorder),
    ) {
        if let Some((monitor, _)) = &mut self.bound {
            give(&mut **monitor, source.event().1, &mut self.recorder);
        }
        self.add_steps(None, source);
    }
}

impl RunSink for StepTable<'_> {
    fn bind(&mut self, binder: &mut Binder) -> Result<(), Diagnostic> {
        self.bound = Some(self.automaton.logged_monitor(binder)?);
        let variables = binder.schema().variables.len() + binder.on_demand().len();
        self.recorder.name_variables((0..variables).map(|id| binder.name_of(id)).collect());
        self.recorder.begin_run(&[true]);
        Ok(())
    }

    fn header(&mut self, schema: &Schema) -> Result<(), Diagnostic> {
        if let Some(name) = self.wanted.iter().find(|name| schema.names().all(|it| it != *name)) {
            let error = Diagnostic::new(format!("--show: there is no column `{name}`"));
            return Err(error.suggest(name, schema.names()));
        }
        let variables = self.bound.iter().flat_map(|(_, log)| &log.variables).map(String::as_str);
        let of_row = ["row", "time"].into_iter().chain(schema.has_actions.then_some("action"));
        let names = of_row
            .chain(shown_columns(schema, self.wanted).map(|(_, name)| name))
            .chain(["location"])
            .chain(variables);
        self.header = names.chain(["edge"]).map(on_one_line).collect();
        Ok(())
    }

    fn row(&mut self, source: &mut dyn Source, schema: &Schema) {
        self.rows += 1;
        let (event, probe) = source.event();
        let (time, action) = (event.time, event.action);
        match &mut self.bound {
            Some((monitor, _)) if self.rows == 1 => {
                monitor.start(&event, probe, &mut self.recorder)
            }
            Some((monitor, _)) => monitor.step(&event, probe, &mut self.recorder),
            None => {}
        }
        let mut cells = vec![self.rows.to_string(), stated(time, source)];
        cells.extend(schema.has_actions.then(|| source.action_name(action).unwrap_or("-").into()));
        for (column, _) in shown_columns(schema, self.wanted) {
            let value = source.event().0.values[column];
            cells.push(source.text_of(column).map_or_else(|| cell(value), str::to_owned));
        }
        self.add_steps(Some(cells), source);
    }

    fn wait(&mut self, source: &mut dyn Source, time: f64) {
        self.signal(source, |monitor, probe, recorder| monitor.wait(time, probe, recorder));
    }

    fn end(&mut self, source: &mut dyn Source, end: Option<End>) {
        match end {
            Some(end) => self.signal(source, |it, probe, recorder| it.end(end, probe, recorder)),
            None => self.is_at_max_steps = true,
        }
    }

    fn is_closed(&self) -> bool {
        self.outcome().is_some() || !matches!(self.is_read, Ok(true))
    }

    /// An automaton reads on through a model's cycles.
    fn ends_at_traps(&self) -> bool {
        false
    }
}

/// The wanted columns or, without any, all but the one that names the run.
fn shown_columns<'a>(
    schema: &'a Schema,
    wanted: &'a [String],
) -> impl Iterator<Item = (usize, &'a str)> {
    schema.names().enumerate().filter(move |(_, name)| match wanted {
        [] => !name.eq_ignore_ascii_case("run"),
        _ => wanted.iter().any(|it| it == name),
    })
}

/// A time that counts like that of the events, as the source would state it.
fn stated(time: f64, source: &mut dyn Source) -> String {
    match source.time_origin().and_then(|origin| origin.plus(time)) {
        Some(exact) => exact.to_string(),
        None => number::exact(source.event().0.row_time().to_stated(time)),
    }
}

fn cell(value: f64) -> String {
    if value.is_nan() { "NA".to_owned() } else { number::exact(value) }
}

fn value_of(reading: &Reading, source: &dyn Source) -> String {
    if let Some(text) = reading.column.and_then(|column| source.text_of(column)) {
        return text.to_owned();
    }
    let cells: Vec<_> = reading.values.iter().take(MAX_CELLS_SHOWN).map(|&it| cell(it)).collect();
    match reading.values.len() {
        1 => cells.concat(),
        ..=MAX_CELLS_SHOWN => format!("[{}]", cells.join(",")),
        _ => format!("[{},...]", cells.join(",")),
    }
}

fn on_one_line(text: &str) -> String {
    escape_controls(&text.replace(['\n', '\r', '\t'], " ")).into_owned()
}
