//! A simulator that is a server: one that is already running or that statmc starts once
//! (`--connect`), or a Python function.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use statmc_expr::Diagnostic;
use statmc_format::command::Word;
use tokio::sync::oneshot;

use super::function::Function;
use super::link::Link;
use super::socket::{Address, Streams};
use super::spawn;
use crate::clock::Stopwatch;
use crate::error::RunError;
use crate::process::{self, Tail, simulator_exit};
use crate::thread::ThreadContext;

/// How long to retry a server that statmc did not start if it refuses connections, as it does while
/// it restarts.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub enum Endpoint {
    /// Where the server listens, and the command that starts it if statmc must do so.
    Address(Address, Option<Vec<Word>>),
    Function(Function),
}

#[derive(derive_new::new)]
pub struct Server {
    endpoint: Endpoint,
    #[new(default)]
    process: Mutex<Option<ServerProcess>>,
    #[new(default)]
    log: Tail,
    #[new(default)]
    open_connections: ConnectionGuard,
}

/// Counts as one of the server's working connections until it is dropped.
pub type ConnectionGuard = Arc<()>;

impl Server {
    pub fn count_connection(&self) -> ConnectionGuard {
        self.open_connections.clone()
    }

    /// True if some worker has a working connection. A refusal then means that the server is busy.
    pub fn is_serving(&self) -> bool {
        // The server holds one reference, and each open connection another.
        Arc::strong_count(&self.open_connections) > 1
    }

    pub fn connect(&self, thread: &ThreadContext) -> Result<Link, RunError> {
        let (reader, writer) = match &self.endpoint {
            Endpoint::Address(address, command) => {
                let exit_cause = command.as_ref().map(|words| self.start(words, address));
                self.connect_to(address, exit_cause, thread)?
            }
            Endpoint::Function(function) => thread.block_on(function.connect(thread))?,
        };
        Ok(Link::new(self.log.clone(), reader, writer, None, thread.clone()))
    }

    fn connect_to(
        &self,
        address: &Address,
        exit_cause: Option<Arc<OnceLock<Diagnostic>>>,
        thread: &ThreadContext,
    ) -> Result<Streams, RunError> {
        let since = Stopwatch::start();
        thread.block_on(async {
            loop {
                let connected = tokio::select! {
                    connected = address.connect() => connected,
                    error = thread.wait_for_timeout(since) => return Err(error),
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
                    let reword = |cause: &str| format!("cannot connect to {address}: {cause}{log}");
                    return Err(RunError::Fatal(cause.reword(reword)));
                }
                thread.wait_a_tick(since).await?;
            }
        })
    }

    /// Starts the server's command, unless it is running. Returns the cell that receives the cause
    /// when the process exits.
    fn start(&self, words: &[Word], address: &Address) -> Arc<OnceLock<Diagnostic>> {
        let mut process = self.process.lock().unwrap_or_else(PoisonError::into_inner);
        process.take_if(|process| process.exit_cause.get().is_some());
        let start = || ServerProcess::start(words, address, self.log.clone());
        process.get_or_insert_with(start).exit_cause.clone()
    }
}

/// The server's process. It has its own thread, because a child dies with the thread that started
/// it, and the server must outlive any one worker.
struct ServerProcess {
    _stop: oneshot::Sender<()>,
    /// Declared after `_stop`, which must be dropped first for the thread to end.
    _thread: process::JoinOnDrop,
    exit_cause: Arc<OnceLock<Diagnostic>>,
}

impl ServerProcess {
    fn start(words: &[Word], address: &Address, log: Tail) -> Self {
        let mut command = spawn::command(&spawn::fill(words, &|_| String::new()));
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
        Self { _stop: stop, _thread: thread.into(), exit_cause }
    }
}
