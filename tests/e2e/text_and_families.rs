//! Text and families of columns in every logic, and in `mine` and `monitor`.

use std::fmt::Write;

use crate::support::{Finished, Scratch, estimates};

const ROLES: &str = "time,role,peer,term\n0,follower,alice,1\n1,candidate,bob,2\n\
                     2,leader,leader,2\n9,it's é,it's é,3\n10,follower,carol,3\n";

const NODES: &str = "time,q[0],q[1],q[2],w[2],w[1],w[0],role[a],role[b],sum\n\
                     0,0,0,0,3,2,1,idle,idle,7\n1,1,2,6,3,2,1,busy,idle,7\n\
                     2,4,0,0,3,2,1,busy,busy,7\n4,0,0,0,3,2,1,idle,idle,7\n";

struct Log(Scratch);

impl Log {
    fn new(content: &str) -> Self {
        let scratch = Scratch::new();
        scratch.write("log", content);
        Self(scratch)
    }

    /// Runs a command on the log. `query` is one argument, which comes last.
    fn run(&self, command: &str, flags: &str, query: &str) -> Finished {
        let mut statmc = self.0.command(&format!("{command} --traces log {flags}"));
        statmc.arg(query).output().unwrap().into()
    }

    #[track_caller]
    fn values(&self, flags: &str, query: &str) -> Vec<f64> {
        let finished = self.run("--json --closed", flags, query);
        // One run is too few for an interval, which is status 3.
        assert!(matches!(finished.code, Some(0 | 3)), "{query}: {finished:?}");
        estimates(&finished.json())
    }

    #[track_caller]
    fn check(&self, flag: &str, queries: &[(&str, f64)]) {
        for &(query, expected) in queries {
            let value = self.values(flag, query)[0];
            assert!((value - expected).abs() < 1e-12, "{query}: {value}, not {expected}");
        }
    }

    #[track_caller]
    fn quatex(&self, flags: &str, text: &str) -> Vec<f64> {
        self.0.write("q.quatex", text);
        self.values(&format!("{flags} --quatex"), "q.quatex")
    }

    /// The row at which a rule is violated.
    #[track_caller]
    fn violation(&self, flags: &str, rule: &str) -> Option<u64> {
        let finished = self.run("monitor --json", &format!("{flags} --ltl"), rule);
        assert!(matches!(finished.code, Some(0 | 1)), "{finished:?}");
        finished.json()["witnesses"][0]["rows"].as_u64()
    }
}

#[test]
fn measures_compare_text_in_every_spelling() {
    let log = Log::new(ROLES);
    log.check(
        "--measure",
        &[
            ("MEAN(role='leader')", 0.7),
            ("MEAN(role=leader)", 0.7),
            ("MEAN(\"leader\"==role)", 0.7),
            ("MEAN(role!='leader' & role!='candidate')", 0.2),
            ("MEAN(role='it''s é')", 0.1),
            ("MEAN(role=peer)", 0.8),
            ("P(role='follower')", 1.0),
            ("P(role=leader)", 0.0),
            ("LAST(peer)='carol'", 1.0),
            ("role=COUNT(role='follower')", 1.0),
            ("E(EACH(term, peer!=bob))", 8.0 / 3.0),
        ],
    );
    assert_eq!(log.values("--const r=[leader,follower] --measure", "MEAN(role=r)"), [0.7, 0.1]);
    let log = Log::new("time,action\n0,-\n1,drop\n2,a-b\n3,drop\n");
    log.check("--measure", &[("COUNT(action='drop')", 2.0), ("COUNT('a-b'=action)", 1.0)]);
    assert_eq!(log.violation("", "G(action != 'a-b')"), Some(3));
}

#[test]
fn a_constant_or_the_column_of_a_group_is_compared_with_text() {
    let log = Log::new("policy,time,x\nfifo,0,1\nfifo,1,2\nlifo,0,5\nlifo,1,7\n");
    assert_eq!(log.values("--group-by policy --measure", "LAST(x*(policy='fifo'))"), [2.0, 0.0]);
    assert_eq!(log.values("--group-by policy --measure", "P(policy='lifo')"), [0.0, 1.0]);
    let weighted = "MAX(term)*if(r='a', 1, 2)";
    assert_eq!(Log::new(ROLES).values("--const r=[a,b] --measure", weighted), [3.0, 6.0]);
}

