//! Chains that are too large to solve, and whose routes need both unlikely steps and long climbs.

use crate::support::{HIGH_CONFIDENCE, Scratch, assert_covers};

/// A walk must last for 150 steps. It can by chance, or after a fault that removes its drift. Three counters
/// that the goal reads keep the chain from being listed.
const WALK: &str = "dtmc
module walk
  steps : [0..150]; height : [0..151] init 1; fault : bool;
  ups : [0..150]; stays : [0..150]; late : [0..150];
  [] steps<150 & height>0 & !fault -> 1e-9 : (fault'=true) & (steps'=steps+1)
    + 0.25 : (height'=height+1) & (ups'=ups+1) & (steps'=steps+1)
    + 0.1-1e-9 : (stays'=stays+1) & (steps'=steps+1)
    + 0.65 : (height'=height-1) & (steps'=steps+1);
  [] steps<150 & height>0 & fault -> 0.5 : (height'=height+1) & (late'=late+1) & (steps'=steps+1)
    + 0.5 : (height'=height-1) & (steps'=steps+1);
endmodule";

/// The probability that the height is positive before each of the steps, by following its distribution.
fn probability_of_lasting() -> f64 {
    let (mut sound, mut faulty) = ([0.0; 153], [0.0; 153]);
    sound[1] = 1.0;
    for _ in 0..150 {
        let (mut next_sound, mut next_faulty) = ([0.0; 153], [0.0; 153]);
        for height in 1..152 {
            next_sound[height + 1] += 0.25 * sound[height];
            next_sound[height] += (0.1 - 1e-9) * sound[height];
            next_sound[height - 1] += 0.65 * sound[height];
            next_faulty[height] += 1e-9 * sound[height];
            next_faulty[height + 1] += 0.5 * faulty[height];
            next_faulty[height - 1] += 0.5 * faulty[height];
        }
        (sound, faulty) = (next_sound, next_faulty);
    }
    sound.iter().chain(&faulty).sum()
}

#[test]
fn ensembles_find_both_routes_and_give_the_same_answer_on_any_number_of_workers() {
    let scratch = Scratch::new();
    scratch.write("walk.prism", WALK);
    let question = format!(
        "--model walk.prism --prop 'P=? [ height>0 U steps=150 & ups+stays+late<=150 ]' --rare \
         --epsilon 0.3 --relative {HIGH_CONFIDENCE}"
    );
    let [one, two] = [1, 2].map(|jobs| scratch.json(&format!("{question} -j{jobs}")));
    let (result, truth) = (&one["results"][0], probability_of_lasting());
    assert_covers(result, truth, 0.8 * truth);
    assert!(result["status"] == "done" && result["method"] == "weighted-ensemble", "{result:#}");
    assert_eq!(one["results"], two["results"]);
}
