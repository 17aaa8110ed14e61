//! What users of Cosmos bring: its flags, automata in GrML, and automata that name colours.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers, estimates, names};

/// One token goes from `A` to `B` at times 1, 5, 9..., and back at times 4, 8, 12...
const CYCLE: &str = "const double Stay = 3; NbPlaces = 2; NbTransitions = 2;
PlacesList = {A, B}; TransitionsList = {go, go_back};
Marking = {(A, 1); (B, 0);};
Transitions = {(go, DETERMINISTIC(1), 1, 1); (go_back, DETERMINISTIC(Stay), 1, 1);};
InArcs = {(A, go, 1); (B, go_back, 1);};
OutArcs = {(go, B, 1); (go_back, A, 1);};";

/// Tokens arrive in `P` at rate 2. At rate 1 all of them move to `Q`, where each leaves at rate 1.
const FLUSH: &str = "NbPlaces = 2; NbTransitions = 3;
PlacesList = {P, Q}; TransitionsList = {arrive, flush, leave};
Marking = {(P, 0); (Q, 0);};
Transitions = {
  (arrive, EXPONENTIAL(2), 1, 1, SINGLE); (flush, EXPONENTIAL(1), 1, 1, SINGLE);
  (leave, EXPONENTIAL(1), 1, 1, INFINITE);
};
InArcs = {(P, flush, P); (Q, leave, 1);};
OutArcs = {(arrive, P, 1); (flush, Q, P);};";

/// Writes GrML from a short form: `a(b:text c())` is the attribute `a` with the children `b` and `c`.
/// A word in capitals that starts with `NODE` or `ARC` holds the fields of that element, with `/`
/// between them.
fn grml(short: &str) -> String {
    let (mut text, mut open) = (String::from("<model>\n"), Vec::new());
    for word in short.replace('(', "( ").replace(')', " ) ").split_whitespace() {
        let fields: Vec<_> = word.trim_end_matches('(').split('/').collect();
        let (tag, attributes) = match (&fields[..], word.split_once(':')) {
            ([")"], _) => {
                text += &format!("</{}>\n", open.pop().unwrap());
                continue;
            }
            (_, Some((label, content))) => {
                text += &format!("<attribute name=\"{label}\">{content}</attribute>\n");
                continue;
            }
            (["NODE", id, kind], _) => ("node", format!("id=\"{id}\" nodeType=\"{kind}\"")),
            (["ARC", id, from, to], _) => {
                ("arc", format!("id=\"{id}\" arcType=\"arc\" source=\"{from}\" target=\"{to}\""))
            }
            _ => ("attribute", format!("name=\"{}\"", word.trim_end_matches('('))),
        };
        text += &format!("<{tag} {attributes}>\n");
        open.push(tag);
    }
    text + "</model>\n"
}

/// The jobs `a` to `f` wait. Each is served at rate 1, and is then done.
fn jobs() -> String {
    let one = "valuation(token(occurs(intValue:1) tokenProfile(expr(name:j))))";
    grml(&format!(
        "declaration(
           classDeclaration(name:job circular:false classType(classEnum(
             enumValue:a enumValue:b enumValue:c enumValue:d enumValue:e enumValue:f)))
           variableDeclaration(name:j type:job))
         NODE/1/place(name:Wait domain(type:job)
           marking(token(occurs(intValue:1) tokenProfile(expr(function(all(type:job)))))))
         NODE/2/place(name:Done domain(type:job) marking())
         NODE/3/transition(name:serve distribution(type:EXPONENTIAL param(expr(numValue:1))))
         ARC/4/1/3({one}) ARC/5/3/2({one})"
    ))
}

/// Counts the firings of transitions whose name has `go` in it, up to the time `2*(Stay + 1)`.
const COUNTER: &str = "
    declaration(constants(realConsts(realConst(name:T
        expr(function(*(expr(numValue:2) expr(function(+(expr(name:Stay) expr(numValue:1))))))))))
      variables(reals(real(name:t) real(name:A)) discretes(discrete(name:n)) colors()))
    HASLFormula(AVG(YHF(last(expr(name:n)))))
    HASLFormula(AVG(YHF(last(expr(name:A)))))
    NODE/1/state(name:count type:Initial invariant(boolExpr(boolValue:true))
      flows(flow(name:t expr(numValue:1))))
    NODE/2/state(name() type:Final invariant(boolExpr(boolValue:true)) flows())
    ARC/3/1/1(action(actionName:go) guard(boolExpr(boolValue:true)) updates(
      update(name:n expr(function(+(expr(name:n) expr(numValue:1)))))
      update(name:A expr(function(-(expr(name:A) expr(function(-(expr(name:B) expr(numValue:5))))))))))
    ARC/4/1/2(action:# updates() guard(boolExpr(equal(expr(name:t) expr(name:T)))))";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("cycle.gspn", CYCLE).write("flush.gspn", FLUSH).write("jobs.grml", jobs());
    scratch.write("counter.grml", grml(COUNTER));
    scratch
}

