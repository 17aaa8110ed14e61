//! The monitor that sums up one run for the miner.

use statmc_expr::Diagnostic;
use statmc_trace::{ActionId, Binder, End, Event, Monitor, Probe, Recorder};

use super::extent::{Extent, Seen};
use super::gram_matrix::{Products, is_exact};
use super::order::{Above, MOST_ORDERED, Standing};
use super::summary::{Action, Column, MOST_ACTIONS, Summary, too_many_actions};
use crate::ltl::NO_ACTION;
use crate::payload;

const MOST_COLUMNS: usize = 1000;
const LARGEST_WHOLE: f64 = (1_u64 << 46) as f64;
/// Rows are sampled ever more thinly, down to this. A prime falls in step with few models.
const LONGEST_STRIDE: u64 = 127;

/// Its one query is answered with a packed [`Summary`] of the run up to the `horizon`.
pub fn observer(binder: &mut Binder, horizon: f64) -> Result<Box<dyn Monitor>, Diagnostic> {
    let names: Vec<String> = binder.schema().names().map(String::from).collect();
    if names.len() > MOST_COLUMNS {
        return Err(Diagnostic::new(format!(
            "the source has {} columns, and the miner's limit is {MOST_COLUMNS}",
            names.len()
        )));
    }
    if binder.schema().has_slopes {
        return Err(Diagnostic::new(
            "the miner cannot follow variables that change between events",
        ));
    }
    binder.bind_everything();
    Ok(Box::new(Observer { run: Run::new(&names), names, horizon }))
}

#[derive(Clone)]
struct Observer {
    names: Vec<String>,
    horizon: f64,
    run: Run,
}

#[derive(Clone)]
struct Run {
    /// Its actions are in the order in which they first fired.
    summary: Summary,
    /// By the source's id plus one, an action's place in the summary.
    places: Vec<Option<usize>>,
    previous: Option<usize>,
    values: Vec<f64>,
    next_values: Vec<f64>,
    above: Above,
    changes: Vec<(usize, f64)>,
    unsampled: u64,
}

impl Run {
    fn new(names: &[String]) -> Self {
        let column = |name: &String| Column {
            name: name.clone(),
            first: 0.0,
            is_usable: true,
            is_whole: true,
            changes: 0,
            extent: Extent::EMPTY,
            values: Vec::new(),
        };
        let count = names.len();
        let summary = Summary {
            runs: 1,
            events: 0,
            columns: names.iter().map(column).collect(),
            actions: Vec::new(),
            standing: Standing::new(count),
            rows_above: vec![0; count.min(MOST_ORDERED).pow(2)],
            changes: Products::default(),
            restarts: Products::default(),
        };
        Self {
            summary,
            places: Vec::new(),
            previous: None,
            values: vec![0.0; count],
            next_values: vec![0.0; count],
            above: Above::filled(count, false),
            changes: vec![(0, 0.0); count],
            unsampled: 0,
        }
    }

    /// Lists the changes, and counts them. What is no finite number counts as 0.
    #[inline]
    fn read(&mut self, event: &Event<'_>) -> usize {
        self.next_values.copy_from_slice(event.values);
        if !event.values.iter().fold(true, |all, value| all & value.is_finite()) {
            let cells = self.next_values.iter_mut().zip(&mut self.summary.columns);
            for (value, column) in cells.filter(|(value, _)| !value.is_finite()) {
                (*value, column.is_usable) = (0.0, false);
            }
        }
        let mut count = 0;
        for (variable, (&new, &old)) in self.next_values.iter().zip(&self.values).enumerate() {
            self.changes[count] = (variable, new - old);
            count += usize::from(new != old);
        }
        count
    }

    #[inline]
    fn arrive(&mut self, variable: usize) {
        let (value, column) = (self.next_values[variable], &mut self.summary.columns[variable]);
        column.is_whole &= value.abs() <= LARGEST_WHOLE && value as i64 as f64 == value;
        column.note_value(Seen { rows: 1, ..Seen::new(value) }, false);
        self.above.follow(&self.values, variable, value);
        self.values[variable] = value;
    }

    fn start(&mut self, event: &Event<'_>) {
        self.read(event);
        for variable in 0..self.values.len() {
            self.arrive(variable);
            self.summary.columns[variable].first = self.values[variable];
        }
        self.unsampled = 1;
    }

