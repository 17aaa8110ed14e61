//! Defines one row of a trace, and the ways in which a trace can end.

use crate::{ActionId, Observation, VariableId};

/// The state after an event. The first event of a run is its initial state.
#[derive(Debug, Clone, Copy)]
pub struct Event<'a> {
    /// The time by which delays are measured. If the run starts so late that a float would lose
    /// them, this counts from its first row, and so do the times of `wait` and [`End::Cut`].
    pub time: f64,
    /// The value of `time` in a query: the time as the source states it, less any `--time-origin`.
    pub stated_time: f64,
    /// The values, indexed by column. A missing value is NaN. The value of a column that no query
    /// has bound is unspecified.
    pub values: &'a [f64],
    /// The rate of each column until the next event, if the schema has slopes.
    pub slopes: Option<&'a [f64]>,
    pub action: ActionId,
    /// False only if no bound column is NaN.
    pub has_missing: bool,
    /// Where values hold from earlier rows, as with `--hold`: whether this row gave each column.
    pub given: Option<&'a [bool]>,
}

impl<'a> Event<'a> {
    /// An event with no action and no slopes.
    pub fn new(time: f64, values: &'a [f64]) -> Self {
        let has_missing = values.iter().any(|value| value.is_nan());
        let (stated_time, action) = (time, ActionId::NONE);
        Self { time, stated_time, values, slopes: None, action, has_missing, given: None }
    }

    /// False if all of these columns only hold their values from earlier rows.
    #[inline]
    pub fn gives_any(&self, columns: &[VariableId]) -> bool {
        let gives = |given: &[bool]| columns.iter().any(|&it| given.get(it) != Some(&false));
        self.given.is_none_or(|given| columns.is_empty() || gives(given))
    }

    /// For a run's first event: true if it is later than time 0, and the run seems to have begun at 0.
    /// A time far beyond the query's `delay` is more likely a time of day or a timestamp.
    pub fn is_late_start(&self, delay: Option<f64>) -> bool {
        const FAR: f64 = 100.0;
        // A run that starts very late counts `time` from 0.
        let latest = match (self.time > 0.0, delay) {
            (true, Some(delay)) => FAR * delay.max(1.0),
            (true, None) => f64::INFINITY,
            (false, _) => delay.unwrap_or(0.0),
        };
        self.stated_time > 0.0 && self.stated_time <= latest
    }

    #[inline]
    pub fn row_time(&self) -> RowTime {
        RowTime { time: self.time, stated: self.stated_time }
    }
}

/// Both times of an [`Event`], by which later times can be converted.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct RowTime {
    pub time: f64,
    pub stated: f64,
}

impl RowTime {
    /// The stated time that belongs to a time which counts like [`Event::time`].
    #[inline]
    pub fn to_stated(self, time: f64) -> f64 {
        if self.time == self.stated { time } else { self.stated + (time - self.time) }
    }

    /// The inverse of [`Self::to_stated`].
    pub fn to_counted(self, stated: f64) -> f64 {
        if self.time == self.stated { stated } else { self.time + (stated - self.stated) }
    }
}

/// How a run ends, which decides what a monitor may assume about the time after its last event.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum End {
    /// Nothing more ever happens, and the last state holds for ever.
    Closed,
    /// The run was cut off. Every event up to and including this time was seen, and nothing is
    /// known about later times.
    Cut(f64),
    /// The run has entered a cycle or a bottom strongly connected component, and has visited all of
    /// its states. It would go on for ever, visiting each of them infinitely often.
    Trapped,
}

/// Reads observations on demand, in the state of the last event.
pub trait Probe {
    /// The value of the observation, or the simulator's error message.
    fn get(&mut self, observation: &Observation) -> Result<f64, String>;
}

/// The probe of a source that offers nothing on demand.
#[derive(Debug, Clone, Copy)]
pub struct NoProbe;

impl Probe for NoProbe {
    fn get(&mut self, observation: &Observation) -> Result<f64, String> {
        Err(format!("the source cannot read `{observation}` on demand"))
    }
}
