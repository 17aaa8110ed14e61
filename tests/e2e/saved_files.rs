//! Every reader, on files in the forms in which editors and spreadsheets save them. Each form must
//! give the clean file's result or, if it is ambiguous, an error that names the cause.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Finished, Scratch, estimates};

/// Two runs, in which the integral of `queue` is 1 and 3. Each has one arrival.
const RUNS: &str = "run,time,queue,action\n1,0,0,-\n1,1.5,2,in\n1,2,1,out\n2,0,1,-\n2,3,2,in\n";
const ONE_RUN: &str = "time,queue,action\n0,0,-\n1.5,2,in\n2,1,out\n";
const MEASURES: &str = "--measure 'E(INTEGRAL(queue))' --measure 'E(COUNT(action=in))'";
const FOLDER: &str = "my files";

/// A description of how a file was saved, and its bytes.
type Form = (&'static str, Vec<u8>);

/// Saves a file under a path with spaces, and runs `command` with that path in place of `FILE`.
fn run(scratch: &Scratch, command: &str, name: &str, content: impl AsRef<[u8]>) -> Finished {
    let path = format!("{FOLDER}/saved {name}");
    scratch.write(&path, content).run(&format!("{} --json", command.replace("FILE", &path)))
}

#[track_caller]
fn assert_gives(output: &Finished, expected: &[f64], form: &str) {
    assert!(!output.stdout.is_empty(), "{form}: {}", output.stderr);
    assert_eq!(estimates(&output.json()), expected, "{form}");
}

/// The forms that editors give to any text. `comment_marker` starts a comment, if the language has
/// comments.
fn edited(text: &str, comment_marker: Option<&str>) -> Vec<Form> {
    let mut forms: Vec<Form> = vec![
        ("clean", text.into()),
        ("a byte-order mark", format!("\u{FEFF}{text}").into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("no final newline", text.trim_end().into()),
        ("empty rows", format!("\n{}", text.replace('\n', "\n\n \t\n")).into()),
        ("trailing spaces", text.replace('\n', "  \n").into()),
    ];
    if let Some(marker) = comment_marker {
        let latin = [marker.as_bytes(), b" caf\xE9, \x93cr\xE8me\x94\n"].concat();
        forms.push(("a comment in Latin-1", [&latin, text.as_bytes(), &latin].concat()));
        forms.push(("an unfinished comment", format!("{text}{marker} the end").into()));
    }
    forms
}

/// The forms in which a line does not end in a single line-feed byte.
fn recoded(text: &str) -> Vec<Form> {
    let utf16 = |text: &str, bytes_of: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.replace('\n', "\r\n").encode_utf16().flat_map(bytes_of).collect()
    };
    vec![
        ("UTF-16", utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes)),
        ("UTF-16, big-endian", utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(text, u16::to_le_bytes)),
        ("carriage returns", text.replace('\n', "\r").into()),
    ]
}

fn by_row(table: &str, change: impl Fn(usize, &str) -> String) -> String {
    table.lines().enumerate().map(|(row, line)| change(row, line) + "\n").collect()
}

/// The forms in which spreadsheets and data frames export a table.
fn exported(table: &str) -> Vec<Form> {
    let quoted = |line: &str| format!("\"{}\"", line.replace(',', "\",\""));
    let index = |row| if row == 0 { String::new() } else { format!("{row}") };
    let note = |row| if row == 0 { "note" } else { "\"a, \"\"b\"\"\"" };
    let names: Vec<&str> = table.lines().next().unwrap().split(',').collect();
    let object = |row, line: &str| {
        let member = |(name, cell): (&&str, &str)| match cell.parse::<f64>() {
            Ok(number) => format!("\"{name}\": {number}, "),
            Err(_) => format!("\"{name}\": \"{cell}\", "),
        };
        let members: String = names.iter().zip(line.split(',')).map(member).collect();
        if row == 0 { String::new() } else { format!("{{{members}\"more\": [1]}}") }
    };
    let pandas = by_row(table, |row, line| format!("{},{line}", index(row)));
    let forms = [
        ("tabs", table.replace(',', "\t")),
        ("spaces", table.replace(',', "   ")),
        ("padded cells", table.replace(',', ", ")),
        ("semicolons and decimal commas", table.replace(',', ";").replace('.', ",")),
        ("capitals", table.replace("time", "Time").replace("run", "Run")),
        ("rows of bare separators", table.replace('\n', "\n,,,\n")),
        ("a header in a comment", format!("# {table}")),
        ("a title in a comment", format!("# Queue lengths\n{table}")),
        ("Excel's hint", format!("sep=,\n{table}")),
        ("quoted cells", by_row(table, |_, line| quoted(line))),
        ("an index from pandas, with tabs", pandas.replace(',', "\t")),
        ("an index from R", by_row(&pandas, |_, line| quoted(line))),
        ("an index from pandas", pandas),
        ("an unused text column", by_row(table, |row, line| format!("{line},{}", note(row)))),
        ("JSON Lines", by_row(table, object)),
    ];
    forms.into_iter().map(|(form, text)| (form, text.into())).collect()
}

