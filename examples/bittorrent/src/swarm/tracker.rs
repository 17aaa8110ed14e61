//! Models the tracker, through which peers find their neighbours.

use super::Swarm;

/// A leecher that has received nothing for this long asks for more neighbours.
const REANNOUNCE_SECONDS: f64 = 60.0;

impl Swarm {
    /// Connects `peer` to a random choice among the first `joined` peers.
    pub(super) fn announce(&mut self, peer: usize, joined: usize) {
        let mut answer: Vec<usize> =
            (0..joined).filter(|&other| other != peer && !self.peers[other].has_left).collect();
        self.rng.shuffle(&mut answer);
        answer.truncate(self.settings.answer);
        for other in answer {
            let [ours, theirs] = self.peers.get_disjoint_mut([peer, other]).expect("two peers");
            if !ours.knows(other) {
                ours.connect(other, &theirs.have);
                theirs.connect(peer, &ours.have);
            }
        }
        self.peers[peer].last_progress = self.now;
    }

    pub(super) fn announce_if_starved(&mut self, peer: usize) {
        let waited = self.now - self.peers[peer].last_progress;
        if self.peers[peer].missing > 0 && waited >= REANNOUNCE_SECONDS {
            self.announce(peer, self.peers.len());
            self.for_neighbours(peer, Self::fill_slots);
        }
    }
}
