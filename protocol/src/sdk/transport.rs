//! Connects to the observer as the environment variables say: through standard input and output,
//! through a socket, or not at all if the simulator was started by itself.

use std::fs::File;
use std::io::{self, BufReader, IsTerminal};
use std::net::{TcpListener, TcpStream};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::atomic::{AtomicBool, Ordering};

use super::Simulator;
use super::connection::{Connection, Peer};

type Handler<'a> = &'a (dyn Fn(Connection<'_>) -> io::Result<()> + Sync);
type Accept = Box<dyn Fn() -> io::Result<File>>;

pub(super) fn serve(simulator: &Simulator, handler: Handler<'_>) -> io::Result<()> {
    let serve_observer = |input: &File, mut output: &File| {
        handler(Connection::open(simulator, Peer::Observer(BufReader::new(input)), &mut output))
    };
    match take_variables() {
        [Some(address), ..] => {
            let socket = connect(&address).map_err(failed_to("connect to", &address))?;
            serve_observer(&socket, &socket)
        }
        [_, Some(address), _] => {
            let accept = listen(&address).map_err(failed_to("listen on", &address))?;
            serve_connections(accept, &|socket| serve_observer(socket, socket))
        }
        [_, _, Some(_)] => serve_observer(&take_stdin()?, &take_stdout()?),
        _ => {
            let mut output = take_stdout()?;
            let peer = Peer::Standalone { seed: seed()?, flush_each_row: output.is_terminal() };
            handler(Connection::open(simulator, peer, &mut output))
        }
    }
}

fn serve_connections(
    accept: Accept,
    serve_observer: &(dyn Fn(&File) -> io::Result<()> + Sync),
) -> io::Result<()> {
    std::thread::scope(|scope| {
        loop {
            let socket = match accept() {
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                socket => socket?,
            };
            // Match the main thread's usual stack size, since the simulator runs there in the other
            // modes.
            std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || {
                serve_observer(&socket).unwrap_or_else(|error| eprintln!("error: {error}"));
            })?;
        }
    })
}

/// Reads the variables that select the transport. They are meant for one `serve` call of this
/// process, so they are hidden from later calls and, where that is sound, from child processes.
#[allow(unsafe_code)]
fn take_variables() -> [Option<String>; 3] {
    /// True if an earlier call read the variables, but could not remove them.
    static STALE: AtomicBool = AtomicBool::new(false);
    let can_remove = num_threads::is_single_threaded() == Some(true);
    let is_stale = STALE.fetch_or(!can_remove, Ordering::Relaxed);
    ["STATMC_CONNECT", "STATMC_LISTEN", "STATMC_PROTOCOL"].map(|name| {
        let value = std::env::var(name).ok().filter(|value| !value.is_empty())?;
        if can_remove {
            // SAFETY: this is the only thread, and it has started no other since it was counted,
            // so nothing else can be reading the environment.
            unsafe { std::env::remove_var(name) };
        }
        (!is_stale).then_some(value)
    })
}

fn seed() -> io::Result<u64> {
    let text = std::env::var("STATMC_SEED").unwrap_or_else(|_| "1".into());
    text.parse().map_err(|_| io::Error::other(format!("STATMC_SEED is {text:?}, not a seed")))
}

/// Moves standard input to a private descriptor, so that the simulator cannot consume commands.
fn take_stdin() -> io::Result<File> {
    let private = io::stdin().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    Ok(private.into())
}

/// Moves standard output to a private descriptor, and sends the simulator's prints to standard
/// error, so that they cannot corrupt the trace.
fn take_stdout() -> io::Result<File> {
    let private = io::stdout().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    Ok(private.into())
}

fn failed_to(verb: &str, address: &str) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot {verb} {address}: {error}"))
}

fn unix_path(address: &str) -> Option<&str> {
    address.strip_prefix("unix:").or(address.contains('/').then_some(address))
}

fn host_and_port(address: &str) -> String {
    let address = address.strip_prefix("tcp:").unwrap_or(address);
    if address.starts_with(':') { format!("127.0.0.1{address}") } else { address.into() }
}

fn from_tcp(stream: TcpStream) -> io::Result<File> {
    stream.set_nodelay(true)?;
    Ok(OwnedFd::from(stream).into())
}

fn connect(address: &str) -> io::Result<File> {
    match unix_path(address) {
        Some(path) => Ok(OwnedFd::from(UnixStream::connect(path)?).into()),
        None => from_tcp(TcpStream::connect(host_and_port(address))?),
    }
}

fn listen(address: &str) -> io::Result<Accept> {
    let Some(path) = unix_path(address) else {
        let listener = TcpListener::bind(host_and_port(address))?;
        return Ok(Box::new(move || from_tcp(listener.accept()?.0)));
    };
    let is_socket = std::fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    let refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
    // A server that was killed leaves its socket behind.
    if is_socket && UnixStream::connect(path).is_err_and(refused) {
        std::fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    Ok(Box::new(move || Ok(OwnedFd::from(listener.accept()?.0).into())))
}