#[test]
fn text_is_never_used_as_a_number() {
    let log = Log::new(ROLES);
    for (flag, query, cause) in [
        ("--measure", "MEAN(role=1)", "`role` is text, and cannot be compared with the number `1`"),
        ("--measure", "MEAN(role=term)", "`term` holds numbers"),
        ("--measure", "MEAN(term='2')", "`term` holds numbers"),
        ("--measure", "MEAN(role+1)", "`role` holds text"),
        ("--measure", "MEAN('a'*2)", "this is text"),
        ("--measure", "MEAN(role<'b')", "no order"),
        ("--measure", "MEAN(role='')", "missing value"),
        ("--measure", "MEAN(role='a)", "not closed"),
        ("--measure", "MEAN(term=trem)", "unknown name `trem`"),
        ("--measure", "MEAN(rol='leader')", "did you mean `role`?"),
        ("--measure", "MAX(role)='leader'", "MAX(role='leader')"),
        ("--measure", "role='leader'", "names the formula"),
        ("--prop", "P=? [ F role>0 ]", "cannot be compared"),
        ("--prop", "P=? [ F role ]", "`role` holds text"),
        ("--prop", "P=? [ F rol='leader' ]", "did you mean `role`?"),
        ("monitor --ltl", "G(role' >= role)", "no order"),
        ("monitor --ltl", "G(role in {1, 2})", "cannot be compared"),
        ("monitor --ltl", "G(term in {a, b})", "a set holds only numbers"),
    ] {
        let (command, flag) = flag.rsplit_once(' ').unwrap_or(("", flag));
        log.run(command, flag, query).exits(2).says(&[cause, &format!("{flag}:1:")]);
    }
    log.0.write("q.quatex", "eval E[s.rval(\"role\")];");
    log.run("", "--quatex", "q.quatex").exits(2).says(&["`role` holds text", "q.quatex:1:8"]);
}

#[test]
fn an_empty_cell_of_text_is_missing() {
    let log = Log::new("time,role,x\n0,a,1\n1,,1\n2,b,1\n");
    let finished = log.run("", "--measure", "MEAN(role!='a')");
    assert_ne!(finished.code, Some(0));
    finished.says(&["the value of `role` is missing"]);
}

#[test]
fn the_other_logics_compare_text() {
    let log = Log::new(ROLES);
    log.check(
        "--prop",
        &[
            ("P=? [ F<=2 role='leader' ]", 1.0),
            ("P=? [ F<2 role=leader ]", 0.0),
            ("P=? [ role!=\"leader\" U[2,2] role=peer ]", 1.0),
            ("P=? [ F 'it''s é'=role & term=3 ]", 1.0),
        ],
    );
    assert_eq!(log.values("--const r=[leader,follower] --prop", "P=? [ F=5 role=r ]"), [1.0, 0.0]);
    let first = "When(r) = if s.rval(\"role\") == r then s.rval(\"time\") else #When(r) fi;\n\
                 Same() = s.rval(\"role\") != s.rval(\"peer\") ? #Same() : s.rval(\"time\");\n\
                 eval E[When(\"candidate\")]; eval E[When('it''s é')]; eval E[When($r)];\n\
                 eval E[Same()];";
    assert_eq!(log.quatex("--const r=leader", first), [1.0, 9.0, 2.0, 2.0]);
    for (rule, row) in [
        ("G(role != 'leader')", Some(3)),
        ("G(role = 'candidate' -> role' = leader)", None),
        ("G(role in {follower, 'candidate', \"leader\"})", Some(4)),
        ("G(term' = term -> unchanged(peer))", Some(3)),
        ("G(role'!=role)", None),
        ("G(peer' != peer)", None),
    ] {
        assert_eq!(log.violation("", rule), row, "{rule}");
    }
    assert_eq!(log.violation("--const r=candidate", "G(role != r)"), Some(2));
    log.0.write(
        "a.lha",
        "VariablesList = {t}; InitialLocations = {wait}; FinalLocations = {led};\n\
         Locations = {(wait, role != 'leader', (t:1)); (led, role = leader)};\n\
         Edges = {((wait,wait), ALL, #, #); ((wait,led), ALL, role = peer, {t'=t+0.5})};\n\
         E(t); P(role='leader');",
    );
    assert_eq!(log.values("--hasl", "a.lha"), [2.5, 1.0]);
}

