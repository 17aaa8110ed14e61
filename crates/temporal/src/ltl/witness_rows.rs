//! Records the last rows before a violation, while the violating run is replayed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use statmc_expr::Result;
use statmc_trace::{Binder, Event, Monitor, Probe, Recorder};

use crate::payload;

/// The recorded rows, and the monitor that records them. The fields are packed by position, so
/// their order is part of the stored format.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct WitnessRows {
    pub columns: Vec<String>,
    pub rows: Vec<SavedRow>,
    last_row: u64,
    events: u64,
    /// For each row, its cells that hold text, by column. Empty if an older release stored the
    /// rows.
    pub texts: Vec<BTreeMap<usize, String>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct SavedRow {
    /// The row's number in the run, counting from 1.
    pub row: u64,
    pub time: f64,
    pub action: Option<String>,
    pub values: Vec<f64>,
}

impl WitnessRows {
    /// Makes a monitor whose outcome holds the last `events` events up to `last_row`, and the row
    /// before them.
    pub fn monitor(binder: &mut Binder, last_row: u64, events: u64) -> Box<dyn Monitor> {
        binder.bind_everything();
        let columns = binder.schema().names().map(String::from).collect();
        Box::new(Self { columns, rows: Vec::new(), last_row, events, texts: Vec::new() })
    }

    pub fn unpack(values: &[f64]) -> Result<Self> {
        payload::unpack(values)
    }
}

impl Monitor for WitnessRows {
    fn start(&mut self, event: &Event<'_>, probe: &mut dyn Probe, recorder: &mut Recorder) {
        self.rows.clear();
        self.texts.clear();
        self.step(event, probe, recorder);
    }

    fn step(&mut self, event: &Event<'_>, _: &mut dyn Probe, recorder: &mut Recorder) {
        let row = recorder.steps() + 1;
        if row.saturating_add(self.events) >= self.last_row {
            let action = recorder.action_name(event.action).map(String::from);
            let text = |column| Some((column, recorder.text(column)?.to_owned()));
            let texts: BTreeMap<_, _> = (0..event.values.len()).filter_map(text).collect();
            let mut values = event.values.to_vec();
            texts.keys().for_each(|&column| values[column] = f64::NAN);
            self.rows.push(SavedRow { row, time: event.stated_time, action, values });
            self.texts.push(texts);
        }
        if row >= self.last_row {
            self.leave(recorder);
        }
    }

    fn leave(&mut self, recorder: &mut Recorder) {
        recorder.accept(0, &payload::pack(self));
    }
}
