//! Defines the botnet's state, and the columns that report it to statmc.

use crate::bots::{Bots, PLACES};

pub const CREWS: i32 = 3;

const OTHER_COLUMNS: [&str; 18] = [
    "clean",
    "quarantined",
    "repairing",
    "free_crews",
    "tag_free",
    "total_spreading",
    "total_working",
    "rate_memory",
    "attempts",
    "backlog",
    "alert",
    "infections",
    "removals",
    "repairs",
    "tagged_lives",
    "jobs",
    "jobs_done",
    "spam",
];

#[derive(Debug, Default)]
pub struct State {
    pub untagged: Bots,
    /// At most one bot, which is followed to measure its life.
    pub tagged: Bots,
    pub clean: i32,
    pub quarantined: i32,
    pub repairing: i32,
    pub free_crews: i32,
    pub tag_free: i32,
    /// The spreaders that are awake, the tagged bot included.
    pub total_spreading: i32,
    pub total_working: i32,
    /// The number of spreaders for which the attack rate was last set.
    pub rate_memory: i32,
    /// How many attacks the next infection takes.
    pub attempts: i32,
    pub backlog: i32,
    pub alert: i32,
    pub infections: i32,
    pub removals: i32,
    pub repairs: i32,
    pub tagged_lives: i32,
    pub jobs: i32,
    pub jobs_done: i32,
    pub spam: i32,
}

pub fn columns() -> Vec<String> {
    let tagged = PLACES.map(|place| format!("tagged_{place}"));
    PLACES
        .map(String::from)
        .into_iter()
        .chain(tagged)
        .chain(OTHER_COLUMNS.map(String::from))
        .collect()
}

impl State {
    /// Returns the values in the order of [`columns`].
    pub fn values(&self) -> [f64; 2 * PLACES.len() + OTHER_COLUMNS.len()] {
        let others: [i32; OTHER_COLUMNS.len()] = [
            self.clean,
            self.quarantined,
            self.repairing,
            self.free_crews,
            self.tag_free,
            self.total_spreading,
            self.total_working,
            self.rate_memory,
            self.attempts,
            self.backlog,
            self.alert,
            self.infections,
            self.removals,
            self.repairs,
            self.tagged_lives,
            self.jobs,
            self.jobs_done,
            self.spam,
        ];
        let mut values = [0.0; _];
        let counts = self.untagged.iter().chain(&self.tagged).chain(&others);
        values.iter_mut().zip(counts).for_each(|(value, &count)| *value = f64::from(count));
        values
    }
}