#[test]
fn a_witness_shows_text() {
    let log = Log::new(ROLES);
    let rule = "G(role' != 'it''s é')";
    let change = "role 'leader' -> 'it''s é'";
    log.run("monitor", "--ltl", rule).exits(1).says(&[
        change,
        "peer = 'alice'",
        "'alice' -> 'bob'",
    ]);
    log.run("monitor", "--witness 0 --ltl", rule).exits(1).says(&[change]);
    let json = log.run("monitor --json", "--ltl", rule).exits(1).json();
    let witness = &json["witnesses"][0];
    assert_eq!(witness["broken"][0]["values"][0]["after_text"], "it's é");
    assert_eq!(witness["events"][0]["texts"], serde_json::json!(["follower", "alice", null]));
}

#[test]
fn every_logic_combines_families() {
    let log = Log::new(NODES);
    log.check(
        "--measure",
        &[
            ("MAX(sum(q[*]))", 9.0),
            ("MAX(max(q[*]))", 6.0),
            ("MAX(min(q[*]))", 1.0),
            ("MEAN(mean(q[*]))", (3.0 + 2.0 * 4.0 / 3.0) / 4.0),
            ("MAX(sum(q[*]*w[*]))", 23.0),
            ("SUM(count(q[*]>mean(q[*])))", 2.0),
            ("MEAN(count(role[*]='busy'))", 1.25),
            ("COUNT(count(role[*]=busy)>1)", 1.0),
            ("MEAN(role[b]='busy')", 0.5),
            ("MAX(sum(\"q[*]\") + sum)", 16.0),
        ],
    );
    assert_eq!(log.values("--const i=[0,2] --measure", "MAX(q[i])"), [4.0, 6.0]);
    assert_eq!(log.values("--const n=[a,b] --measure", "MEAN(role[n]=busy)"), [0.75, 0.5]);
    log.check(
        "--prop",
        &[
            ("P=? [ F<=1 sum(q[*]*w[*])=23 & sum=7 ]", 1.0),
            ("P=? [ F<2 count(role[*]='busy')=2 ]", 0.0),
            ("const T=1; const k=2; P=? [ F<=T max(q[*])=q[k] & q[k]>0 ]", 1.0),
        ],
    );
    let text = "Top() = if count(s.rval(\"role[*]\") == \"busy\") == 1\n\
                then sum(s.rval(\"q[*]\") * s.rval(\"w[*]\")) + 1 else #Top() fi;\n\
                max(x) = x + 100; eval E[Top()]; eval E[max(s.rval(\"sum\"))];";
    assert_eq!(log.quatex("", text), [24.0, 107.0]);
    for (rule, row) in [
        ("G(count(role[*] = 'busy') <= 1)", Some(3)),
        ("G(sum(q[*])' >= sum(q[*]))", Some(3)),
        ("G(max(q[*]' - q[*]) <= 6)", None),
        ("G(unchanged(w[*]))", None),
        ("G(unchanged(role[*]))", Some(2)),
        ("G(max(q[*]) = min(q[*]))", Some(2)),
    ] {
        assert_eq!(log.violation("", rule), row, "{rule}");
    }
    assert_eq!(log.violation("--const i=[1,0]", "G(q[i] < 4)"), Some(3));
}

#[test]
fn a_misused_family_is_refused_with_advice() {
    let log = Log::new(NODES);
    for (flag, query, advice) in [
        ("--measure", "max(q[*])", "write `LAST(max(q[*]))` or `MAX(max(q[*]))`"),
        ("--measure", "E(MAX(\"q[*]\"))", "needs a path operator"),
        ("--measure", "MAX(max(q))", "`max(q[*])`"),
        ("--measure", "MAX(q)", "`q` is a family"),
        ("--measure", "LAST(q[*])", "a whole family"),
        ("--measure", "MAX(sum(qq[*]))", "did you mean `q[*]`?"),
        ("--measure", "MAX(sum(q[*]*(role[*]=busy)))", "do not have the same members"),
        ("--measure", "MAX(sum(role[*]))", "`role[a]` holds text"),
        ("--prop", "P=? [ F max(q)>1 ]", "`max(q[*])`"),
        ("--ltl", "G(sum(q) > 1)", "`sum(q[*])`"),
        ("--ltl", "G(count(F q[*] > 1) > 1)", "temporal operator"),
    ] {
        log.run(if flag == "--ltl" { "monitor" } else { "" }, flag, query).exits(2).says(&[advice]);
    }
}

