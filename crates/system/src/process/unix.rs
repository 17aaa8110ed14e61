//! A child and its descendants are a process group.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Mutex, OnceLock};

use rustix::io::Errno;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, setrlimit};
use tokio::process::{Child, Command};

use super::guard::{self, Entry};
use super::orphans;

/// The limit on open files with which statmc started, once it has raised that.
static FIRST_FILE_LIMIT: OnceLock<Rlimit> = OnceLock::new();

/// A child and its descendants. They are killed if statmc dies while this exists.
#[derive(Debug)]
pub struct Group {
    id: u32,
    _entry: Entry,
}

impl Group {
    pub fn kill(self) {
        if let Some(group) = Pid::from_raw(self.id.cast_signed()) {
            // This fails if the group is gone, and on macOS also if only zombies are left.
            let _ = kill_process_group(group, Signal::KILL);
        }
    }

    /// Lets the processes live on.
    pub fn release(self) {}
}

/// A command that starts the file which [`find_program`](crate::files::find_program) gives.
pub fn command(program: &str) -> Command {
    Command::new(program)
}

/// Must be called inside a tokio runtime. On Linux, unless this process is large, the child is also
/// killed when the calling thread ends.
pub fn spawn(command: &mut Command) -> io::Result<(Child, Option<Group>)> {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    // Tying the child to this thread takes a fork, whose cost grows with the points of a sweep.
    // The guard shell also kills the child if statmc dies.
    let avoids_fork = guard::start() && orphans::is_costly_to_fork();
    // macOS lacks `pipe2`, so a new pipe is inheritable for a moment. Another thread's child would
    // then hold it open, and a simulator would never see the end of its input.
    let _alone = cfg!(target_vendor = "apple").then(|| ONE_AT_A_TIME.lock());
    let child = spawn_with(command, avoids_fork)?;
    let group = child.id().map(|id| Group { id, _entry: Entry::group(id) });
    Ok((child, group))
}

fn spawn_with(command: &mut Command, avoids_fork: bool) -> io::Result<Child> {
    restore_file_limit(command.process_group(0));
    match avoids_fork.then(|| command.spawn()) {
        Some(Ok(child)) => Ok(child),
        // Only the call that follows a fork runs a script that has no `#!` line.
        Some(Err(_)) | None => {
            orphans::tie_to_this_thread(command);
            command.spawn()
        }
    }
}

/// Describes how a process ended, as a phrase to follow its name: "exited with status 1".
pub fn describe_exit(status: ExitStatus) -> String {
    match status.code() {
        Some(code) => format!("exited with status {code}"),
        None => format!("was killed by {}", status.to_string().replace("signal:", "signal")),
    }
}

/// True if the cause of the exit usually comes from outside, and is no crash.
pub fn was_killed(status: ExitStatus) -> bool {
    let signal = status.signal().and_then(Signal::from_named_raw);
    // A shell that wraps the simulator exits with 128 plus the number of the signal.
    let signal_in_shell = status.code().and_then(|code| Signal::from_named_raw(code - 128));
    matches!(signal, Some(Signal::TERM | Signal::KILL | Signal::HUP | Signal::INT))
        || matches!(signal_in_shell, Some(Signal::TERM | Signal::KILL))
}

/// Raises the limit on open files, and returns the new limit. Each remote worker needs up to four
/// file descriptors, and the usual limit is 1024, or 256 on macOS.
pub fn raise_file_limit() -> usize {
    // macOS refuses more than its `OPEN_MAX`, even if there is no hard limit.
    const ENOUGH: u64 = if cfg!(target_vendor = "apple") { 10_240 } else { 1 << 16 };
    // `None` means that there is no limit.
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(ENOUGH).min(ENOUGH);
    if current.is_some_and(|current| current < wanted) {
        FIRST_FILE_LIMIT.get_or_init(|| Rlimit { current, maximum });
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
    wanted as usize
}

/// Raises the limit on open files if it may be too low for this many worker threads. It is
/// otherwise left alone, since the process may be a library caller's.
pub fn make_room_for_files(threads: usize) {
    // A thread's runtime and its simulator's pipes take eleven descriptors on Linux.
    let needed = 64 + 16 * threads as u64;
    if getrlimit(Resource::Nofile).current.is_some_and(|limit| limit < needed) {
        raise_file_limit();
    }
}

/// Gives a child the limit on open files that the user set. A higher one breaks programs that use
/// `select`, and slows those that close every possible descriptor.
#[allow(unsafe_code, reason = "`pre_exec` has no safe equivalent")]
fn restore_file_limit(command: &mut Command) {
    if let Some(&limit) = FIRST_FILE_LIMIT.get() {
        let restore = move || Ok(setrlimit(Resource::Nofile, limit)?);
        // SAFETY: between fork and exec, `restore` makes one system call and allocates nothing.
        unsafe { command.pre_exec(restore) };
    }
}

/// The limit on open files, if `error` says that it is reached.
pub fn exceeded_file_limit(error: &io::Error) -> Option<u64> {
    getrlimit(Resource::Nofile)
        .current
        .filter(|_| Errno::from_io_error(error) == Some(Errno::MFILE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_runs_with_or_without_a_fork_and_a_first_line() {
        let directory = tempfile::tempdir().unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        for (name, first_line) in [("named", "#!/bin/sh"), ("bare", "")] {
            // A file that this process writes could still be open in another test's child.
            let write = format!("printf '{first_line}\\nexit 7\\n' > {name}; chmod +x {name}");
            let mut shell = std::process::Command::new("sh");
            assert!(shell.args(["-c", &write]).current_dir(&directory).status().unwrap().success());
            for avoids_fork in [false, true] {
                let status = runtime.block_on(async {
                    let mut command = Command::new(directory.path().join(name));
                    spawn_with(&mut command, avoids_fork).unwrap().wait().await
                });
                assert_eq!(status.unwrap().code(), Some(7));
            }
        }
    }
}