    fn step(&mut self, event: &Event<'_>, place: usize) {
        let count = self.read(event);
        self.follow_action(place, count);
        self.summary.changes.add(&self.changes[..count]);
        if self.unsampled > (self.summary.events / 4).min(LONGEST_STRIDE - 1) {
            self.sample();
        }
        for index in 0..count {
            let (variable, change) = self.changes[index];
            self.arrive(variable);
            self.summary.columns[variable].changes += 1;
            self.summary.columns[variable].is_whole &= is_exact(change);
        }
        self.unsampled += 1;
        self.summary.events += 1;
    }

    #[inline]
    fn follow_action(&mut self, place: usize, changes: usize) {
        if let Some(previous) = self.previous.replace(place) {
            self.summary.actions[previous].successors[place] += 1;
        }
        let action = &mut self.summary.actions[place];
        self.changes[..changes].iter().for_each(|&(variable, _)| action.touch(variable));
        for effect in &mut action.effects {
            let new = self.next_values[effect.variable];
            effect.after.observe(new);
            effect.change.observe(new - self.values[effect.variable]);
        }
        action.before.iter_mut().zip(&self.values).for_each(|(seen, &value)| seen.observe(value));
        action.standing.include(&self.above, &self.above);
        action.fired += 1;
    }

    fn sample(&mut self) {
        let (rows, count) = (std::mem::take(&mut self.unsampled), self.values.len());
        let counts = self.summary.rows_above.chunks_mut(count.clamp(1, MOST_ORDERED));
        for (counts, &upper) in counts.zip(&self.values) {
            for (count, &lower) in counts.iter_mut().zip(&self.values) {
                *count += if upper > lower { rows } else { 0 };
            }
        }
    }

    /// None if there are too many actions.
    #[inline]
    fn place_of(&mut self, action: ActionId, recorder: &Recorder) -> Option<usize> {
        let id = action.0.wrapping_add(1) as usize;
        if let Some(&Some(place)) = self.places.get(id) {
            return Some(place);
        }
        let actions = &mut self.summary.actions;
        let place = Some(actions.len()).filter(|&place| place < MOST_ACTIONS)?;
        let name = if id == 0 { NO_ACTION } else { recorder.action_name(action)? };
        actions.push(Action { runs: 1, ..Action::new(name, self.values.len()) });
        actions.iter_mut().for_each(|action| action.successors.resize(place + 1, 0));
        self.places.resize(self.places.len().max(id + 1), None);
        self.places[id] = Some(place);
        Some(place)
    }

    /// Every row but the last comes before some action, so the whole follows from the parts.
    fn conclude(&mut self) {
        self.sample();
        let Summary { columns, actions, standing, .. } = &mut self.summary;
        for (variable, column) in columns.iter_mut().enumerate() {
            column.extent.observe(self.values[variable]);
            actions.iter().for_each(|action| column.extent.merge(&action.before[variable]));
            (column.extent.low.runs, column.extent.high.runs) = (1, 1);
        }
        standing.include(&self.above, &self.above);
        let mut by_name: Vec<usize> = (0..actions.len()).collect();
        by_name.sort_by_key(|&place| &actions[place].name);
        for action in actions.iter_mut() {
            standing.merge(&action.standing);
            action.successors = by_name.iter().map(|&place| action.successors[place]).collect();
        }
        actions.sort_by(|first, second| first.name.cmp(&second.name));
    }
}

impl Monitor for Observer {
    fn start(&mut self, event: &Event<'_>, _: &mut dyn Probe, _: &mut Recorder) {
        self.run = Run::new(&self.names);
        self.run.start(event);
    }

    fn step(&mut self, event: &Event<'_>, _: &mut dyn Probe, recorder: &mut Recorder) {
        if event.time > self.horizon {
            return self.leave(recorder);
        }
        match self.run.place_of(event.action, recorder) {
            Some(place) => self.run.step(event, place),
            None => recorder.fail(0, &too_many_actions()),
        }
    }

    fn wait(&mut self, time: f64, _: &mut dyn Probe, recorder: &mut Recorder) {
        if time > self.horizon {
            self.leave(recorder);
        }
    }

    fn end(&mut self, _: End, _: &mut dyn Probe, recorder: &mut Recorder) {
        self.leave(recorder);
    }

    fn leave(&mut self, recorder: &mut Recorder) {
        self.run.conclude();
        recorder.accept(0, &payload::pack(&self.run.summary));
    }

    fn fork(&self) -> Box<dyn Monitor> {
        Box::new(self.clone())
    }
}
