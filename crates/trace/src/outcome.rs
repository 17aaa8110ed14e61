//! Records the outcome of each run for each query, in flat arrays so that a run allocates nothing.

mod table;

use std::ops::Range;

pub use self::table::Table;
use crate::{ActionId, VariableId};

/// How one run ended for one query.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome<'a> {
    Accepted(&'a [f64]),
    /// The query rejected the run. The query's logic can turn `reason` into a message.
    Rejected {
        reason: u32,
    },
    /// The run ended, or was ended, before the query was decided. The text says how.
    Truncated(&'a str),
    /// The query needed the variable with this name, and its value was missing.
    Missing(&'a str),
    /// The run or the query failed, with this error message.
    Failed(&'a str, ErrorKind),
}

impl Outcome<'_> {
    /// True if the run was accepted or rejected.
    pub fn is_complete(self) -> bool {
        matches!(self, Self::Accepted(_) | Self::Rejected { .. })
    }
}

/// The errors that some caller must tell from the rest. No code may do that by an error's text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    Other,
    /// A simulator was ended from outside, as a batch scheduler does when it takes a node away.
    Killed,
    /// A model's run met a nondeterministic choice, and no policy was given to resolve it.
    UnresolvedChoice,
    /// The run has a line that statmc 0.1.0 misread, so the runs that it stored cannot be used.
    OutdatesStoredRuns,
}

/// Something about a run that the user should know, besides its outcome.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remark {
    /// The first row looks like an event or a record, and was not counted as one.
    FirstRowUncounted,
    /// The window counts from the first row, though the run's times seem to count from 0.
    LateFirstRow,
    /// The window counts records, as they have no time.
    NumberedRecords,
    /// This many records lack a value of the column with this name, and were left out.
    LackingRecords { name: String, count: u64 },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Answer<'a> {
    pub query: usize,
    /// The number of events that the query had read, not counting the initial state.
    pub steps: u64,
    pub outcome: Outcome<'a>,
}

/// An [`Outcome`] in stored form: it holds indices into `values` or `notes` of [`Outcomes`].
#[derive(Debug, Clone, Copy, PartialEq)]
enum Payload {
    Accepted { start: usize, end: usize },
    Rejected(u32),
    Truncated(usize),
    Missing(usize),
    Failed(usize, ErrorKind),
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Entry {
    query: usize,
    steps: u64,
    payload: Payload,
}

/// The answers of consecutive runs.
#[derive(Debug, Clone, Default)]
pub struct Outcomes {
    entries: Vec<Entry>,
    values: Vec<f64>,
    notes: Vec<String>,
    /// For each complete run, the index in `entries` after its last answer.
    run_ends: Vec<usize>,
    /// If present, it holds all the runs, and none can be added.
    table: Option<Table>,
}

impl From<Table> for Outcomes {
    fn from(table: Table) -> Self {
        Self { table: Some(table), ..Self::default() }
    }
}

impl Outcomes {
    /// Changes to the form of a [`Table`], if the runs allow it. No run may be added afterwards.
    pub fn compact(&mut self) {
        if let Some(table) = (!self.run_ends.is_empty()).then(|| Table::of(self)).flatten() {
            *self = table.into();
        }
    }

    pub fn table(&self) -> Option<&Table> {
        self.table.as_ref()
    }

    /// Adds an answer to the current run.
    #[inline]
    pub fn push(&mut self, answer: Answer<'_>) {
        let payload = match answer.outcome {
            Outcome::Accepted(values) => {
                let start = self.values.len();
                self.values.extend_from_slice(values);
                Payload::Accepted { start, end: self.values.len() }
            }
            Outcome::Rejected { reason } => Payload::Rejected(reason),
            Outcome::Truncated(note) => Payload::Truncated(self.note(note)),
            Outcome::Missing(note) => Payload::Missing(self.note(note)),
            Outcome::Failed(note, kind) => Payload::Failed(self.note(note), kind),
        };
        self.entries.push(Entry { query: answer.query, steps: answer.steps, payload });
    }

    fn note(&mut self, note: &str) -> usize {
        if self.notes.last().is_none_or(|last| last != note) {
            self.notes.push(note.to_owned());
        }
        self.notes.len() - 1
    }

    #[inline]
    pub fn end_run(&mut self) {
        debug_assert!(self.table.is_none());
        self.run_ends.push(self.entries.len());
    }

    /// The number of complete runs.
    pub fn len(&self) -> usize {
        self.table.as_ref().map_or(self.run_ends.len(), Table::runs)
    }

