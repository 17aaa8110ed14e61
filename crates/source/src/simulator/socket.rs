//! Unix and TCP sockets for talking to a simulator.

use std::io;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use statmc_expr::{Diagnostic, Result};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};

use super::link::{Reader, Writer};

pub type Streams = (Reader, Option<Writer>);

#[derive(Debug, Clone, PartialEq, Eq, derive_more::Display)]
pub enum Address {
    #[display("unix:{}", _0.display())]
    Unix(PathBuf),
    Tcp(String),
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        let without =
            |scheme| text.strip_prefix(scheme).map(|rest| rest.strip_prefix("//").unwrap_or(rest));
        let tcp = without("tcp:").filter(|rest| rest.contains(':'));
        if let Some(path) = without("unix:") {
            return Ok(Self::Unix(path.into()));
        }
        if tcp.is_none() && (text.contains('/') || Path::new(text).exists()) {
            return Ok(Self::Unix(text.into()));
        }
        match tcp.unwrap_or(text).rsplit_once(':') {
            Some((host, port)) if port.parse::<u16>().is_ok() => {
                let host = if host.is_empty() { "127.0.0.1" } else { host };
                Ok(Self::Tcp(format!("{host}:{port}")))
            }
            _ => Err(Diagnostic::new(format!("`{text}` is not a valid address"))
                .help("write HOST:PORT for TCP, or unix:PATH for a Unix socket")),
        }
    }

    pub async fn connect(&self) -> io::Result<Streams> {
        match self {
            Self::Unix(path) => UnixStream::connect(path).await.map(unix_streams),
            Self::Tcp(address) => tcp_streams(TcpStream::connect(address).await?),
        }
    }
}

/// A socket on which statmc listens for a simulator that it has started.
pub enum Listener {
    Unix(UnixListener, PathBuf),
    Tcp(TcpListener, u16),
}

impl Listener {
    pub fn unix(directory: &Path) -> io::Result<Self> {
        let path = directory.join("socket");
        Ok(Self::Unix(UnixListener::bind(&path)?, path))
    }

    pub async fn loopback() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let port = listener.local_addr()?.port();
        Ok(Self::Tcp(listener, port))
    }

    /// The value of `{socket}` or `{port}`.
    pub fn placeholder(&self) -> String {
        match self {
            Self::Unix(_, path) => path.display().to_string(),
            Self::Tcp(_, port) => port.to_string(),
        }
    }

    pub fn address(&self) -> Address {
        match self {
            Self::Unix(_, path) => Address::Unix(path.clone()),
            Self::Tcp(_, port) => Address::Tcp(format!("{}:{port}", Ipv4Addr::LOCALHOST)),
        }
    }

    pub async fn accept(&self) -> io::Result<Streams> {
        match self {
            Self::Unix(listener, _) => Ok(unix_streams(listener.accept().await?.0)),
            Self::Tcp(listener, _) => tcp_streams(listener.accept().await?.0),
        }
    }
}

fn unix_streams(stream: UnixStream) -> Streams {
    let (reader, writer) = stream.into_split();
    (Box::new(reader), Some(Box::new(writer)))
}

fn tcp_streams(stream: TcpStream) -> io::Result<Streams> {
    // Commands are short, and Nagle's algorithm would delay each one.
    stream.set_nodelay(true)?;
    let (reader, writer) = stream.into_split();
    Ok((Box::new(reader), Some(Box::new(writer))))
}
