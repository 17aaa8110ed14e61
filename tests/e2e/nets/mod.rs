//! Petri nets as the source. Expected values have closed forms, except in `corpus`.

mod corpus;
mod grml;
mod gspn;
mod mistakes;
mod pnpro;
mod queries;
mod techniques;

use serde_json::Value;

use crate::support::{Scratch, assert_covers};

/// With fewer than 100 intervals, correct code then fails for at most one seed in a thousand.
const CONFIDENCE: f64 = 0.99999;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// An M/M/1 queue with the load 1/2.
const QUEUE: &str = "const double lambda = 1; const double mu = 2;
PlacesList = {Queue}; TransitionsList = {Arrive, Serve}; Marking = {(Queue, 0);};
Transitions = {(Arrive, EXPONENTIAL(lambda), 1, 1, SINGLE); (Serve, EXPONENTIAL(mu), 1, 1, SINGLE);};
InArcs = {(Queue, Serve);}; OutArcs = {(Arrive, Queue);};";

/// Counts the arrivals up to time T.
const ARRIVALS: &str = "const double Until = 3;
VariablesList = {t, DISC n};
count = AVG(Last(n)); PDF(Last(n), 1, 0, 4); AVG( Last(t) );
InitialLocations = {on}; FinalLocations = {off};
Locations = {(on, Queue >= 0, (t: 1)); (off, TRUE);};
Edges = {((on,on), {Arrive}, #, {n = n + 1}); ((on,on), {Serve}, #, #); ((on,off), #, t = Until, #);};";

fn queue() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("q.gspn", QUEUE).write("a.lha", ARRIVALS);
    scratch
}

/// Asserts that the results have these values, each to within `tolerance`.
#[track_caller]
fn assert_results(scratch: &Scratch, arguments: &str, truths: &[f64], tolerance: f64) {
    let json = scratch.json(&format!("{arguments} --runs 10000 --confidence {CONFIDENCE}"));
    let results: &Vec<Value> = json["results"].as_array().unwrap();
    assert_eq!(results.len(), truths.len());
    for (result, &truth) in results.iter().zip(truths) {
        // A constant outcome needs no interval.
        if result["estimate"].as_f64() != Some(truth) {
            assert_covers(result, truth, 2.0 * tolerance);
        }
    }
}

/// The flags that ask for the mean of each of these path values, up to a time.
fn means(horizon: f64, values: &[&str]) -> String {
    let measures = values.iter().map(|value| format!(" --measure 'E({value})'"));
    format!("--horizon {horizon}{}", measures.collect::<String>())
}

/// Asserts that a net is refused, with a message that has these parts.
#[track_caller]
fn assert_refused(name: &str, text: &str, parts: &[&str]) {
    Scratch::new().write(name, text).run(&format!("lint {name}")).exits(2).says(parts);
}
