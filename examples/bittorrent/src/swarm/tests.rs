//! Tests the invariants and bounds that any swarm must satisfy, whatever its strategy.

use clap::Parser;

use super::*;
use crate::network::Transfer;

const SWARMS: [&str; 7] = [
    "",
    "--leave",
    "--peers 12 --pieces 130 --piece-size 0.25 --upload 2 --download 0.5",
    "--peers 12 --pieces 20 --upload 0.3 --download 5 --leave",
    "--peers 30 --pieces 10 --answer 1 --leave",
    "--peers 9 --pieces 1 --slots 1",
    "--peers 5 --pieces 7 --piece-size 100 --slots 9",
];

fn settings(flags: &str) -> Settings {
    Settings::parse_from(["bittorrent"].into_iter().chain(flags.split_whitespace()))
}

fn each_swarm(check: impl Fn(&Settings, Swarm)) {
    for settings in SWARMS.map(settings) {
        (1..=3).for_each(|seed| check(&settings, Swarm::new(&settings, Rng::new(seed))));
    }
}

fn completion(flags: &str) -> f64 {
    Swarm::new(&settings(flags), Rng::new(1)).last().unwrap().time
}

fn transfers(swarm: &Swarm) -> Vec<(usize, Transfer)> {
    let from = |peer| swarm.network.outgoing(peer).iter().map(move |&transfer| (peer, transfer));
    (0..swarm.peers.len()).flat_map(from).collect()
}

#[test]
fn every_row_conserves_peers_and_pieces() {
    each_swarm(|settings, swarm| {
        let mut last_time = 0.0;
        for Row { time, counts: c, .. } in swarm {
            assert!(time >= last_time);
            last_time = time;
            assert_eq!((c.leechers + c.seeders + c.left) as usize, settings.peers);
            assert_eq!((c.missing + c.received) as usize, (settings.peers - 1) * settings.pieces);
            assert_eq!(c.sent, c.in_flight + c.received + c.lost);
        }
    });
}

#[test]
fn every_peer_ends_with_every_piece_and_got_it_once() {
    each_swarm(|settings, mut swarm| {
        let last = swarm.by_ref().last().unwrap().counts;
        assert!(swarm.peers.iter().all(|peer| peer.have.iter().eq(0..settings.pieces)));
        assert_eq!(last.received as usize, (settings.peers - 1) * settings.pieces);
        assert_eq!((last.leechers, last.in_flight), (0, 0));
        assert!(last.seeder_sent as usize >= settings.pieces);
        assert_eq!(last.left as usize, if settings.leave { settings.peers - 1 } else { 0 });
    });
}

#[test]
fn no_link_exceeds_its_bandwidth_and_only_held_pieces_are_sent() {
    each_swarm(|settings, mut swarm| {
        while swarm.counts.leechers > 0 {
            let (mut up, mut down) = (vec![0.0; settings.peers], vec![0.0; settings.peers]);
            for (from, transfer) in transfers(&swarm) {
                up[from] += transfer.rate;
                down[transfer.to] += transfer.rate;
                assert!(swarm.network.outgoing(from).len() <= settings.slots);
                assert!(swarm.peers[from].have.contains(transfer.piece));
                assert!(!swarm.peers[transfer.to].have.contains(transfer.piece));
                assert!(!swarm.peers[from].has_left);
            }
            assert!(up.iter().all(|&rate| rate <= settings.upload * (1.0 + 1e-12)));
            assert!(down.iter().all(|&rate| rate <= settings.download * (1.0 + 1e-12)));
            swarm.step();
        }
    });
}

