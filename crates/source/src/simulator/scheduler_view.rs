//! Applies a scheduler to a simulator: hashes the visible state, and answers `choose` from that
//! hash.

use std::collections::{HashMap, HashSet};
use std::iter::repeat_n;

use statmc_expr::{Diagnostic, Result};
use statmc_format::source::SimulatorSpec;
use statmc_model::{Choice, Decisions};
use statmc_protocol::read::Decoder;
use statmc_trace::VariableId;

use crate::interface::SharedChooser;
use crate::seed::mix;

/// The state of a scheduler during the runs of one simulator.
#[derive(Default)]
pub struct SchedulerState {
    pub is_on: bool,
    pub chooser: Option<SharedChooser>,
    /// What is visible, in the order in which it is hashed. A nested value has no variable.
    columns: Vec<(String, Option<VariableId>)>,
    first_count: usize,
    sees_action: bool,
    decisions: Decisions,
    /// The number of rows that had been read at the last choice.
    rows: u64,
    /// The number of earlier choices since the last row.
    choices: u64,
    /// Indexed by slot: the number of rows and the hash of the last row. The hash must be saved
    /// because a restored decoder lacks that row's action and text cells.
    saved: Vec<(u64, u64)>,
    pub restored: Option<(u64, u64)>,
}

impl SchedulerState {
    /// The first `first_count` variables are those of the header or the first row.
    pub fn bind(
        &mut self,
        spec: &SimulatorSpec,
        decoder: &mut Decoder,
        first_count: usize,
    ) -> Result<()> {
        self.first_count = first_count;
        let (schema, outer) = (decoder.layout().schema(), decoder.layout().outer_variables());
        let is_json = outer.is_some();
        // A nested value is seen as a whole, so that its parts are seen whenever they appear.
        let mut names = outer.unwrap_or_else(|| {
            // Whether later keys are read depends on the queries, and the scheduler must not.
            let count = if spec.table.entity_column.is_some() { usize::MAX } else { first_count };
            schema.names().take(count).collect()
        });
        let ids: HashMap<&str, VariableId> = schema.names().zip(0..).collect();
        let count = names.len();
        names.retain(|name| *name != "action" || ids.contains_key(name));
        self.sees_action = (schema.has_actions || names.len() < count)
            && spec.visible.as_ref().is_none_or(|all| all.iter().any(|it| it == "action"));
        if let Some(visible) = &spec.visible {
            let usual: HashSet<&str> = names.iter().copied().collect();
            names.extend(schema.names().filter(|name| !usual.contains(name)));
            let visible = || visible.iter().map(String::as_str).filter(|it| *it != "action");
            if let Some(name) = visible().find(|name| !names.contains(name)) {
                let cause = format!("--visible: the simulator has no column `{name}` to be seen");
                return Err(Diagnostic::new(cause).suggest(name, schema.names()));
            }
            let repeated = |name: &str| visible().filter(|it| *it == name).count();
            names = names.iter().flat_map(|&name| repeat_n(name, repeated(name))).collect();
        }
        self.columns = names.iter().map(|&name| (name.into(), ids.get(name).copied())).collect();
        if is_json {
            decoder.keep_json_rows();
        }
        self.decisions = spec.decisions.clone().unwrap_or_default();
        Ok(())
    }

    /// Picks one of `count` options. `is_first` is true if the run has made no choice since it
    /// began or was restored.
    pub fn answer(&mut self, scheduler: u64, count: u64, is_first: bool, decoder: &Decoder) -> u64 {
        let rows = decoder.position().rows;
        self.choices = if is_first || rows != self.rows { 0 } else { self.choices + 1 };
        self.rows = rows;
        let row = match self.restored {
            Some((restored_rows, row)) if restored_rows == rows => row,
            // Before a run's first row, the decoder still holds a row of the previous run.
            _ if rows == 0 => 0,
            _ => self.hash_row(decoder),
        };
        let key = mix(mix(row ^ count) ^ self.choices);
        let count = count as usize;
        let scheduled = self.decisions.schedule(scheduler, key, count);
        let Some(chooser) = &self.chooser else { return scheduled as u64 };
        if is_first {
            chooser.borrow_mut().restart();
        }
        match count {
            1 => 0,
            _ => chooser.borrow_mut().choose(Choice { count, key, scheduled, earned: 0.0 }) as u64,
        }
    }

    pub fn save(&mut self, slot: usize, decoder: &Decoder) {
        if self.is_on {
            let rows = decoder.position().rows;
            let restored = self.restored.filter(|&(restored_rows, _)| restored_rows == rows);
            self.saved.resize(self.saved.len().max(slot + 1), (0, 0));
            self.saved[slot] = restored.unwrap_or_else(|| (rows, self.hash_row(decoder)));
        }
    }

    pub fn restore(&mut self, slot: usize) {
        self.restored = self.saved.get(slot).copied();
    }

    fn hash_row(&self, decoder: &Decoder) -> u64 {
        let event = decoder.event();
        let absorb =
            |key, text: &str| text.bytes().fold(mix(key), |key, it| mix(key ^ u64::from(it)));
        // Hash the action's name. Its id depends on the order in which this worker first saw it.
        let outer = decoder.outer_cells();
        let nested_action = || {
            let text = outer.get("action").map(|(_, text)| text.as_str());
            text.filter(|text| text.starts_with(['{', '[']))
        };
        let action = decoder.action_name(event.action).or_else(nested_action);
        let action = action.filter(|_| self.sees_action);
        self.columns.iter().fold(absorb(1, action.unwrap_or("")), |key, (name, column)| {
            let (value, text) = match (outer.get(name), *column) {
                (Some((value, text)), _) => (*value, text.as_str()),
                (None, Some(column)) => decoder.unbound_cell(column),
                (None, None) => (f64::NAN, ""),
            };
            let is_member = column.is_some_and(|column| column >= self.first_count);
            // Which silent nodes are known depends on the worker's earlier runs.
            if is_member && value.is_nan() && text.is_empty() {
                return key;
            }
            let key = if is_member { absorb(key, name) } else { key };
            match value {
                value if value.is_nan() => absorb(key, text),
                // Adding 0 turns -0 into 0, so that both have the same hash.
                value => mix(key ^ (value + 0.0).to_bits()),
            }
        })
    }
}
