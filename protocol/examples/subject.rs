//! The simulator that the conformance suite uses to test the Rust SDK.
//! `sdk/tests/subjects/README.md` specifies its behaviour.

use std::process::ExitCode;

use statmc_protocol::{End, Model, Observation, Rng, Run, Simulator, Step, Stop};

#[derive(Clone, Default)]
struct Walk {
    scenario: &'static str,
    numbers: &'static [f64],
    time: f64,
    n: usize,
    x: f64,
    quiet_steps: f64,
    picked: Option<usize>,
}

impl Model for Walk {
    fn time(&self) -> f64 {
        self.time
    }

    fn values(&self, row: &mut [f64]) {
        row.copy_from_slice(&[self.n as f64, self.x]);
    }

    fn step(&mut self, rng: &mut Rng) -> Step {
        match (self.scenario, self.n) {
            ("closed", 5) => return Step::End(End::Closed),
            ("cut", 5) => return Step::End(End::Cut(100.0)),
            ("fail", 5) => panic!("broken\nmodel"),
            ("choose", _) if self.picked.is_none() => return Step::Choose(3),
            ("quiet", 2) => {
                self.quiet_steps += 1.0;
                self.time = 2.0 + self.quiet_steps;
                return Step::Quiet;
            }
            _ => self.n += 1,
        }
        self.time += rng.exponential(100.0);
        let given = self.picked.take().map(|index| index as f64);
        self.x = given.or(self.numbers.get(self.n - 1).copied()).unwrap_or_else(|| rng.uniform());
        match self.scenario {
            "bare" => Step::Event,
            "labels" => Step::Action(format!("a{}", self.n % 700).leak()),
            "bad-action" => Step::Action("two words"),
            _ => Step::Action(["even", "odd"][self.n % 2]),
        }
    }

    fn pick(&mut self, index: usize) {
        self.picked = Some(index);
    }

    fn get(&self, what: Observation<'_>) -> Option<f64> {
        match what {
            Observation::Name("twice") => Some(2.0 * self.n as f64),
            Observation::Name("a \"b\" é😀") => Some(7.0),
            Observation::Number(4) => Some(self.n as f64 + 4.0),
            _ => None,
        }
    }
}

fn simulate(mut walk: Walk, run: &mut Run<'_>) -> Result<End, Stop> {
    let mut step = Step::Event;
    loop {
        let (time, values) = (walk.time, [walk.n as f64, walk.x]);
        match step {
            Step::Event => run.row_with(time, None, &values, |what| walk.get(what))?,
            Step::Action(name) => run.row_with(time, Some(name), &values, |what| walk.get(what))?,
            Step::Quiet => run.update(time, &values)?,
            Step::Choose(count) => walk.pick(run.choose(count)?),
            Step::End(end) => return run.end_with(end, |what| walk.get(what)),
            Step::Failed(cause) => return Err(Stop::failure(cause)),
            _ => unreachable!("the walk takes no other step"),
        }
        step = walk.step(run.rng());
    }
}

fn main() -> ExitCode {
    let arguments: Vec<&str> = std::env::args().map(|word| &*word.leak()).collect();
    let (style, scenario) = (arguments[1], arguments[2]);
    let numbers = std::env::var("NUMBERS").unwrap_or_default();
    let numbers = &*numbers.split(' ').flat_map(str::parse).collect::<Vec<f64>>().leak();
    let start = || {
        println!("noise");
        Walk { scenario, numbers, ..Walk::default() }
    };
    let simulator = match scenario {
        "bare" => Simulator::new(["n", "x"]),
        "bad-column" => Simulator::new(["n", "x;y"]),
        "same-column" => Simulator::new(["n", "n"]),
        _ => Simulator::new(["n", "x"]).actions().choices().observations().reseeds(),
    };
    match (style, scenario) {
        ("loop", _) => simulator.serve(|run| simulate(start(), run)),
        (_, "bare") => simulator.serve_model(|_| start()),
        _ => simulator.serve_cloneable(|_| start()),
    }
}
