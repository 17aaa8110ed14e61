//! Starts and ends child processes, and makes sure that none outlives statmc.

mod directory;
mod guard;
pub mod platform;
pub mod signals;
mod tail;

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::Signal;
use statmc_expr::{Diagnostic, ErrorKind, Result};
use tokio::process::{Child, Command};
use tokio::runtime::Runtime;

use crate::clock;
pub use directory::PrivateDirectory;
use guard::Entry;
pub use tail::Tail;

/// A child process and its descendants. Dropping this value kills them.
#[derive(Debug)]
pub struct ProcessGroup {
    pub child: Child,
    group: Option<(u32, Entry)>,
}

impl ProcessGroup {
    /// Must be called inside a tokio runtime. Unless this process is large, the child is also
    /// killed when the calling thread ends.
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        // Tying the child to this thread takes a fork, whose cost grows with the points of a sweep.
        // The guard shell also kills the child if statmc dies.
        let avoids_fork = guard::start() && platform::is_costly_to_fork();
        Self::spawn_with(command, avoids_fork)
    }

    fn spawn_with(command: &mut Command, avoids_fork: bool) -> io::Result<Self> {
        platform::restore_file_limit(command.process_group(0));
        let child = match avoids_fork.then(|| command.spawn()) {
            Some(Ok(child)) => child,
            // Only the call that follows a fork runs a script that has no `#!` line.
            Some(Err(_)) | None => {
                platform::tie_to_this_thread(command);
                command.spawn()?
            }
        };
        let group = child.id().map(|id| (id, Entry::group(id)));
        Ok(Self { child, group })
    }

    /// From now on only the child itself is killed, and not its group.
    pub fn spare_descendants(&mut self) {
        self.group = None;
    }

    /// Kills the group. Returns false if it had already been killed.
    pub fn kill(&mut self) -> bool {
        let killed = self.group.take().map(|(id, _entry)| platform::kill_group(id));
        if killed.is_none() {
            let _ = self.child.start_kill();
        }
        killed.is_some()
    }

    /// Waits up to `grace` for the child to exit, and then kills the group. Returns the child's
    /// exit status if it exited by itself.
    pub async fn end(&mut self, grace: Duration) -> Option<ExitStatus> {
        let mut status = self.child.try_wait().ok().flatten();
        if status.is_none() && !grace.is_zero() {
            status = clock::timeout(grace, self.child.wait()).await.and_then(Result::ok);
        }
        self.kill();
        let _ = self.child.wait().await;
        status
    }
}

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        self.kill();
    }
}

/// A thread that is waited for when this is dropped.
#[derive(derive_more::From)]
#[from(forward)]
pub struct JoinOnDrop(Option<std::thread::JoinHandle<()>>);

impl Drop for JoinOnDrop {
    fn drop(&mut self) {
        let _ = self.0.take().map(|thread| thread.join());
    }
}

/// Creates a single-threaded runtime. Passing lines between threads would cost more than it saves.
pub fn runtime() -> Result<Runtime> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| {
        Diagnostic::new(format!("cannot create the I/O runtime for a thread: {error}"))
            .help(file_limit_help(&error).unwrap_or("try a lower -j".into()))
    })
}

/// The advice for an error that says that too many files are open.
pub(crate) fn file_limit_help(error: &io::Error) -> Option<String> {
    let limit = platform::exceeded_file_limit(error)?;
    Some(format!(
        "the limit of {limit} open files is too low for so many runs at a time: pass a lower -j, \
         or raise the hard limit of `ulimit -n`"
    ))
}

/// Describes how a process ended, as a phrase to follow its name: "exited with status 1".
pub fn describe_exit(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("exited with status {code}"),
        None => format!("was killed by {}", status.to_string().replace("signal:", "signal")),
    }
}

/// The error for a simulator that ended unexpectedly. Its kind is [`ErrorKind::Killed`] if the
/// cause was a signal that usually comes from outside, and not from a crash.
pub fn simulator_exit(status: ExitStatus) -> Diagnostic {
    let signal = status.signal().and_then(Signal::from_named_raw);
    // A shell that wraps the simulator exits with 128 plus the number of the signal.
    let signal_in_shell = status.code().and_then(|code| Signal::from_named_raw(code - 128));
    let is_killed = matches!(signal, Some(Signal::TERM | Signal::KILL | Signal::HUP | Signal::INT))
        || matches!(signal_in_shell, Some(Signal::TERM | Signal::KILL));
    let kind = if is_killed { ErrorKind::Killed } else { ErrorKind::Other };
    Diagnostic::new(format!("the simulator {}", describe_exit(status))).with_kind(kind)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_runs_with_or_without_a_fork_and_a_first_line() {
        let directory = tempfile::tempdir().unwrap();
        let runtime = runtime().unwrap();
        for (name, first_line) in [("named", "#!/bin/sh"), ("bare", "")] {
            // A file that this process writes could still be open in another test's child.
            let write = format!("printf '{first_line}\\nexit 7\\n' > {name}; chmod +x {name}");
            let mut shell = std::process::Command::new("sh");
            assert!(shell.args(["-c", &write]).current_dir(&directory).status().unwrap().success());
            for avoids_fork in [false, true] {
                let status = runtime.block_on(async {
                    let mut command = Command::new(directory.path().join(name));
                    ProcessGroup::spawn_with(&mut command, avoids_fork).unwrap().child.wait().await
                });
                assert_eq!(status.unwrap().code(), Some(7));
            }
        }
    }
}
