//! Names every public item of `statmc` and `statmc-protocol` with its type, so this file compiles
//! only while they all exist. The tests pin the runs that the two libraries make.

#![allow(clippy::type_complexity, reason = "each signature is written out in full")]

use std::fmt::{Debug, Display};
use std::path::PathBuf;
use std::process::ExitCode;

use statmc::{Answer, Check, Error, Guarantee, Results};
use statmc_protocol::rand_mt::Mt64;
use statmc_protocol::{End, Model, Observation, Rng, Run, Simulator, Step, Stop};

/// Counts arrivals, and implements only the required methods of `Model`.
#[derive(Clone, Default)]
struct Arrivals {
    time: f64,
    count: f64,
}

impl statmc::Model for Arrivals {
    fn time(&self) -> f64 {
        self.time
    }

    fn values(&self, row: &mut [f64]) {
        row[0] = self.count;
    }

    fn step(&mut self, rng: &mut statmc::Rng) -> statmc::Step {
        self.time += rng.exponential(2.0);
        self.count += 1.0;
        Step::Event
    }
}

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            check::<$type>();
        };
    };
}

implements!(Check: Debug + Clone + Send + Sync);
implements!(Results: Debug + Display + Clone + Send + Sync);
implements!(Answer: Debug + Clone + PartialEq + Send + Sync);
implements!(Guarantee: Debug + Copy + Eq + Send + Sync);
implements!(Error: std::error::Error + Send + Sync);
implements!(Step: Debug + Clone + PartialEq + Send + Sync);
implements!(End: Debug + Copy + PartialEq + Send + Sync);
implements!(Observation<'static>: Debug + Display + Copy + PartialEq + Send + Sync);
implements!(Rng: Debug + Clone + AsMut<Mt64> + Send + Sync);
implements!(Stop: Debug + From<std::io::Error> + From<std::fmt::Error> + Send + Sync);
implements!(Simulator: Debug + Clone + Default + Send + Sync);

type Start = fn(&mut Rng) -> Arrivals;
type Get = fn(Observation<'_>) -> Option<f64>;
type Simulate = fn(&mut Run<'_>) -> Result<End, Stop>;
type Sent = Result<(), Stop>;

const _: fn([&'static str; 1], Start) -> Check = Check::new;
const _: fn(Vec<String>, Start) -> Check = Check::new;
const _: [fn(Check, &'static str) -> Check; 4] =
    [Check::measure, Check::prop, Check::hasl, Check::quatex];
const _: [fn(Check, String) -> Check; 2] = [Check::measure, Check::prop];
const _: [fn(Check, PathBuf) -> Check; 2] = [Check::hasl, Check::quatex];
const _: [fn(Check, f64) -> Check; 3] = [Check::horizon, Check::confidence, Check::epsilon];
const _: [fn(Check, u64) -> Check; 4] =
    [Check::runs, Check::max_runs, Check::max_steps, Check::seed];
const _: fn(Check) -> Check = Check::relative;
const _: fn(Check, usize) -> Check = Check::jobs;
const _: fn(&Check) -> Result<Results, Error> = Check::run;

const _: fn(&Results) -> &[Answer] = Results::answers;
const _: fn(&Results) -> &[String] = Results::warnings;
const _: fn(&Results) -> u64 = Results::seed;
const _: fn(&Results) -> String = Results::to_json;

const _: fn(Answer) -> String = |answer| answer.name;
const _: fn(Answer) -> Option<f64> = |answer| answer.estimate;
const _: fn(Answer) -> Option<(f64, f64)> = |answer| answer.interval;
const _: fn(Answer) -> f64 = |answer| answer.confidence;
const _: fn(Answer) -> Guarantee = |answer| answer.guarantee;
const _: fn(Answer) -> Option<bool> = |answer| answer.verdict;
const _: fn(Answer) -> bool = |answer| answer.is_conclusive;
const _: fn(Answer) -> u64 = |answer| answer.runs;
const _: [Guarantee; 3] = [Guarantee::Exact, Guarantee::Asymptotic, Guarantee::None];

const _: fn(&mut Arrivals, usize) = Model::pick;
const _: fn(&Arrivals, Observation<'_>) -> Option<f64> = Model::get;
const _: fn(&mut Arrivals, u64) = Model::reseed;

const _: [Step; 2] = [Step::Event, Step::Quiet];
const _: fn(&'static str) -> Step = Step::Action;
const _: fn(usize) -> Step = Step::Choose;
const _: fn(End) -> Step = Step::End;
const _: fn(String) -> Step = Step::Failed;
const _: End = statmc::End::Closed;
const _: fn(f64) -> End = End::Cut;
const _: fn(&str) -> Observation<'_> = |name| statmc::Observation::Name(name);
const _: fn(i64) -> Observation<'static> = Observation::Number;

const _: fn(u64) -> Rng = Rng::new;
const _: fn(&Rng) -> u64 = Rng::seed;
const _: fn(&mut Rng) -> u64 = Rng::next_u64;
const _: fn(&mut Rng) -> f64 = Rng::uniform;
const _: fn(&mut Rng, f64) -> f64 = Rng::exponential;
const _: fn(&mut Rng, f64, f64) -> f64 = Rng::normal;
const _: fn(&mut Rng, f64) -> bool = Rng::chance;
const _: fn(&mut Rng, usize) -> usize = Rng::below;
const _: fn(&mut Rng, &mut [String]) = Rng::shuffle;

const _: fn(&'static str) -> Stop = Stop::failure;
const _: fn(String) -> Stop = Stop::failure;

const _: fn(&Run<'static>) -> u64 = Run::seed;
const _: for<'a> fn(&'a mut Run<'static>) -> &'a mut Rng = Run::rng;
const _: fn(&mut Run<'static>) -> Option<u64> = Run::take_reseed;
const _: fn(&mut Run<'static>, f64, &[f64]) -> Sent = Run::row;
const _: fn(&mut Run<'static>, f64, &[f64]) -> Sent = Run::update;
const _: fn(&mut Run<'static>, f64, &str, &[f64]) -> Sent = Run::event;
const _: fn(&mut Run<'static>, f64, Option<&str>, &[f64], Get) -> Sent = Run::row_with;
const _: fn(&mut Run<'static>, f64) -> Sent = Run::quiet;
const _: fn(&mut Run<'static>, usize) -> Result<usize, Stop> = Run::choose;
const _: fn(&mut Run<'static>, End, Get) -> Result<End, Stop> = Run::end_with;

const _: fn([&'static str; 1]) -> Simulator = Simulator::new;
const _: fn(Vec<String>) -> Simulator = Simulator::new;
const _: [fn(Simulator) -> Simulator; 4] =
    [Simulator::actions, Simulator::choices, Simulator::observations, Simulator::reseeds];
const _: fn(Simulator, Simulate) -> ExitCode = Simulator::serve;
const _: [fn(Simulator, Start) -> ExitCode; 2] =
    [Simulator::serve_model, Simulator::serve_cloneable];

#[test]
fn the_generator_draws_the_same_values() {
    let mut rng = Rng::new(1);
    let mut order = [0, 1, 2, 3, 4];
    rng.shuffle(&mut order);
    let whole = (order, rng.next_u64(), rng.below(1000), rng.chance(0.5));
    let reals = [rng.uniform(), rng.exponential(2.0), rng.normal(1.0, 3.0)];
    assert_eq!(whole, ([2, 3, 1, 4, 0], 6472927700900931384, 911, true));
    assert_eq!(reals, [0.07442504007116668, 0.2811935571433346, 3.418281276468843]);
}

#[test]
fn a_model_in_the_same_process_makes_the_same_runs() {
    let check = Check::new(["count"], |_| Arrivals::default());
    let results = check.measure("INTEGRAL(count)").horizon(3.0).runs(5).seed(1).run().unwrap();
    assert_eq!(results.answers()[0].estimate, Some(5.995863181689681));
}
