//! Child processes, owned so that none outlives statmc.

mod guard;
pub mod platform;
mod tail;

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::Signal;
use statmc_expr::{Diagnostic, ErrorKind, Result};
use tokio::process::{Child, Command};
use tokio::runtime::Runtime;

use guard::GuardedGroup;
pub use tail::Tail;

/// A child and all that it starts. Dropping it kills them.
#[derive(Debug)]
pub struct ProcessGroup {
    pub child: Child,
    group: Option<GuardedGroup>,
}

impl ProcessGroup {
    /// Needs a runtime. The child also dies with the calling thread.
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        guard::start();
        platform::tie_to_this_thread(command.process_group(0));
        let child = command.spawn()?;
        let group = child.id().map(GuardedGroup::new);
        Ok(Self { child, group })
    }

    /// Returns false if the group was killed before.
    pub fn kill(&mut self) -> bool {
        self.group.take().map(|group| platform::kill_group(group.id())).is_some()
    }

    /// Waits up to `grace` for the child to exit by itself, then kills what is left.
    pub async fn end(&mut self, grace: Duration) -> Option<ExitStatus> {
        let mut status = self.child.try_wait().ok().flatten();
        if status.is_none() && !grace.is_zero() {
            status = tokio::time::timeout(grace, self.child.wait()).await.ok().and_then(Result::ok);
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

/// A runtime for the calling thread alone: handing lines between threads costs more than it saves.
pub fn runtime() -> Result<Runtime> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| {
        Diagnostic::new(format!("cannot set up input and output: {error}")).help("try a lower -j")
    })
}

/// How a process ended, to follow its name.
pub fn describe_exit(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("exited with status {code}"),
        None => format!("was killed by {}", status.to_string().replace("signal:", "signal")),
    }
}

/// The error for a simulator that has ended when it should not have.
pub fn simulator_exit(status: ExitStatus) -> Diagnostic {
    let signal = status.signal().and_then(Signal::from_named_raw);
    // A shell that wraps the simulator exits with 128 plus the number of the signal.
    let signal_in_shell = status.code().and_then(|code| Signal::from_named_raw(code - 128));
    let is_killed = matches!(signal, Some(Signal::TERM | Signal::KILL | Signal::HUP | Signal::INT))
        || matches!(signal_in_shell, Some(Signal::TERM | Signal::KILL));
    let kind = if is_killed { ErrorKind::Killed } else { ErrorKind::Other };
    Diagnostic::new(format!("the simulator {}", describe_exit(status))).with_kind(kind)
}
