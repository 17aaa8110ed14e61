//! A simulator that is a server (`--connect`). It is either already running, or started once by
//! statmc.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use statmc_expr::Diagnostic;
use statmc_format::command::Word;
use tokio::sync::oneshot;

use super::link::Link;
use super::socket::Address;
use super::spawn;
use crate::error::RunError;
use crate::process::{self, Tail, simulator_exit};
use crate::thread::ThreadContext;

/// How long to retry a server that statmc did not start if it refuses connections, as it does while
/// it restarts.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Server {
    address: Address,
    command: Option<Vec<Word>>,
    process: Mutex<Option<ServerProcess>>,
    log: Tail,
    open_connections: Arc<AtomicUsize>,
}

/// Counts as one of the server's working connections until it is dropped.
pub struct ConnectionGuard(Arc<AtomicUsize>);

impl Drop for ConnectionGuard {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Server {
    pub fn new(address: Address, command: Option<Vec<Word>>) -> Self {
        Self {
            address,
            command,
            process: Mutex::default(),
            log: Tail::default(),
            open_connections: Arc::default(),
        }
    }

    pub fn count_connection(&self) -> ConnectionGuard {
        self.open_connections.fetch_add(1, Ordering::Relaxed);
        ConnectionGuard(self.open_connections.clone())
    }

    /// True if some worker has a working connection. A refusal then means that the server is busy.
    pub fn is_serving(&self) -> bool {
        self.open_connections.load(Ordering::Relaxed) > 0
    }

    pub fn connect(&self, thread: &ThreadContext) -> Result<Link, RunError> {
        let exit_cause = self.start_if_ours();
        let since = Instant::now();
        let streams = thread.block_on(async {
            loop {
                let connected = tokio::select! {
                    connected = self.address.connect() => connected,
                    error = wait_for_timeout(thread, since) => return Err(error),
                };
                let error = match connected {
                    Ok(streams) => return Ok(streams),
                    Err(_) if self.is_serving() => return Err(RunError::Busy),
                    Err(error) => error,
                };
                let cause = match &exit_cause {
                    Some(exit_cause) => exit_cause.get().cloned(),
                    None => (since.elapsed() > RECONNECT_TIMEOUT)
                        .then(|| Diagnostic::new(error.to_string())),
                };
                if let Some(cause) = cause {
                    let log = self.log.quote("\nthe end of its output").unwrap_or_default();
                    let reword =
                        |cause: &str| format!("cannot connect to {}: {cause}{log}", self.address);
                    return Err(RunError::Fatal(cause.reword(reword)));
                }
                thread.wait_a_tick(since).await?;
            }
        })?;
        Ok(Link::new(streams, None, self.log.clone(), thread))
    }

    /// Starts the server's command, if there is one and it is not running. Returns the cell that
    /// receives the cause when the process exits.
    fn start_if_ours(&self) -> Option<Arc<OnceLock<Diagnostic>>> {
        let words = self.command.as_ref()?;
        let mut process = self.process.lock().unwrap_or_else(PoisonError::into_inner);
        process.take_if(|process| process.exit_cause.get().is_some());
        let start = || ServerProcess::start(words, &self.address, self.log.clone());
        Some(process.get_or_insert_with(start).exit_cause.clone())
    }
}

async fn wait_for_timeout(thread: &ThreadContext, since: Instant) -> RunError {
    loop {
        if let Err(error) = thread.wait_a_tick(since).await {
            return error;
        }
    }
}

/// The server's process. It has its own thread, because a child dies with the thread that started
/// it, and the server must outlive any one worker.
struct ServerProcess {
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
    exit_cause: Arc<OnceLock<Diagnostic>>,
}

impl ServerProcess {
    fn start(words: &[Word], address: &Address, log: Tail) -> Self {
        let mut command = spawn::command(words, &|_| String::new());
        command.env("STATMC_LISTEN", address.to_string());
        let (stop, stopped) = oneshot::channel();
        let supervise = async move {
            let mut child = spawn::start(&mut command, &log)?;
            spawn::log_stdout(&mut child, &log);
            tokio::select! {
                _ = child.group.child.wait() => {}
                _ = stopped => {}
            }
            let status = child.group.end(Duration::ZERO).await;
            let _ = tokio::time::timeout(Duration::from_millis(100), child.drains.join_all()).await;
            Ok(status.map_or(Diagnostic::new("the simulator was stopped"), simulator_exit))
        };
        let exit_cause = Arc::new(OnceLock::new());
        let shared_cause = exit_cause.clone();
        let thread = std::thread::spawn(move || {
            let cause = process::runtime().and_then(|runtime| runtime.block_on(supervise));
            let _ = shared_cause.set(cause.unwrap_or_else(|error| error));
        });
        Self { stop: Some(stop), thread: Some(thread), exit_cause }
    }
}

impl Drop for ServerProcess {
    fn drop(&mut self) {
        self.stop = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
