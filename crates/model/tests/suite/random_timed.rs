//! Tests on random timed and hybrid automata that compiled code gives the interpreter's runs.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRng};
use serde_json::{Value, json};
use statmc_expr::BinaryOp;
use statmc_expr::fast_path::{FastPath, Operation, Statement, Term};
use statmc_model::{Generator, HAS_COMPILER, Model, Options, Policy, Step};
use statmc_trace::{Binder, Outcomes};

use crate::common::{self, op};
use crate::random_models::traces;

const COMPARISONS: [&str; 8] = ["≤", "≥", "≤", "≥", "<", ">", "=", "≠"];

struct TimedMaker {
    random: TestRng,
    /// True for a model with a continuous variable and sampled delays, and so without regions.
    is_hybrid: bool,
}

impl TimedMaker {
    fn below(&mut self, count: usize) -> usize {
        self.random.next_u32() as usize % count
    }

    fn one_of<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.below(options.len())]
    }

    /// A value that is constant between steps.
    fn bound(&mut self) -> Value {
        match self.below(if self.is_hybrid { 7 } else { 4 }) {
            0 => op(self.one_of(&["x0", "x1"]), "+", 1),
            1..4 => json!(self.below(6)),
            4 => json!(self.below(30) as f64 / 10.0),
            _ => json!("wait"),
        }
    }

    /// A value that changes between steps, nearly always linearly.
    fn flowing(&mut self, depth: usize) -> Value {
        match self.below(if depth == 0 { 30 } else { 101 }) {
            0..8 if self.is_hybrid => json!("level"),
            0..20 => json!("c"),
            20..25 => json!("g"),
            25..30 => json!({"op": "aa", "exp": "timers", "index": op("x0", "%", 2)}),
            30..55 => {
                op(self.flowing(depth - 1), self.one_of(&["+", "-", "min", "max"]), self.flowing(0))
            }
            55..65 => {
                op(self.bound(), self.one_of(&["*", "-", "min", "max"]), self.flowing(depth - 1))
            }
            65..75 => {
                op(self.flowing(depth - 1), self.one_of(&["*", "/"]), op(self.bound(), "+", 1))
            }
            75..85 => {
                json!({"op": self.one_of(&["abs", "sgn"]), "exp": op(self.flowing(depth - 1), "-", 2)})
            }
            85..100 => {
                json!({"op": "ite", "if": self.truth(0), "then": self.flowing(depth - 1), "else": self.bound()})
            }
            _ => json!({"op": "floor", "exp": self.flowing(0)}),
        }
    }

    fn truth(&mut self, depth: usize) -> Value {
        let comparison = self.one_of(&COMPARISONS);
        match self.below(if depth == 0 { 4 } else { 10 }) {
            0 | 1 => op(self.one_of(&["x0", "x1"]), comparison, self.below(4)),
            2 | 3 => op(self.flowing(0), comparison, self.bound()),
            4 => op(self.flowing(depth), comparison, self.bound()),
            5 => op(self.bound(), comparison, self.flowing(1)),
            6 => json!({"op": "¬", "exp": self.truth(depth - 1)}),
            _ => {
                op(self.truth(depth - 1), self.one_of(&["∧", "∧", "∨", "⇒"]), self.truth(depth - 1))
            }
        }
    }

    fn assignments(&mut self, automaton: usize) -> Vec<Value> {
        let own = format!("x{automaton}");
        let mut all = vec![match self.below(3) {
            0 => json!({"ref": own, "value": {"distribution": "DiscreteUniform", "args": [0, 3]}}),
            _ => {
                json!({"ref": own, "value": op(op("x0", "+", op("x1", "+", self.below(3))), "%", 4)})
            }
        }];
        all.push(json!({"ref": {"op": "aa", "exp": "timers", "index": automaton}, "value": 0}));
        if automaton == 0 || self.below(8) == 0 {
            all.push(json!({"ref": "g", "value": self.below(2)}));
            all.push(json!({"ref": "cost", "value": op("c", "+", "x1")}));
        }
        if self.is_hybrid {
            let samples = [
                json!({"distribution": "Exponential", "args": [op("x0", "+", 0.5)]}),
                json!({"distribution": "Uniform", "args": [0, op("c", "+", 1)]}),
                json!({"op": "ite", "if": op("x1", "=", 0), "then": 0.1, "else": {"distribution": "Weibull", "args": [2, 1]}}),
            ];
            all.push(json!({"ref": "wait", "value": samples[self.below(3)]}));
            all.extend(
                (automaton == 0).then(|| json!({"ref": "level", "value": op("level", "/", 3)})),
            );
        }
        all.retain(|_| self.below(2) == 0);
        for assignment in &mut all {
            assignment["index"] = json!(u8::from(self.below(4) == 0));
        }
        all
    }

    fn edge(&mut self, automaton: usize, from: &str, guard: Value, locations: &[&str]) -> Value {
        let shares: &[f64] = if self.below(3) == 0 { &[0.3, 0.7] } else { &[1.0] };
        let destination = |share| {
            let mut assignments = self.assignments(automaton);
            assignments.extend((self.below(4) > 0).then(|| json!({"ref": "c", "value": 0})));
            json!({"location": self.one_of(locations), "probability": {"exp": share}, "assignments": assignments})
        };
        let destinations: Vec<Value> = shares.iter().map(destination).collect();
        json!({"location": from, "guard": {"exp": guard}, "destinations": destinations})
    }

    fn automaton(&mut self, automaton: usize, max_edges: usize) -> Value {
        let names = &["k", "l", "m", "n", "o"][..1 + self.below(5)];
        let (mut locations, mut edges) = (Vec::new(), Vec::new());
        for name in names {
            // Most locations can be left when their time is up, so that few runs end in a timelock.
            let bound = self.bound();
            let mut progress = op("c", "≤", bound.clone());
            match self.below(40) {
                0 | 1 => progress = json!(true),
                2 => progress = op(progress, "∧", self.truth(1)),
                3..8 => progress = op(progress, "∨", op("g", "<", 2)),
                _ => {}
            }
            if self.is_hybrid && automaton == 0 && self.below(40) > 0 {
                let slope =
                    [json!(0), json!(-0.3), json!(1), op("x1", "-", 1.1)][self.below(4)].clone();
                progress = op(progress, "∧", op(json!({"op": "der", "var": "level"}), "=", slope));
            }
            locations.push(json!({"name": name, "time-progress": {"exp": progress}}));
            edges.push(self.edge(automaton, name, op("c", "≥", bound), names));
        }
        for _ in 0..self.below(max_edges) {
            let (from, guard) = (self.one_of(names), self.truth(2));
            let guard =
                if self.below(2) == 0 { op(guard, "∧", op("c", "≥", 1)) } else { guard };
            let mut edge = self.edge(automaton, from, guard, names);
            if self.below(2) == 0 {
                edge["action"] = json!("a");
            }
            edges.push(edge);
        }
        let mut variables = vec![json!({"name": "c", "type": "clock", "initial-value": 0})];
        variables.extend(
            self.is_hybrid.then(|| json!({"name": "wait", "type": "real", "initial-value": 0.7})),
        );
        json!({"name": format!("p{automaton}"), "variables": variables, "locations": locations,
            "initial-locations": ["k"], "edges": edges})
    }

    fn jani(&mut self) -> Model {
        let small = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 3});
        let mut variables = vec![
            json!({"name": "x0", "type": small, "initial-value": 0}),
            json!({"name": "x1", "type": small, "initial-value": 1}),
            json!({"name": "g", "type": "clock", "initial-value": 0}),
            json!({"name": "timers", "type": {"kind": "array", "base": "clock"}, "initial-value": {"op": "av", "elements": [0, 0]}}),
            json!({"name": "cost", "type": "real", "transient": true, "initial-value": 1}),
        ];
        variables.extend(
            self.is_hybrid
                .then(|| json!({"name": "level", "type": "continuous", "initial-value": 1})),
        );
        let max_edges = [1, 6, 12, 60][self.below(4)];
        let model = json!({
            "jani-version": 1, "name": "random", "type": "sha", "actions": [{"name": "a"}], "variables": variables,
            "automata": [self.automaton(0, max_edges), self.automaton(1, max_edges)],
            "system": {"elements": [{"automaton": "p0"}, {"automaton": "p1"}],
                "syncs": [{"synchronise": ["a", "a"], "result": "a"}]}
        });
        common::model(&model.to_string())
    }

    /// A PTA in PRISM's language, whose invariants must also hold at the end of a delay.
    fn prism(&mut self) -> Model {
        let mut text =
            "pta module m x0 : [0..3]; x1 : [0..3]; c : clock; g : clock; invariant true"
                .to_owned();
        for state in 0..4 {
            text +=
                &format!(" & (x0={state} => c{}{})", self.one_of(&["<=", "<"]), 3 + self.below(3));
        }
        text += " endinvariant";
        for command in 0..8 {
            let (clock, comparison) =
                if command < 4 { ("c", self.one_of(&[">=", ">", "="])) } else { ("g", "<=") };
            let [bound, to, value] = [3, 4, 4].map(|count| self.below(count));
            text += &format!(
                " [] x0={} & {clock}{comparison}{bound} -> 0.5 : (x0'={to}) & (c'=0)",
                command % 4
            );
            text += &format!(" + 0.5 : (x1'={value}) & (g'=0) & (c'=0);");
        }
        common::model(&(text + r#" endmodule rewards "cost" x0=1 : c; [] x1=2 : 3; endrewards"#))
    }
}

fn answers(model: &Model, options: &Options, policy: Policy, live: &[bool]) -> Vec<String> {
    let flowing = if model.schema().names().any(|name| name == "level") { "level" } else { "g" };
    let texts = [
        "P=? [ x0+x1<6 U[2,19] x0=3 & x1=0 ]".to_owned(),
        "P=? [ F x0+x1>6 ]".to_owned(),
        r#"R{"cost"}=? [ C<=17 ]"#.to_owned(),
        format!("P=? [ {flowing}<9 U[3,40] {flowing}>4.5 & x1>0 ]"),
        format!("T=? [ F {flowing}=3 & x0=2 ]"),
    ];
    let program =
        model.compile(&texts.map(|text| common::property(model, &text)), options).unwrap();
    assert_eq!(program.is_native(), HAS_COMPILER && !options.interpret);
    let (mut runner, mut outcomes) = (program.runner(0, policy).unwrap(), Outcomes::default());
    runner.run(0..4, live, 100, &AtomicBool::new(false), &mut outcomes);
    (0..4).flat_map(|run| outcomes.run(run)).map(|it| format!("{it:?}")).collect()
}

/// Adds up the time and `x0` of a run's events, with a fast path that declines those where `x0` is
/// 3. Gives the sum, the run's end, and the number of events that the fast path read.
fn monitored(model: &Model, options: &Options, policy: Policy) -> ((u64, String), u64) {
    let mut binder = Binder::new(model.schema().clone());
    let column = binder.column("x0").unwrap();
    let body = vec![
        Statement::Let(
            0,
            Operation::Binary(BinaryOp::Less, Term::Column(column), Term::Constant(3.0)),
        ),
        Statement::Require(Term::Temporary(0)),
        Statement::Let(1, Operation::Read(0)),
        Statement::Let(2, Operation::Binary(BinaryOp::Add, Term::Time, Term::Column(column))),
        Statement::Let(3, Operation::Binary(BinaryOp::Add, Term::Temporary(1), Term::Temporary(2))),
        Statement::Write(0, Term::Temporary(3)),
    ];
    let mut simulator =
        model.simulator_with(&binder, Some(FastPath { cells: 1, body }), options).unwrap();
    assert_eq!(simulator.is_native(), HAS_COMPILER && !options.interpret);
    simulator.set_policy(policy);
    simulator.report_traps(true);
    let (mut sum, mut left, mut read) = ([0.0], 100, 0);
    let mut end = format!("{:?}", simulator.start(7).err());
    while left > 0 {
        let (skipped, step) = simulator.skip(&mut sum, left - 1);
        (left, read) = (left - skipped.events - 1, read + skipped.events);
        let Ok(Step::Event(event)) = step else {
            end = format!("{step:?} with {left} left");
            break;
        };
        sum[0] += event.time + event.values[column];
    }
    ((sum[0].to_bits(), end), read)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: if std::env::var_os("STATMC_FULL").is_some() { 1000 } else { 100 },
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn engines_agree(random in Just(()).prop_perturb(|(), random| random)) {
        let mut maker = TimedMaker { random, is_hybrid: false };
        maker.is_hybrid = maker.below(2) == 0;
        let model = if maker.below(8) == 0 { maker.prism() } else { maker.jani() };
        let generator = if maker.below(5) == 0 { Generator::Mt19937 } else { Generator::Xoshiro };
        let policy = [Policy::Uniform, Policy::Uniform, Policy::Scheduler(3), Policy::Scheduler(4), Policy::Refuse][maker.below(5)];
        let [native, interpreted] = [false, true].map(|interpret| Options { generator, interpret, ..Options::default() });
        prop_assert_eq!(traces(&model, &native, policy), traces(&model, &interpreted, policy));
        prop_assert_eq!(monitored(&model, &native, policy).0, monitored(&model, &interpreted, policy).0);
        let live = [(); 5].map(|()| maker.below(3) > 0);
        prop_assert_eq!(answers(&model, &native, policy, &live), answers(&model, &interpreted, policy, &live));
    }
}

#[test]
fn the_fast_path_reads_the_events_of_a_timed_model() {
    let model = common::model(
        "pta module m x0 : [0..1]; c : clock; d : clock; invariant c<=2 endinvariant
        [] c=2 & d<1000 -> (c'=0) & (x0'=1-x0); endmodule",
    );
    let ((sum, _), read) = monitored(&model, &Options::default(), Policy::Refuse);
    // The times are 2, 4, ..., 200, and `x0` is 1 at every other.
    assert_eq!(f64::from_bits(sum), 100.0 * 101.0 + 50.0);
    assert_eq!(read > 90, HAS_COMPILER);
}
