//! Tests on random models that compiled code gives the interpreter's runs, and that no answer
//! depends on which other properties are live.

use std::sync::atomic::AtomicBool;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRng};
use serde_json::{Value, json};
use statmc_expr::{Constants, SourceText};
use statmc_model::{Generator, Model, Options, Policy, Program, Step};
use statmc_trace::{Binder, Outcomes};

use crate::common::{self, op};

const AUTOMATA: usize = 3;

struct ModelMaker(TestRng);

impl ModelMaker {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn one_of<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.below(options.len())]
    }

    fn cell(&mut self, depth: usize) -> Value {
        json!({"op": "aa", "exp": "cells", "index": op(self.integer(depth), "%", 3)})
    }

    fn integer(&mut self, depth: usize) -> Value {
        match self.below(if depth == 0 { 3 } else { 9 }) {
            0 => json!(self.below(6) as i64 - 2),
            1 | 2 => json!(self.one_of(&["x0", "x1", "x2", "own", "wide"])),
            3 => self.cell(depth - 1),
            4 => {
                json!({"op": self.one_of(&["floor", "ceil", "trc", "sgn"]), "exp": self.real(depth - 1)})
            }
            5 => {
                json!({"op": "ite", "if": self.truth(depth - 1), "then": self.integer(depth - 1), "else": self.integer(depth - 1)})
            }
            _ => op(
                self.integer(depth - 1),
                self.one_of(&["+", "-", "*", "min", "max"]),
                self.integer(depth - 1),
            ),
        }
    }

    fn real(&mut self, depth: usize) -> Value {
        match self.below(if depth == 0 { 2 } else { 40 }) {
            0 | 2..8 => json!(self.below(9) as f64 / 3.0 - 1.0),
            1 | 8..14 => json!("r"),
            14..22 => self.integer(depth - 1),
            22 => op(self.real(depth - 1), self.one_of(&["/", "pow", "%"]), self.real(depth - 1)),
            23..28 => {
                json!({"op": self.one_of(&["abs", "sin", "exp"]), "exp": op(self.real(depth - 1), "/", 7)})
            }
            _ => op(
                self.real(depth - 1),
                self.one_of(&["+", "-", "*", "min", "max"]),
                self.real(depth - 1),
            ),
        }
    }

    fn truth(&mut self, depth: usize) -> Value {
        let comparison = self.one_of(&["=", "≠", "<", "≤", ">", "≥"]);
        match self.below(if depth == 0 { 4 } else { 9 }) {
            0 => json!("flag"),
            1 | 2 => op(self.one_of(&["x0", "x1", "own"]), "=", self.below(4)),
            3 => op(self.one_of(&["x0", "x2", "own"]), comparison, self.below(4)),
            4 => json!({"op": "¬", "exp": self.truth(depth - 1)}),
            5 => op(self.real(depth - 1), comparison, self.integer(depth - 1)),
            _ => op(self.truth(depth - 1), self.one_of(&["∧", "∨", "⇒"]), self.truth(depth - 1)),
        }
    }

    /// A value that is almost always from 0 to 3, so that few runs fail early with a range error.
    fn small(&mut self) -> Value {
        match self.below(60) {
            0 => op("own", "+", 1),
            1 => json!({"distribution": "DiscreteUniform", "args": [0, 3]}),
            2..20 => json!(self.below(4)),
            _ => op(self.integer(2), "%", 4),
        }
    }

    fn assignments(&mut self, automaton: usize, is_alone: bool) -> Value {
        let mut all = vec![
            json!({"ref": "own", "value": self.small()}),
            json!({"ref": format!("x{automaton}"), "value": self.small()}),
        ];
        if is_alone || automaton == 0 {
            all.push(json!({"ref": "flag", "value": self.truth(2)}));
            all.push(json!({"ref": "r", "value": op(op(self.real(2), "min", 9.5), "max", -9.5)}));
            all.push(json!({"ref": "wide", "value": op(op(self.integer(2), "%", 9), "-", 4)}));
            all.push(json!({"ref": self.cell(1), "value": self.small()}));
            all.push(json!({"ref": "cost", "value": self.real(1)}));
        }
        all.retain(|_| self.below(3) == 0);
        for assignment in all.iter_mut().filter(|_| is_alone) {
            assignment["index"] = json!(self.below(3) as i64 - 1);
        }
        Value::Array(all)
    }

    fn edge(&mut self, kind: &str, automaton: usize, locations: &[&str]) -> Value {
        let is_rated = kind == "ctmc" || (kind == "ma" && self.below(4) > 0);
        let is_alone = (kind == "ma" && is_rated) || self.below(2) == 0;
        let share = op(self.one_of(&["x0", "x1", "own"]), "/", 3);
        let shares = match self.below(6) {
            0 => vec![json!(0.3), json!(0.7)],
            1 => vec![json!(0.2); 5],
            2 => vec![share.clone(), op(1, "-", share)],
            _ => vec![json!(1)],
        };
        let destination = |share| json!({"location": self.one_of(locations), "probability": {"exp": share}, "assignments": self.assignments(automaton, is_alone)});
        let destinations: Vec<Value> = shares.into_iter().map(destination).collect();
        let depth = self.below(3);
        let mut edge = json!({"location": self.one_of(locations), "guard": {"exp": self.truth(depth)}, "destinations": destinations});
        if !is_alone {
            edge["action"] = json!(self.one_of(&["a", "b"]));
        }
        if is_rated || (kind == "dtmc" && self.below(30) == 0) {
            let rates = [
                json!(0.7),
                json!(3),
                op("own", "*", 0.3),
                json!({"op": "abs", "exp": self.real(1)}),
            ];
            edge["rate"] = json!({"exp": rates[self.below(4)]});
        }
        edge
    }

    /// A random model, or `None` if one of its constants overflows, which is rightly refused at
    /// loading.
    fn model(&mut self) -> Option<Model> {
        let kind = self.one_of(&["dtmc", "ctmc", "mdp", "ma"]);
        let small = json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 3});
        let variable = |name: &str, kind: &Value, start: Value| json!({"name": name, "type": kind, "initial-value": start});
        let max_edges = [4, 10, 40][self.below(3)];
        let automaton = |automaton: usize| {
            let locations = &["k", "l", "m", "n", "o"][..1 + self.below(5)];
            let edges: Vec<_> = (0..max_edges - self.below(4))
                .map(|_| self.edge(kind, automaton, locations))
                .collect();
            let locations: Vec<_> = locations.iter().map(|name| json!({"name": name})).collect();
            json!({"name": format!("p{automaton}"), "variables": [variable("own", &small, json!(1))],
                "locations": locations, "initial-locations": ["k"], "edges": edges})
        };
        let model = json!({
            "jani-version": 1, "name": "random", "type": kind, "actions": [{"name": "a"}, {"name": "b"}],
            "variables": [
                variable("x0", &small, json!(0)), variable("x1", &small, json!(1)), variable("x2", &small, json!(2)),
                variable("wide", &json!("int"), json!(0)), variable("r", &json!("real"), json!(0.5)),
                variable("flag", &json!("bool"), json!(true)),
                variable("cells", &json!({"kind": "array", "base": small}), json!({"op": "av", "elements": [0, 1, 2]})),
                {"name": "cost", "type": "real", "transient": true, "initial-value": 1}],
            "automata": (0..AUTOMATA).map(automaton).collect::<Vec<_>>(),
            "system": {"elements": [{"automaton": "p0"}, {"automaton": "p1"}, {"automaton": "p2"}], "syncs": [
                {"synchronise": ["a", "a", "a"], "result": "a"}, {"synchronise": ["b", null, "b"], "result": "b"},
                {"synchronise": [null, "b", "a"]}]}
        });
        Model::load(&SourceText::new("model", &model.to_string()), &Constants::default())
            .inspect_err(|error| common::assert_mentions(error.message(), &["overflows"]))
            .ok()
    }
}

