//! Loads models and estimates their properties, for the tests and the example programs.

#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use serde_json::{Value, json};
use statmc_expr::property::Property;
use statmc_expr::{Constant, Constants, SourceText};
use statmc_model::{Model, Options, Policy, Program};
use statmc_trace::{Outcome, Outcomes};

pub const MAX_STEPS: u64 = 100_000_000;

/// The folder of models in the corpus. Panics if `STATMC_CORPUS` is unset or has no such folder.
pub fn corpus() -> PathBuf {
    let corpus = std::env::var_os("STATMC_CORPUS").expect("STATMC_CORPUS is not set");
    let models = PathBuf::from(corpus).join("models");
    assert!(models.is_dir(), "STATMC_CORPUS is wrong: {} is not a folder", models.display());
    models
}

pub fn read(path: impl AsRef<Path>) -> SourceText {
    let path = path.as_ref();
    SourceText::new(&path.to_string_lossy(), &std::fs::read_to_string(path).unwrap())
}

pub fn constants(list: &str) -> Constants {
    let pairs = list.split(',').filter_map(|pair| pair.split_once('='));
    pairs.map(|(name, value)| (name.to_owned(), Constant::Number(value.parse().unwrap()))).collect()
}

pub fn load(source: &SourceText, given: &str) -> Model {
    Model::load(source, &constants(given)).unwrap_or_else(|error| panic!("{error}"))
}

pub fn model(text: &str) -> Model {
    load(&SourceText::new("model", text), "")
}

pub fn property(model: &Model, text: &str) -> Property {
    named_property(model, &SourceText::new("property", text), None, "")
}

pub fn named_property(
    model: &Model,
    source: &SourceText,
    name: Option<&str>,
    given: &str,
) -> Property {
    let file = statmc_prism::parse_properties(source).unwrap();
    let found =
        file.properties.iter().find(|it| name.is_none_or(|name| it.name() == name)).unwrap();
    let definitions = [(source.clone(), file.definitions.clone())];
    let lowered = model.lower_property(found, &definitions, &constants(given));
    let mut lowered = lowered.unwrap_or_else(|error| panic!("{error}")).unwrap();
    if let statmc_prism::ast::Kind::Filter(filter) = &found.expression.kind {
        let filter = (source, &found.expression.span, &**filter);
        lowered.filter = Some(model.lower_filter(filter, &definitions, &constants(given)).unwrap());
    }
    lowered
}

/// A property that the model's own file holds.
pub fn stored(model: &Model, name: &str) -> Property {
    let (_, found) = model.properties().find(|(known, _)| *known == name).unwrap();
    found.unwrap_or_else(|error| panic!("{error}")).clone()
}

/// A JANI operation.
pub fn op(left: impl Into<Value>, op: &str, right: impl Into<Value>) -> Value {
    json!({"op": op, "left": left.into(), "right": right.into()})
}

pub fn compile(model: &Model, property: Property) -> Program {
    model.compile(&[property], &Options::default()).unwrap()
}

pub fn outcomes(
    program: &Program,
    initial: usize,
    policy: Policy,
    seeds: std::ops::Range<u64>,
) -> Outcomes {
    let (mut outcomes, live) = (Outcomes::default(), vec![true; program.properties().len()]);
    let mut runner = program.runner(initial, policy).unwrap();
    assert!(runner.run(seeds, &live, MAX_STEPS, &AtomicBool::new(false), &mut outcomes));
    outcomes
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Summary {
    pub runs: u64,
    pub steps: u64,
    sum: f64,
    squares: f64,
}

impl Summary {
    pub fn add(&mut self, value: f64) {
        self.runs += 1;
        self.sum += value;
        self.squares += value * value;
    }

    /// Adds each run's first answer, or gives the first failure.
    pub fn add_all(&mut self, outcomes: &Outcomes) -> Result<(), String> {
        for answer in (0..outcomes.len()).filter_map(|run| outcomes.run(run).next()) {
            self.steps += answer.steps;
            match answer.outcome {
                Outcome::Accepted(values) => self.add(values[0]),
                Outcome::Failed(why, _) | Outcome::Truncated(why) => return Err(why.to_owned()),
                other => panic!("{other:?}"),
            }
        }
        Ok(())
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.runs as f64
    }

    pub fn standard_error(&self) -> f64 {
        let variance = self.squares / self.runs as f64 - self.mean().powi(2);
        (variance.max(0.0) / self.runs as f64).sqrt()
    }

    /// Five standard errors: correct code exceeds this margin less than once in a million times.
    pub fn margin(&self) -> f64 {
        5.0 * self.standard_error() + 1e-6 * self.mean().abs()
    }

    pub fn agrees_with(&self, expected: f64) -> bool {
        self.mean() == expected
            || (self.mean().is_finite() && (self.mean() - expected).abs() <= self.margin())
    }

    #[track_caller]
    pub fn assert_near(&self, expected: f64) {
        assert!(self.agrees_with(expected), "{} ± {}, not {expected}", self.mean(), self.margin());
    }
}

pub fn estimate(
    model: &Model,
    property: Property,
    policy: Policy,
    runs: u64,
) -> Result<Summary, String> {
    let mut summary = Summary::default();
    summary.add_all(&outcomes(&compile(model, property), 0, policy, 1..runs + 1)).map(|()| summary)
}

/// Checks a property in PRISM's language against its exact value.
#[track_caller]
pub fn check(model: &Model, text: &str, expected: f64) {
    let summary = estimate(model, property(model, text), Policy::Refuse, 10_000);
    summary.unwrap_or_else(|why| panic!("{why}")).assert_near(expected);
}

/// The message with which runs of a property fail.
pub fn failure(model: &Model, text: &str) -> String {
    estimate(model, property(model, text), Policy::Refuse, 100).unwrap_err()
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    assert!(
        parts.iter().all(|part| text.contains(part)),
        "{text}\ndoes not mention all of {parts:?}"
    );
}

/// A row of the corpus's table of exact values.
#[derive(Debug, serde::Deserialize)]
pub struct Row {
    pub file: String,
    pub constants: String,
    pub property: String,
    pub exact_value: f64,
    pub prism_file: String,
    pub prism_props: String,
    pub optimum: String,
    pub uniform_scheduler_value: Option<f64>,
}

impl Row {
    pub fn all(corpus: &Path) -> Vec<Self> {
        let path = corpus.join("reference.csv");
        let mut table = csv::Reader::from_path(&path)
            .unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()));
        let rows: Vec<Self> = table.deserialize().map(Result::unwrap).collect();
        assert!(!rows.is_empty(), "{} lists no model", path.display());
        rows
    }

    /// The model and its property, from the JANI file and from any PRISM file.
    pub fn versions(&self, corpus: &Path) -> Vec<(&str, Model, Property)> {
        let jani = load(&read(corpus.join(&self.file)), &self.constants);
        let property = stored(&jani, &self.property);
        let mut versions = vec![(&*self.file, jani, property)];
        if !self.prism_file.is_empty() {
            let model = load(&read(corpus.join(&self.prism_file)), &self.constants);
            let file = read(corpus.join(&self.prism_props));
            let property = named_property(&model, &file, Some(&self.property), &self.constants);
            versions.push((&self.prism_file, model, property));
        }
        versions
    }
}
