//! The system calls that the standard library lacks, including all that are specific to Linux.

#[cfg(not(unix))]
compile_error!("statmc needs process groups, signals and Unix sockets; on Windows, use WSL");

use std::io;
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::time::Duration;

use rustix::io::Errno;
use rustix::net::sockopt;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, setrlimit};
use tokio::process::Command;

pub use system::{Adoption, is_costly_to_fork, reap_orphans, stop_adopting, tie_to_this_thread};

/// The limit on open files with which statmc started, once it has raised that.
static FIRST_FILE_LIMIT: OnceLock<Rlimit> = OnceLock::new();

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
pub(super) fn restore_file_limit(command: &mut Command) {
    if let Some(&limit) = FIRST_FILE_LIMIT.get() {
        let restore = move || Ok(setrlimit(Resource::Nofile, limit)?);
        // SAFETY: between fork and exec, `restore` makes one system call and allocates nothing.
        unsafe { command.pre_exec(restore) };
    }
}

/// The limit on open files, if `error` says that it is reached.
pub(super) fn exceeded_file_limit(error: &io::Error) -> Option<u64> {
    getrlimit(Resource::Nofile)
        .current
        .filter(|_| Errno::from_io_error(error) == Some(Errno::MFILE))
}

/// True if `flock` failed because the file system has no locks, as with Lustre's `noflock` or with
/// NFS without a lock daemon.
pub fn means_no_locks(error: &io::Error) -> bool {
    let causes = [Errno::NOSYS, Errno::NOLCK, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL];
    Errno::from_io_error(error).is_some_and(|cause| causes.contains(&cause))
}

#[allow(unsafe_code, reason = "no safe call reads the action of a signal")]
pub(super) fn ignores_hangup() -> bool {
    // SAFETY: all zeros are a valid `sigaction`, which outlives the call. With a null pointer for
    // the new action, the call changes nothing.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Makes an idle TCP connection fail within a few minutes if the other machine is gone.
pub fn keep_alive(socket: impl AsFd) -> io::Result<()> {
    const PROBE_INTERVAL: Duration = Duration::from_secs(10);
    sockopt::set_socket_keepalive(&socket, true)?;
    sockopt::set_tcp_keepidle(&socket, PROBE_INTERVAL)?;
    Ok(sockopt::set_tcp_keepintvl(&socket, PROBE_INTERVAL)?)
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

    /// True if this process is so large that copying its page tables takes longer than starting a
    /// program does.
    pub fn is_costly_to_fork() -> bool {
        /// 64 MiB, with the usual size of a page.
        const MAX_PAGES: u64 = 16 << 10;
        let sizes = fs::read_to_string("/proc/self/statm").unwrap_or_default();
        sizes.split(' ').nth(1).and_then(|resident| resident.parse().ok()) > Some(MAX_PAGES)
    }

    /// Makes this process a subreaper: a descendant whose parent dies becomes a child of the main
    /// thread, even if it has left its process group. Dropping this value kills every child that
    /// appeared after [`Adoption::begin`].
    pub struct Adoption {
        /// The children to leave alone: those inherited from a shell that started statmc with
        /// `exec`, ssh's masters, and those that could not be killed.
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
                let reap = |()| waitpid(Some(child), WaitOptions::empty());
                if is_ssh_master(child) || kill_process(child, Signal::KILL).and_then(reap).is_err()
                {
                    self.spared.push(child);
                }
            }
        }
    }

    /// Ends the adoption of orphans. An [`Adoption`] then kills only statmc's own children.
    pub fn stop_adopting() {
        let _ = set_child_subreaper(None);
    }

    /// With ControlPersist, a simulator's `ssh` leaves a master that the user's other sessions may
    /// share. OpenSSH gives that process the title `ssh: SOCKET [mux]`.
    fn is_ssh_master(process: Pid) -> bool {
        let title = fs::read(format!("/proc/{}/cmdline", process.as_raw_nonzero()));
        let title = String::from_utf8_lossy(title.as_deref().unwrap_or_default());
        title.starts_with("ssh: ") && title.contains(" [mux]")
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

    pub fn is_costly_to_fork() -> bool {
        false
    }

    pub struct Adoption;

    impl Adoption {
        pub fn begin() -> Self {
            Self
        }
    }

    pub fn stop_adopting() {}

    pub fn reap_orphans() {}
}
