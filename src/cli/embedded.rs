//! Files of the SDKs and the examples that the binary holds, because `cargo install` installs nothing else.

use std::path::Path;

use anyhow::Result;

use super::output::{create_directory, write_file};

/// The name and the text of each of these files in a folder of the repository. `include` in
/// Cargo.toml must list them.
macro_rules! repository_files {
    ($folder:literal: $($name:literal),*) => {
        [$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $folder, "/", $name)))),*]
    };
}
pub(super) use repository_files;

/// The modules of the Python package that a simulator imports.
pub const PYTHON_SDK: &[(&str, &str)] = &repository_files![
    "sdk/python/statmc":
    "__init__.py",
    "_cautions.py",
    "_cells.py",
    "_deadlock.py",
    "_forking.py",
    "_generators.py",
    "_link.py",
    "_mesa_memory.py",
    "_model.py",
    "_parameters.py",
    "_probe.py",
    "_processes.py",
    "_rows.py",
    "_run.py",
    "_simgrid.py",
    "_simulator.py",
    "_sockets.py",
    "_steps.py",
    "_tables.py",
    "_transport.py",
    "simpy.py"
];

/// Writes each text under its name, and creates the directories that this needs.
pub fn write_all(directory: &Path, files: &[(&str, &str)]) -> Result<()> {
    for (name, text) in files {
        let file = directory.join(name);
        create_directory(file.parent().unwrap_or(directory))?;
        write_file(&file, text)?;
    }
    Ok(())
}