#[test]
fn a_loop_counts_firings_at_its_start_but_not_at_its_end() {
    let scratch = scratch();
    for (flags, expected) in [
        ("--loop 8", [0.25, 0.125, 0.25, 0.75]),
        ("--transient 4 --loop 4", [0.25, 0.25, 0.25, 0.75]),
        ("--transient 4.5 --loop 2", [0.5, 0.0, 0.25, 0.75]),
        ("--loop 4000", [0.25, 0.24975, 0.25, 0.75]),
        ("--loop '#3'", [2.0, 1.0, 2.0, 6.0]),
        ("--transient 2 --loop '#2000'", [1000.0, 1000.0, 1000.0, 3002.0]),
    ] {
        for engine in ["", "--interpret"] {
            let json = scratch.json(&format!("--model cycle.gspn {flags} --runs 2 {engine}"));
            assert_eq!(estimates(&json), expected, "{flags} {engine}");
            let all = ["Throughput_go", "Throughput_go_back", "MeanToken_A", "MeanToken_B"];
            assert_eq!(names(&json), all);
        }
    }
}

#[test]
fn a_loop_follows_arcs_that_depend_on_the_marking_and_agrees_with_its_automaton() {
    let formulas = "AVG(Last(leave)); AVG(Last(PLVAR_P)); AVG(Last(PLVAR_Q)); AVG(Last(countT))";
    let flags = format!(
        "--model flush.gspn --transient 30 --loop 200 --runs 400 {HIGH_CONFIDENCE} \
         --HASL-formula '{formulas}'"
    );
    let scratch = scratch();
    let json = scratch.json(&flags);
    for (result, truth) in [(0, 2.0), (2, 2.0), (3, 2.0), (4, 2.0)] {
        assert_covers(&json["results"][result], truth, 0.2);
    }
    let values = estimates(&json);
    let firings = 200.0 * values[..3].iter().sum::<f64>();
    for (own, of_automaton) in [values[2], values[3], values[4], firings].iter().zip(&values[5..]) {
        assert!((own / of_automaton - 1.0).abs() < 1e-12, "{values:?}");
    }
    assert_eq!(estimates(&scratch.json(&format!("{flags} --interpret"))), values);
}

#[test]
fn a_loop_adds_up_colours_and_outlasts_a_deadlock() {
    let scratch = scratch();
    let json = scratch.json(&format!("--model jobs.grml --loop 50 --runs 2000 {HIGH_CONFIDENCE}"));
    assert_eq!(names(&json), ["Throughput_serve", "MeanToken_Wait", "MeanToken_Done"]);
    assert!((estimates(&json)[0] - 6.0 / 50.0).abs() < 1e-12);
    assert_covers(&json["results"][1], 6.0 / 50.0, 0.1);
    let rejected = scratch.run("--model jobs.grml --loop '#6' --runs 5");
    rejected.says(&["5 rejected by --loop, because the model stops"]);
}

#[test]
fn a_stored_loop_resumes_as_if_it_had_never_stopped() {
    let scratch = scratch();
    let flags = "--model flush.gspn --loop 10 --HASL-formula 'peak=AVG(Max(P));'";
    scratch.json(&format!("{flags} --runs 50 --out study"));
    let resumed = scratch.run("resume study --runs 120 --json").exits(0).json();
    assert_eq!(resumed["results"], scratch.json(&format!("{flags} --runs 120"))["results"]);
    assert!(scratch.read("study/report.html").contains("MeanToken_Q"));
}

#[test]
fn a_loop_also_measures_a_model_that_is_no_net() {
    let scratch = Scratch::new();
    scratch.write(
        "m.prism",
        "dtmc module m x : [0..3]; [up] x<3 -> (x'=x+1); [reset] x=3 -> (x'=0); endmodule",
    );
    assert_eq!(estimates(&scratch.json("--model m.prism --loop 8 --runs 2")), [0.125, 0.75, 1.5]);
}

