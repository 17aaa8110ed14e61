//! Frames over any pair of byte streams, with heartbeats both ways.
//!
//! Each end starts with a line that names its version. A frame is its length in four bytes, a kind,
//! a payload and a newline, without which `srun` would hold it back.

use std::io;
use std::ops::ControlFlow;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::timeout;

const VERSION: &str = env!("CARGO_PKG_VERSION");
const LARGEST_FRAME: usize = 1 << 30;
/// A login shell may print so much before the worker's first line.
const LONGEST_PREAMBLE: u64 = 64 << 10;
const BEATS_PER_PATIENCE: u32 = 6;
const HEARTBEAT: u8 = 0;
/// Reading goes on for so long after the last write, as the other end's last words may explain it.
const LINGER: Duration = Duration::from_secs(1);

/// Why a channel ended. Each message continues a sentence that starts with the other end's name.
#[derive(Debug, thiserror::Error)]
pub enum Disconnect {
    #[error("never answered as a statmc {0}")]
    NoGreeting(&'static str),
    /// The other end has another version, or cannot run the job.
    #[error("is refused: {0}")]
    Refused(String),
    #[error("was silent past the --worker-timeout of {} s", .0.as_secs_f64())]
    Silent(Duration),
    #[error("has gone")]
    Closed,
    #[error("is cut off: {0}")]
    Io(io::Error),
    #[error("sent a message that cannot be read: {0}")]
    Garbled(String),
}

impl From<io::Error> for Disconnect {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
        match error.kind() {
            BrokenPipe | ConnectionReset | UnexpectedEof => Self::Closed,
            _ => Self::Io(error),
        }
    }
}

pub fn frame(kind: u8, fill: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = vec![0, 0, 0, 0, kind];
    fill(&mut bytes);
    bytes.push(b'\n');
    let length = u32::try_from(bytes.len() - 4).unwrap_or(u32::MAX);
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    bytes
}

/// Frames that wait to be written.
#[derive(Clone)]
pub struct Outbox(UnboundedSender<Option<Vec<u8>>>);
pub struct Outgoing(UnboundedReceiver<Option<Vec<u8>>>);

impl Outbox {
    pub fn new() -> (Self, Outgoing) {
        let (sender, receiver) = unbounded_channel();
        (Self(sender), Outgoing(receiver))
    }

    pub fn send(&self, frame: Vec<u8>) {
        let _ = self.0.send(Some(frame));
    }

    pub fn send_last(&self, frame: Vec<u8>) {
        self.send(frame);
        let _ = self.0.send(None);
    }
}

pub struct Channel {
    reader: Frames,
    writer: Box<dyn AsyncWrite + Send + Unpin>,
}

struct Frames {
    stream: BufReader<Box<dyn AsyncRead + Send + Unpin>>,
    patience: Duration,
    frame: Vec<u8>,
}

impl Channel {
    pub fn new(
        reader: impl AsyncRead + Send + Unpin + 'static,
        writer: impl AsyncWrite + Send + Unpin + 'static,
        patience: Duration,
    ) -> Self {
        let stream = BufReader::new(Box::new(reader) as Box<_>);
        Self { reader: Frames { stream, patience, frame: Vec::new() }, writer: Box::new(writer) }
    }

    pub fn set_timeout(&mut self, patience: Duration) {
        self.reader.patience = patience;
    }

    /// The one step that all versions share, so that any two can refuse each other by name.
    pub async fn greet(
        &mut self,
        own_role: &str,
        other_role: &'static str,
    ) -> Result<(), Disconnect> {
        // If this fails, what the other end has printed says more.
        let _ = self.write(format!("statmc {own_role} {VERSION}\n").as_bytes()).await;
        let (opening, patience) = (format!("statmc {other_role} "), self.reader.patience);
        let mut preamble = (&mut self.reader.stream).take(LONGEST_PREAMBLE);
        let find_version = async {
            let mut line = Vec::new();
            while preamble.read_until(b'\n', &mut line).await? > 0 {
                if let Some((_, version)) = String::from_utf8_lossy(&line).split_once(&opening) {
                    return Ok(version.trim().escape_debug().to_string());
                }
                line.clear();
            }
            Err(Disconnect::NoGreeting(other_role))
        };
        match timeout(patience, find_version).await.map_err(|_| Disconnect::Silent(patience))?? {
            version if version == VERSION => Ok(()),
            version => {
                Err(Disconnect::Refused(format!("it is statmc {version}, and this is {VERSION}")))
            }
        }
    }

    pub async fn write(&mut self, bytes: &[u8]) -> Result<(), Disconnect> {
        self.writer.write_all(bytes).await?;
        Ok(self.writer.flush().await?)
    }

    pub async fn read(&mut self) -> Result<(u8, &[u8]), Disconnect> {
        self.reader.next().await
    }

    /// Writes what is put in the outbox, and hands each frame that arrives to `take`.
    pub async fn exchange(
        self,
        mut outgoing: Outgoing,
        mut take: impl FnMut(u8, &[u8]) -> Result<ControlFlow<()>, Disconnect>,
    ) -> Result<(), Disconnect> {
        let Self { mut reader, mut writer } = self;
        let beat = reader.patience / BEATS_PER_PATIENCE;
        let read = async {
            loop {
                let (kind, payload) = reader.next().await?;
                if kind != HEARTBEAT && take(kind, payload)?.is_break() {
                    return Ok(());
                }
            }
        };
        let write = async {
            let heartbeat = |_| Some(Some(frame(HEARTBEAT, |_| {})));
            while let Some(Some(bytes)) =
                timeout(beat, outgoing.0.recv()).await.unwrap_or_else(heartbeat)
            {
                writer.write_all(&bytes).await?;
                if outgoing.0.is_empty() {
                    writer.flush().await?;
                }
            }
            writer.flush().await
        };
        let write_and_linger = async {
            let written = write.await;
            tokio::time::sleep(LINGER).await;
            Ok(written?)
        };
        tokio::select! {
            ended = read => ended,
            ended = write_and_linger => ended,
        }
    }
}

impl Frames {
    async fn next(&mut self) -> Result<(u8, &[u8]), Disconnect> {
        self.fill(4).await?;
        let length = self.frame.first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
        if length as usize > LARGEST_FRAME {
            return Err(garbled("a frame is larger than 1 GiB"));
        }
        self.fill(length as usize).await?;
        match &self.frame[..] {
            [kind, payload @ .., b'\n'] => Ok((*kind, payload)),
            _ => Err(garbled("a frame does not end where it should")),
        }
    }

    /// Any progress counts as a sign of life, so that a large frame may cross a slow link.
    async fn fill(&mut self, length: usize) -> Result<(), Disconnect> {
        self.frame.clear();
        while self.frame.len() < length {
            let arrived = timeout(self.patience, self.stream.fill_buf()).await;
            let arrived = arrived.map_err(|_| Disconnect::Silent(self.patience))??;
            let count = arrived.len().min(length - self.frame.len());
            if count == 0 {
                return Err(Disconnect::Closed);
            }
            self.frame.extend_from_slice(&arrived[..count]);
            self.stream.consume(count);
        }
        Ok(())
    }
}

pub fn garbled(cause: impl std::fmt::Display) -> Disconnect {
    Disconnect::Garbled(cause.to_string())
}