fn titled(table: &str) -> String {
    format!("Queue length over time\nExported 2026-01-31,,,\n\n{table}")
}

/// Tables that could be misread, and what the refusal must say.
fn ambiguous(table: &str) -> [(String, &'static str); 6] {
    let row_name = |row| if row == 0 { String::new() } else { format!("\"{row}\",") };
    [
        (table.replace(',', "\t").replace('.', ","), "decimal comma"),
        (table.replace('.', ","), "decimal comma"),
        (by_row(table, |row, line| row_name(row) + line), "row.names=FALSE"),
        (table.replacen("in\n", "\"in\nat last\"\n", 1), "cannot span several lines"),
        (table.replace(',', "\u{A0}"), "no-break spaces"),
        (table.replace("time", "\x1B[1mtime\x1B[0m"), "colour codes"),
    ]
}

#[test]
fn stored_traces() {
    let (scratch, command) = (Scratch::new(), format!("--traces 'FILE' {MEASURES}"));
    let title = vec![("a title", titled(RUNS).into())];
    for (form, content) in [edited(RUNS, Some("#")), recoded(RUNS), exported(RUNS), title].concat()
    {
        assert_gives(&run(&scratch, &command, "runs.csv", content), &[2.0, 1.0], form);
    }
    for (content, cause) in ambiguous(RUNS) {
        run(&scratch, &command, "runs.csv", content).exits(2).says(&[cause, "runs.csv, line "]);
    }
}

#[test]
fn the_output_of_a_simulator() {
    let scratch = Scratch::new();
    let command = format!("--sim 'cat \"FILE\"' --runs 2 -j 1 {MEASURES}");
    for (form, content) in [edited(ONE_RUN, Some("#")), exported(ONE_RUN)].concat() {
        assert_gives(&run(&scratch, &command, "output", content), &[1.0, 1.0], form);
    }
    // A simulator may wait for a reply to each line, so statmc cannot read ahead to detect these
    // forms.
    for (form, content) in recoded(ONE_RUN) {
        let cause = form.split([',', ' ']).next().unwrap();
        run(&scratch, &command, "output", content).exits(2).says(&[cause]);
    }
    let titles = [
        (format!("Our model\n{ONE_RUN}"), "a title"),
        (titled(ONE_RUN), "| Queue length over time"),
    ];
    for (content, cause) in ambiguous(ONE_RUN).into_iter().chain(titles) {
        run(&scratch, &command, "output", content).exits(2).says(&[cause]);
    }
}

/// Asserts that every saved form of `text` gives the one estimate `expected`. `text` must contain
/// the number 1.5. The command may read `RUNS` from `runs.csv`.
fn assert_every_form_is_read(
    command: &str,
    name: &str,
    text: &str,
    comment_marker: Option<&str>,
    expected: f64,
) {
    let scratch = Scratch::new();
    scratch.write("runs.csv", RUNS);
    let pasted = vec![
        ("tabs", text.replace(", ", ",\t").into()),
        ("no-break spaces", text.replace(", ", ",\u{A0}").replace(";\n", ";\u{A0}\n").into()),
    ];
    for (form, content) in [edited(text, comment_marker), recoded(text), pasted].concat() {
        assert_gives(&run(&scratch, command, name, content), &[expected], form);
    }
    assert_mistakes_are_named(&scratch, command, name, text);
}

fn assert_mistakes_are_named(scratch: &Scratch, command: &str, name: &str, text: &str) {
    for (number, cause) in [
        ("1,5", "decimal point"),
        ("\u{2212}1.5", "write `-`"),
        ("\u{201C}1.5\u{201D}", "write `\"`"),
    ] {
        let line = text.lines().position(|line| line.contains("1.5")).unwrap() + 1;
        let output = run(scratch, command, name, text.replace("1.5", number));
        output.exits(2).says(&[cause, &format!("{name}:{line}:")]);
    }
    let output = run(scratch, command, name, format!("The queue, version 2.\n{text}"));
    output.exits(2).says(&[&format!("{name}:1:")]);
}

#[test]
fn automata() {
    // The queue first exceeds 1.5 at times 1.5 and 3.
    let text = "VariablesList = {t};\nLocationsList = {low, high};\nwhen = AVG(Last(t));\n\
                InitialLocations = {low};\nFinalLocations = {high};\n\
                Locations = {(low, queue < 2, (t: 1)); (high, queue > 1.5);};\n\
                Edges = {((low, low), ALL, #, #); ((low, high), ALL, #, #);};\n";
    assert_every_form_is_read(
        "--traces runs.csv --hasl 'FILE'",
        "query.lha",
        text,
        Some("%"),
        2.25,
    );
}

#[test]
fn quatex() {
    let text = "when() = if s.rval(\"queue\") > 1.5\nthen s.rval(\"time\") else # when() fi;\n\
                eval E[when()];\n";
    assert_every_form_is_read(
        "--traces runs.csv --quatex 'FILE'",
        "query.quatex",
        text,
        Some("//"),
        2.25,
    );
}

#[test]
fn properties() {
    let text = "const double full = 1.5;\n\"early\": P=? [ F[0, 2] queue > full ]\n";
    assert_every_form_is_read(
        "--traces runs.csv --props 'FILE'",
        "query.props",
        text,
        Some("//"),
        0.5,
    );
}

/// Both models count from 0 to 2, a step at a time.
const COUNT: &str = "--model 'FILE' --prop 'T=? [ F x=2 ]' --runs 5";

#[test]
fn prism_models() {
    let text = "dtmc\nmodule count\nx : [0..3];\n[] x < 1.5 -> (x'=min(x + 1, 3));\nendmodule\n";
    assert_every_form_is_read(COUNT, "model.prism", text, Some("//"), 2.0);
}

#[test]
fn jani_models() {
    let text = r#"{"jani-version": 1, "name": "count", "type": "dtmc",
"variables": [{"name": "x", "type": "int", "initial-value": 0, "comment": "size"}],
"automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"],
"edges": [{"location": "l", "guard": {"exp": {"op": "≤", "left": "x", "right": 1.5}},
"destinations": [{"location": "l",
"assignments": [{"ref": "x", "value": {"op": "+", "left": "x", "right": 1}}]}]}]}],
"system": {"elements": [{"automaton": "a"}]}}
"#;
    let scratch = Scratch::new();
    let (before, after) = text.split_once("size").unwrap();
    let latin = [before.as_bytes(), b"gr\xF6\xDFe", after.as_bytes()].concat();
    for (form, content) in [edited(text, None), recoded(text), vec![("Latin-1", latin)]].concat() {
        assert_gives(&run(&scratch, COUNT, "model.jani", content), &[2.0], form);
    }
    assert_mistakes_are_named(&scratch, COUNT, "model.jani", text);
}

