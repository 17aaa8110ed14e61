//! Tests whole `.lha` files. The expected values in `cases/` are derived from the semantics.

use std::fs;
use std::path::{Path, PathBuf};

use statmc_expr::{Constants, Logic, SourceText};
use statmc_hasl::{Automaton, lint};

use crate::driver::*;

fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/hasl/cases")
}

#[test]
fn every_case_gives_its_expected_value() {
    let read = |name: String| fs::read_to_string(cases().join(name)).unwrap();
    let all: serde_json::Value = serde_json::from_str(&read("expected.json".into())).unwrap();
    for (name, expected) in all.as_object().unwrap() {
        println!("{name}");
        let automaton = parse(&read(format!("{name}.lha"))).unwrap();
        let answer = run(&automaton, &read(format!("{name}.trace")));
        match expected["verdict"].as_str().unwrap() {
            "error" => answer.assert_failed("no initial location"),
            "reject" => {
                answer.assert_rejected(&format!("`{}`", expected["location"].as_str().unwrap()));
                answer.assert_rejected(if expected["why"] == "no_edge" {
                    "event"
                } else {
                    "closed"
                });
            }
            _ => {
                let questions = automaton.questions(None).unwrap();
                assert_eq!(questions.len(), expected["values"].as_object().unwrap().len());
                for (question, (index, range)) in questions.iter().zip(samples(&automaton, None)) {
                    let value = answer.values()[index];
                    assert_close(&[value], &[expected["values"][&question.name].as_f64().unwrap()]);
                    assert!(range.low <= value && value <= range.high, "{value} {range:?}");
                }
            }
        }
        assert_eq!(
            automaton.warnings().is_empty(),
            !name.starts_with("12") && !name.starts_with("21")
        );
    }
}

#[test]
fn accepts_the_quirks_of_real_files() {
    let text = "// any order\r\nEdges={((E,P),{end,in},time<=k,{index'=Wait[c0]+Q[a,b,]+B2#+temp})}\r\n\
        hybrid double temp; Locations={(E,TRUE,(time:1.));(P,TRUE)}; FinalLocations={P};\r\n\
        InitialLocations={E}; RejectingLocations={}; VariablesList={time,DISC index,with,};\r\n\
        with=AVG(Last(index+with)); % no newline";
    let source = SourceText::new("a.lha", text);
    let open = lint(&source, &Constants::default()).unwrap().open_names;
    assert_eq!(open, ["temp", "k", "Wait[c0]", "Q[a,b]", "B2#"]);
    let automaton = Automaton::parse(&source, &constants(&[("k", 2.0)])).unwrap();
    let trace = "time Wait[c0] Q[a,b,] B2# temp action; 0 0 0 0 0 -; 1 1 2 4 8 end";
    assert_eq!(run(&automaton, trace).values(), [15.0]);
}

#[test]
fn lint_lists_the_constants_that_parse_needs() {
    let formulas =
        "const int N = k + 1; VariablesList = {DISC a[N]}; PDF(Last(a[2]), w, 0, N); PROB > p;";
    let source = SourceText::new("a.lha", &file(formulas, "", "((run,done),ALL,#,#)"));
    assert_eq!(lint(&source, &Constants::default()).unwrap().open_names, ["k", "w", "p"]);
    let error = Automaton::parse(&source, &Constants::default()).err().unwrap();
    assert!(error.to_string().contains("--const k="), "{error}");
}

#[test]
fn given_constants_override_and_only_the_used_ones_count_as_read() {
    let text =
        file("const double H = 1; const double G = 2 * H; E(t);", "t:1", "((run,done),#,t=G+k,#)");
    let given = constants(&[("H", 5.0), ("k", 1.0), ("t", 7.0), ("typo", 0.0)]);
    let automaton = Automaton::parse(&SourceText::new("a.lha", &text), &given).unwrap();
    assert_eq!(run(&automaton, "time; 0; end").values(), [11.0]);
    assert_eq!(
        ["H", "k", "t", "typo"].map(|name| given.was_read(name)),
        [true, true, false, false]
    );
}

#[test]
fn a_picture_shows_what_was_written() {
    let edges = r"((run,run), ALL\{a}, t <= 2, {n = n+1, x=0}); ((run,bad), #, #, #)";
    let picture = automaton("", "t:1, x: q", edges).picture();
    let (run, edge) = (&picture.locations[0], &picture.edges[0]);
    assert_eq!(
        (&*run.name, &*run.label, &*run.flows, run.initial),
        ("run", "TRUE", "t:1, x: q", true)
    );
    assert_eq!(
        [&edge.actions, &edge.guard, &edge.updates],
        [r"ALL \ {a}", "t <= 2", "n = n+1, x=0"]
    );
    assert!(picture.edges[1].autonomous && picture.locations[picture.edges[1].to].rejecting);
}

#[test]
fn the_example_in_the_manual_works() {
    let manual = include_str!("../../../docs/reference/hasl.md");
    let overflow = parse(manual.split("```").nth(1).unwrap()).unwrap();
    assert!(overflow.warnings().is_empty());
    let trace = "time queue action; 0 3 -; 1 4 arrive; 2 3 leave; 3 4 arrive; 4 5 arrive";
    assert_eq!(run(&overflow, trace).values(), [4.0, 0.75]);
    run(&overflow, "time queue action; 0 3 -; end").assert_rejected("`late`");
}
