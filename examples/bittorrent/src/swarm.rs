//! One run of the swarm, as an iterator over its rows.
//!
//! Only pieces take time and bandwidth. Control messages arrive at once.

mod choking;
#[cfg(test)]
mod tests;
mod tracker;

use std::collections::VecDeque;

use statmc_protocol::Rng;

use crate::network::Network;
use crate::peer::Peer;
use crate::row::{Action, Counts, Row};
use crate::settings::Settings;

const FIRST_SEEDER: usize = 0;

pub struct Swarm {
    settings: Settings,
    rng: Rng,
    now: f64,
    peers: Vec<Peer>,
    network: Network,
    /// The time of each peer's next choking round. All peers have the same period, so a FIFO queue
    /// stays sorted by time.
    rounds: VecDeque<(f64, usize)>,
    counts: Counts,
    unread: VecDeque<Row>,
}

impl Swarm {
    pub fn new(settings: &Settings, mut rng: Rng) -> Self {
        let (pieces, leechers) = (settings.pieces, settings.peers - 1);
        let mut peers = vec![Peer::seeder(pieces)];
        peers.resize_with(settings.peers, || Peer::leecher(pieces));
        let counts = Counts {
            leechers: leechers as u32,
            seeders: 1,
            missing: (leechers * pieces) as u32,
            ..Counts::default()
        };
        let mut swarm = Self {
            settings: settings.clone(),
            rounds: choking::first_rounds(settings.peers, &mut rng),
            rng,
            now: 0.0,
            peers,
            network: Network::new(settings.peers, settings.upload, settings.download),
            counts,
            unread: VecDeque::from([Row { time: 0.0, action: None, counts }]),
        };
        (0..settings.peers).for_each(|peer| swarm.announce(peer, peer));
        swarm.fill_slots(FIRST_SEEDER);
        swarm
    }

    /// Moves on to the next arrival or choking round.
    fn step(&mut self) {
        let (round_time, peer) = self.rounds[0];
        match self.network.next_arrival() {
            Some((time, from, to)) if time <= round_time => {
                self.now = time;
                self.receive(from, to);
            }
            _ => {
                self.now = round_time;
                self.rounds.pop_front();
                if !self.peers[peer].has_left {
                    self.rounds.push_back((round_time + choking::ROUND_SECONDS, peer));
                    self.announce_if_starved(peer);
                    self.rechoke(peer);
                }
            }
        }
    }

    fn record(&mut self, action: Action) {
        self.unread.push_back(Row { time: self.now, action: Some(action), counts: self.counts });
    }

    fn send(&mut self, from: usize, to: usize) {
        let rarest = self.peers[to].rarest_of(&self.peers[from], &mut self.rng);
        let piece = rarest.expect("only interested neighbours are served");
        self.peers[to].wanted.remove(piece);
        self.network.start(self.now, from, to, piece, self.settings.piece_size);
        self.counts.sent += 1;
        self.counts.in_flight += 1;
        self.record(Action::Send);
    }

    fn receive(&mut self, from: usize, to: usize) {
        let piece = self.network.stop(self.now, from, to).piece;
        self.peers[to].store(piece, from, self.now);
        self.for_neighbours(to, |swarm, neighbour| swarm.peers[neighbour].copies[piece] += 1);
        self.counts.in_flight -= 1;
        self.counts.received += 1;
        self.counts.missing -= 1;
        self.counts.seeder_sent += u32::from(from == FIRST_SEEDER);
        self.record(Action::Receive);

        if self.peers[to].missing == 0 {
            self.counts.leechers -= 1;
            self.counts.seeders += 1;
            self.record(Action::Complete);
            if self.settings.leave {
                self.leave(to);
            }
        }
        self.fill_slots(from);
        self.fill_slots(to);
    }

    fn leave(&mut self, peer: usize) {
        let neighbours = std::mem::take(&mut self.peers[peer].neighbours);
        let holdings = self.peers[peer].have.clone();
        self.peers[peer].unchoked.clear();
        self.peers[peer].has_left = true;
        for neighbour in &neighbours {
            self.peers[neighbour.peer].disconnect(peer, &holdings);
        }
        while let Some(&transfer) = self.network.outgoing(peer).last() {
            self.network.stop(self.now, peer, transfer.to);
            self.peers[transfer.to].wanted.insert(transfer.piece);
            self.counts.in_flight -= 1;
            self.counts.lost += 1;
            self.record(Action::Abort);
            self.for_neighbours(transfer.to, Self::fill_slots);
        }
        self.counts.seeders -= 1;
        self.counts.left += 1;
        self.record(Action::Leave);
    }

    fn for_neighbours(&mut self, peer: usize, mut visit: impl FnMut(&mut Self, usize)) {
        for index in 0..self.peers[peer].neighbours.len() {
            visit(self, self.peers[peer].neighbours[index].peer);
        }
    }
}

impl Iterator for Swarm {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        while self.unread.is_empty() && self.counts.leechers > 0 {
            self.step();
        }
        self.unread.pop_front()
    }
}
