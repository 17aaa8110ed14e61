//! Gives the runs of a log or a table the initial state that its flags call for.
//!
//! | Flag | The initial state |
//! |---|---|
//! | `--time-origin` | Is at the origin, with the values of the last row before it, or else of the first row |
//! | `--initial` | Is at the origin, with the values of the last row before it, or else the given ones |
//! | `--records` | Is a copy of the first record, which then follows as an event |
//! | `--entity-column` | Is made of the first rows, in which the nodes say where they start |
//!
//! Each needs a look at the row after the initial state, which the source of the rows need not know.

mod details;
mod stated_state;

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::TableSpec;
use statmc_protocol::read::{Decimal, TimeOrigin};
use statmc_trace::{ActionId, Binder, End, Event, Probe, Schema};

use self::stated_state::StatedState;
use crate::error::RunError;
use crate::interface::{Choices, EndReason, RunOptions, Signal, Snapshots, Source, no_probe};
use crate::seed::Run;

/// `--max-steps` counts only from the origin, so it would not stop a run that never gets there.
const MAX_SKIPPED_SIGNALS: u64 = 1_000_000_000;

/// Fails if the flags cannot be obeyed, whatever the rows are.
pub fn check(spec: &TableSpec) -> Result<()> {
    StatedState::parse(&spec.initial)?;
    let parsed = spec.origin().map(TimeOrigin::parse).transpose();
    parsed
        .map(drop)
        .map_err(|bad| bad.help.into_iter().fold(Diagnostic::new(bad.cause), Diagnostic::help))
}

/// `spec` must have passed [`check`].
pub fn wrap(rows: Box<dyn Source>, spec: &TableSpec) -> Box<dyn Source> {
    let origin = spec.origin().and_then(|text| TimeOrigin::parse(text).ok());
    if origin.is_none() && !spec.records && spec.entity_column.is_none() {
        return rows;
    }
    Box::new(ShapedSource {
        rows,
        origin: origin.as_ref().map(|origin| origin.time),
        is_origin_implied: spec.time_origin.is_none() && origin.is_some(),
        stated: StatedState::parse(&spec.initial).ok().flatten(),
        filled: Vec::new(),
        records: spec.records,
        has_entities: spec.entity_column.is_some(),
        has_dates: false,
        needs_order: true,
        needed_from: 0.0,
        initial: Initial::default(),
        run: RunState::default(),
    })
}

struct ShapedSource {
    rows: Box<dyn Source>,
    origin: Option<Decimal>,
    /// True if the origin is 0 only because there is a stated state.
    is_origin_implied: bool,
    stated: Option<StatedState>,
    /// The last row, with the stated values that still hold.
    filled: Vec<f64>,
    records: bool,
    has_entities: bool,
    has_dates: bool,
    /// See [`statmc_trace::Needs`].
    needs_order: bool,
    needed_from: f64,
    initial: Initial,
    run: RunState,
}

/// A copy of the row that gives the initial state.
#[derive(Default)]
struct Initial {
    values: Vec<f64>,
    given: Option<Vec<bool>>,
    /// Indexed by variable. Empty unless every column is bound.
    texts: Vec<String>,
    action: Option<ActionId>,
    stated_time: f64,
}

#[derive(Default)]
struct RunState {
    phase: Phase,
    /// The time of the initial state, counted like the times of the rows.
    start: f64,
    /// True if rows before `start` are no part of the run.
    has_fixed_start: bool,
    /// The number of rows that were left out, or went into the initial state.
    consumed: u64,
    skipped_signals: u64,
    /// The time from the start to the first row, if that is later.
    lead: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Unstarted,
    /// Rows are being read until the initial state is known.
    Searching,
    /// The last event is the initial state. The signal after it may have been read already.
    Initial(Option<Signal>),
    Running,
}

