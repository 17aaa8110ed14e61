//! Writes random models, and random queries about them in each logic.

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::TestRng;

pub struct Maker(pub TestRng);

impl Maker {
    pub fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    pub fn one_of<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.below(options.len())]
    }

    /// Two counters. Some models can deadlock, be absorbed, leave a range or take instant steps.
    pub fn model(&mut self) -> String {
        let kind = self.one_of(&["ctmc", "ctmc", "dtmc", "mdp"]);
        let mut command = |action: &str, guard: &str, update: &str| {
            let rate = self.one_of(&["1 :", "0.7 :", "2.5 :", "(1+x)/3 :"]);
            let rate = if kind == "ctmc" { rate } else { "" };
            format!("[{action}] n<99 & {guard} -> {rate} {update};\n")
        };
        let mut commands = command("up", "x<5", "(x'=x+1)");
        commands += &command("pass", "x>0 & y<4", "(x'=x-1) & (y'=y+1)");
        commands += &command("down", "y>0", "(y'=y-1)");
        commands += &command("", "x=2", "(x'=0)");
        let ending = command("stop", "x=5 & y>2", "(n'=99)");
        let error = command("stop", "x=5 & y=4", "(y'=y+1)");
        match self.below(6) {
            0 => commands += &ending,
            1 => commands += &format!("{ending}[] n=99 -> true;\n"),
            2 => commands += &error,
            _ => {}
        }
        format!(
            "{kind}\nformula load = x/2 - y*0.3;\nformula debt = -y;\nmodule m\n\
             x : [0..5]; y : [0..4]; n : [0..99];\n{commands}endmodule\n\
             rewards \"r\" true : x*0.1; [up] true : 1.5; endrewards\n"
        )
    }

    /// A number that is piecewise linear in the `moving` names, nearly always.
    fn number(&mut self, moving: &[&str], depth: usize) -> String {
        let operand = |this: &mut Self, moving| this.number(moving, depth.saturating_sub(1));
        match self.below(if depth == 0 { 4 } else { 14 }) {
            0 => self.one_of(&["0", "1", "2", "0.1", "3.7"]).into(),
            1 | 2 if !moving.is_empty() => self.one_of(moving).into(),
            1..4 => self.one_of(&["x", "y", "load", "debt"]).into(),
            4..8 => {
                let sign = self.one_of(&["+", "-"]);
                format!("({} {sign} {})", operand(self, moving), operand(self, moving))
            }
            8 => format!("({} * {})", operand(self, moving), operand(self, &[])),
            9 => format!("({} * {})", operand(self, &[]), operand(self, moving)),
            10 => {
                format!("({} / {})", operand(self, moving), self.one_of(&["3", "(1+x)", "(y+0.5)"]))
            }
            11 | 12 => {
                let function = self.one_of(&["min", "max"]);
                format!("{function}({}, {})", operand(self, moving), operand(self, moving))
            }
            _ => format!("floor({})", operand(self, &[])),
        }
    }

    fn condition(&mut self, moving: &[&str], depth: usize) -> String {
        let operand = |this: &mut Self| this.condition(moving, depth.saturating_sub(1));
        match self.below(if depth == 0 { 1 } else { 5 }) {
            0 | 1 => {
                let relation = self.one_of(&["<", "<=", ">", ">=", "="]);
                format!("({} {relation} {})", self.number(moving, depth), self.number(moving, 0))
            }
            2 => format!("(!{})", operand(self)),
            _ => format!("({} {} {})", operand(self), self.one_of(&["&", "|"]), operand(self)),
        }
    }

    pub fn measure(&mut self) -> String {
        let moving: &[&str] = if self.below(3) == 0 { &["time"] } else { &[] };
        let value = match self.below(4) {
            0 => self.condition(moving, 1),
            _ => self.number(moving, 2),
        };
        let filter = self.one_of(&["action=up", "x>2", "action!=down & y=0"]);
        match self.below(11) {
            8 => format!("E(AT({value}, {}))", self.one_of(&["7", "12.5", "20"])),
            9 => format!("E(AT(x, 9) + MEAN({value}))"),
            10 => "E(MAX(WINDOW(x, 2)))".into(),
            0 => format!("E(COUNT({filter}))"),
            1 => format!("E(SUM({value}, {filter}))"),
            2 => format!("E(EACH({value}, {filter}))"),
            3 => format!("E(MAX({value}) - MIN(x) + LAST(load))"),
            _ => {
                format!("E({}({value}))", self.one_of(&["MEAN", "INTEGRAL", "MIN", "MAX", "LAST"]))
            }
        }
    }

    pub fn automaton(&mut self) -> String {
        const MOVING: &[&str] = &["t", "u", "v", "count"];
        let names = &["a", "b", "c"][..1 + self.below(3)];
        let (mut locations, mut edges) = (String::new(), String::new());
        for name in names {
            let u = self.one_of(&["", ", u:1", ", u:x", ", u:-0.3", ", u:load, v:2", ", v:y-1"]);
            locations += &format!("({name}, TRUE, (t:1{u}));\n");
            let limit = self.one_of(&["t=30", "t>=17.3", "t>25", "t>=40 & x>1"]);
            edges += &format!("(({name}, done), #, {limit}, #);\n");
            if self.below(2) == 0 {
                let guard = self.one_of(&["u>=2.5", "u+v=4", "u<=-1", "2*u>7-x"]);
                let to = self.one_of(names);
                edges += &format!("(({name}, {to}), #, {guard}, {{u=0, v=0, count=count+1}});\n");
            }
            for last in (0..=self.below(3)).rev().map(|left| left == 0) {
                let mut actions = self.one_of(&["ALL", "{up}", "{pass, down}", "ALL \\ {up}"]);
                let mut guard = self.condition(MOVING, 1);
                if last && self.below(8) > 0 {
                    (actions, guard) = ("ALL", "#".into());
                }
                let updates = match self.below(6) {
                    0 => "{u=0}".into(),
                    1 => format!("{{v={}, count=count+1}}", self.number(&["t", "u"], 2)),
                    2 => "{u=v, v=u, seen[y]=t}".into(),
                    _ => "#".into(),
                };
                edges += &format!(
                    "(({name}, {}), {actions}, {guard}, {updates});\n",
                    self.one_of(names)
                );
            }
        }
        let operators = ["Last(u)", "Last(v)", "Last(count)", "Last(seen[1])"].map(String::from);
        let continuous = ["Max", "Min", "Integral", "Mean"]
            .map(|it| format!("{it}({})", self.number(MOVING, 1)));
        let formulas =
            operators.iter().chain(&continuous).map(|it| format!("AVG({it});\n")).join("");
        format!(
            "VariablesList = {{t, u, v, DISC count, DISC seen[5]}};\n{formulas}\
             InitialLocations = {{a}};\nFinalLocations = {{done}};\n\
             Locations = {{\n{locations}(done, TRUE);\n}};\nEdges = {{\n{edges}}};\n"
        )
    }

    pub fn quatex(&mut self) -> String {
        let clock = self.one_of(&["time", "steps"]);
        let end =
            self.one_of(&["", "", " || s.rval(\"completed\") == 1", " || s.rval(\"x\") == 5"]);
        let over = format!("s.rval(\"{clock}\") >= T{end}");
        let read = format!("s.rval(\"{}\")", self.one_of(&["x", "load", "debt"]));
        let operators = match self.below(3) {
            0 => format!("f(T) = if ({over}) then {read} else #f(T) fi;"),
            1 => format!(
                "f(T) = g(T, 0);\n\
                 g(T, sum) = if ({over}) then sum + s.rval(\"steps\") else #g(T, sum * 0.9 + {read}) fi;"
            ),
            _ => format!(
                "f(T) = if (s.rval(\"y\") > 1) then g(T, s.rval(\"time\"), 1) else \
                 if ({over}) then 0 else #f(T) fi fi;\n\
                 g(T, since, visits) = if ({over}) then since + visits else \
                 if (s.rval(\"y\") == 0) then #f(T) else #g(T, since, visits + {read}) fi fi;"
            ),
        };
        let evals = self.one_of(&[
            "eval E[f(40)];",
            "eval E[f(9)]; eval E[f(33)];",
            "eval parametric(E[f(T)], T, 2, 4, 50);",
        ]);
        format!("{operators}\n{evals}\n")
    }

    pub fn nested_property(&mut self) -> String {
        let mut atom =
            || self.one_of(&["x>2", "x<5", "y=0", "y<4", "x+y>6", "x=1", "load>-1", "x>=y"]);
        let (a, b, c, d) = (atom(), atom(), atom(), atom());
        let inner_bound = self.one_of(&["<=2", "<=7", "<12", "<=25", "<=0", ""]);
        let inner = match self.below(4) {
            0 => format!("({b} U{inner_bound} {c})"),
            1 => format!("(G{inner_bound} {c})"),
            _ => format!("(F{inner_bound} {c})"),
        };
        let operand = match self.below(5) {
            0 => inner,
            1 => format!("({a} & {inner})"),
            2 => format!("({a} <=> {inner})"),
            _ => format!("({a} => {inner})"),
        };
        let bound = self.one_of(&["<=60", "<=150", "[10,90]", ""]);
        match self.below(5) {
            0 => format!("P=? [ {d} U{bound} {operand} ]"),
            1 => format!("P=? [ F{bound} {operand} ]"),
            _ => format!("P=? [ G{bound} {operand} ]"),
        }
    }
}
