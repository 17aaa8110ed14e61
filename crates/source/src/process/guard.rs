//! A shell that outlives statmc just long enough to kill its process groups, even after `kill -9`.
//!
//! It blocks on a pipe that closes when statmc dies, and then reads the groups from an unnamed
//! file. So it costs nothing while runs come and go.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

const SCRIPT: &str = "read -r _; read -r groups <&1; kill -s KILL -- $groups";
const SLOT_WIDTH: usize = 12;

static TABLE: LazyLock<Mutex<Table>> =
    LazyLock::new(|| Mutex::new(Table { shell: start_shell().ok(), slots: Vec::new() }));

struct Table {
    /// Without a shell or a temporary file, only direct children die with a killed statmc.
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

pub fn start() {
    LazyLock::force(&TABLE);
}

/// A process group that the shell knows of, until this is dropped.
#[derive(Debug)]
pub struct GuardedGroup {
    slot: usize,
    id: u32,
}

impl GuardedGroup {
    pub fn new(id: u32) -> Self {
        let mut table = table();
        let slot = table.slots.iter().position(Option::is_none).unwrap_or(table.slots.len());
        table.set(slot, Some(id));
        Self { slot, id }
    }

    pub fn id(&self) -> u32 {
        self.id
    }
}

impl Drop for GuardedGroup {
    fn drop(&mut self) {
        table().set(self.slot, None);
    }
}
