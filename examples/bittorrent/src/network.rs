//! Tracks the pieces in flight, and shares the bandwidth among them.
//!
//! Each peer has an uplink and a downlink. A link is split evenly among its transfers, and a
//! transfer moves at the smaller of its two shares.

#[derive(Clone, Copy)]
pub struct Transfer {
    pub to: usize,
    pub piece: usize,
    /// The current rate, in MB/s.
    pub rate: f64,
    /// When the last byte arrives, if the rate stays as it is.
    due: f64,
}

pub struct Network {
    upload: f64,
    download: f64,
    outgoing: Vec<Vec<Transfer>>,
    senders: Vec<Vec<usize>>,
    /// The earliest `due` of each peer's outgoing transfers.
    earliest: Vec<f64>,
}

impl Network {
    pub fn new(peers: usize, upload: f64, download: f64) -> Self {
        Self {
            upload,
            download,
            outgoing: vec![Vec::new(); peers],
            senders: vec![Vec::new(); peers],
            earliest: vec![f64::INFINITY; peers],
        }
    }

    pub fn outgoing(&self, peer: usize) -> &[Transfer] {
        &self.outgoing[peer]
    }

    pub fn is_sending(&self, from: usize, to: usize) -> bool {
        self.outgoing[from].iter().any(|transfer| transfer.to == to)
    }

    /// The time and the two ends of the next transfer to finish.
    pub fn next_arrival(&self) -> Option<(f64, usize, usize)> {
        let (mut due, mut from) = (f64::INFINITY, 0);
        for (peer, &earliest) in self.earliest.iter().enumerate() {
            if earliest < due {
                (due, from) = (earliest, peer);
            }
        }
        let transfer = self.outgoing[from].iter().find(|transfer| transfer.due == due)?;
        Some((due, from, transfer.to))
    }

    pub fn start(&mut self, now: f64, from: usize, to: usize, piece: usize, megabytes: f64) {
        let rate = self.upload;
        self.outgoing[from].push(Transfer { to, piece, rate, due: now + megabytes / rate });
        self.senders[to].push(from);
        self.share(now, from, to);
    }

    /// Ends a transfer that is under way, whether it has arrived or not.
    pub fn stop(&mut self, now: f64, from: usize, to: usize) -> Transfer {
        let index = self.outgoing[from].iter().position(|transfer| transfer.to == to);
        let transfer = self.outgoing[from].swap_remove(index.expect("the transfer is under way"));
        self.senders[to].retain(|&sender| sender != from);
        self.share(now, from, to);
        transfer
    }

    /// Recomputes the rates on the uplink of `from` and the downlink of `to`.
    fn share(&mut self, now: f64, from: usize, to: usize) {
        self.set_rates(now, from);
        for index in 0..self.senders[to].len() {
            self.set_rates(now, self.senders[to][index]);
        }
    }

    fn set_rates(&mut self, now: f64, from: usize) {
        let uplink_share = self.upload / self.outgoing[from].len() as f64;
        let mut earliest = f64::INFINITY;
        for transfer in &mut self.outgoing[from] {
            let rate = uplink_share.min(self.download / self.senders[transfer.to].len() as f64);
            if rate != transfer.rate {
                transfer.due = now + (transfer.due - now) * transfer.rate / rate;
                transfer.rate = rate;
            }
            earliest = earliest.min(transfer.due);
        }
        self.earliest[from] = earliest;
    }
}
