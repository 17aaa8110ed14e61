//! Decides whom a peer uploads to: the neighbours that gave it the most, and one at random.
//!
//! The periods are those of the BitTorrent specification (BEP 3). Choking a neighbour does not
//! cut the piece under way, which keeps its slot until it arrives.

use std::collections::VecDeque;

use statmc_protocol::Rng;

use super::Swarm;
use crate::choice;
use crate::peer::Neighbour;

pub const ROUND_SECONDS: f64 = 10.0;
const ROUNDS_PER_OPTIMISTIC_UNCHOKE: u64 = 3;

/// Peers are not synchronised, so each one's first round comes at a random time.
pub fn first_rounds(peers: usize, rng: &mut Rng) -> VecDeque<(f64, usize)> {
    let mut rounds: Vec<_> = (0..peers).map(|peer| (ROUND_SECONDS * rng.uniform(), peer)).collect();
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    rounds.into()
}

impl Swarm {
    pub(super) fn rechoke(&mut self, peer: usize) {
        self.peers[peer].unchoked.clear();
        if self.peers[peer].rounds.is_multiple_of(ROUNDS_PER_OPTIMISTIC_UNCHOKE) {
            self.peers[peer].optimistic = self.choose_choked(peer, |_| 0.0);
        }
        let chooser = &mut self.peers[peer];
        chooser.unchoked.extend(chooser.optimistic);
        while self.unchoke_best(peer).is_some() {}

        let chooser = &mut self.peers[peer];
        chooser.rounds += 1;
        chooser.neighbours.iter_mut().for_each(|neighbour| neighbour.credit /= 2.0);
        self.fill_slots(peer);
    }

    /// Starts a transfer in each free slot, as long as some neighbour is interested.
    pub(super) fn fill_slots(&mut self, from: usize) {
        while self.network.outgoing(from).len() < self.settings.slots {
            let Some(to) = self.next_to_serve(from) else { return };
            self.send(from, to);
        }
    }

    /// Returns the neighbour to send to next. An unchoked neighbour that has lost interest is
    /// replaced at once, not at the next round.
    fn next_to_serve(&mut self, from: usize) -> Option<usize> {
        loop {
            let is_idle = |&to: &usize| !self.network.is_sending(from, to);
            let Some(index) = self.peers[from].unchoked.iter().position(is_idle) else {
                self.unchoke_best(from)?;
                continue;
            };
            let to = self.peers[from].unchoked[index];
            if self.peers[to].is_interested_in(&self.peers[from]) {
                return Some(to);
            }
            self.peers[from].unchoked.remove(index);
        }
    }

    /// Unchokes the neighbour that gave the most. A seeder downloads nothing, so it picks at
    /// random.
    fn unchoke_best(&mut self, peer: usize) -> Option<usize> {
        if self.peers[peer].unchoked.len() >= self.settings.slots {
            return None;
        }
        let is_seeder = self.peers[peer].missing == 0;
        let best =
            self.choose_choked(peer, |neighbour| if is_seeder { 0.0 } else { -neighbour.credit })?;
        self.peers[peer].unchoked.push(best);
        Some(best)
    }

    /// The interested, choked neighbour with the lowest rank.
    fn choose_choked(&mut self, peer: usize, rank: impl Fn(&Neighbour) -> f32) -> Option<usize> {
        let chooser = &self.peers[peer];
        let candidates = chooser.neighbours.iter().filter(|neighbour| {
            self.peers[neighbour.peer].is_interested_in(chooser)
                && !chooser.unchoked.contains(&neighbour.peer)
        });
        choice::lowest(candidates, |neighbour| rank(neighbour), &mut self.rng)
            .map(|chosen| chosen.peer)
    }
}