impl ShapedSource {
    /// Settles when the run starts, once its first signal has shown how its times count.
    fn place_start(&mut self, first: Signal) {
        // Records with dates would otherwise start in 1970.
        let origin = self.origin.or((self.records && !self.has_dates).then_some(Decimal::ZERO));
        let counted = origin.map(|origin| match self.rows.time_origin() {
            Some(zero) => (origin.minus(zero))
                .map_or_else(|| origin.to_float() - zero.to_float(), Decimal::to_float),
            None => origin.to_float(),
        });
        let event = (first == Signal::Event).then(|| self.rows.event().0);
        let first_times = event.map(|it| (it.time, it.stated_time)).filter(|it| !it.0.is_nan());
        (self.run.start, self.initial.stated_time) =
            counted.map(|start| (start, 0.0)).or(first_times).unwrap_or_default();
        (self.run.has_fixed_start, self.run.phase) = (counted.is_some(), Phase::Searching);
        if let Some(stated) = &self.stated {
            let initial = &mut self.initial;
            initial.values.fill(f64::NAN);
            stated.fill(&mut initial.values);
            initial.texts.iter_mut().for_each(String::clear);
            (initial.action, initial.given) = (None, None);
        }
    }

    fn copy_row(&mut self) {
        let (event, initial) = (self.rows.event().0, &mut self.initial);
        event.values.clone_into(&mut initial.values);
        self.stated.iter().filter(|it| it.holds).for_each(|it| it.fill(&mut initial.values));
        match (&mut initial.given, event.given) {
            (Some(copy), Some(given)) => given.clone_into(copy),
            (copy, given) => *copy = given.map(<[bool]>::to_vec),
        }
        initial.action = Some(event.action).filter(|_| !self.records);
        for (variable, text) in initial.texts.iter_mut().enumerate() {
            self.rows.text_of(variable).unwrap_or("").clone_into(text);
        }
    }

    /// Reads up to the initial state, or to a choice that comes before it.
    fn find_initial_state(&mut self, max_rows: u64) -> Result<Signal, RunError> {
        let pending = loop {
            let signal = self.read(max_rows)?;
            if let Signal::Choose(_) = signal {
                return Ok(signal);
            } else if self.run.phase == Phase::Unstarted {
                self.place_start(signal);
            }
            self.run.skipped_signals += 1;
            if self.run.skipped_signals > MAX_SKIPPED_SIGNALS {
                return Err(RunError::failed(format!(
                    "the run has not reached its time origin after {MAX_SKIPPED_SIGNALS} rows"
                )));
            }
            match signal {
                Signal::Event if self.is_left_out() => self.run.consumed += 1,
                Signal::Event if self.records => {
                    self.run.lead = self.rows.event().0.time - self.run.start;
                    self.copy_row();
                    break Some(signal);
                }
                Signal::Event => {
                    let time = self.rows.event().0.time;
                    let is_first = self.run.consumed == 0 && self.stated.is_none();
                    let is_early = time < self.run.start;
                    let is_introduction = self.rows.is_introducing_nodes();
                    if !(is_first || is_early || is_introduction) {
                        break Some(signal);
                    }
                    self.copy_row();
                    (self.run.consumed, self.run.lead) =
                        (self.run.consumed + 1, time - self.run.start);
                    if !(is_early || is_introduction) {
                        break None;
                    }
                }
                Signal::Wait(time) if time <= self.run.start => {}
                Signal::End(End::Cut(time), _) if time < self.run.start && !self.records => {
                    return Err(RunError::failed("the run ends before the --time-origin"));
                }
                _ => {
                    if self.records {
                        self.initial.values.fill(f64::NAN);
                        self.initial.texts.iter_mut().for_each(String::clear);
                    }
                    break Some(signal);
                }
            }
        };
        self.run.phase = Phase::Initial(pending);
        Ok(Signal::Event)
    }

    /// True if the last row is a record from before the start.
    #[inline]
    fn is_left_out(&mut self) -> bool {
        self.records && self.run.has_fixed_start && self.rows.event().0.time < self.run.start
    }

    #[inline]
    fn read(&mut self, max_rows: u64) -> Result<Signal, RunError> {
        Ok(match self.rows.next(max_rows)? {
            // The end of a table of records says that there are no more, whatever their times were.
            Signal::End(End::Cut(time), reason @ EndReason::EndOfOutput)
                if self.records && (!self.needs_order || time == f64::NEG_INFINITY) =>
            {
                Signal::End(End::Closed, reason)
            }
            signal => signal,
        })
    }
}