#[test]
fn rules() {
    let text = "short: G(queue < 1.5)\nknown: G(queue in {0, 1, 2})\n";
    let (scratch, command) = (Scratch::new(), "monitor --traces runs.csv --rules 'FILE'");
    scratch.write("runs.csv", RUNS);
    for (form, content) in [edited(text, Some("#")), recoded(text)].concat() {
        let json = run(&scratch, command, "rules.ltl", content).exits(1).json();
        let verdicts = [0, 1].map(|rule| json["rules"][rule]["verdict"].clone());
        assert_eq!(verdicts, ["false", "unknown"], "{form}");
        assert_eq!(json["rules"][0]["rows"], 2, "{form}");
    }
    assert_mistakes_are_named(&scratch, command, "rules.ltl", text);
}

#[test]
fn hosts() {
    // A mock of ssh, which starts no worker until it has been called for both hosts.
    const SSH: &str = "#!/bin/sh\necho \"$1\" >>reached\nshift\n\
                       until [ $(wc -l <reached) -ge 2 ]; do sleep 0.01; done\nexec sh -c \"$*\"\n";
    let scratch = Scratch::new();
    scratch.write("runs.csv", RUNS).write("ssh", SSH);
    std::fs::set_permissions(scratch.path("ssh"), PermissionsExt::from_mode(0o755)).unwrap();
    let command = format!("--traces runs.csv {MEASURES} --ssh ./ssh --hosts-file 'FILE'");
    let text = "first:1\nsecond slots=1\n";
    let written = vec![
        ("quoted names", "\"first\"\n'second:1'\n".into()),
        ("Open MPI's", "first\tslots = 1 max_slots=4\nsecond  max-slots=1 # spare\n".into()),
    ];
    for (form, content) in [edited(text, Some("#")), recoded(text), written].concat() {
        scratch.write("reached", "");
        assert_gives(&run(&scratch, &command, "hosts", content), &[2.0, 1.0], form);
        let reached = scratch.read("reached");
        assert!(["first\nsecond\n", "second\nfirst\n"].contains(&&*reached), "{form}: {reached}");
    }
    for (content, cause) in [
        ("first,second\n", "one host on each line"),
        ("first;4\n", "HOST:THREADS"),
        ("Our two machines\nfirst\n", "start it with `#`"),
    ] {
        run(&scratch, &command, "hosts", content).exits(2).says(&[cause, "hosts:1:"]);
    }
}

