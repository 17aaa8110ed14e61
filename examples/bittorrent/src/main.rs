//! A BitTorrent swarm on statmc's Rust SDK. Only this file connects the model to statmc.

mod choice;
mod network;
mod peer;
mod pieces;
mod row;
mod settings;
mod swarm;

use std::process::ExitCode;

use clap::Parser;
use statmc_protocol::{End, Simulator};

use crate::settings::Settings;
use crate::swarm::Swarm;

fn main() -> ExitCode {
    let settings = Settings::parse().checked().unwrap_or_else(|error| error.exit());
    Simulator::new(row::COLUMNS).actions().serve(|run| {
        for row in Swarm::new(&settings, run.rng().clone()) {
            match row.action {
                Some(action) => run.event(row.time, action.name(), &row.counts.values())?,
                None => run.row(row.time, &row.counts.values())?,
            }
        }
        Ok(End::Closed)
    })
}
