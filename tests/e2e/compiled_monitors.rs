//! Techniques that run on the monitors' fast paths give what they give with `--interpret`.

use crate::support::Scratch;

const QUEUE: &str = "ctmc module q queue : [0..99]; phase : [0..1];
    [arrive] queue < 99 -> 0.5 : (queue'=queue+1);
    [serve] queue > 0 -> 1 : (queue'=queue-1);
    [switch] true -> 4 : (phase'=1-phase);
endmodule";

const FILLS: &str = "VariablesList = {t}; PROB; InitialLocations = {a}; FinalLocations = {full};
    Locations = {(a, queue<6, (t:1)); (full, queue>=6);};
    Edges = {((a,a), ALL, t<=6, #); ((a,full), ALL, t<=6, #);};";

const FILLS_IN_QUATEX: &str = r#"fills() = if (s.rval("time") > 6) then 0
    else if (s.rval("queue") >= 6) then 1 else #fills() fi fi; eval E[fills()];"#;

#[track_caller]
fn assert_as_interpreted(scratch: &Scratch, arguments: &str) {
    let [compiled, interpreted] = ["", "--interpret"].map(|flag| {
        let json = scratch.run(&format!("{arguments} --seed 1 --json {flag}")).json();
        assert!(json["results"][0]["estimate"].as_f64().unwrap() > 0.0, "{arguments}: {json}");
        [json["results"].clone(), json["steps"].clone()]
    });
    assert_eq!(compiled, interpreted, "{arguments}");
}

#[test]
fn splitting_makes_the_same_copies() {
    let scratch = Scratch::new();
    scratch.write("queue.prism", QUEUE).write("a.lha", FILLS).write("a.quatex", FILLS_IN_QUATEX);
    for query in [
        "--hasl a.lha",
        "--hasl a.lha --importance queue",
        "--quatex a.quatex",
        "--measure 'P(MAX(queue) >= 6)' --horizon 6",
        "--prop 'P=? [ F<=6 (queue>=6 & G<=0.1 queue>=5) ]'",
    ] {
        assert_as_interpreted(&scratch, &format!("--model queue.prism {query} --rare --runs 200"));
    }
}

#[test]
fn sampled_schedulers_give_the_same_values() {
    let scratch = Scratch::new();
    scratch.write(
        "walk.prism",
        "mdp module m x : [0..5];
            [] x<5 -> 0.5 : (x'=x+1) + 0.5 : (x'=0);
            [] x>0 -> 0.9 : (x'=x-1) + 0.1 : (x'=5);
        endmodule",
    );
    let query = "--measure 'E(MEAN(x))' --horizon 40 --maximize --schedulers 4 --epsilon 0.3";
    assert_as_interpreted(&scratch, &format!("--model walk.prism {query}"));
}
