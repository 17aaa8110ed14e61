//! Defines a bot's states and transitions, which are the same for tagged and untagged bots.

pub const PLACES: [&str; 6] =
    ["infected", "connected", "spreading", "spreader_asleep", "working", "worker_asleep"];
pub const INFECTED: usize = 0;
pub const CONNECTED: usize = 1;
pub const SPREADING: usize = 2;
pub const SPREADER_ASLEEP: usize = 3;
pub const WORKING: usize = 4;
pub const WORKER_ASLEEP: usize = 5;

/// How many bots are in each place.
pub type Bots = [i32; PLACES.len()];

pub struct Move {
    pub name: &'static str,
    pub tagged_name: &'static str,
    pub from: usize,
    /// None if the bot is found and removed.
    pub to: Option<usize>,
    /// The rate per bot, per hour.
    pub rate: f64,
}

macro_rules! moves {
    ($($name:literal: $from:expr => $to:expr, $rate:expr;)*) => {
        [$(Move {
            name: $name,
            tagged_name: concat!("tagged_", $name),
            from: $from,
            to: $to,
            rate: $rate,
        }),*]
    };
}

pub const MOVES: [Move; 13] = moves! {
    "connect": INFECTED => Some(CONNECTED), 1.0;
    "become_spreader": CONNECTED => Some(SPREADING), 0.3;
    "become_worker": CONNECTED => Some(WORKING), 0.7;
    "spreader_sleeps": SPREADING => Some(SPREADER_ASLEEP), 0.3;
    "spreader_wakes": SPREADER_ASLEEP => Some(SPREADING), 0.15;
    "worker_sleeps": WORKING => Some(WORKER_ASLEEP), 0.4;
    "worker_wakes": WORKER_ASLEEP => Some(WORKING), 0.1;
    "remove_infected": INFECTED => None, 0.2;
    "remove_connected": CONNECTED => None, 0.1;
    "remove_spreading": SPREADING => None, 0.1;
    "remove_spreader_asleep": SPREADER_ASLEEP => None, 0.02;
    "remove_working": WORKING => None, 0.1;
    "remove_worker_asleep": WORKER_ASLEEP => None, 0.02;
};
