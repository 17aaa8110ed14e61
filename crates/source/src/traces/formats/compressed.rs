//! Files that are compressed with gzip or zstd, in any number of members or frames.

use std::cell::Cell;
use std::io::{self, ErrorKind, Read};
use std::rc::Rc;

use derive_more::Display;

const MAX_LAYERS: usize = 4;
/// A file may unpack to this many bytes, however small it is. The fuzzer needs quick inputs.
pub const ALLOWED_BYTES: u64 = if cfg!(fuzzing) { 1 << 20 } else { 256 << 20 };
/// Logs shrink by a factor of 5 to 100. Only a repeated pattern comes near this one.
const MAX_EXPANSION: u64 = 1000;

#[derive(Debug, Clone, Copy, Display)]
pub enum Method {
    #[display("gzip")]
    Gzip,
    #[display("zstd")]
    Zstd,
}

/// The layers of compression around one file.
#[derive(Default)]
pub struct Layers {
    count: usize,
    /// The bytes that have been read of the file itself.
    file_bytes: Rc<Cell<u64>>,
}

impl Layers {
    pub fn detect(start: &[u8]) -> Option<Method> {
        match start {
            [0x1F, 0x8B, ..] => Some(Method::Gzip),
            // pzstd starts with a skippable frame.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                Some(Method::Zstd)
            }
            _ => None,
        }
    }

    /// Returns what `packed` unpacks to. Its errors say where the data is damaged.
    pub fn open(
        &mut self,
        method: Method,
        packed: impl Read + 'static,
    ) -> io::Result<Box<dyn Read>> {
        self.count += 1;
        if self.count > MAX_LAYERS {
            let cause = format!("it has more than the limit of {MAX_LAYERS} layers of compression");
            return Err(io::Error::other(cause));
        }
        let packed_bytes = if self.count == 1 { self.file_bytes.clone() } else { Rc::default() };
        let packed = Counted { reader: packed, bytes: packed_bytes.clone() };
        let decoder: Box<dyn Read> = match method {
            Method::Gzip => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            #[cfg(feature = "zstd")]
            Method::Zstd => Box::new(zstd::Decoder::new(packed)?),
            #[cfg(not(feature = "zstd"))]
            Method::Zstd => {
                return Err(io::Error::other(
                    "it is compressed with zstd, and this statmc was built without the feature \
                     `zstd`; unpack it first, or use a default build",
                ));
            }
        };
        let file_bytes = self.file_bytes.clone();
        Ok(Box::new(Layer { method, decoder, packed_bytes, file_bytes, bytes: 0, lines: 0 }))
    }
}

/// An error that is complete as it is, and that the layers further in pass on.
#[derive(Debug, Display)]
struct Explained(String);

impl std::error::Error for Explained {}

fn is_explained(error: &io::Error) -> bool {
    error.raw_os_error().is_some() || error.get_ref().is_some_and(|inner| inner.is::<Explained>())
}

struct Counted<R> {
    reader: R,
    bytes: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.bytes.set(self.bytes.get() + count as u64);
        Ok(count)
    }
}

struct Layer {
    method: Method,
    decoder: Box<dyn Read>,
    packed_bytes: Rc<Cell<u64>>,
    file_bytes: Rc<Cell<u64>>,
    /// The bytes and the lines that have been unpacked.
    bytes: u64,
    lines: u64,
}

impl Layer {
    fn explain(&self, error: io::Error) -> io::Error {
        if is_explained(&error) {
            return error;
        }
        let (method, bytes, line) = (self.method, self.packed_bytes.get(), self.lines + 1);
        io::Error::other(Explained(match error.kind() {
            ErrorKind::UnexpectedEof => format!(
                "its {method} data is cut short after {bytes} bytes, in line {line} of its content"
            ),
            // The decoder reads ahead, and a checksum covers all that is before it.
            _ => format!(
                "its {method} data is damaged in the first {bytes} bytes, at or before line {line} \
                 of its content ({error})"
            ),
        }))
    }
}

impl Read for Layer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| self.explain(error))?;
        self.bytes += count as u64;
        self.lines += memchr::memchr_iter(b'\n', &buffer[..count]).count() as u64;
        if self.bytes > ALLOWED_BYTES.max(MAX_EXPANSION * self.file_bytes.get()) {
            return Err(io::Error::other(Explained(format!(
                "it unpacks to more than the limit of {MAX_EXPANSION} times its size; if that is \
                 right, unpack it first"
            ))));
        }
        Ok(count)
    }
}
