//! PRISM's arithmetic, in every place that evaluates it.

use serde_json::json;

use crate::support::{Scratch, estimates};

/// `x` counts down from 2 to -2.
const COUNTDOWN: &str = "dtmc
    module m x : [-2..2] init 2; y : [0..512]; [] x>-2 -> (x'=x-1) & (y'=VALUE); endmodule";

#[test]
fn a_chain_of_powers_groups_to_the_right_except_in_measures() {
    let scratch = Scratch::new();
    scratch.write("m.prism", COUNTDOWN.replace("VALUE", "x=2 ? x^3^x : 0"));
    let queries = "--prop 'P=? [ F<=1 y=512 ]' --prop 'P=? [ X y=2^3^2 ]' \
                   --prop 'const k = 2^3^2; P=? [ F<=1 y=k ]' --measure 'P(MAX(y) > 2^3^2)' --horizon 1";
    for engine in ["", "--interpret"] {
        let json = scratch.json(&format!("--model m.prism {queries} --runs 5 {engine}"));
        assert_eq!(estimates(&json), [1.0; 4]);
        assert_eq!(json["corrections"], json!(["prism-power"]));
    }
}

#[test]
fn an_argument_outside_its_domain_fails_only_the_run_that_evaluates_it() {
    let scratch = Scratch::new();
    for (value, cause) in [
        ("mod(7, 2*x-1)", "the divisor of `mod` must be positive, but is -1"),
        ("floor(log(1, x/2+1))", "the base of `log` must be positive, and not 1, but is 1"),
    ] {
        scratch.write("plain.prism", COUNTDOWN.replace("VALUE", "0"));
        scratch.write("m.prism", COUNTDOWN.replace("VALUE", value));
        scratch.write("guarded.prism", COUNTDOWN.replace("VALUE", &format!("x>0 ? {value} : 9")));
        scratch.write("trace.txt", "time x\n0 2\n1 0\nend\n");
        let never = format!("--prop 'P=? [ F<=4 {value} > 9 ]'");
        scratch.run(&format!("--traces trace.txt {never}")).exits(2).says(&[cause]);
        for engine in ["--runs 5", "--runs 5 --interpret"] {
            let reaches = "--prop 'P=? [ F<=4 y=9 ]'";
            scratch.run(&format!("--model m.prism {reaches} {engine}")).exits(2).says(&[cause]);
            scratch.run(&format!("--model plain.prism {never} {engine}")).exits(2).says(&[cause]);
            let guarded = scratch.json(&format!("--model guarded.prism {reaches} {engine}"));
            assert_eq!(estimates(&guarded), [1.0]);
        }
    }
}

#[test]
fn a_monitored_property_is_affected_only_if_the_ranges_allow_it() {
    let scratch = Scratch::new();
    scratch.write("m.prism", COUNTDOWN.replace("VALUE", "3"));
    let corrections = |divisor: &str| {
        let query = format!("--prop 'P=? [ X mod(7, {divisor}) = 1 ]'");
        scratch.json(&format!("--model m.prism {query} --runs 5"))["corrections"].take()
    };
    assert_eq!([corrections("y+1"), corrections("x")], [json!(null), json!(["prism-modulo"])]);
}
