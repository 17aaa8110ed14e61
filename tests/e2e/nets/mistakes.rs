//! The first mistakes of a user who comes from Cosmos, and what statmc answers.

use super::{ARRIVALS, assert_refused, queue};

#[track_caller]
fn assert_errors(cases: &[(&str, &str)]) {
    let scratch = queue();
    for (arguments, advice) in cases {
        scratch.run(arguments).exits(2).says(&[advice]);
    }
}

#[test]
fn files_by_position_get_the_corrected_command() {
    assert_errors(&[
        ("q.gspn a.lha --width 0.1", "statmc --model q.gspn --hasl a.lha --width 0.1\n"),
        ("--level 0.9 -j 1 q.gspn a.lha", "statmc --level 0.9 -j 1 --model q.gspn --hasl a.lha\n"),
        ("--model q.gspn a.lha", "statmc --model q.gspn --hasl a.lha\n"),
        ("m.pm m.pctl", "statmc --model m.pm --props m.pctl\n"),
        ("trace q.gspn", "as in --model q.gspn"),
        ("lint --model q.gspn --hasl a.lha", "lint takes files without flags"),
        ("--model q.gspn", "--loop T"),
    ]);
}

#[test]
fn a_flag_of_cosmos_gets_its_replacement() {
    assert_errors(&[
        ("--model q.gspn --hasl a.lha -r", "--rare"),
        ("--model q.gspn --hasl a.lha -v 3", "statmc trace"),
        ("--model q.gspn --hasl a.lha --chernoff=nbrun", "--method chernoff-hoeffding"),
        ("--model q.gspn --hasl a.lha --output-trace t.dat 0.1", "statmc trace"),
        ("--count-transition q.gspn a.lha", "COUNT(action=NAME)"),
        ("--model q.gspn --gppflags -O0", "nothing is needed"),
    ]);
    assert!(!queue().run("--sim queue -v").exits(2).stderr.contains("Cosmos"));
}

#[test]
fn a_formula_is_quoted_as_it_was_typed() {
    for (formula, parts) in [
        ("G<=1 Queue<5", ["1 | G<=1 Queue<5\n", "--formula:1:6", "use --prop"]),
        ("P=? [F<=1 Queue>5]", ["1 | P=? [F<=1 Queue>5]\n", "--formula:1:3", "use --prop"]),
        ("F<1 Queu>5", ["1 | F<1 Queu>5\n", "--formula:1:5", "did you mean `Queue`?"]),
    ] {
        queue().run(&format!("--model q.gspn --formula '{formula}'")).exits(2).says(&parts);
    }
    let (scratch, stored) = (queue(), "--model q.gspn --formula 'F<1 Queue>1' --out out --resume");
    assert_eq!(scratch.json(stored), scratch.json(stored));
}

#[test]
fn a_name_of_the_wrong_kind_or_case_gets_the_right_one() {
    assert_errors(&[
        ("--model q.gspn --measure 'E(COUNT(Arrive))' --horizon 1", "COUNT(action=Arrive)"),
        ("--model q.gspn --hasl a.lha --const Mu=3", "did you mean `mu`?"),
        ("--model q.gspn --hasl a.lha --const until=3", "did you mean `Until`?"),
        ("--model q.gspn --hasl a.lha --const queue=3", "names are `Until`, `lambda`, `mu`"),
        ("--sim queue --hasl a.lha --const until=3", "did you mean `Until`?"),
    ]);
}

#[test]
fn a_file_of_another_kind_is_named() {
    assert_errors(&[
        ("--model a.lha --hasl q.gspn", "a.lha holds an automaton"),
        ("--model q.gspn --hasl q.gspn", "q.gspn holds a model"),
    ]);
    let pnml = "\u{feff}<?xml version=\"1.0\"?>\r\n<pnml><net id=\"n\"/></pnml>";
    for name in ["n.pnml", "n.xml"] {
        assert_refused(name, pnml, &["a net in PNML", "GrML"]);
    }
    let andl = "spn [n] {\nconstants:\n int k=5;\nplaces:\n a = 1;\ntransitions:\n t : : [a - 1] & [a + 1] : 1;\n}";
    assert_refused("n.andl", andl, &["a net in ANDL"]);
    assert_refused("n.xml", "<nta/>", &["the root `nta`"]);
}

#[test]
fn lint_checks_queries_against_the_model_beside_them() {
    let scratch = queue();
    assert_eq!(scratch.run("lint q.gspn a.lha").exits(0).stdout, "q.gspn: ok\na.lha: ok\n");
    scratch.write("p.props", "P=? [ F<=1 Queu>0 ]");
    scratch.run("lint p.props q.gspn").exits(2).says(&["did you mean `Queue`?"]);
    for (right, wrong) in [("Arrive", "Arive"), ("Queue", "Queue1")] {
        scratch.write("b.lha", ARRIVALS.replace(right, wrong));
        scratch.run("lint q.gspn b.lha").exits(2).says(&[&format!("did you mean `{right}`?")]);
    }
    scratch.write("m.pm", "dtmc module m x : bool; endmodule");
    scratch.run("lint m.pm p.props").exits(0).says(&["warning: p.props cannot be run on m.pm"]);
}

#[test]
fn trace_shows_chosen_columns_beside_an_automaton_and_explains_what_it_lacks() {
    let scratch = queue();
    let shown = scratch.run("trace --model q.gspn --hasl a.lha --seed 1 --show Queue").exits(0);
    let header: Vec<_> = shown.stdout.lines().next().unwrap().split_whitespace().collect();
    assert_eq!(header, ["row", "time", "action", "Queue", "location", "t", "n", "edge"]);
    assert_errors(&[
        ("trace --model q.gspn --hasl a.lha --show Queu", "did you mean `Queue`?"),
        ("trace --model q.gspn --loop 10", "leave out --loop. --horizon T ends the run"),
        ("trace --model q.gspn --formula 'F Queue>1'", "leave out --formula"),
        ("trace . --run 3", "Extreme runs"),
    ]);
}
