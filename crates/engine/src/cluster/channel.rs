//! Frames over any pair of byte streams, with heartbeats both ways.
//!
//! Each end first sends a line that names its version. A frame consists of its length in four
//! bytes, a kind byte, a payload and a newline. `srun` buffers by line, and would hold back a frame
//! without the newline.

use std::io;
use std::ops::ControlFlow;
use std::time::Duration;

use statmc_source::clock::timeout;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_util::bytes::BytesMut;
use tokio_util::codec::{Decoder, LengthDelimitedCodec};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const MAX_FRAME_BYTES: usize = 1 << 30;
/// The limit on what a login shell may print before the worker's first line.
const MAX_PREAMBLE_BYTES: u64 = 64 << 10;
const HEARTBEATS_PER_TIMEOUT: u32 = 6;
const READ_BYTES: usize = 8 << 10;
const HEARTBEAT: u8 = 0;
/// How long reading continues after the last write, because the other end's final message may
/// explain why the channel closed.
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
    #[error("has disconnected")]
    Closed,
    #[error("lost the connection: {0}")]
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

/// Builds a frame. `fill` must append the payload to the buffer that it is given.
pub fn frame(kind: u8, fill: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = vec![0, 0, 0, 0, kind];
    fill(&mut bytes);
    bytes.push(b'\n');
    let length = u32::try_from(bytes.len() - 4).unwrap_or(u32::MAX);
    bytes[..4].copy_from_slice(&length.to_le_bytes());
    bytes
}

/// A queue of frames to be written. `None` marks its end.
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
    reader: FrameReader,
    writer: Box<dyn AsyncWrite + Send + Unpin>,
}

struct FrameReader {
    stream: BufReader<Box<dyn AsyncRead + Send + Unpin>>,
    timeout: Duration,
    codec: LengthDelimitedCodec,
    /// Bytes that the codec has not yet made into frames.
    received: BytesMut,
    frame: BytesMut,
}

impl Channel {
    pub fn new(
        reader: impl AsyncRead + Send + Unpin + 'static,
        writer: impl AsyncWrite + Send + Unpin + 'static,
        timeout: Duration,
    ) -> Self {
        let stream = BufReader::new(Box::new(reader) as Box<_>);
        let codec = LengthDelimitedCodec::builder()
            .little_endian()
            .max_frame_length(MAX_FRAME_BYTES)
            .new_codec();
        let (received, frame) = Default::default();
        let reader = FrameReader { stream, timeout, codec, received, frame };
        Self { reader, writer: Box::new(writer) }
    }

    pub fn set_timeout(&mut self, timeout: Duration) {
        self.reader.timeout = timeout;
    }

    /// Exchanges version lines. This step is the same in all versions, so that a mismatch is always
    /// reported with both version numbers.
    pub async fn greet(
        &mut self,
        own_role: &str,
        other_role: &'static str,
    ) -> Result<(), Disconnect> {
        // A write error is ignored, because the other end's output will explain more.
        let _ = self.write(format!("statmc {own_role} {VERSION}\n").as_bytes()).await;
        let (opening, limit) = (format!("statmc {other_role} "), self.reader.timeout);
        let mut preamble = (&mut self.reader.stream).take(MAX_PREAMBLE_BYTES);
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
        match timeout(limit, find_version).await.ok_or(Disconnect::Silent(limit))?? {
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

    /// Writes the outbox's frames, with heartbeats when it is idle, and passes each frame that
    /// arrives to `take`, until `take` breaks or the channel ends.
    pub async fn exchange(
        self,
        mut outgoing: Outgoing,
        mut take: impl FnMut(u8, &[u8]) -> Result<ControlFlow<()>, Disconnect>,
    ) -> Result<(), Disconnect> {
        let Self { mut reader, mut writer } = self;
        let beat = reader.timeout / HEARTBEATS_PER_TIMEOUT;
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
                tokio::time::timeout(beat, outgoing.0.recv()).await.unwrap_or_else(heartbeat)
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

impl FrameReader {
    /// The kind and the payload of the next frame.
    async fn next(&mut self) -> Result<(u8, &[u8]), Disconnect> {
        self.frame = loop {
            let decoded = self.codec.decode(&mut self.received);
            if let Some(frame) = decoded.map_err(|_| garbled("a frame is larger than 1 GiB"))? {
                break frame;
            }
            // The timeout is for each read and not for each frame, as it would be around a
            // `FramedRead`, so that a large frame can cross a slow link.
            self.received.reserve(READ_BYTES);
            let read = timeout(self.timeout, self.stream.read_buf(&mut self.received)).await;
            if read.ok_or(Disconnect::Silent(self.timeout))?? == 0 {
                return Err(Disconnect::Closed);
            }
        };
        match &self.frame[..] {
            [kind, payload @ .., b'\n'] => Ok((*kind, payload)),
            _ => Err(garbled("a frame does not end with a newline")),
        }
    }
}

pub fn garbled(cause: impl std::fmt::Display) -> Disconnect {
    Disconnect::Garbled(cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The frames in some bytes that arrive one at a time, and what ends them.
    fn read_all(bytes: Vec<u8>) -> (Vec<(u8, Vec<u8>)>, Disconnect) {
        let (near, mut far) = tokio::io::duplex(1);
        let mut channel = Channel::new(near, tokio::io::sink(), Duration::from_secs(600));
        statmc_source::process::runtime().unwrap().block_on(async {
            tokio::spawn(async move { far.write_all(&bytes).await });
            let mut frames = Vec::new();
            loop {
                match channel.read().await {
                    Ok((kind, payload)) => frames.push((kind, payload.to_vec())),
                    Err(disconnect) => return (frames, disconnect),
                }
            }
        })
    }

    #[test]
    fn frames_are_read_whatever_pieces_they_arrive_in() {
        let (frames, end) = read_all(b"\x04\0\0\0\x01hi\n\x02\0\0\0\0\n\x09\0\0\0cut".into());
        assert_eq!(frames, [(1, b"hi".to_vec()), (0, Vec::new())]);
        assert!(matches!(end, Disconnect::Closed), "{end}");
    }

    #[test]
    fn a_frame_that_is_too_long_or_lacks_its_newline_is_garbled() {
        for bytes in [&b"\x01\0\0\x40"[..], b"\x02\0\0\0ab", b"\0\0\0\0"] {
            assert!(matches!(read_all(bytes.into()).1, Disconnect::Garbled(_)), "{bytes:?}");
        }
    }
}
