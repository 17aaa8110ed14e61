//! Opens and resumes each analysis in `stored/`, which a released statmc wrote.

use std::fs;
use std::ops::Range;
use std::path::Path;

use serde_json::Value;

use crate::support::{Sandbox, entries, fixture, includes};

/// Fields that hold prose, or that differ between two equal analyses.
const UNPINNED: &[&str] =
    &["timing", "version", "warnings", "reason", "promise", "remarks", "words", "replay"];

/// Calls `check` with a sandbox in which `out` is a copy of the analysis, and with the original.
fn for_each_analysis(check: impl Fn(&Sandbox, &Path)) {
    for analysis in entries(&fixture("stored")) {
        println!("{}", analysis.display());
        check(&Sandbox::with_analysis(&analysis), &analysis);
    }
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn remove_fields(json: &mut Value, names: &[&str]) {
    match json {
        Value::Object(fields) => {
            fields.retain(|name, _| !names.contains(&name.as_str()));
            fields.values_mut().for_each(|value| remove_fields(value, names));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| remove_fields(item, names)),
        _ => {}
    }
}

/// The job key and the run indices of each record. This reader follows the manual's page on the
/// stored format, and shares no code with statmc.
fn records(journal: &Path) -> Vec<([u8; 16], Range<u64>)> {
    fn leb128(bytes: &mut &[u8]) -> u64 {
        let length = bytes.iter().position(|&byte| byte < 0x80).unwrap() + 1;
        let digits = bytes.split_off(..length).unwrap();
        digits.iter().rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7f))
    }
    fn skip_flags(bytes: &mut &[u8]) {
        let length = leb128(bytes).div_ceil(8) as usize;
        *bytes = &bytes[length..];
    }
    let journal = fs::read(journal).unwrap();
    let mut rest = journal.strip_prefix(b"statmc journal 1\n").unwrap();
    let mut records = Vec::new();
    while let Some(head) = rest.split_off(..12) {
        let length = u32::from_le_bytes(head[..4].try_into().unwrap());
        let payload = rest.split_off(..length as usize).unwrap();
        let (key, mut fields) = payload[1..].split_first_chunk().unwrap();
        skip_flags(&mut fields);
        let _step_limit = leb128(&mut fields);
        skip_flags(&mut fields);
        let first = leb128(&mut fields);
        records.push((*key, first..first + leb128(&mut fields)));
    }
    records
}

#[test]
fn every_analysis_can_be_reported_and_compared() {
    for_each_analysis(|sandbox, analysis| {
        let (_, warnings) = sandbox.streams("report out", &[0]);
        assert!(!warnings.contains("correction"), "{warnings}");
        assert!(sandbox.path("out/report.html").is_file());
        let stored = read_json(&analysis.join("result.json"));
        // The results of `monitor` are rules, which have no estimate to compare.
        if let Some(estimate) = stored["results"][0].get("estimate") {
            assert_eq!(&sandbox.json("compare out out")["results"][0]["first"], estimate);
        }
    });
}

#[test]
fn every_analysis_resumes_from_its_stored_runs_with_the_same_results() {
    for_each_analysis(|sandbox, analysis| {
        let resumed = sandbox.json("resume out");

        // An interrupted analysis also holds the results that the release gave on resuming it.
        let finished = analysis.join("resumed.json");
        let mut pinned =
            read_json(&if finished.exists() { finished } else { analysis.join("result.json") });
        remove_fields(&mut pinned, UNPINNED);

        assert!(includes(&resumed, &pinned), "resuming gave {resumed:#}\nand not {pinned:#}");

        // A changed job key would go unnoticed above, because the runs would be made again.
        let stored = records(&analysis.join("runs.journal"));
        let all = records(&sandbox.path("out/runs.journal"));
        for (key, runs) in all.strip_prefix(&stored[..]).expect("a journal only grows") {
            let mut of_job = stored.iter().filter(|(stored, _)| stored == key).peekable();
            assert!(of_job.peek().is_some(), "the journal has no job {key:02x?}");
            let is_new = of_job.all(|(_, old)| old.end <= runs.start || runs.end <= old.start);
            assert!(is_new, "some of the runs {runs:?} were stored, and were made again");
        }
    });
}

#[test]
fn repeating_the_command_with_resume_keeps_the_default_methods_that_began_the_analysis() {
    for_each_analysis(|sandbox, analysis| {
        let manifest = read_json(&analysis.join("analysis.json"));
        if !analysis.file_name().unwrap().to_string_lossy().starts_with("default-") {
            return;
        }
        let words = manifest["command"].as_array().unwrap()[1..].iter();
        let command = shell_words::join(words.map(|word| word.as_str().unwrap()));
        let resumed = sandbox.json(&format!("{command} --resume"));

        let mut pinned = read_json(&analysis.join("result.json"));
        remove_fields(&mut pinned, UNPINNED);
        assert!(includes(&resumed, &pinned), "resuming gave {resumed:#}\nand not {pinned:#}");
        let rewritten = read_json(&sandbox.path("out/analysis.json"));
        assert_eq!(rewritten["request"]["settings"], manifest["request"]["settings"]);
        assert_eq!(rewritten["earlier_settings"], manifest["earlier_settings"]);
    });
}