impl Source for ShapedSource {
    fn begin(&mut self, run: Run, options: RunOptions) -> Result<bool, RunError> {
        self.run = RunState::default();
        self.rows.begin(run, options)
    }

    fn announce(&mut self, following: &mut dyn Iterator<Item = Run>) {
        self.rows.announce(following);
    }

    fn move_to(&mut self, point: &statmc_expr::Constants) -> bool {
        self.rows.move_to(point)
    }

    fn is_ahead(&self) -> bool {
        self.rows.is_ahead()
    }

    fn schema(&self) -> Schema {
        let schema = self.rows.schema();
        // A node that has not spoken yet is no observation to ask for.
        Schema { on_demand: schema.on_demand && !self.has_entities, ..schema }
    }

    fn bind(&mut self, binder: &Binder) -> Result<()> {
        if let Some(observation) = binder.on_demand().first() {
            return Err(Diagnostic::new(format!(
                "`{observation}` is no column, and with --records, --time-origin or --initial it \
                 cannot be read on demand"
            )));
        }
        let count = binder.schema().variables.len();
        self.initial.values = vec![f64::NAN; count];
        self.initial.texts = vec![String::new(); if binder.wants_everything() { count } else { 0 }];
        self.has_dates = binder.schema().rows.has_dates;
        // A query that reads no column cannot tell the copy of a record from an empty state.
        let is_unaffected = self.records && !(0..count).any(|column| binder.is_named(column));
        self.needed_from = if is_unaffected { f64::INFINITY } else { binder.needs.from };
        self.needs_order = binder.needs.time_order;
        let Some(stated) = &mut self.stated else { return self.rows.bind(binder) };
        if self.has_dates && self.is_origin_implied {
            let cause = "--initial gives the state at time 0, which for dates is in 1970";
            return Err(Diagnostic::new(cause).help("pass the date of the start as --time-origin"));
        }
        let mut binder = binder.clone();
        stated.bind(&mut binder)?;
        self.rows.bind(&binder)
    }

    fn next(&mut self, max_rows: u64) -> Result<Signal, RunError> {
        match self.run.phase {
            Phase::Unstarted | Phase::Searching => return self.find_initial_state(max_rows),
            Phase::Initial(Some(pending)) => {
                self.run.phase = Phase::Running;
                return Ok(pending);
            }
            Phase::Initial(None) | Phase::Running => self.run.phase = Phase::Running,
        }
        loop {
            let signal = self.read(max_rows)?;
            if signal != Signal::Event || !self.is_left_out() {
                return Ok(signal);
            }
            self.run.consumed += 1;
        }
    }

    fn event(&mut self) -> (Event<'_>, &mut dyn Probe) {
        let start = self.run.start;
        if let Phase::Initial(_) = self.run.phase {
            let Initial { ref values, ref given, action, stated_time, .. } = self.initial;
            let (action, given) = (action.unwrap_or(ActionId::NONE), given.as_deref());
            return (Event { stated_time, action, given, ..Event::new(start, values) }, no_probe());
        }
        let (event, probe) = self.rows.event();
        let stated_time =
            if self.origin.is_some() { event.time - start } else { event.stated_time };
        let Some(stated) = self.stated.as_ref().filter(|stated| stated.holds) else {
            return (Event { stated_time, ..event }, probe);
        };
        event.values.clone_into(&mut self.filled);
        stated.fill(&mut self.filled);
        (Event { stated_time, values: &self.filled, ..event }, probe)
    }

    fn finish(&mut self, failed: bool) {
        self.rows.finish(failed);
    }

    fn choices(&mut self) -> Option<&mut dyn Choices> {
        self.rows.choices()
    }

    fn snapshots(&mut self) -> Result<&mut dyn Snapshots> {
        Err(Diagnostic::new(
            "--rare cannot split runs that are read with --records, --time-origin or --entity-column",
        ))
    }
}
