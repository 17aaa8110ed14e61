//! Keeps a row for monitors that read it after the source has moved on.

use statmc_trace::{ActionId, Event, RowTime, VariableId};

/// A copy of some columns of an [`Event`].
#[derive(Default)]
pub struct SavedRow {
    pub time: RowTime,
    pub values: Vec<f64>,
    slopes: Option<Vec<f64>>,
    pub action: Option<ActionId>,
    has_missing: bool,
    given: Option<Vec<bool>>,
}

impl SavedRow {
    pub fn save(&mut self, event: &Event<'_>, columns: &[VariableId]) {
        copy(columns, event.values, &mut self.values);
        match event.slopes {
            Some(slopes) => copy(columns, slopes, self.slopes.get_or_insert_default()),
            None => self.slopes = None,
        }
        match event.given {
            Some(given) => copy(columns, given, self.given.get_or_insert_default()),
            None => self.given = None,
        }
        (self.time, self.action) = (event.row_time(), Some(event.action));
        self.has_missing = event.has_missing;
    }

    pub fn event(&self) -> Event<'_> {
        Event {
            time: self.time.time,
            stated_time: self.time.stated,
            values: &self.values,
            slopes: self.slopes.as_deref(),
            action: self.action.unwrap_or(ActionId::NONE),
            has_missing: self.has_missing,
            given: self.given.as_deref(),
        }
    }
}

fn copy<T: Copy + Default>(columns: &[VariableId], from: &[T], to: &mut Vec<T>) {
    to.resize(from.len(), T::default());
    for &column in columns.iter().filter(|&&column| column < from.len()) {
        to[column] = from[column];
    }
}
