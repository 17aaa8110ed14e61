//! Writes to standard output, standard error and files, with errors that name the destination.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use anyhow::{Context, Result};
use statmc_format::terminal::escape_controls;
use tempfile::TempDir;

/// Writes to standard output. A reader that has gone is not an error: neither a pipe that `head`
/// has closed, nor a closed terminal.
pub fn print(text: &str) -> Result<()> {
    print_unless_closed(text).map(drop)
}

/// Like [`print`], but gives false if the reader has gone.
pub fn print_unless_closed(text: &str) -> Result<bool> {
    let mut stdout = std::io::stdout().lock();
    let text = escape_controls(text);
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    let is_read = written.is_ok();
    ignore_broken_pipe(written).map(|()| is_read)
}

pub fn ignore_broken_pipe(written: std::io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe && !is_from_closed_terminal(&error) => {
            Err(error).context("cannot write to standard output")
        }
        _ => Ok(()),
    }
}

/// A closed terminal fails every call with EIO, even the one that asks whether it is a terminal.
fn is_from_closed_terminal(error: &std::io::Error) -> bool {
    const EIO: i32 = 5;
    let stdout = std::io::stdout().as_fd().try_clone_to_owned().map(std::fs::File::from);
    let metadata = stdout.and_then(|stdout| stdout.metadata());
    error.raw_os_error() == Some(EIO) && metadata.is_ok_and(|it| it.file_type().is_char_device())
}

pub fn write_file(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
}

pub fn create_directory(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))
}

pub fn temporary_directory(prefix: &str) -> Result<TempDir> {
    TempDir::with_prefix(prefix)
        .with_context(|| format!("cannot write in {}", std::env::temp_dir().display()))
}

pub fn warn(warning: impl Display) {
    print_stderr(format_args!("warning: {warning}"));
}

/// Prints an error and its causes. A `Diagnostic` among them shows its source line and its help.
pub fn print_error(error: &anyhow::Error) {
    print_stderr(format_args!("error: {error:#}"));
}

/// Writes a line to standard error. A failure is ignored, as there is nowhere left to report it.
pub fn print_stderr(line: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{}", escape_controls(&line.to_string()));
}