#[test]
fn members_without_a_value_are_left_out() {
    let log = Log::new(
        "{\"time\":0,\"n\":[{\"load\":-4}],\"raft\":{\"term\":1}}\n\
         {\"time\":1,\"n\":[{\"load\":-3},{\"load\":-1},{\"load\":-8}],\"raft\":{\"term\":2}}\n\
         {\"time\":2,\"n\":[{\"load\":-6},{\"load\":-2}],\"raft\":{\"term\":2}}\n",
    );
    log.check(
        "--measure",
        &[
            ("MAX(max(n[*].load))", -1.0),
            ("MEAN(mean(n[*].load))", -4.0),
            ("MIN(sum(n[*].load))", -12.0),
            ("LAST(n[1].load * raft.term)", -4.0),
        ],
    );
    log.check("--prop", &[("P=? [ G mean(n[*].load)=-4 & n[0].load<raft.term ]", 1.0)]);
    assert_eq!(log.violation("", "G(count(n[*].load < 0) <= 2)"), Some(2));
    assert_eq!(log.quatex("", "eval E[min(s.rval(\"n[*].load\"))];"), [-4.0]);
    let log =
        Log::new("time,node,role\n0,a,follower\n1,b,leader\n2,c,leader\n3,b,follower\n4,a,x\n");
    log.check("--entity-column node --measure", &[("MEAN(count(role[*]='leader'))", 1.0)]);
}

#[test]
fn a_family_may_have_thousands_of_members() {
    let cells = |cell: fn(u32) -> String| (0..4000).map(cell).collect::<Vec<_>>().join(",");
    let log = Log::new(&format!(
        "time,{}\n0,{}\n",
        cells(|n| format!("q[{n}]")),
        cells(|n| n.to_string())
    ));
    log.check("--measure", &[("LAST(mean(q[*]))", 1999.5)]);
    log.check("--prop", &[("P=? [ F sum(q[*])=7998000 ]", 1.0)]);
    assert_eq!(log.violation("", "G(max(q[*]) < 3999)"), Some(1));
    assert_eq!(log.quatex("", "eval E[count(s.rval(\"q[*]\") >= 1000)];"), [3000.0]);
    log.run("", "--measure", "LAST(count(q[*]>mean(q[*])))").exits(2).says(&["1000000 terms"]);
}

#[test]
fn the_arrays_of_a_model_are_families() {
    // Each step adds 1 to one of three cells, so their sum counts the steps.
    let add = |cell: u32| {
        let target = serde_json::json!({"op": "aa", "exp": "q", "index": cell});
        let value = serde_json::json!({"op": "+", "left": target, "right": 1});
        serde_json::json!({"location": "l", "probability": {"exp": {"op": "/", "left": 1, "right": 3}},
            "assignments": [{"ref": target, "value": value}]})
    };
    let model = serde_json::json!({"jani-version": 1, "name": "m", "type": "dtmc", "features": ["arrays"],
        "variables": [{"name": "q", "type": {"kind": "array", "base": "int"},
            "initial-value": {"op": "av", "elements": [0, 0, 0]}}],
        "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"],
            "edges": [{"location": "l", "destinations": [add(0), add(1), add(2)]}]}],
        "system": {"elements": [{"automaton": "a"}]}});
    let scratch = Scratch::new();
    scratch.write("m.jani", model.to_string());
    let value =
        |query: &str| estimates(&scratch.json(&format!("--model m.jani --runs 50 {query}")))[0];
    assert_eq!(value("--measure LAST(sum(q[*])) --horizon 5"), 5.0);
    assert_eq!(value("--prop 'T=? [ F sum(q[*])=4 ]'"), 4.0);
    assert_eq!(value("--prop 'P=? [ F<=4 max(q[*])>=2 & count(q[*]>q[i])<3 ]' --const i=1"), 1.0);
    assert_eq!(value("--prop 'P=? [ G<=3 X mean(q[*])>0 ]'"), 1.0);
    for query in ["--prop \"P=? [ F q[0]='a' ]\"", "--measure \"MAX(q[0]='a')\" --horizon 1"] {
        scratch.run(&format!("--model m.jani {query}")).exits(2).says(&["cannot be compared"]);
    }
}

