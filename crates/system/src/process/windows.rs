//! A child and its descendants are a job object. Windows kills a job when statmc's handle to it
//! closes, and so however statmc ends.

#![allow(unsafe_code, reason = "the standard library has no job objects")]

use std::io;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::path::Path;
use std::process::ExitStatus;

use tokio::process::{Child, Command};
use windows_sys::Win32::Foundation::{HANDLE, NTSTATUS, STATUS_CONTROL_C_EXIT};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION,
    JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
    JobObjectExtendedLimitInformation, SetInformationJobObject, TerminateJobObject,
};
use windows_sys::Win32::System::Threading::{CREATE_NEW_PROCESS_GROUP, CREATE_SUSPENDED};

use crate::files::find_program;

/// The exit status of the processes that statmc kills.
const KILLED: u32 = 1;
const PYTHON_ENCODING: &str = "PYTHONIOENCODING";

#[link(name = "ntdll")]
unsafe extern "system" {
    /// `ResumeThread` needs the child's first thread, which the standard library does not give.
    /// Finding that would list all threads of the system for each run.
    fn NtResumeProcess(process: HANDLE) -> NTSTATUS;
}

#[derive(Debug)]
pub struct Group(OwnedHandle);

impl Group {
    fn create() -> io::Result<Self> {
        // SAFETY: both arguments may be null. The handle is new, so nothing else owns it.
        let job = unsafe {
            HandleOrNull::from_raw_handle(CreateJobObjectW(std::ptr::null(), std::ptr::null()))
        };
        let job = OwnedHandle::try_from(job).map_err(|_| io::Error::last_os_error())?;
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        // Without the second flag, a crashed simulator would wait behind a dialog.
        limits.BasicLimitInformation.LimitFlags =
            JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION;
        let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
        // SAFETY: the handle is open, and `limits` has the type and size of this class.
        check(unsafe {
            SetInformationJobObject(job.as_raw_handle(), class, (&raw const limits).cast(), size)
        })?;
        Ok(Self(job))
    }

    fn add_and_resume(&self, child: &Child) -> io::Result<()> {
        let process = child.raw_handle().ok_or(io::ErrorKind::NotFound)?;
        // SAFETY: both handles are open while their owners are borrowed.
        check(unsafe { AssignProcessToJobObject(self.0.as_raw_handle(), process) })?;
        // SAFETY: as above.
        match unsafe { NtResumeProcess(process) } {
            0.. => Ok(()),
            status => Err(io::Error::other(format!("it cannot be resumed (status {status:#x})"))),
        }
    }

    pub fn kill(self) {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.0.as_raw_handle(), KILLED) };
    }

    /// The processes still end with statmc.
    pub fn release(self) {
        std::mem::forget(self);
    }
}

fn check(succeeded: i32) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Windows' own search finds no batch file, and looks in other places first. It could start another
/// program than the one whose hash is stored.
pub fn command(program: &str) -> Command {
    let found = find_program(Path::new(program)).filter(|path| path.is_file());
    let found = found.and_then(|path| std::path::absolute(path).ok());
    let mut command = Command::new(found.unwrap_or(program.into()));
    // Into a pipe, Python writes in the system's code page, and fails on a character that it lacks.
    if std::env::var_os(PYTHON_ENCODING).is_none() {
        command.env(PYTHON_ENCODING, "utf-8");
    }
    command
}

pub fn spawn(command: &mut Command) -> io::Result<(Child, Option<Group>)> {
    let group = Group::create()?;
    // The child must start no other before it is in the job. In a process group of its own, it
    // does not get the Ctrl-C that is meant for statmc.
    let mut child = command.creation_flags(CREATE_SUSPENDED | CREATE_NEW_PROCESS_GROUP).spawn()?;
    group.add_and_resume(&child).inspect_err(|_| drop(child.start_kill()))?;
    Ok((child, Some(group)))
}

pub fn describe_exit(status: ExitStatus) -> String {
    let code = status.code().unwrap_or_default().cast_unsigned();
    let meaning = match code {
        0xC000_0005 => " (access violation)",
        0xC000_0094 => " (integer division by zero)",
        0xC000_00FD => " (stack overflow)",
        0xC000_0135 => " (a DLL that it needs was not found)",
        0xC000_013A => " (Ctrl-C)",
        0xC000_0409 => " (abort)",
        0xC000_0000..0xD000_0000 => "",
        _ => return format!("exited with status {}", code.cast_signed()),
    };
    format!("was ended by the exception {code:#X}{meaning}")
}

/// Ctrl-Break and the closing of the console reach every process. One that the Task Manager ends
/// has the status 1, and cannot be told from one that failed.
pub fn was_killed(status: ExitStatus) -> bool {
    status.code() == Some(STATUS_CONTROL_C_EXIT)
}

/// A process may have about this many handles.
pub fn raise_file_limit() -> usize {
    1 << 24
}

pub fn make_room_for_files(_threads: usize) {}

pub fn exceeded_file_limit(_: &io::Error) -> Option<u64> {
    None
}
