//! Tests that runs are the same before, while and after a large model is compiled, and that the
//! compiler's shortcuts keep every random draw.

use statmc_expr::fast_path::FastPath;
use statmc_model::{HAS_COMPILER, Options, Policy, Program};
use statmc_trace::Binder;

use crate::common::*;

fn answers(program: &Program, runs: u64) -> Vec<String> {
    let outcomes = outcomes(program, 0, Policy::Refuse, 0..runs);
    (0..outcomes.len()).flat_map(|run| outcomes.run(run)).map(|it| format!("{it:?}")).collect()
}

/// The program of a property, compiled and interpreted.
fn programs(text: &str, query: &str) -> [Program; 2] {
    let model = model(text);
    [false, true].map(|interpret| {
        let options = Options { interpret, ..Options::default() };
        model.compile(&[property(&model, query)], &options).unwrap()
    })
}

/// A model that takes at least this many steps, with one command for each.
fn chain(length: usize) -> String {
    let command = |at| format!("[] x={at} -> 3 : (x'={}) + 1+x/9 : (x'=x) & (y'=!y);", at + 1);
    let commands: String = (0..length).map(command).collect();
    format!("ctmc module m x : [0..{length}]; y : bool; {commands} endmodule")
}

#[test]
fn only_a_large_model_starts_before_its_code_is_ready() {
    for (length, is_small) in [(20, true), (300, false)] {
        // Only compiled code skips events.
        let (model, fast_path) = (model(&chain(length)), FastPath { cells: 0, body: Vec::new() });
        let binder = Binder::new(model.schema().clone());
        let mut simulator =
            model.simulator_with(&binder, Some(fast_path), &Options::default()).unwrap();
        simulator.start(1).unwrap();
        assert_eq!(simulator.skip(&mut [], 5).0.events == 5, HAS_COMPILER && is_small);
        assert_eq!(simulator.is_native(), HAS_COMPILER);
        assert_eq!(simulator.skip(&mut [], 5).0.events == 5, HAS_COMPILER);
    }
}

#[test]
fn a_large_model_gives_the_same_runs_until_its_code_is_ready() {
    let [compiled, interpreted] = programs(&chain(300), "T=? [ F x=300 ]");
    let expected = answers(&interpreted, 3);
    assert_eq!(answers(&compiled, 3), expected);
    assert_eq!(compiled.is_native(), HAS_COMPILER);
    assert_eq!(answers(&compiled, 3), expected);
}

/// 100,000 delays reach the ziggurat's tail about 45 times, and each of its layers about 400 times.
#[test]
fn compiled_delays_are_those_of_the_library() {
    let text = "ctmc module m x : [0..10]; [] x<10 -> 1 : (x'=x+1); endmodule";
    let [compiled, interpreted] = programs(text, "T=? [ F x=10 ]");
    assert!(answers(&compiled, 10_000) == answers(&interpreted, 10_000));
}

#[test]
fn a_few_constant_rates_race_as_in_the_interpreter() {
    let text = "ctmc
        module a x : [0..3]; p : bool;
            [] x<3 -> 2.1 : (x'=x+1); [go] x>0 & p -> 0.3 : (x'=x-1) & (p'=false);
            [go] x>1 -> 0.7 : (x'=x-2); [] !p -> 0.1 : (p'=true); endmodule
        module b y : [0..9]; [go] y<9 -> 1.3 : (y'=y+1); [] y>0 & y<9 -> 0.2 : (y'=y-1); endmodule";
    let [compiled, interpreted] = programs(text, "T=? [ F y=9 & x=3 & p ]");
    assert_eq!(answers(&compiled, 200), answers(&interpreted, 200));
}

#[test]
fn exclusive_commands_and_overlapping_ones_mix() {
    let text = "dtmc module m s : [0..3]; x : [0..5]; y : [0..5];
        [] s=0 -> 0.5 : (s'=1) & (x'=mod(x+1,6)) + 0.5 : (s'=2) & (y'=mod(y+1,6));
        [] s=1 & x<y -> (s'=0); [] s=1 & x=y -> (s'=2); [] s=1 & x>y -> (s'=0) & (x'=y);
        [] s=2 & x<=y -> (s'=0); [] s=2 & x>=y -> (s'=x=5 ? 3 : 0);
        endmodule rewards s=1 : x; [] s=2 : 0.5; endrewards";
    for query in ["R=? [ F s=3 ]", "R=? [ C<=30 ]"] {
        let [compiled, interpreted] = programs(text, query);
        assert_eq!(answers(&compiled, 100), answers(&interpreted, 100));
    }
}
