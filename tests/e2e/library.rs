//! The Rust API, on simulators in this process.

use statmc::{Answer, Check, End, Guarantee, Model, Rng, Step};

use crate::support::Scratch;

#[path = "../../examples/in_process/main.rs"]
#[allow(dead_code, reason = "its `main` only prints")]
mod example;

/// A model that takes the given steps, each to a time and a value, and then closes the run.
struct Script(Vec<(f64, f64, Step)>, usize);

impl Model for Script {
    fn time(&self) -> f64 {
        self.0[self.1].0
    }

    fn values(&self, row: &mut [f64]) {
        row[0] = self.0[self.1].1;
    }

    fn step(&mut self, _: &mut Rng) -> Step {
        self.1 += 1;
        self.0.get(self.1).map_or(Step::End(End::Closed), |(.., step)| step.clone())
    }
}

/// A check of a `Script` that starts at time 0 with x = 0.
fn scripted(steps: &[(f64, f64, Step)]) -> Check {
    let steps = [&[(0.0, 0.0, Step::Event)], steps].concat();
    Check::new(["x"], move |_| Script(steps.clone(), 0)).runs(3)
}

#[track_caller]
fn assert_covers(answer: &Answer, truth: f64, tolerance: f64) {
    let (low, high) = answer.interval.unwrap();
    assert!(low <= truth && truth <= high && high - low <= tolerance, "{truth}: {answer:?}");
}

#[track_caller]
fn assert_refused(check: Check, parts: &[&str]) {
    let text = check.run().unwrap_err().to_string();
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    assert!(!text.contains("statmc trace") && !text.contains("--allow"), "{text}");
}

#[test]
fn the_example_matches_its_closed_forms() {
    let results = example::check().confidence(0.9999).run().unwrap();
    let [broken, calm, safe] = results.answers() else { panic!("{results}") };
    let probability = (1.0 - (-2.0_f64).exp()) / 4.0;
    assert_covers(broken, 10.0 * probability, 0.05);
    assert_covers(calm, (1.0 - probability).powi(9) * (1.0 + 9.0 * probability), 0.021);
    assert_eq!((broken.guarantee, calm.guarantee), (Guarantee::Asymptotic, Guarantee::Exact));
    assert_eq!((&*safe.name, safe.verdict, calm.verdict), ("safe", Some(true), None));
    assert!(results.answers().iter().all(|answer| answer.is_conclusive));
    assert!(results.to_string().starts_with("result") && results.to_json().contains("\"calm\""));
}