    pub fn is_empty(&self) -> bool {
        self.run_ends.is_empty() && self.table.is_none()
    }

    /// The approximate memory in use, in bytes.
    pub fn size(&self) -> usize {
        match &self.table {
            Some(table) => size_of_val(table.steps()) + size_of_val(table.values()),
            None => size_of_val(&self.entries[..]) + size_of_val(&self.values[..]),
        }
    }

    /// The answers of one run, in the order in which they were given.
    #[inline]
    pub fn run(&self, run: usize) -> impl Iterator<Item = Answer<'_>> + Clone {
        let places = match &self.table {
            Some(table) => 0..table.columns().len(),
            None => run.checked_sub(1).map_or(0, |it| self.run_ends[it])..self.run_ends[run],
        };
        places.map(move |place| match &self.table {
            Some(table) => table.answer(run, place),
            None => self.answer(&self.entries[place]),
        })
    }

    #[inline]
    fn answers(&self, entries: Range<usize>) -> impl Iterator<Item = Answer<'_>> + Clone {
        self.entries[entries].iter().map(|entry| self.answer(entry))
    }

    #[inline]
    fn answer(&self, entry: &Entry) -> Answer<'_> {
        Answer {
            query: entry.query,
            steps: entry.steps,
            outcome: match entry.payload {
                Payload::Accepted { start, end } => Outcome::Accepted(&self.values[start..end]),
                Payload::Rejected(reason) => Outcome::Rejected { reason },
                Payload::Truncated(note) => Outcome::Truncated(&self.notes[note]),
                Payload::Missing(note) => Outcome::Missing(&self.notes[note]),
                Payload::Failed(note, kind) => Outcome::Failed(&self.notes[note], kind),
            },
        }
    }
}

/// Collects the answers of monitors. The first answer to a query closes it, and later answers are
/// ignored.
#[derive(Debug, Clone, Default)]
pub struct Recorder {
    outcomes: Outcomes,
    open: Vec<bool>,
    open_count: usize,
    /// The index, among all the queries of the job, of the current monitor's query 0.
    query_offset: usize,
    steps: u64,
    /// Each remark about the current run, after its query.
    remarks: Vec<(usize, Remark)>,
    variable_names: Vec<String>,
    action_names: Vec<String>,
    /// Indexed by variable: its text in the last row, or nothing.
    texts: Vec<String>,
}

/// Methods for monitors.
impl Recorder {
    #[inline]
    pub fn is_open(&self, query: usize) -> bool {
        self.open[self.query_offset + query]
    }

    /// The number of events read so far in this run, not counting the initial state.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The name of an action that has been seen. Names are known only if the monitor called
    /// [`Binder::bind_everything`](crate::Binder::bind_everything).
    pub fn action_name(&self, action: ActionId) -> Option<&str> {
        self.action_names.get(action.0 as usize).map(String::as_str)
    }

    /// The text of a column in the last row. Like the names of actions, texts are known only if the
    /// monitor bound everything.
    pub fn text(&self, variable: VariableId) -> Option<&str> {
        self.texts.get(variable).map(String::as_str).filter(|text| !text.is_empty())
    }

    #[inline]
    pub fn accept(&mut self, query: usize, values: &[f64]) {
        self.answer(query, Outcome::Accepted(values));
    }

    #[inline]
    pub fn reject(&mut self, query: usize, reason: u32) {
        self.answer(query, Outcome::Rejected { reason });
    }

    pub fn variable_name(&self, variable: VariableId) -> &str {
        self.variable_names.get(variable).map_or("", String::as_str)
    }

    pub fn remark(&mut self, query: usize, remark: Remark) {
        self.remarks.push((self.query_offset + query, remark));
    }

    /// Records that the query needed `variable`, whose value is missing.
    pub fn record_missing(&mut self, query: usize, variable: VariableId) {
        let name = self.variable_name(variable).to_owned();
        self.answer(query, Outcome::Missing(&name));
    }

    pub fn fail(&mut self, query: usize, why: &str) {
        self.answer(query, Outcome::Failed(why, ErrorKind::Other));
    }

    #[inline]
    pub fn answer(&mut self, query: usize, outcome: Outcome<'_>) {
        let query = self.query_offset + query;
        if std::mem::take(&mut self.open[query]) {
            self.open_count -= 1;
            self.outcomes.push(Answer { query, steps: self.steps, outcome });
        }
    }
}