#[test]
fn a_formula_has_cosmos_s_syntax() {
    // The first event is an arrival with probability 2/3, and comes at rate 3.
    let json = scratch().json(&format!(
        "--model flush.gspn {HIGH_CONFIDENCE} --formula 'X P=1' --formula 'TRUE U<0.5 (P>0)' \
         --formula '(P=0) U[0.25;0.5] (P=1)' --formula 'F=1 P=0' --formula '(X P=1) & (F<=0.5 P>0)' \
         --formula 'TRUE U=1 (P=0)'"
    ));
    assert_eq!(names(&json)[..2], ["Probability", "Probability2"]);
    let exp = |power: f64| power.exp();
    let empty = (1.0 + 2.0 * exp(-3.0)) / 3.0;
    let truths = [
        2.0 / 3.0,
        1.0 - exp(-1.0),
        exp(-0.5) - exp(-1.0),
        empty,
        (1.0 - exp(-1.5)) * 2.0 / 3.0,
        empty,
    ];
    for (result, truth) in truths.into_iter().enumerate() {
        assert_covers(&json["results"][result], truth, 0.021);
    }
}

#[test]
fn a_width_of_zero_fixes_the_runs_and_a_batch_rounds_them_up() {
    let scratch = scratch();
    let json = scratch.json("--model flush.gspn --loop 1 --width 0 --max-run 123 --batch 50");
    assert_eq!(json["runs"], 123);
    for query in
        ["--formula 'X P=1' --width 0.05", "--measure 'E(LAST(P))' --horizon 1 --width 0.1"]
    {
        let json =
            scratch.json(&format!("--model flush.gspn {query} --batch 777 {HIGH_CONFIDENCE}"));
        assert_eq!(json["runs"].as_u64().unwrap() % 777, 0, "{query}");
        let is_probability = query.contains("formula");
        let truth = if is_probability { 2.0 / 3.0 } else { 2.0 * (1.0 - (-1.0_f64).exp()) };
        assert_covers(&json["results"][0], truth, 0.101);
        assert_eq!(json["results"][0]["guarantee"] == "exact", is_probability);
    }
}

#[test]
fn cosmos_s_flags_are_refused_where_they_mean_nothing() {
    let scratch = scratch();
    for (flags, message) in [
        ("--sim queue --loop 5", "--loop needs --model"),
        ("--model cycle.gspn --loop 0", "expected a time above 0"),
        ("--model cycle.gspn --loop '#1.5'", "'#N' for a number of firings"),
        ("--model cycle.gspn --transient 1e300 --loop 1", "too late"),
        ("--model cycle.gspn --transient 5 --formula 'F A=0'", "--transient needs --loop"),
        ("--model cycle.gspn --loop 5 --HASL-formula 'AVG(Last(C))'", "--HASL-formula:1:10"),
    ] {
        scratch.run(flags).exits(2).says(&[message]);
    }
}

#[test]
fn an_automaton_in_grml_sees_the_net_s_constants_and_matches_parts_of_names() {
    let scratch = scratch();
    let flags = "--model cycle.gspn --hasl counter.grml --runs 2 --HASL-formula 'end=AVG(Last(t))'";
    // `A` is the automaton's variable, and gains 5 - B at each firing.
    let json = scratch.json(flags);
    assert_eq!(names(&json), ["HASLFormula", "HASLFormula2", "end"]);
    assert_eq!(estimates(&json), [3.0, 13.0, 8.0]);
    assert_eq!(estimates(&scratch.json(&format!("{flags} --const Stay=1")))[2], 4.0);
}

