//! What statmc does differently on Linux, macOS and Windows.
//!
//! A module with the files `unix.rs` and `windows.rs` exports the same names from both. They are
//! documented in `unix.rs`, and `windows.rs` says only what differs.

pub mod command;
pub mod files;
pub mod net;
pub mod process;
pub mod signals;

/// True on Windows, for advice that names its commands and for refusing what it lacks.
pub const IS_WINDOWS: bool = cfg!(windows);

/// The usual command for Python 3. Its installer for Windows makes no `python3`.
pub const PYTHON: &str = if IS_WINDOWS { "python" } else { "python3" };

/// True if the terminal can redraw a line. Windows' terminals can, though they do not set `TERM`.
pub fn terminal_redraws() -> bool {
    std::env::var_os("TERM").map_or(IS_WINDOWS, |name| name != "dumb")
}

/// Calls `main` with a stack of 8 MiB, for which the limits on nesting are set. The main thread has
/// that on Unix, but only 1 or 2 MiB on Windows.
pub fn with_main_stack<T: Send>(main: impl FnOnce() -> T + Send) -> std::io::Result<T> {
    if !IS_WINDOWS {
        return Ok(main());
    }
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().name("main".into()).stack_size(8 << 20);
        let ended = builder.spawn_scoped(scope, main)?.join();
        Ok(ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
