//! Connects to the observer as the environment variables say: through standard input and output,
//! through a socket, or not at all if the simulator was started by itself.

#[cfg_attr(unix, path = "transport/unix.rs")]
#[cfg_attr(windows, path = "transport/windows.rs")]
mod system;

use std::io::ErrorKind::{ConnectionAborted, ConnectionReset};
use std::io::{self, BufReader, IsTerminal, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};

use self::system::{Accept, Socket, take_stdin, take_stdout};
use super::Simulator;
use super::connection::{Connection, Peer};

type Handler<'a> = &'a (dyn Fn(Connection<'_>) -> io::Result<()> + Sync);

pub(super) fn serve(simulator: &Simulator, handler: Handler<'_>) -> io::Result<()> {
    let serve_observer = |input: &mut dyn Read, output: &mut dyn Write| {
        handler(Connection::open(
            simulator,
            Peer::Observer(BufReader::new(input as &mut dyn Read)),
            output,
        ))
    };
    match take_variables() {
        [Some(address), ..] => {
            let socket = connect(&address).map_err(failed_to("connect to", &address))?;
            serve_observer(&mut &socket, &mut &socket)
        }
        [_, Some(address), _] => {
            let accept = listen(&address).map_err(failed_to("listen on", &address))?;
            serve_connections(accept, &|socket| serve_observer(&mut &*socket, &mut &*socket))
        }
        [_, _, Some(_)] => serve_observer(&mut take_stdin()?, &mut take_stdout()?),
        _ => {
            let mut output = take_stdout()?;
            let peer = Peer::Standalone { seed: seed()?, flush_each_row: output.is_terminal() };
            handler(Connection::open(simulator, peer, &mut output))
        }
    }
}

fn serve_connections(
    accept: Accept,
    serve_observer: &(dyn Fn(&Socket) -> io::Result<()> + Sync),
) -> io::Result<()> {
    std::thread::scope(|scope| {
        loop {
            let socket = match accept() {
                // The observer gave up before it was accepted. Windows reports that as a reset.
                Err(error) if matches!(error.kind(), ConnectionAborted | ConnectionReset) => {
                    continue;
                }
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
    let can_remove = system::can_change_environment();
    let is_stale = STALE.fetch_or(!can_remove, Ordering::Relaxed);
    ["STATMC_CONNECT", "STATMC_LISTEN", "STATMC_PROTOCOL"].map(|name| {
        let value = std::env::var(name).ok().filter(|value| !value.is_empty())?;
        if can_remove {
            // SAFETY: either the system locks the environment, or this is the only thread and it
            // has started no other since it was counted.
            unsafe { std::env::remove_var(name) };
        }
        (!is_stale).then_some(value)
    })
}

fn seed() -> io::Result<u64> {
    let text = std::env::var("STATMC_SEED").unwrap_or_else(|_| "1".into());
    text.parse().map_err(|_| io::Error::other(format!("STATMC_SEED is {text:?}, not a seed")))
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

fn from_tcp(stream: TcpStream) -> Socket {
    // On macOS this fails if the peer has already gone, which must not end a server.
    let _ = stream.set_nodelay(true);
    system::from_tcp(stream)
}

fn connect(address: &str) -> io::Result<Socket> {
    match unix_path(address) {
        Some(path) => system::connect_unix(path),
        None => TcpStream::connect(host_and_port(address)).map(from_tcp),
    }
}

fn listen(address: &str) -> io::Result<Accept> {
    if let Some(path) = unix_path(address) {
        return system::listen_unix(path);
    }
    let listener = TcpListener::bind(host_and_port(address))?;
    Ok(Box::new(move || Ok(from_tcp(listener.accept()?.0))))
}
