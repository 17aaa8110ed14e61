//! Measures steps per CPU second on the corpus: `speed [SECONDS-EACH] [FILTER]`.

#[path = "../tests/suite/common.rs"]
mod common;

use common::{Row, Summary};
use rustix::time::{ClockId, clock_gettime};
use statmc_model::{Model, Options, Policy, Program, Step};
use statmc_trace::Binder;

const CASES: [(&str, &str); 15] = [
    ("nand", "reliable"),
    ("tandem", "network"),
    ("crowds", "positive"),
    ("dtmc/brp", "p1"),
    ("ctmc/polling", "served"),
    ("cluster", "repairs"),
    ("embedded", "up_T"),
    ("egl", "unfairA"),
    ("haddad", "target"),
    ("consensus", "c2"),
    ("wlan_dl", "deadline"),
    ("bitcoin", "T_MWinMin"),
    ("firewire-pta", "deadline"),
    ("wlan-large", "P_max"),
    ("brp-pta", "Emax"),
];

fn main() {
    let mut arguments = std::env::args().skip(1);
    let seconds: f64 = arguments.next().map_or(0.5, |it| it.parse().expect("a number of seconds"));
    let filter = arguments.next().unwrap_or_default();
    let corpus = common::corpus();
    let rows = Row::all(&corpus);
    println!(
        "{:44} load ms  compile ms   path  millions of steps a second: native, stepped, interpreted",
        ""
    );
    for (file, name) in CASES.into_iter().filter(|(file, _)| file.contains(&filter)) {
        let row =
            rows.iter().find(|row| row.file.contains(file) && row.property == name).expect("a row");
        for (file, model, property) in row.versions(&corpus) {
            let (_, load) =
                timed(|| common::load(&common::read(corpus.join(file)), &row.constants));
            let (native, compile) = timed(|| common::compile(&model, property.clone()));
            native.is_native();
            let options = Options { interpret: true, ..Options::default() };
            let interpreted = model.compile(&[property], &options).expect("it compiled before");
            let (run_length, fast) = batches(&native, seconds);
            let (stepped, slow) = (
                stepping(&model, run_length, seconds / 4.0),
                batches(&interpreted, seconds / 4.0).1,
            );
            let (load, compile) = (load * 1e3, compile * 1e3);
            println!(
                "{file:44} {load:7.1} {compile:9.1} {run_length:8.0} {fast:9.1} {stepped:7.1} {slow:7.1}"
            );
        }
    }
}

/// The CPU time of this thread, for which the standard library has no clock.
fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = cpu_seconds();
    (work(), cpu_seconds() - start)
}

/// The mean number of steps in a run, and the speed in millions of steps a second.
fn batches(program: &Program, seconds: f64) -> (f64, f64) {
    let (mut summary, start) = (Summary::default(), cpu_seconds());
    while cpu_seconds() - start < seconds {
        let seeds = summary.runs..summary.runs + (summary.runs / 4).clamp(1, 2000);
        summary
            .add_all(&common::outcomes(program, 0, Policy::Uniform, seeds))
            .expect("no run fails");
    }
    (
        summary.steps as f64 / summary.runs as f64,
        summary.steps as f64 / (cpu_seconds() - start) / 1e6,
    )
}

/// The speed, in millions of steps a second, of taking one step at a time with one column bound.
fn stepping(model: &Model, run_length: f64, seconds: f64) -> f64 {
    let mut binder = Binder::new(model.schema().clone());
    binder.column(&model.schema().variables[0].name);
    let mut simulator =
        model.simulator(&binder, &Options::default()).expect("it has an initial state");
    simulator.is_native();
    simulator.set_policy(Policy::Uniform);
    let (mut steps, start) = (0, cpu_seconds());
    while cpu_seconds() - start < seconds {
        for _ in 0..1 + 100_000 / run_length as u64 {
            simulator.start(steps as u64).expect("it starts");
            steps += (0..run_length as u64)
                .take_while(|_| matches!(simulator.advance(None), Ok(Step::Event(_))))
                .count();
        }
    }
    steps as f64 / (cpu_seconds() - start) / 1e6
}