#[test]
fn query_files_actions_and_long_run_means_work() {
    let scratch = Scratch::new();
    scratch
        .write(
            "a.quatex",
            r#"f() = if s.rval("broken") > 0 then s.rval("time") else #f() fi; eval E[f()];"#,
        )
        .write(
            "a.lha",
            "VariablesList = {t}; LocationsList = {start, one, mended}; PROB;
             InitialLocations = {start}; FinalLocations = {mended};
             Locations = { (start, TRUE, (t:1)); (one, TRUE); (mended, TRUE); };
             Edges = { ((start, one), {break}, #, #); ((one, mended), {repair}, #, #); };",
        );
    let check = Check::new(["broken"], |_| example::Workshop::default());
    let check = check.quatex(scratch.path("a.quatex")).hasl(scratch.path("a.lha"));
    let results = check.prop("S=? [ broken=0 ]").epsilon(0.01).confidence(0.9999).seed(1).run();
    // The first of ten machines breaks after a mean time of 0.1. Its repair, at rate 3, then
    // competes with nine breakdowns at rate 1. In the long run, each machine works 3/4 of the time.
    let truths = [0.1, 3.0 / 12.0, 0.75_f64.powi(10)];
    let results = results.unwrap();
    assert_eq!(results.answers().len(), truths.len());
    results.answers().iter().zip(truths).for_each(|(it, truth)| assert_covers(it, truth, 0.021));
}

#[test]
fn the_seed_alone_decides_the_answers() {
    let answers = |seed, jobs| example::check().runs(500).seed(seed).jobs(jobs).run().unwrap();
    assert_eq!(answers(7, 1).answers(), answers(7, 5).answers());
    assert_ne!(answers(7, 1).answers(), answers(8, 1).answers());
    let unseeded = Check::new(["broken"], |_| example::Workshop::default());
    let unseeded = unseeded.measure("E(MEAN(broken))").horizon(1.0).runs(50);
    let first = unseeded.run().unwrap();
    assert_eq!(first.answers(), unseeded.seed(first.seed()).run().unwrap().answers());
    assert!(!example::check().max_runs(20).run().unwrap().answers()[1].is_conclusive);
}

#[test]
fn quiet_steps_and_closed_and_cut_ends_behave_as_in_a_trace() {
    let mean = |steps: &[_]| scripted(steps).measure("E(MEAN(x))").horizon(4.0);
    let estimate = |steps: &[_]| mean(steps).run().unwrap().answers()[0].estimate;
    let rise = || (1.0, 8.0, Step::Event);
    assert_eq!(estimate(&[rise()]), Some(6.0));
    assert_eq!(
        estimate(&[rise(), (5.0, 0.0, Step::Quiet), (0.0, 0.0, Step::Choose(2))]),
        Some(6.0)
    );
    assert_eq!(estimate(&[rise(), (0.0, 0.0, Step::End(End::Cut(4.0)))]), Some(6.0));
    assert_refused(mean(&[(0.0, 0.0, Step::End(End::Cut(3.0)))]), &["truncated", "at time 3"]);
    assert_refused(mean(&[rise(), rise(), rise()]).max_steps(1), &["truncated", "--max-steps"]);
}

#[test]
fn a_run_that_goes_wrong_is_an_error_with_its_seed() {
    let refused = |step, cause| {
        assert_refused(scripted(&[step]).measure("x"), &["run 0", "Rng::new(", cause]);
    };
    refused((1.0, 0.0, Step::Failed("out of widgets".into())), "out of widgets");
    refused((-1.0, 0.0, Step::Event), "time goes back");
    refused((f64::NAN, 0.0, Step::Quiet), "finite");
    refused((1.0, f64::NAN, Step::Event), "`x` is missing");
    refused((1.0, 0.0, Step::Choose(2)), "choice");
    let empty = Check::new(["x"], |_| Script(Vec::new(), 0));
    assert_refused(empty.measure("x"), &["run 0", "panicked", "out of bounds"]);
}

#[test]
fn bad_queries_and_settings_are_errors() {
    let asked = || scripted(&[]).measure("x");
    assert_refused(scripted(&[]), &["no query"]);
    assert_refused(scripted(&[]).measure("E(LAST(y))"), &["`y`"]);
    assert_refused(scripted(&[]).hasl("absent.lha"), &["absent.lha"]);
    assert_refused(asked().confidence(95.0), &["0.95"]);
    assert_refused(asked().relative(), &["--relative"]);
    assert_refused(asked().jobs(0), &["--jobs"]);
    assert_refused(asked().max_steps(0), &["--max-steps"]);
    assert_refused(asked().horizon(f64::NAN), &["--horizon"]);
    for columns in [["x", "x"], ["x", "Time"]] {
        let check = Check::new(columns, |_| example::Workshop::default());
        assert_refused(check.measure("x"), &["is taken"]);
    }
}

#[test]
fn the_callers_runtime_and_children_are_left_alone() {
    let mut child = std::process::Command::new("true").stdout(std::process::Stdio::piped()).spawn();
    let child = child.as_mut().unwrap();
    std::io::read_to_string(child.stdout.take().unwrap()).unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let results = runtime.block_on(async { example::check().runs(100).run() });
    assert_eq!(results.unwrap().answers()[0].runs, 100);
    assert!(child.wait().unwrap().success());
}

#[test]
fn the_manuals_program_is_the_doctest() {
    let manual = include_str!("../../docs/reference/library.md").split("```rust\n").nth(1).unwrap();
    let doctest = include_str!("../../src/lib.rs").replace("//! ", "").replace("//!", "");
    assert!(doctest.contains(manual.split("```").next().unwrap()));
}
