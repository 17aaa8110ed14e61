//! Reads the start of a run in several modes, so that the resulting traces can be compared.

use std::sync::Arc;
use std::time::{Duration, Instant};

use statmc_trace::{Binder, Observation};

use crate::error::RunError;
use crate::interface::{RunOptions, Signal};
use crate::seed::Seeds;
use crate::simulator::batching::{BatchKind, Plan};
use crate::simulator::capabilities::Capabilities;
use crate::simulator::{Inspect, Launcher};
use crate::thread::ThreadContext;

const MAX_LINES: usize = 2000;
/// The first run is read for at most this long. Later runs are limited to as many lines as it had
/// by then.
const FIRST_RUN_TIME_LIMIT: Duration = Duration::from_secs(1);
/// After each of the first this many turns of a run, check that the simulator stays silent.
const CHECKED_PAUSES: usize = 2;
const MAX_ROWS_IN_BATCH: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReadMode {
    /// One row per turn.
    Lockstep,
    /// One row per turn, and the run is abandoned after this many lines.
    Abandoned(usize),
    /// This many rows per turn.
    Window(u64),
    /// One row per turn, with a `get` after each row.
    Probed,
    /// Only the first turn, in a batch that goes on with these runs.
    Batched(BatchKind, &'static [u64]),
}

#[derive(Debug, Default)]
pub struct Sample {
    pub capabilities: Option<Capabilities>,
    pub variables: Vec<String>,
    pub warnings: Vec<String>,
    /// The first variable whose value was missing in some row.
    pub missing: Option<String>,
    lines: Vec<String>,
    /// True if the run was read to its end.
    is_whole: bool,
}

impl Sample {
    /// A phrase to append to a finding if only the start of this trace was read.
    pub fn coverage_note(&self) -> String {
        match self.is_whole {
            true => String::new(),
            false => format!(", in the first {} lines", self.lines.len()),
        }
    }

    pub fn difference(&self, other: &Self) -> Option<String> {
        let line = self.lines.iter().zip(&other.lines).position(|(ours, theirs)| ours != theirs)?;
        Some(format!(
            "from line {} on:\n  | {}\n  | {}",
            line + 1,
            self.lines[line],
            other.lines[line]
        ))
    }
}

pub struct RunChecker {
    launcher: Arc<Launcher>,
    seeds: Seeds,
    thread: ThreadContext,
    pub(super) source: Box<dyn Inspect>,
    /// The number of lines to read of each run, once the first run has settled it.
    lines: Option<usize>,
    run: u64,
    has_printed: bool,
}

impl RunChecker {
    pub fn new(launcher: Arc<Launcher>, seeds: Seeds, thread: ThreadContext) -> Self {
        let source = launcher.open_inspectable(&thread);
        Self { launcher, seeds, thread, source, lines: None, run: 0, has_printed: false }
    }

    /// Switches to a new process or connection.
    pub fn restart(&mut self) {
        self.source = self.launcher.open_inspectable(&self.thread);
    }

    /// True if the simulator has printed anything at all.
    pub fn has_printed(&mut self) -> bool {
        self.has_printed || self.source.has_printed()
    }

    pub fn pick(&mut self, choice: u64) {
        self.source.choices().into_iter().for_each(|choices| choices.pick(choice));
    }

    pub fn context(&mut self) -> String {
        let seed = self.seeds.run(self.run).seed;
        format!("this was run {} (seed {seed})\n{}", self.run, self.source.context())
    }

    /// Starts a run. In lock-step, every column is bound.
    pub fn begin(&mut self, run: u64, lockstep: bool) -> Result<(), RunError> {
        self.run = run;
        self.source.begin(self.seeds.run(run), RunOptions { lockstep, ..RunOptions::default() })?;
        self.has_printed = true;
        let mut binder = Binder::new(self.source.schema());
        if lockstep {
            binder.bind_everything();
        }
        self.source.bind(&binder).map_err(RunError::Fatal)
    }

    pub fn sample(&mut self, run: u64, mode: ReadMode) -> Result<Sample, RunError> {
        self.source.set_lockstep_window(if let ReadMode::Window(rows) = mode { rows } else { 1 });
        self.begin(run, true)?;
        let mut sample = Sample {
            capabilities: self.source.capabilities(),
            variables: self.source.schema().names().map(Into::into).collect(),
            warnings: self.source.warnings(),
            ..Sample::default()
        };
        let mut wanted = self.lines.unwrap_or(MAX_LINES);
        match mode {
            ReadMode::Abandoned(lines) => wanted = lines,
            ReadMode::Batched(kind, following) => {
                wanted = wanted.min(MAX_ROWS_IN_BATCH);
                let plan = Plan::Batch { kind, runs: 1 + following.len(), rows: wanted as u64 };
                self.source.force_plan(plan, &mut following.iter().map(|&it| self.seeds.run(it)));
            }
            _ => {}
        }
        self.read(&mut sample, wanted, mode)?;
        self.lines.get_or_insert(MAX_LINES);
        self.source.finish(false);
        Ok(sample)
    }

    /// Begins a run, and saves its state after the first row.
    pub fn begin_saved(&mut self, run: u64) -> Result<(), RunError> {
        self.source.set_lockstep_window(1);
        self.begin(run, true)?;
        self.source.snapshots().map_err(RunError::Fatal)?;
        self.source.next(1)?;
        self.source.snapshots().map_err(RunError::Fatal)?.save(0);
        Ok(())
    }

    /// Returns to the saved state, and reads the run that follows with this seed.
    pub fn sample_copy(&mut self, seed: u64) -> Result<Sample, RunError> {
        self.source.snapshots().map_err(RunError::Fatal)?.restore(0, seed)?;
        let variables = self.source.schema().names().map(Into::into).collect();
        let mut sample = Sample { variables, ..Sample::default() };
        self.read(&mut sample, self.lines.unwrap_or(MAX_LINES), ReadMode::Lockstep)?;
        Ok(sample)
    }

    fn read(&mut self, sample: &mut Sample, wanted: usize, mode: ReadMode) -> Result<(), RunError> {
        let (began, mut checked_pauses) = (Instant::now(), 0);
        while sample.lines.len() < wanted {
            let signal = self.source.next(u64::MAX)?;
            self.record(signal, sample);
            if checked_pauses < CHECKED_PAUSES || matches!(signal, Signal::End(..)) {
                checked_pauses += usize::from(self.source.check_pause()?);
            }
            match signal {
                Signal::End(..) => break,
                Signal::Wait(_) | Signal::Choose(_) if matches!(mode, ReadMode::Batched(..)) => {
                    break;
                }
                Signal::Choose(count) => self.pick(sample.lines.len() as u64 % count),
                Signal::Event if mode == ReadMode::Probed => {
                    let _ = self.source.event().1.get(&Observation::Name("time".into()));
                    self.source.check_probe()?;
                }
                _ => {}
            }
            if self.lines.is_none() && began.elapsed() > FIRST_RUN_TIME_LIMIT {
                self.lines = Some(sample.lines.len().max(3));
                break;
            }
        }
        Ok(())
    }

    fn record(&mut self, signal: Signal, sample: &mut Sample) {
        sample.is_whole = matches!(signal, Signal::End(..));
        let line = match signal {
            Signal::Event => {
                let (event, _) = self.source.event();
                let (mut line, action, values) =
                    (event.time.to_string(), event.action, event.values.to_vec());
                for (column, value) in values.into_iter().enumerate() {
                    let text = self.source.text_of(column);
                    if text.is_none() && value.is_nan() {
                        sample.missing.get_or_insert_with(|| sample.variables[column].clone());
                    }
                    line += &format!(" {}", text.map_or(value.to_string(), Into::into));
                }
                line + &self
                    .source
                    .action_name(action)
                    .map_or(String::new(), |name| format!(" {name}"))
            }
            Signal::Wait(time) => format!("wait {time}"),
            Signal::Choose(count) => format!("choose {count}"),
            Signal::End(statmc_trace::End::Cut(time), _) => format!("end {time}"),
            Signal::End(..) => "end".into(),
        };
        sample.lines.push(line);
    }
}
