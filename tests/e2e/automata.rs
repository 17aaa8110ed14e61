//! Debugging automata: rejected runs, `trace --hasl`, `lint --dot` and `--accept-at-end`.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Scratch, estimates};

const REPAIR: &str = "VariablesList = {x}; repair = E(LAST(x));
InitialLocations = {ok}; FinalLocations = {back}; RejectingLocations = {late};
Locations = { (ok, up = 1); (down, up = 0, (x:1)); (back, up = 1); (late, TRUE); };
Edges = { ((ok,down), {crash}, #, #);
          ((down,back), {repair}, x >= 1, #);
          ((down,late), #, x = limit, #); };";

/// Run 0 is accepted. The others have an unlisted action, a false guard, a false label and a timeout.
const RUNS: &str = "run time action up\n\
    a 0 - 1\na 1 crash 0\na 3 repair 1\n\
    b 0 - 1\nb 1 crash 0\nb 1.5 ping 0\n\
    c 0 - 1\nc 1 crash 0\nc 1.25 repair 1\n\
    d 0 - 1\nd 1 crash 1\n\
    e 0 - 1\ne 1 crash 0\ne 9 repair 1\n";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("repair.lha", REPAIR).write("runs.txt", RUNS);
    scratch
}

/// The lines of a text, each with single spaces.
fn lines(text: &str) -> Vec<String> {
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    text.lines().map(words).filter(|line| !line.is_empty()).collect()
}

fn replay(scratch: &Scratch, first: &Value) -> Vec<String> {
    let command = first["replay"].as_str().unwrap().strip_prefix("statmc ").unwrap();
    lines(&scratch.run(command).exits(0).stdout)
}

#[test]
fn a_rejected_run_is_reported_with_its_row_and_action() {
    let scratch = scratch();
    let without = |runs: &str| {
        let kept = RUNS.lines().filter(|line| !runs.contains(&line[..1]));
        scratch.write("runs.txt", kept.collect::<Vec<_>>().join("\n"));
        scratch.run("--traces runs.txt --hasl repair.lha --const limit=5")
    };
    without("cde").says(&[
        "run 1, at row 3 (time 1.5, action `ping`)",
        "statmc trace --traces runs.txt --run 1 --hasl repair.lha --const 'limit=5'",
    ]);
    without("bcd").says(&["`late`", "run 1, after row 2 (time 1, action `crash`)"]);
}

#[test]
fn the_first_of_stored_runs_is_the_first_in_the_files_whatever_the_seed() {
    let scratch = scratch();
    let rows = |run| format!("{run} 0 - 1\n{run} 1 {} 0\n", if run < 2 { "crash" } else { "ping" });
    scratch.write(
        "runs.txt",
        "run time action up\n".to_owned() + &(0..30).map(rows).collect::<String>(),
    );
    for seed in 1..4 {
        let analysis =
            format!("--traces runs.txt --closed --hasl repair.lha --const limit=1 --seed {seed}");
        let rejections = scratch.run(&format!("{analysis} --json")).json()["rejections"].take();
        assert_eq!([0, 1].map(|it| rejections[it]["first"]["run"].as_u64()), [Some(2), Some(0)]);
    }
}

#[test]
fn each_step_is_shown_with_the_reason_why_an_edge_was_not_taken() {
    let scratch = scratch();
    let step = |run| {
        let command =
            format!("trace --traces runs.txt --run {run} --hasl repair.lha --const limit=5");
        lines(&scratch.run(&command).exits(0).stdout)
    };
    let accepted = [
        "row time action up location x edge",
        "1 0 - 1 ok 0 start",
        "2 1 crash 0 down 0 ok -> down (line 4)",
        "3 3 repair 1 back 2 down -> back (line 5)",
        "accepted",
        "LAST(x) = 2",
    ];
    assert_eq!(step(0), accepted);
    assert_eq!(
        step(1)[3..5],
        ["3 1.5 ping 0 down 0.5 none", "not down -> back (line 5): the action is not listed"]
    );
    assert_eq!(step(2)[4], "not down -> back (line 5): the guard `x >= 1` is false at x = 0.25");
    assert_eq!(
        step(3)[3],
        "not ok -> down (line 4): the target's label `up = 0` is false at up = 1"
    );
    let late = [
        "6 late 5 down -> late (line 6), autonomous",
        "rejected in `late`, which is a rejecting location",
    ];
    assert_eq!(step(4)[3..], late);
    scratch.run("trace --traces runs.txt --hasl repair.lha --plot").exits(2).says(&["--plot"]);
}

#[test]
fn the_first_rejected_run_of_a_model_is_the_same_for_any_workers_and_after_resuming() {
    let scratch = scratch();
    scratch.write(
        "machine.sm",
        "ctmc const double limit = 50; module m up : [0..1] init 1;
         [crash] up=1 -> 1 : (up'=0); [repair] up=0 -> 0.1 : (up'=1); [ping] up=0 -> 0.01 : true; endmodule",
    );
    let analysis = "--model machine.sm --hasl repair.lha --runs 300";
    let stored = scratch.json(&format!("{analysis} -j 3 --out out --keep-traces"));
    assert_eq!(scratch.json(&format!("{analysis} -j 1"))["rejections"], stored["rejections"]);
    assert_eq!(scratch.run("resume out --json").json()["rejections"], stored["rejections"]);

    let samples = scratch.read("out/samples.csv");
    let earliest = samples.lines().find(|line| line.contains("rejected")).unwrap();
    let rejections = stored["rejections"].as_array().unwrap();
    let runs = rejections.iter().map(|rejection| rejection["first"]["run"].as_u64().unwrap());
    assert!(earliest.starts_with(&format!("{},", runs.min().unwrap())), "{earliest}");
    let ping = rejections.iter().find(|it| it["first"]["action"] == "ping").unwrap();
    let steps = replay(&scratch, &ping["first"]);
    assert_eq!(steps.last().unwrap(), &format!("rejected {}", ping["reason"].as_str().unwrap()));
    let row = format!("{} {} ping 0 ", ping["first"]["row"], ping["first"]["time"]);
    assert!(steps[steps.len() - 3].starts_with(&row), "{steps:#?}");
    assert!(scratch.read("out/report.html").contains("--hasl repair.lha"));
}

#[test]
fn a_simulator_is_stepped_through_at_the_point_of_the_sweep_that_rejected() {
    let scratch = scratch();
    scratch.write("sim.sh", "echo time action up; echo 0 - 1; echo 1 crash 0; echo $1 repair 1");
    let sweep = "--sim 'sh sim.sh {at}' --const 'at=[3,8],limit=[9,4]' --hasl repair.lha";
    let json = scratch.run(&format!("{sweep} --accept-at-end --runs 2 --json")).json();
    let first = &json["rejections"][0]["first"];
    assert_eq!(first["constants"], json!({"at": 8, "limit": 4}));
    assert!(first["replay"].as_str().unwrap().contains("--accept-at-end"));
    assert_eq!(replay(&scratch, first)[3], "5 late 4 down -> late (line 6), autonomous");
}

#[test]
fn an_endless_loop_of_edges_is_shown_in_part() {
    let scratch = scratch();
    scratch.write("loop.lha", "InitialLocations={a}; Locations={(a,TRUE)}; Edges={((a,a),#,#,#)};");
    let failed = scratch.run("trace --traces runs.txt --hasl loop.lha").exits(2);
    assert!(failed.says(&["more steps)", "zero-time loop"]).stdout.lines().count() < 1100);
}

#[test]
fn an_automaton_can_measure_whole_logs() {
    let scratch = Scratch::new();
    scratch.write("logs/1.txt", "time action\n0 -\n1 a\n2 b\n3 a\n");
    scratch.write("logs/2.txt", "time action\n0 -\n1 b\n2 a\n").write(
        "end.lha",
        "VariablesList = {DISC n}; E(LAST(n)); InitialLocations = {w}; FinalLocations = {e};
         Locations = { (w, TRUE); (e, TRUE); };
         Edges = { ((w,w), {a}, #, {n = n + 1}); ((w,w), {b}, #, #); ((w,e), {end}, #, #); };",
    );
    for closed in ["", "--closed"] {
        let analysis = format!("--traces logs {closed} --hasl end.lha");
        scratch.run(&analysis).says(&["--accept-at-end"]);
        scratch.run(&format!("trace {analysis}")).says(&["the run ends", "--accept-at-end"]);
        let stored = format!("{analysis} --accept-at-end --out out --overwrite --json");
        assert_eq!(estimates(&scratch.run(&stored).json()), [1.5]);
        assert_eq!(estimates(&scratch.run("resume out --json").json()), [1.5]);
        scratch
            .run(&format!("trace {analysis} --accept-at-end"))
            .says(&["accepted\n  LAST(n) = 2"]);
    }
    // The stored runs were accepted only because of the flag.
    let other = scratch.run("--traces logs --closed --hasl end.lha --out out --resume --json");
    assert!(!other.stdout.contains("1.5"), "{other:?}");
    scratch.run("--traces logs --measure 'COUNT()' --accept-at-end").exits(2).says(&["--hasl"]);
}

#[test]
fn graphviz_shows_any_name_as_it_is_written() {
    let scratch = Scratch::new();
    let names = [r#"a"]; b -> {"#, r"\N \", "<b>&lt;", "node", "état"];
    let locations = names.map(|name| format!("(`{name}`, q > N);")).concat();
    let guard = "q > 0 & ".repeat(400) + &format!("`{}` > 0", "x".repeat(20_000));
    let edges = format!("((node, état), {{`{}`}}, {guard}, #); ((état, node), #, #, #)", names[0]);
    let text = format!(
        "VariablesList = {{DISC a[N]}}; InitialLocations = {{node}}; FinalLocations = {{`{}`}};
         Locations = {{{locations}}}; Edges = {{{edges}}};",
        names[2]
    );
    scratch.write("odd.lha", text).write("m.pm", "dtmc");
    scratch.write("odd.dot", scratch.run("lint odd.lha --dot").exits(0).stdout);
    let dot = Command::new("dot").arg("-Tjson").arg(scratch.path("odd.dot")).output();
    let dot = dot.expect("this test needs Graphviz");
    assert!(dot.status.success() && dot.stderr.is_empty(), "{dot:?}");
    let drawn: Value = serde_json::from_slice(&dot.stdout).unwrap();
    let title = |node: &Value| {
        node["_ldraw_"].as_array()?.iter().find_map(|it| Some(it["text"].as_str()?.to_owned()))
    };
    let titles: Vec<_> = drawn["objects"].as_array().unwrap().iter().filter_map(title).collect();
    assert_eq!(titles, names);
    assert_eq!(drawn["edges"].as_array().unwrap().len(), 3);
    scratch.run("lint m.pm --dot").exits(2).says(&["only HASL"]);
}
