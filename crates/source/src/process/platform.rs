//! The system calls that the standard library lacks. All that only Linux has is here.
#![allow(unsafe_code, reason = "system calls")]

#[cfg(not(unix))]
compile_error!("statmc needs process groups, signals and Unix sockets; on Windows, use WSL");

pub use system::{Adoption, reap_orphans, tie_to_this_thread};

pub fn kill_group(group: u32) {
    // SAFETY: the call takes no pointers.
    unsafe { libc::killpg(group as libc::pid_t, libc::SIGKILL) };
}

/// Each worker takes up to four descriptors, and the usual limit is 1024. Returns the new one.
pub fn raise_file_limit() -> usize {
    const ENOUGH: libc::rlim_t = 1 << 16;
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls get a pointer to a value that outlives them.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) == 0 {
            limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(ENOUGH));
            libc::setrlimit(libc::RLIMIT_NOFILE, &raw const limit);
        }
    }
    limit.rlim_cur.min(ENOUGH) as usize
}

/// Lets a whole cluster call at once. The kernel lowers the number to its own limit.
pub fn lengthen_backlog(listener: &std::net::TcpListener) {
    // SAFETY: the call takes no pointers.
    unsafe { libc::listen(std::os::fd::AsRawFd::as_raw_fd(listener), 4096) };
}

pub fn host_name() -> String {
    let mut name = [0_u8; 256];
    // SAFETY: the length is that of the buffer.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len()) };
    String::from_utf8_lossy(&name).split('\0').next().unwrap_or_default().into()
}

#[cfg(target_os = "linux")]
mod system {
    use std::fs;
    use std::ptr::null_mut;

    use tokio::process::Command;

    /// Has the kernel kill the child when the thread that starts it ends, however it ends.
    pub fn tie_to_this_thread(command: &mut Command) {
        let parent = std::process::id();
        let tie = move || {
            // SAFETY: the call takes no pointers.
            unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
            let orphaned = std::os::unix::process::parent_id() != parent;
            if orphaned { Err(std::io::ErrorKind::Interrupted.into()) } else { Ok(()) }
        };
        // SAFETY: between fork and exec, `tie` makes two system calls and allocates nothing.
        unsafe { command.pre_exec(tie) };
    }

    /// While it lives, descendants that lose their parent become children of the main thread, even
    /// those that left their process group. Dropping it kills every child started since.
    pub struct Adoption {
        /// A shell that became statmc by `exec` leaves it children that are not ours to end.
        inherited: Vec<libc::pid_t>,
    }

    impl Adoption {
        pub fn begin() -> Self {
            // SAFETY: the call takes no pointers.
            unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1) };
            Self { inherited: children() }
        }
    }

    impl Drop for Adoption {
        fn drop(&mut self) {
            // Each death may hand over another generation.
            while let Some(child) = children().into_iter().find(|id| !self.inherited.contains(id)) {
                // SAFETY: a null pointer is allowed for the status.
                let ended = unsafe {
                    libc::kill(child, libc::SIGKILL) == 0 && libc::waitpid(child, null_mut(), 0) > 0
                };
                if !ended {
                    self.inherited.push(child);
                }
            }
        }
    }

    /// Clears away the calling thread's dead children. That thread must start none that it waits for.
    pub fn reap_orphans() {
        // SAFETY: a null pointer is allowed for the status.
        while unsafe { libc::waitpid(-1, null_mut(), libc::WNOHANG | libc::__WNOTHREAD) } > 0 {}
    }

    fn children() -> Vec<libc::pid_t> {
        // SAFETY: all zeros are a valid `siginfo_t`, which outlives the call. Nothing is reaped.
        let childless = unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
            libc::waitid(libc::P_ALL, 0, &raw mut info, options) != 0
        };
        if childless {
            return Vec::new();
        }
        let own_id = std::process::id().to_string();
        let child_id = |entry: fs::DirEntry| {
            let id = entry.file_name().to_str()?.parse().ok()?;
            let status = fs::read(entry.path().join("stat")).ok()?;
            let status = String::from_utf8_lossy(&status);
            (status.rsplit_once(") ")?.1.split(' ').nth(1)? == own_id).then_some(id)
        };
        fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child_id).collect()
    }
}

/// Elsewhere, process groups and the guard are all there is.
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
