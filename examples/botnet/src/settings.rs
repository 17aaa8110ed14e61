//! Defines the program's flags, and the bugs that can be planted.

use clap::{Parser, ValueEnum};

/// A botnet that spreads through a network while its defenders clean up.
#[derive(Debug, Parser)]
pub struct Settings {
    /// Number of hosts in the network
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(i32).range(8..))]
    pub hosts: i32,
    /// Length of a run, in simulated hours
    #[arg(long, default_value_t = 200.0)]
    pub hours: f64,
    /// Plant one bug
    #[arg(long)]
    pub bug: Option<Bug>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Bug {
    /// One repair in 200 does not give the host back
    LostHost,
    /// A working bot that wakes is also left asleep, one time in 100
    ClonedBot,
    /// The tag is lost when the tagged worker is removed asleep
    LostTag,
    /// A repair starts although no crew is free
    NoCrewGuard,
    /// The guard on the backlog of jobs uses <= instead of <
    BacklogOffByOne,
    /// The count of spam is kept in a byte
    SpamOverflow,
    /// A working bot that falls asleep joins the sleeping spreaders
    WrongPlace,
    /// The total of active spreaders misses the removal of one
    StaleTotal,
    /// The attack rate is not refreshed after a spreader wakes
    NoRefresh,
    /// Spam is sent while no working bot is awake
    SpamWhileAsleep,
    /// The alert level is not reset by a sweep
    AlertNotReset,
    /// The removal of a connected bot is counted twice
    DoubleCount,
    /// Bots wake at twice the rate
    WrongRate,
    /// The chances of becoming a spreader and a worker are swapped
    SwappedChances,
}
