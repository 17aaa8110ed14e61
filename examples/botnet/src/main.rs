//! A peer-to-peer botnet on statmc's Rust SDK. Only this file connects the model to statmc.

mod botnet;
mod bots;
mod settings;
mod state;

use std::process::ExitCode;

use clap::Parser;
use statmc_protocol::{End, Simulator};

use crate::botnet::Botnet;
use crate::settings::Settings;

fn main() -> ExitCode {
    let settings = Settings::parse();
    Simulator::new(state::columns()).actions().serve(|run| {
        let mut botnet = Botnet::new(&settings);
        run.row(0.0, &botnet.state.values())?;
        loop {
            match botnet.step(run.rng()) {
                None => return Ok(End::Closed),
                Some(_) if botnet.time > settings.hours => return Ok(End::Cut(settings.hours)),
                Some(action) => run.event(botnet.time, action, &botnet.state.values())?,
            }
        }
    })
}