#[test]
fn names_in_windows_1252_match_the_same_names_in_utf_8() {
    let scratch = Scratch::new();
    scratch.write("runs.csv", b"run,time,prix\x80,\x93gr\xF6\xDFe\x94\n1,0,1,10\n2,0,3,30\n");
    let utf8 = "eval E[s.rval(\"prix€\") + s.rval(\"“größe”\")];";
    let windows = b"eval E[s.rval(\"prix\x80\") + s.rval(\"\x93gr\xF6\xDFe\x94\")];";
    for (form, query) in [("UTF-8", utf8.as_bytes()), ("Windows-1252", windows)] {
        let output = run(&scratch, "--traces runs.csv --quatex 'FILE'", "query.quatex", query);
        assert_gives(&output, &[22.0], form);
    }
}

#[test]
fn a_stored_row_is_never_silently_dropped_or_misread() {
    let (scratch, command) = (Scratch::new(), "--traces 'FILE' --row-per-run --measure x");
    for (content, cause) in [
        ("status,x\nok,1\nend,2\nok,3\n", "a keyword of the protocol"),
        ("status,x\nok,1\nerror,2\nok,3\n", "a keyword of the protocol"),
        ("n,x\n1,1\n#DIV/0!,100\n2,3\n", "spreadsheet's error"),
        ("n;x\n1;999,5\n2;1.234\n", "thousands"),
    ] {
        run(&scratch, command, "rows.csv", content).exits(2).says(&[cause, "rows.csv, line 3"]);
    }
    run(&scratch, command, "rows.csv", "n,x\n1,1\n#2,100\n3,3\n").says(&["looks like a row"]);
    for content in ["status,x\nok,1\n\"end\",2\nok,3\n", "n;x\n1;1.125\n2;2.875\n"] {
        assert_gives(&run(&scratch, command, "rows.csv", content), &[2.0], content);
    }
}

#[test]
fn a_title_may_start_with_a_number_and_follow_many_comments() {
    let content = format!("{}2 runs of the shop\n{RUNS}", "# a remark\n".repeat(30));
    let output = run(&Scratch::new(), &format!("--traces 'FILE' {MEASURES}"), "runs.csv", content);
    assert_gives(&output, &[2.0, 1.0], "a title");
}

#[test]
fn an_editors_backup_files_are_not_read_as_runs() {
    let scratch = Scratch::new();
    for name in ["a.csv", "a.csv~", "~$a.csv", "#a.csv#", "a.csv.bak"] {
        scratch.write(&format!("runs/{name}"), RUNS);
    }
    assert_eq!(scratch.run(&format!("--traces runs {MEASURES} --json")).json()["runs"], 2);
}

#[test]
fn the_files_of_a_file_manager_are_not_read_as_runs() {
    let scratch = Scratch::new();
    scratch.write("runs/a.csv", RUNS);
    for name in ["desktop.ini", "Thumbs.db", ".DS_Store"] {
        scratch.write(&format!("runs/{name}"), "[.ShellClassInfo]\r\nConfirmFileOp=0\r\n");
    }
    assert_eq!(scratch.run(&format!("--traces runs {MEASURES} --json")).json()["runs"], 2);
}

#[test]
fn a_long_negative_constant_reaches_the_command_whole() {
    let command = "--sim 'sh -c \"echo x; echo 1; echo $0 >seen\" {a}' --measure x --runs 2 -j 1";
    let scratch = Scratch::new();
    scratch.run(&format!("{command} --const a=-12345678901234567891"));
    assert_eq!(scratch.read("seen").trim(), "-12345678901234567891");
}
