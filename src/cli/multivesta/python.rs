//! The Python adapters, carried in the binary, since `cargo install` brings no Python package.

use std::path::Path;

use statmc_expr::{Diagnostic, Result};
use tempfile::TempDir;

macro_rules! modules {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../../sdk/python/statmc/", $name)))),*]
    };
}

const MODULES: [(&str, &str); 11] = modules![
    "__init__.py",
    "_generators.py",
    "_link.py",
    "_model.py",
    "_run.py",
    "_simulator.py",
    "_transport.py",
    "maude.py",
    "maude_observations.py",
    "maude_steps.py",
    "multivesta.py"
];

/// A directory that Python runs as it would `-m statmc.ADAPTER`.
pub fn unpack(adapter: &str) -> Result<TempDir> {
    let directory = TempDir::with_prefix("statmc-adapter-")
        .map_err(Diagnostic::io("write in", &std::env::temp_dir()))?;
    let write =
        |path: &Path, text| std::fs::write(path, text).map_err(Diagnostic::io("write", path));
    let package = directory.path().join("statmc");
    std::fs::create_dir(&package).map_err(Diagnostic::io("create", &package))?;
    for (name, text) in MODULES {
        write(&package.join(name), text)?;
    }
    let main = format!("from statmc.{adapter} import _main\n\n_main()\n");
    write(&directory.path().join("__main__.py"), &main)?;
    Ok(directory)
}
