//! The swarm's parameters, which are also the program's flags.

use clap::builder::RangedU64ValueParser;
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

/// A BitTorrent swarm for statmc. Run by itself, it prints one trace.
#[derive(Clone, Parser)]
pub struct Settings {
    /// Peers in the swarm, of which one starts with the file
    #[arg(long, default_value_t = 76, value_parser = count(2))]
    pub peers: usize,
    /// Pieces in the file
    #[arg(long, default_value_t = 100, value_parser = count(1))]
    pub pieces: usize,
    /// Size of a piece, in MB
    #[arg(long, default_value_t = 1.0, value_parser = parse_positive)]
    pub piece_size: f64,
    /// Each peer's uplink, in MB/s
    #[arg(long, default_value_t = 1.0, value_parser = parse_positive)]
    pub upload: f64,
    /// Each peer's downlink, in MB/s
    #[arg(long, default_value_t = 1.0, value_parser = parse_positive)]
    pub download: f64,
    /// Neighbours that a peer uploads to at once, the optimistic one included
    #[arg(long, default_value_t = 4, value_parser = count(1))]
    pub slots: usize,
    /// Maximum number of peers in one answer from the tracker
    #[arg(long, default_value_t = 50, value_parser = count(1))]
    pub answer: usize,
    /// Peers leave as soon as they have the file. The first seeder stays
    #[arg(long)]
    pub leave: bool,
}

impl Settings {
    /// Refuses pieces that take so long to send that a run would be nearly all choking rounds, and
    /// seem to hang.
    pub fn checked(self) -> Result<Self, clap::Error> {
        if self.piece_size / self.upload.min(self.download) <= 1000.0 {
            return Ok(self);
        }
        let problem = "a piece of --piece-size must take at most 1000 s at --upload and --download";
        Err(Self::command().error(ErrorKind::ValueValidation, problem))
    }
}

fn count(min: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(min..=10_000)
}

fn parse_positive(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value| (1e-3..=1e6).contains(value));
    value.ok_or("expected a number from 0.001 to 1000000")
}