#[test]
fn the_bytes_that_flow_to_a_peer_add_up_to_the_file() {
    each_swarm(|settings, mut swarm| {
        let mut flowed = vec![0.0; settings.peers];
        while swarm.counts.leechers > 0 {
            let (before, under_way) = (swarm.now, transfers(&swarm));
            swarm.step();
            under_way.iter().for_each(|(_, t)| flowed[t.to] += t.rate * (swarm.now - before));
        }
        let file = settings.pieces as f64 * settings.piece_size;
        let wasted = f64::from(swarm.counts.lost) * settings.piece_size;
        assert_eq!(flowed[FIRST_SEEDER], 0.0);
        assert!(
            flowed[1..].iter().all(|bytes| (file - 1e-6..file + wasted + 1e-6).contains(bytes))
        );
    });
}

/// The seeder must send the whole file, and each leecher must fetch it. After that, the copies of
/// the last piece to leave the seeder can at best double in the time that one takes to send.
#[test]
fn no_swarm_finishes_sooner_than_its_bandwidth_allows() {
    each_swarm(|settings, swarm| {
        let piece_time = settings.piece_size / settings.upload;
        let doublings = (settings.peers as f64).log2().ceil();
        let spreading = (settings.pieces as f64 + doublings - 1.0) * piece_time;
        let fetching = settings.pieces as f64 * settings.piece_size / settings.download;
        assert!(swarm.last().unwrap().time >= spreading.max(fetching) - 1e-9);
    });
}

#[test]
fn tiny_swarms_take_the_time_of_their_slowest_link() {
    assert_eq!(completion("--peers 2"), 100.0);
    assert_eq!(completion("--peers 2 --pieces 3 --piece-size 2 --download 0.25"), 24.0);
    assert_eq!(completion("--peers 5 --pieces 1"), 4.0);
    assert_eq!(completion("--peers 8 --pieces 1 --slots 1"), 3.0);
}

#[test]
fn peers_count_their_neighbours_copies_and_choose_the_rarest() {
    let mut swarm = Swarm::new(&settings("--peers 20 --pieces 30 --answer 4 --leave"), Rng::new(1));
    while swarm.counts.leechers > 0 {
        swarm.step();
        for peer in swarm.peers.iter().filter(|peer| !peer.has_left) {
            let copies = |piece| {
                peer.neighbours.iter().filter(|n| swarm.peers[n.peer].have.contains(piece)).count()
            };
            assert!((0..30).all(|piece| peer.copies[piece] as usize == copies(piece)));
            let choice = peer.rarest_of(&swarm.peers[FIRST_SEEDER], &mut swarm.rng);
            assert_eq!(choice.map(copies), peer.wanted.iter().map(copies).min());
        }
    }
}

#[test]
fn a_leecher_unchokes_its_best_sources_and_one_at_random() {
    let mut tried = [false; 10];
    for seed in 1..=200 {
        let mut swarm = Swarm::new(&settings("--peers 10 --pieces 50"), Rng::new(seed));
        swarm.peers[1].have = swarm.peers[FIRST_SEEDER].have.clone();
        swarm.peers[1].neighbours.iter_mut().for_each(|n| n.credit = n.peer as f32);
        swarm.rechoke(1);
        let optimistic = swarm.peers[1].optimistic.unwrap();
        let best = (2..10).rev().filter(|&peer| peer != optimistic).take(3);
        assert!(swarm.peers[1].unchoked.iter().copied().eq([optimistic].into_iter().chain(best)));
        tried[optimistic] = true;
    }
    assert_eq!(tried[2..], [true; 8]);
}

#[test]
fn a_run_depends_on_its_seed_alone() {
    let settings = settings("--peers 20 --pieces 20 --leave");
    let run = |seed| Swarm::new(&settings, Rng::new(seed)).collect::<Vec<_>>();
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn impossible_flags_are_refused() {
    for flag in ["--peers=1", "--pieces=0", "--upload=0", "--download=nan", "--slots=0"] {
        assert!(Settings::try_parse_from(["bittorrent", flag]).is_err(), "{flag}");
    }
    assert!(settings("--piece-size 1000").checked().is_ok());
    assert!(settings("--piece-size 1000 --download 0.5").checked().is_err());
}
