//! Recognises a simulator that uses SimGrid's Python binding under statmc's SDK.
//!
//! The SDK of 0.1.0 gave such a program wrong times and profiles. The SDK is no input of an
//! analysis, so only the scripts that its command names can show that the stored runs are wrong.

use std::path::Path;

use regex::bytes::Regex;
use statmc_expr::Constants;
use statmc_format::inputs::files_in_command;

pub fn is_used_by(command: &str, constants: &Constants) -> bool {
    let files = files_in_command(command, std::slice::from_ref(constants));
    let is_python = |path: &&Path| path.extension().is_some_and(|extension| extension == "py");
    let mut scripts = files.keys().map(AsRef::as_ref).filter(is_python).flat_map(std::fs::read);
    scripts.any(|script| imports(&script, "simgrid") && imports(&script, "statmc"))
}

fn imports(script: &[u8], package: &str) -> bool {
    let statement = format!(r"(?m)^\s*(from\s+|import\s+([\w. ]+,\s*)*){package}\b");
    Regex::new(&statement).is_ok_and(|statement| statement.is_match(script))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_script_that_imports_both_packages_is_recognised() {
        let directory = tempfile::tempdir().unwrap();
        let script = directory.path().join("model.py");
        for (text, is_used) in [
            ("import sys, simgrid, statmc\n", true),
            ("import statmc\ndef run():\n    from simgrid import Engine\n", true),
            ("import simgrid\n", false),
            ("import statmc  # unlike simgrid\nimport simgrid_notes\n", false),
        ] {
            std::fs::write(&script, text).unwrap();
            let command = format!("python3 '{}' fork", script.display());
            assert_eq!(is_used_by(&command, &Constants::default()), is_used, "{text}");
        }
    }
}
