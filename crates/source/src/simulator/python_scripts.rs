//! Recognises a simulator in Python whose runs were wrong under the SDK of 0.1.0.
//!
//! The SDK is no input of an analysis, so only the scripts that its command names can show that
//! the stored runs are wrong.

use std::path::Path;

use regex::bytes::Regex;
use statmc_expr::{Constants, Correction, Corrections};
use statmc_format::inputs::files_in_command;

pub fn corrections(command: &str, constants: &Constants) -> Corrections {
    let files = files_in_command(command, std::slice::from_ref(constants));
    let is_python = |path: &&Path| path.extension().is_some_and(|extension| extension == "py");
    let scripts = files.keys().map(AsRef::as_ref).filter(is_python).flat_map(std::fs::read);
    scripts.filter_map(|script| correction_of(&script)).collect()
}

fn correction_of(script: &[u8]) -> Option<Correction> {
    let has = |pattern: &str| Regex::new(pattern).is_ok_and(|pattern| pattern.is_match(script));
    let imports = |package| has(&format!(r"(?m)^\s*(from\s+|import\s+([\w. ]+,\s*)*){package}\b"));
    if imports("simgrid") && imports("statmc") {
        return Some(Correction::SimgridPython);
    }
    let schedules_events = || has(r"\bschedule_(event|recurring)|\b(ABM|DEV)Simulator\b");
    (imports(r"statmc(\.|\s+import\s+)mesa") && schedules_events())
        .then_some(Correction::MesaEvents)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_script_that_uses_a_corrected_part_of_the_sdk_is_recognised() {
        let directory = tempfile::tempdir().unwrap();
        let script = directory.path().join("model.py");
        let (simgrid, mesa) = (Some(Correction::SimgridPython), Some(Correction::MesaEvents));
        for (text, correction) in [
            ("import sys, simgrid, statmc\n", simgrid),
            ("import statmc\ndef run():\n    from simgrid import Engine\n", simgrid),
            ("import simgrid\n", None),
            ("import statmc  # unlike simgrid\nimport simgrid_notes\n", None),
            ("import mesa, statmc.mesa\nevents = ABMSimulator()\n", mesa),
            ("from statmc.mesa import simulator\nmodel.schedule_event(grow, at=1.5)\n", mesa),
            ("import mesa, statmc.mesa\n", None),
            ("import mesa, statmc\nevents = ABMSimulator()\n", None),
        ] {
            std::fs::write(&script, text).unwrap();
            let command = format!("python3 '{}' fork", script.display());
            let found = corrections(&command, &Constants::default());
            assert_eq!(found, correction.into_iter().collect(), "{text}");
        }
    }
}
