//! Runs the commands of `cases.txt`, and compares their output with the recorded lines.

use std::fs;

use serde_json::Value;

use crate::support::{ANSWERED, Sandbox, fixture, includes};

struct Case {
    command: String,
    recorded: Vec<String>,
}

/// The cases of one kind, with each `$NAME` replaced by its definition.
fn cases(kind: &str) -> Vec<Case> {
    let text = fs::read_to_string(fixture("cases.txt")).unwrap();
    let mut lines =
        text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).peekable();
    let (mut definitions, mut cases) = (Vec::new(), Vec::new());
    while let Some(line) = lines.next() {
        let (head, command) = line.split_once(": ").expect(line);
        let command = (definitions.iter())
            .fold(command.to_owned(), |command, (name, words): &(&str, String)| {
                command.replace(name, words)
            });
        let recorded = std::iter::from_fn(|| lines.next_if(|line| line.starts_with("  ")));
        let recorded: Vec<_> = recorded.map(|line| line[2..].to_owned()).collect();
        if head.starts_with('$') {
            definitions.push((head, command));
        } else {
            assert!(!recorded.is_empty() || head == "refused", "nothing is recorded for {line}");
            cases.extend((head == kind).then_some(Case { command, recorded }));
        }
    }
    assert!(!cases.is_empty(), "there is no case of the kind `{kind}`");
    cases
}

#[test]
fn a_seed_and_an_index_give_the_same_trace() {
    for Case { command, recorded } in cases("trace") {
        let trace = Sandbox::new().run(&format!("trace {command} --seed 1"), &[0]);
        let rows: Vec<_> = trace.lines().filter(|line| !line.starts_with('#')).collect();
        assert_eq!(rows, recorded, "{command}");
    }
}

#[test]
fn a_seed_and_an_index_give_the_same_samples() {
    for Case { command, recorded } in cases("samples") {
        // `--runs` picks stored runs at random, where the release took the first ones. What is pinned
        // is each run's values, so read them all and look at the first.
        let of_all = command.split_once(" --runs ").filter(|_| command.starts_with("--traces "));
        let sandbox = Sandbox::new();
        let flags = of_all.map_or(&*command, |(flags, _)| flags);
        sandbox.run(&format!("{flags} --seed 1 --out out"), ANSWERED);
        let samples = fs::read_to_string(sandbox.path("out/samples.csv")).unwrap();
        let mut rows: Vec<_> = samples.lines().collect();
        if of_all.is_some() {
            rows.sort_by_key(|row| row.split(',').next().and_then(|run| run.parse::<u64>().ok()));
            rows.truncate(recorded.len());
        }
        assert_eq!(rows, recorded, "{command}");
    }
}

#[test]
fn methods_chosen_by_name_give_the_same_results() {
    for Case { command, recorded } in cases("results") {
        let results = Sandbox::new().json(&format!("{command} --seed 1"))["results"].take();
        let pinned =
            recorded.iter().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect();
        assert!(includes(&results, &pinned), "{command}\ngave {results:#}\nand not {pinned:#}");
    }
}

#[test]
fn json_keeps_its_fields() {
    for Case { command, recorded } in cases("fields") {
        let json = Sandbox::new().json(&command);
        for line in recorded {
            let (pointer, names) = line.split_once(": ").unwrap();
            for name in names.split(' ') {
                let field = format!("{}/{name}", pointer.trim_end_matches('/'));
                assert!(json.pointer(&field).is_some(), "{command}\nlacks {field}: {json:#}");
            }
        }
    }
}

#[test]
fn exit_codes_keep_their_meaning() {
    for Case { command, recorded } in cases("exit") {
        Sandbox::new().run(&command, &[recorded[0].parse().unwrap()]);
    }
}

#[test]
fn refused_flags_exit_with_2_and_print_no_result() {
    for Case { command, .. } in cases("refused") {
        assert_eq!(Sandbox::new().run(&command, &[2]), "", "{command}");
    }
}
