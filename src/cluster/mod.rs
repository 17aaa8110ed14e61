//! Workers in other processes, which Slurm, ssh or anything else starts. Only jobs, run indices and
//! outcomes cross the channel, so the pool treats their threads much like its own.

mod channel;
mod dossier;
mod foreman;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod hosts;
mod launch;
mod link;
mod listen;
mod secret;
mod synthetic;
mod talk;
pub mod worker;

use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use statmc_expr::Diagnostic;
use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::watch;
use tokio::task::JoinSet;

use self::dossier::Dossiers;
pub use self::launch::Launch;
pub use self::listen::Door;
pub use self::secret::Secret;
use crate::Result;
use crate::process::{self, platform};
use crate::work::Message;

pub const MOST_THREADS: usize = 4096;
/// How long workers get to leave by themselves at the end.
const FAREWELL: Duration = Duration::from_millis(1500);

/// Where workers come from.
pub struct Plan {
    pub launches: Vec<Launch>,
    pub door: Option<Door>,
    /// For each worker that has no number of its own.
    pub threads: Option<usize>,
    /// Either end gives the other up after so long a silence.
    pub patience: Duration,
}

/// What the links to all workers share.
struct Hub {
    pool: UnboundedSender<Message>,
    dossiers: Mutex<Dossiers>,
    next_seat: AtomicUsize,
    threads: Option<usize>,
    patience: Duration,
    /// Its sender is dropped when the analysis is over.
    closing: watch::Receiver<()>,
}

impl Hub {
    fn tell(&self, message: Message) {
        let _ = self.pool.send(message);
    }

    async fn closed(&self) {
        let _ = self.closing.clone().changed().await;
    }
}

/// A thread that keeps up all links, however busy the fold is. Dropping it dismisses the workers.
///
/// Launchers must be its children, as the main thread reaps its own unseen.
pub struct Cluster(Option<(watch::Sender<()>, JoinHandle<()>)>);

impl Cluster {
    pub fn start(plan: Plan, pool: UnboundedSender<Message>) -> Result<Self> {
        let Plan { launches, door, threads, patience } = plan;
        platform::raise_file_limit();
        let (close, closing) = watch::channel(());
        let (dossiers, next_seat) = Default::default();
        let hub = Arc::new(Hub { pool, dossiers, next_seat, threads, patience, closing });
        let runtime = process::runtime()?;
        let thread = std::thread::Builder::new()
            .spawn(move || runtime.block_on(oversee(launches, door, hub)))
            .map_err(|error| Diagnostic::new(format!("cannot start a thread: {error}")))?;
        Ok(Self(Some((close, thread))))
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Some((close, thread)) = self.0.take() {
            drop(close);
            let _ = thread.join();
        }
    }
}

async fn oversee(launches: Vec<Launch>, door: Option<Door>, hub: Arc<Hub>) {
    let mut sources = JoinSet::new();
    for launch in launches {
        sources.spawn(launch.run(hub.clone()));
    }
    if let Some(door) = door {
        sources.spawn(door.admit(hub.clone()));
    }
    let report_losses = async {
        while let Some(ended) = sources.join_next().await {
            let loss = match ended {
                Ok(Ok(())) => continue,
                Ok(Err(loss)) => loss,
                Err(_) => {
                    let cause = "a link to a worker crashed, which is a fault in statmc itself";
                    return hub.tell(Message::Broken(Diagnostic::new(cause)));
                }
            };
            hub.tell(match sources.is_empty() {
                true => Message::Broken(Diagnostic::new(format!("no worker is left: {loss}"))),
                false => Message::Notice(loss),
            });
        }
    };
    let give_up = async {
        hub.closed().await;
        tokio::time::sleep(FAREWELL).await;
    };
    tokio::select! {
        () = report_losses => {}
        () = give_up => {}
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