#[test]
fn an_automaton_in_grml_is_shown_as_formulas_and_its_errors_point_into_the_xml() {
    let scratch = scratch();
    scratch.run("lint counter.grml").exits(0).says(&["must supply Stay, B"]);
    scratch.run("lint counter.grml cycle.gspn").exits(0).says(&["counter.grml: ok\n"]);
    scratch.run("lint counter.grml --dot").exits(0).says(&["n = n + 1, A = A - (B - 5)", "t = T"]);
    let trace = scratch.run("trace --model cycle.gspn --seed 1 --hasl counter.grml");
    trace.exits(0).says(&["count -> #2", "accepted"]);
    scratch.json("--model cycle.gspn --hasl counter.grml --runs 2 --out study");
    assert!(scratch.read("study/report.html").contains("t = T"));
    for (right, wrong, message) in [
        ("name:B", "name:C", "unknown name `C`"),
        ("actionName:go", "actionName:stop", "no action matches `stop`"),
        ("numValue:5", "numValue:M_PI", "`M_PI` is not a number"),
        ("type:Final", "type:Finale", "did you mean `Final`?"),
    ] {
        let text = grml(&COUNTER.replace(right, wrong));
        let content = format!(">{}<", wrong.split_once(':').unwrap().1);
        let line = text.lines().position(|line| line.contains(&content)).unwrap() + 1;
        let run = scratch.write("bad.grml", text).run("--model cycle.gspn --hasl bad.grml");
        run.exits(2).says(&[message, &format!("bad.grml:{line}:1")]);
    }
    scratch.run("--model cycle.gspn --hasl jobs.grml").exits(2).says(&["this is no automaton"]);
}

#[test]
fn an_automaton_reads_colours_and_bindings() {
    let automaton = "VariablesList = {t, first: job, DISC unset, DISC served[job], DISC waited};
        AVG(Last(first = c)); AVG(Last(t)); AVG(Last(served[Color_job_a]));
        AVG(Last(Done[first] + Done[f,] + 10*unset + 100*waited)); AVG(COUNT(action = serve & j = f));
        InitialLocations = {start}; FinalLocations = {end};
        Locations = {(start, TRUE); (watch, TRUE, (t:1)); (end, TRUE);};
        Edges = {
          ((start,end), {serve}, j = f, {first = j, unset = first < 0, waited = Wait[j]});
          ((start,watch), {serve}, j != f, {first = j, unset = first < 0, served[j] = 1});
          ((watch,watch), {serve}, j != f, {served[j] = served[j] + 1});
          ((watch,end), {\"serve[f]\"}, #, #);
        };";
    let scratch = scratch();
    scratch.write("first.lha", automaton);
    let flags = format!("--model jobs.grml --hasl first.lha --runs 5000 {HIGH_CONFIDENCE}");
    let json = scratch.json(&flags);
    for (result, truth) in [1.0 / 6.0, 5.0 / 6.0, 0.5].into_iter().enumerate() {
        assert_covers(&json["results"][result], truth, 0.12);
    }
    assert_eq!(estimates(&json)[3..], [12.0, 1.0]);
    assert_eq!(estimates(&scratch.json(&format!("{flags} --interpret"))), estimates(&json));
    for (right, wrong, message) in [
        ("first: job", "first: jobs", "no colour class `jobs`"),
        ("Done[f,]", "Done[g]", "`g` is no colour of `job`"),
        ("Done[f,]", "Done[f,a]", "takes one colour from each of: job"),
        ("(t:1)", "(t:j)", "`j` has a value only when a transition fires"),
    ] {
        scratch.write("first.lha", automaton.replace(right, wrong));
        scratch.run(&flags).exits(2).says(&[message]);
    }
}

#[test]
fn an_automaton_in_grml_has_variables_that_hold_colours() {
    let always = "invariant(boolExpr(boolValue:true)) flows()";
    let automaton = format!(
        "declaration(variables(discretes(discrete(name:n)) colors(color(name:first domain:job))))
         HASLFormula(AVG(YHF(last(expr(name:n)))))
         NODE/1/state(name:start type:Initial {always}) NODE/2/state(name:second type:Normal {always})
         NODE/3/state(name:end type:Final {always})
         ARC/4/1/2(label:ALL updates(update(name:first expr(name:j))))
         ARC/5/2/3(allExcept() guard(boolExpr(less(expr(name:first) expr(name:j))))
           updates(update(name:n expr(markingExpr(selectColor(markingExpr(name:Done) name:a))))))"
    );
    let scratch = scratch();
    scratch.write("rising.grml", grml(&automaton));
    let json = scratch.json(&format!(
        "--model jobs.grml --hasl rising.grml --HASL-formula PROB --runs 8000 {HIGH_CONFIDENCE}"
    ));
    // Of the 15 rising pairs of jobs, 5 start with `a`.
    assert_covers(&json["results"][0], 1.0 / 3.0, 0.07);
    assert_covers(&json["results"][1], 0.5, 0.05);
}
