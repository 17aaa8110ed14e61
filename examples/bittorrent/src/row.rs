//! Defines the columns and actions that the swarm reports to statmc.

pub const COLUMNS: [&str; 9] = [
    "leechers",
    "seeders",
    "left",
    "missing",
    "sent",
    "in_flight",
    "received",
    "lost",
    "seeder_sent",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// A piece starts on its way.
    Send,
    /// A piece arrives.
    Receive,
    /// A piece is lost, because its sender leaves.
    Abort,
    /// A leecher has the whole file, and becomes a seeder.
    Complete,
    Leave,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::Send => "send",
            Self::Receive => "receive",
            Self::Abort => "abort",
            Self::Complete => "complete",
            Self::Leave => "leave",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub leechers: u32,
    pub seeders: u32,
    pub left: u32,
    /// Pieces that leechers still lack.
    pub missing: u32,
    pub sent: u32,
    pub in_flight: u32,
    pub received: u32,
    pub lost: u32,
    /// Pieces received from the first seeder.
    pub seeder_sent: u32,
}

impl Counts {
    /// Returns the counts in the order of [`COLUMNS`].
    pub fn values(&self) -> [f64; COLUMNS.len()] {
        [
            self.leechers,
            self.seeders,
            self.left,
            self.missing,
            self.sent,
            self.in_flight,
            self.received,
            self.lost,
            self.seeder_sent,
        ]
        .map(f64::from)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub time: f64,
    /// None in the first row.
    pub action: Option<Action>,
    pub counts: Counts,
}
