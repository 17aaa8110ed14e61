//! The Python adapters. The binary embeds them, because `cargo install` installs no Python package.

use anyhow::Result;
use tempfile::TempDir;

use crate::cli::output::{create_directory, temporary_directory, write_file};

macro_rules! modules {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../sdk/python/statmc/", $name)))),*]
    };
}

const MODULES: [(&str, &str); 20] = modules![
    "__init__.py",
    "_cells.py",
    "_deadlock.py",
    "_forking.py",
    "_generators.py",
    "_link.py",
    "_mesa_memory.py",
    "_model.py",
    "_parameters.py",
    "_processes.py",
    "_rows.py",
    "_run.py",
    "_simgrid.py",
    "_simulator.py",
    "_tables.py",
    "_transport.py",
    "maude.py",
    "maude_observations.py",
    "maude_steps.py",
    "multivesta.py"
];

/// Writes the adapters to a directory, such that `python DIR` acts like `python -m statmc.ADAPTER`.
pub fn unpack(adapter: &str) -> Result<TempDir> {
    let directory = temporary_directory("statmc-adapter-")?;
    let package = directory.path().join("statmc");
    create_directory(&package)?;
    for (name, text) in MODULES {
        write_file(&package.join(name), text)?;
    }
    let main = format!("from statmc.{adapter} import _main\n\n_main()\n");
    write_file(&directory.path().join("__main__.py"), &main)?;
    Ok(directory)
}