/// Runs in which three nodes take turns to lead, and pass 6 tokens through a pool.
fn elections() -> String {
    let mut log = "run,time,phase,role[0],role[1],role[2],q[0],q[1],q[2],pool\n".to_owned();
    for run in 0..40 {
        for step in 0..90 {
            let node = (run + step / 3) % 3;
            let (mut roles, mut queues) = (["follower"; 3], [0; 3]);
            roles[node] = ["candidate", "leader", "follower"][step % 3];
            (queues[node], queues[(node + 1) % 3]) = (step % 4, step % 3);
            let phase = ["vote", "it's led", "rest"][step % 3];
            let pool = 6 - queues.iter().sum::<usize>();
            let (roles, queues) = (roles.join(","), queues.map(|it| it.to_string()).join(","));
            writeln!(log, "{run},{step},{phase},{roles},{queues},{pool}").unwrap();
        }
    }
    log
}

#[test]
fn mining_finds_planted_rules_that_monitor_reads_back() {
    let log = Log::new(&elections());
    log.run("mine", "--seed 1 -o", "rules.ltl").exits(0);
    let rules = log.0.read("rules.ltl");
    for rule in [
        "G(count(role[*] = 'leader') <= 1)",
        "G(count(!(role[*] in {'candidate', 'follower', 'leader'})) = 0)",
        "G(count(!(role[*] = 'follower' -> !(role[*]' = 'leader'))) = 0)",
        "G(phase in {'it''s led', 'rest', 'vote'})",
        "G(phase = 'vote' -> !(phase' = 'rest'))",
        "G(sum(q[*]) + pool = 6)",
        "G(sum(q[*]) <= 5)",
    ] {
        assert!(rules.contains(&format!(": {rule}\n")), "{rule} is not in:\n{rules}");
    }
    assert!(!rules.contains("broke"), "{rules}");
    log.run("monitor", "--rules", "rules.ltl").exits(0).says(&["0 violated"]);
    log.0.write("log", elections().replacen("leader,follower", "leader,leader", 1));
    log.run("monitor", "--rules", "rules.ltl").exits(1).says(&["role[*].leader.count"]);
}

#[test]
fn lint_accepts_text_and_families() {
    let scratch = Scratch::new();
    scratch.write("a.ltl", "G(count(role[*] = 'leader') <= 1 & raft.term' >= q[i] & x in {a, b})");
    scratch
        .write("a.props", "P=? [ F sum(n[*].load)>q[i] & role='leader' ]; const double p; S>p[up]");
    scratch.write("a.quatex", "eval E[count(s.rval(\"role[*]\") == $r) + (s.rval($c) == 'a')];");
    scratch.write(
        "a.lha",
        "InitialLocations = {l}; FinalLocations = {f}; Locations = {(l, role!='x'); (f, role='x')};\n\
         Edges = {((l,f), {'a b'}, max(q[*]) > q[i], #); ((l,l), ALL, #, #)}; E(MAX(sum(q[*])));",
    );
    let linted = scratch.run("lint a.ltl a.props a.quatex a.lha --const i=2").exits(0);
    assert!(linted.stderr.is_empty(), "{}", linted.stderr);
    linted.says(&["role[*], raft.term, q[2]", "p, n[*].load, q[2], role, up"]);
}

#[test]
fn mining_covers_nodes_that_speak_late() {
    let mut rows = "run,time,node,q\n".to_owned();
    for run in 0..40 {
        (0..30).for_each(|step| {
            writeln!(rows, "{run},{step},n{},{}", (run + step) % 3, step % 5).unwrap()
        });
    }
    let log = Log::new(&rows);
    let mined = log.run("mine", "--entity-column node -o", "rules.ltl").exits(0);
    assert!(!mined.stderr.contains("warning"), "{}", mined.stderr);
    let rules = log.0.read("rules.ltl");
    assert!(rules.contains(": G(max(q[*]) <= 4)") && !rules.contains(": G(q "), "{rules}");
}
