//! The system calls that the standard library lacks, including all that are specific to Linux.

#[cfg(not(unix))]
compile_error!("statmc needs process groups, signals and Unix sockets; on Windows, use WSL");

use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, setrlimit};

pub use system::{Adoption, reap_orphans, tie_to_this_thread};

pub(super) fn kill_group(group: u32) {
    if let Some(group) = Pid::from_raw(group.cast_signed()) {
        let _ = kill_process_group(group, Signal::KILL);
    }
}

/// Raises the limit on open files, and returns the new limit. Each worker needs up to four file
/// descriptors, and the usual limit is 1024.
pub fn raise_file_limit() -> usize {
    const ENOUGH: u64 = 1 << 16;
    // `None` means that there is no limit.
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(ENOUGH).min(ENOUGH);
    if current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
    wanted as usize
}

/// Lengthens the queue of pending connections, so that all the workers of a cluster can connect at
/// once. The kernel caps the length at its own limit.
pub fn lengthen_backlog(listener: &std::net::TcpListener) {
    let _ = rustix::net::listen(listener, 4096);
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

#[cfg(target_os = "linux")]
mod system {
    use std::{fs, io};

    use rustix::process::{
        Pid, Signal, WaitId, WaitIdOptions, WaitOptions, getpid, getppid, kill_process,
        set_child_subreaper, set_parent_process_death_signal, wait, waitid, waitpid,
    };
    use tokio::process::Command;

    /// Makes the kernel kill the child when the thread that starts it ends, for whatever reason.
    #[allow(unsafe_code, reason = "`pre_exec` has no safe equivalent")]
    pub fn tie_to_this_thread(command: &mut Command) {
        let parent = getpid();
        let tie = move || {
            let _ = set_parent_process_death_signal(Some(Signal::KILL));
            // No signal comes if the parent died before the call above.
            if getppid() == Some(parent) { Ok(()) } else { Err(io::ErrorKind::Interrupted.into()) }
        };
        // SAFETY: between fork and exec, `tie` makes two system calls and allocates nothing.
        unsafe { command.pre_exec(tie) };
    }

    /// Makes this process a subreaper: a descendant whose parent dies becomes a child of the main
    /// thread, even if it has left its process group. Dropping this value kills every child that
    /// appeared after [`Adoption::begin`].
    pub struct Adoption {
        /// The children to leave alone: those inherited from a shell that started statmc with
        /// `exec`, and those that could not be killed.
        spared: Vec<Pid>,
    }

    impl Adoption {
        pub fn begin() -> Self {
            let _ = set_child_subreaper(Some(getpid()));
            Self { spared: children() }
        }
    }

    impl Drop for Adoption {
        fn drop(&mut self) {
            // The children of a killed child are adopted in turn, so list them again each time.
            while let Some(child) = children().into_iter().find(|id| !self.spared.contains(id)) {
                let killed = kill_process(child, Signal::KILL);
                if killed.and_then(|()| waitpid(Some(child), WaitOptions::empty())).is_err() {
                    self.spared.push(child);
                }
            }
        }
    }

    /// Reaps the calling thread's children that have exited. That discards their exit status, so
    /// this thread must not start any child that it waits for.
    pub fn reap_orphans() {
        /// Linux's `__WNOTHREAD`, which excludes the children of other threads. rustix lacks it.
        const THIS_THREAD_ONLY: WaitOptions = WaitOptions::from_bits_retain(0x2000_0000);
        while let Ok(Some(_)) = wait(WaitOptions::NOHANG | THIS_THREAD_ONLY) {}
    }

    fn children() -> Vec<Pid> {
        // This call reaps nothing. It fails if there is no child, which saves scanning /proc.
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        if waitid(WaitId::All, options).is_err() {
            return Vec::new();
        }
        let own_id = std::process::id().to_string();
        let child_id = |entry: fs::DirEntry| {
            let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            let status = fs::read(entry.path().join("stat")).ok()?;
            let status = String::from_utf8_lossy(&status);
            // The fields are `ID (NAME) STATE PARENT ...`, and NAME may contain any character.
            (status.rsplit_once(") ")?.1.split(' ').nth(1)? == own_id).then_some(id)
        };
        fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child_id).collect()
    }
}

/// On other systems, only process groups and the `guard` module clean up after simulators.
#[cfg(not(target_os = "linux"))]
mod system {
    pub fn tie_to_this_thread(_: &mut tokio::process::Command) {}

    pub struct Adoption;

    impl Adoption {
        pub fn begin() -> Self {
            Self
        }
    }

    pub fn reap_orphans() {}
}