pub fn traces(model: &Model, options: &Options, policy: Policy) -> Vec<String> {
    let mut binder = Binder::new(model.schema().clone());
    model.schema().names().for_each(|name| assert!(binder.column(name).is_some()));
    let mut simulator = model.simulator(&binder, options).unwrap();
    assert_eq!(simulator.is_native(), statmc_model::HAS_COMPILER && !options.interpret);
    simulator.set_policy(policy);
    simulator.report_traps(true);
    let mut rows = Vec::new();
    for seed in 0..3 {
        rows.push(format!("{:?}", simulator.start(seed)));
        for _ in 0..40 {
            let step = simulator.advance(None);
            rows.push(format!("{step:?}"));
            if !matches!(step, Ok(Step::Event(_))) {
                break;
            }
        }
    }
    rows
}

fn program(model: &Model, options: &Options) -> Program {
    let texts = [
        "P=? [ x0+x1<6 U[2,9] x2=3 & !flag ]",
        "P=? [ F (x0=3 & x1=2 & x2=1 & wide<0) | (x0=2 & x1=3 & x2=3 & r>1) | (x0=1 & x1=1 & x2=0 & !flag) ]",
        r#"R{"cost"}=? [ C<=7 ]"#,
        r#"P=? [ F^{rew{"cost"}<=20} x1=3 & x0=0 ]"#,
        "T=? [ F wide=3 ]",
    ];
    model.compile(&texts.map(|text| common::property(model, text)), options).unwrap()
}

fn answers(program: &Program, policy: Policy, live: &[bool]) -> Vec<(usize, String)> {
    let mut outcomes = Outcomes::default();
    program.runner(0, policy).unwrap().run(0..6, live, 150, &AtomicBool::new(false), &mut outcomes);
    (0..6).flat_map(|run| outcomes.run(run)).map(|it| (it.query, format!("{it:?}"))).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: if std::env::var_os("STATMC_FULL").is_some() { 1500 } else { 150 },
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn engines_agree(random in Just(()).prop_perturb(|(), random| random)) {
        let mut maker = ModelMaker(random);
        let Some(model) = maker.model() else { return Err(TestCaseError::reject("overflow")) };
        let generator = if maker.below(5) == 0 { Generator::Mt19937 } else { Generator::Xoshiro };
        let policy = [Policy::Uniform, Policy::Uniform, Policy::Scheduler(3), Policy::Scheduler(4), Policy::Refuse][maker.below(5)];
        let [native, interpreted] = [false, true].map(|interpret| Options { generator, interpret, ..Options::default() });
        prop_assert_eq!(traces(&model, &native, policy), traces(&model, &interpreted, policy));

        let compiled = program(&model, &native);
        prop_assert_eq!(compiled.is_native(), statmc_model::HAS_COMPILER);
        let mut all = answers(&program(&model, &interpreted), policy, &[true; 5]);
        prop_assert_eq!(&answers(&compiled, policy, &[true; 5]), &all);
        let live = [(); 5].map(|()| maker.below(2) == 0);
        all.retain(|(query, _)| live[*query]);
        prop_assert_eq!(answers(&compiled, policy, &live), all);
    }
}