/// Methods for the run loop.
impl Recorder {
    /// Names the variables, by id, for reports of missing values.
    pub fn name_variables(&mut self, names: Vec<String>) {
        self.texts = vec![String::new(); names.len()];
        self.variable_names = names;
        self.action_names.clear();
    }

    /// Copies the names of the actions that the source has met since the last call.
    #[inline]
    pub fn learn_actions<'a>(&mut self, name_of: impl Fn(ActionId) -> Option<&'a str>) {
        while let Some(name) = name_of(ActionId(self.action_names.len() as u32)) {
            self.action_names.push(name.to_owned());
        }
    }

    /// Copies the text that a column has in the row which the monitors see next.
    #[inline]
    pub fn learn_text(&mut self, variable: VariableId, text: Option<&str>) {
        text.unwrap_or_default().clone_into(&mut self.texts[variable]);
    }

    /// Starts a run, and opens the queries for which `live` is true.
    pub fn begin_run(&mut self, live: &[bool]) {
        self.remarks.clear();
        self.open.clear();
        self.open.extend_from_slice(live);
        self.open_count = live.iter().filter(|&&live| live).count();
        self.steps = 0;
        self.query_offset = 0;
    }

    /// Like `begin_run`, for a copy of a run that has already read `steps` events.
    pub fn resume_run(&mut self, live: &[bool], steps: u64) {
        self.begin_run(live);
        self.steps = steps;
    }

    /// Sets the index, among the job's queries, of query 0 of the monitor that is called next.
    #[inline]
    pub fn rebase(&mut self, query_offset: usize) {
        self.query_offset = query_offset;
    }

    /// Counts an event, before the monitors see it.
    #[inline]
    pub fn count_step(&mut self) {
        self.steps += 1;
    }

    /// Counts the events that the monitors' fast path has read.
    pub fn count_steps(&mut self, steps: u64) {
        self.steps += steps;
    }

    #[inline]
    pub fn open_count(&self) -> usize {
        self.open_count
    }

    /// Sets the count of events, for a monitor that reads an earlier event of the run.
    #[inline]
    pub fn set_steps(&mut self, steps: u64) {
        self.steps = steps;
    }

    /// The number of answers of the current run.
    pub fn answer_count(&self) -> usize {
        self.outcomes.entries.len() - self.outcomes.run_ends.last().copied().unwrap_or(0)
    }

    /// Sorts the answers of the current run, without the first `skip`, by their steps and then by the
    /// `rank` of their query. Equal ones keep their order.
    pub fn sort_answers(&mut self, skip: usize, rank: impl Fn(usize) -> usize) {
        let start = self.outcomes.run_ends.last().copied().unwrap_or(0) + skip;
        self.outcomes.entries[start..].sort_by_cached_key(|it| (it.steps, rank(it.query)));
    }

    /// Records an answer that was computed without a monitor. `answer.query` is an index among all
    /// the queries of the job.
    pub fn adopt(&mut self, answer: Answer<'_>) {
        if std::mem::take(&mut self.open[answer.query]) {
            self.open_count -= 1;
            self.outcomes.push(answer);
        }
    }

    /// Gives every open query of the job the same outcome.
    pub fn close_all(&mut self, outcome: Outcome<'_>) {
        self.query_offset = 0;
        if self.open_count > 0 {
            (0..self.open.len()).for_each(|query| self.answer(query, outcome));
        }
    }

    /// The answers of the current run, without the first `skip`.
    #[inline]
    pub fn answers(&self, skip: usize) -> impl Iterator<Item = Answer<'_>> {
        let start = self.outcomes.run_ends.last().copied().unwrap_or(0);
        self.outcomes.answers(start + skip..self.outcomes.entries.len())
    }

    pub fn end_run(&mut self) {
        self.outcomes.end_run();
    }

    /// Removes all but the first `kept` answers of the current run, and opens their queries again.
    pub fn reopen(&mut self, kept: usize) {
        let start = self.outcomes.run_ends.last().copied().unwrap_or(0);
        for entry in self.outcomes.entries.drain(start + kept..) {
            self.open[entry.query] = true;
            self.open_count += 1;
        }
    }

    /// Removes all the answers of the current run.
    pub fn discard_run(&mut self) {
        self.reopen(0);
    }

    #[inline]
    pub fn take_remarks(&mut self) -> impl Iterator<Item = (usize, Remark)> {
        self.remarks.drain(..)
    }

    pub fn outcomes(&self) -> &Outcomes {
        &self.outcomes
    }

    pub fn take_outcomes(&mut self) -> Outcomes {
        std::mem::take(&mut self.outcomes)
    }
}
