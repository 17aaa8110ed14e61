//! Makes each file readable repeatedly and from any offset, without compression and with line feeds.

use std::fs::File;
use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use statmc_expr::{Diagnostic, Result};

use super::compressed::Layers;
use super::reencoded;
use crate::text_file::UTF8_MARK;
use crate::traces::parallel;
use crate::traces::temp_copy::TempCopy;
use crate::traces::trace_file::TraceFile;

/// The number of bytes at the start of a file from which its format is detected.
pub const DETECTION_BYTES: usize = 64 << 10;

/// Unpacks the files in parallel. `classify` sees the start of each before the rest is copied, and
/// may refuse it, because a device such as /dev/zero never ends.
pub fn all<T: Send>(
    files: Vec<TraceFile>,
    threads: usize,
    classify: impl Fn(&TraceFile, &[u8]) -> Result<T> + Sync,
) -> Result<Vec<(TraceFile, T)>> {
    let mut unpacked = Vec::with_capacity(files.len());
    let work = |file| unpack(file, &classify);
    parallel::for_each(files, threads, work, |file| {
        unpacked.push(file);
        Ok(())
    })?;
    Ok(unpacked)
}

fn unpack<T>(
    mut file: TraceFile,
    classify: impl Fn(&TraceFile, &[u8]) -> Result<T>,
) -> Result<(TraceFile, T)> {
    let name = file.name.clone();
    let cannot_read = |error: io::Error| Diagnostic::io("read", &name)(error);
    let is_stdin = name == Path::new("-");
    let mut rest: Box<dyn Read> = if is_stdin {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(&name).map_err(cannot_read)?)
    };
    let mut is_original = !is_stdin && name.is_file();
    let mut start = read_block(&mut rest).map_err(cannot_read)?;
    let mut layers = Layers::default();
    while let Some(method) = Layers::detect(&start) {
        rest = layers.open(method, Cursor::new(start).chain(rest)).map_err(cannot_read)?;
        (start, is_original) = (read_block(&mut rest).map_err(cannot_read)?, false);
    }
    if reencoded::detect(&name, &start) {
        rest = Box::new(Cursor::new(reencoded::decode(&name, start.as_slice().chain(rest))?));
        (start, is_original) = (read_block(&mut rest).map_err(cannot_read)?, false);
    }
    let class = classify(&file, start.strip_prefix(UTF8_MARK).unwrap_or(&start))?;
    if !is_original {
        let cannot_copy = |error: io::Error| Diagnostic::io("make a copy of", &name)(error);
        let (copy, mut writer) = TempCopy::create().map_err(cannot_copy)?;
        let mut block = start;
        loop {
            writer.write_all(&block).map_err(cannot_copy)?;
            // A terminal would wait for more after the end of its input.
            if block.len() < DETECTION_BYTES {
                break;
            }
            block = read_block(&mut rest).map_err(cannot_read)?;
        }
        file.copy = Some(copy);
    }
    Ok((file, class))
}

/// The bytes from which the format of an unpacked file was detected.
pub fn start_of(file: &TraceFile) -> Result<Vec<u8>> {
    let start = read_block(&mut file.open()?).map_err(Diagnostic::io("read", &file.name))?;
    Ok(start.strip_prefix(UTF8_MARK).unwrap_or(&start).to_vec())
}

fn read_block(reader: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut block = Vec::with_capacity(DETECTION_BYTES);
    reader.take(DETECTION_BYTES as u64).read_to_end(&mut block)?;
    Ok(block)
}
