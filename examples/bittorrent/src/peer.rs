//! Holds one peer's state: its pieces, and what it knows of its neighbours.

use statmc_protocol::Rng;

use crate::choice;
use crate::pieces::PieceSet;

pub struct Neighbour {
    pub peer: usize,
    /// Pieces received from this neighbour, halved at each choking round.
    pub credit: f32,
}

pub struct Peer {
    pub have: PieceSet,
    /// The pieces that are neither held nor on their way.
    pub wanted: PieceSet,
    pub missing: usize,
    /// For each piece, how many neighbours hold it.
    pub copies: Vec<u32>,
    pub neighbours: Vec<Neighbour>,
    pub unchoked: Vec<usize>,
    pub optimistic: Option<usize>,
    pub rounds: u64,
    /// When the peer last received a piece or asked the tracker.
    pub last_progress: f64,
    pub has_left: bool,
}

impl Peer {
    pub fn leecher(pieces: usize) -> Self {
        Self {
            have: PieceSet::empty(pieces),
            wanted: PieceSet::full(pieces),
            missing: pieces,
            copies: vec![0; pieces],
            neighbours: Vec::new(),
            unchoked: Vec::new(),
            optimistic: None,
            rounds: 0,
            last_progress: 0.0,
            has_left: false,
        }
    }

    pub fn seeder(pieces: usize) -> Self {
        let (have, wanted) = (PieceSet::full(pieces), PieceSet::empty(pieces));
        Self { have, wanted, missing: 0, ..Self::leecher(pieces) }
    }

    pub fn knows(&self, peer: usize) -> bool {
        self.neighbours.iter().any(|neighbour| neighbour.peer == peer)
    }

    pub fn connect(&mut self, peer: usize, holdings: &PieceSet) {
        self.neighbours.push(Neighbour { peer, credit: 0.0 });
        holdings.iter().for_each(|piece| self.copies[piece] += 1);
    }

    pub fn disconnect(&mut self, peer: usize, holdings: &PieceSet) {
        self.neighbours.retain(|neighbour| neighbour.peer != peer);
        self.unchoked.retain(|&unchoked| unchoked != peer);
        self.optimistic.take_if(|optimistic| *optimistic == peer);
        holdings.iter().for_each(|piece| self.copies[piece] -= 1);
    }

    pub fn is_interested_in(&self, other: &Peer) -> bool {
        self.wanted.overlaps(&other.have)
    }

    /// Returns the piece that the fewest neighbours hold, among those that `source` has and this
    /// peer wants.
    pub fn rarest_of(&self, source: &Peer, rng: &mut Rng) -> Option<usize> {
        choice::lowest(self.wanted.common(&source.have), |&piece| self.copies[piece], rng)
    }

    pub fn store(&mut self, piece: usize, from: usize, now: f64) {
        self.have.insert(piece);
        self.missing -= 1;
        self.last_progress = now;
        if let Some(sender) = self.neighbours.iter_mut().find(|neighbour| neighbour.peer == from) {
            sender.credit += 1.0;
        }
    }
}
