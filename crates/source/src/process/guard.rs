//! A guard shell that kills the simulators' process groups when statmc dies, even by `kill -9`.
//!
//! The shell blocks on a pipe that closes when statmc dies, and only then reads the list of groups
//! from an unnamed temporary file. So it uses no processor time while simulators start and exit.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

const SCRIPT: &str = "read -r _; read -r groups <&1; kill -s KILL -- $groups";
/// The bytes that each group takes up in the file, so that its entry can be overwritten in place.
const SLOT_WIDTH: usize = 12;

static TABLE: LazyLock<Mutex<Table>> =
    LazyLock::new(|| Mutex::new(Table { shell: start_shell().ok(), slots: Vec::new() }));

struct Table {
    /// The shell and its file. If either cannot be created, only the direct children of a killed
    /// statmc die with it.
    shell: Option<(Child, File)>,
    slots: Vec<Option<u32>>,
}

fn start_shell() -> std::io::Result<(Child, File)> {
    let file = tempfile::tempfile()?;
    let mut shell = Command::new("/bin/sh");
    shell
        .args(["-c", SCRIPT])
        .stdin(Stdio::piped())
        .stdout(file.try_clone()?)
        .stderr(Stdio::null());
    Ok((shell.process_group(0).spawn()?, file))
}

fn table() -> MutexGuard<'static, Table> {
    TABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Table {
    fn set(&mut self, slot: usize, group: Option<u32>) {
        self.slots.resize(self.slots.len().max(slot + 1), None);
        self.slots[slot] = group;
        if let Some((_, file)) = &self.shell {
            let text =
                format!("{:SLOT_WIDTH$}", group.map_or(String::new(), |id| format!("-{id}")));
            let _ = file.write_all_at(text.as_bytes(), (slot * SLOT_WIDTH) as u64);
        }
    }
}

/// Starts the guard shell, unless it is already running.
pub fn start() {
    LazyLock::force(&TABLE);
}

/// Keeps a process group on the guard shell's list until it is dropped.
#[derive(Debug)]
pub struct GuardedGroup {
    slot: usize,
    pub id: u32,
}

impl GuardedGroup {
    pub fn new(id: u32) -> Self {
        let mut table = table();
        let slot = table.slots.iter().position(Option::is_none).unwrap_or(table.slots.len());
        table.set(slot, Some(id));
        Self { slot, id }
    }
}

impl Drop for GuardedGroup {
    fn drop(&mut self) {
        table().set(self.slot, None);
    }
}
