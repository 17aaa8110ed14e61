//! Tests the questions that formulas ask, and the ranges that they state.

use statmc_expr::{Logic, Question};
use statmc_hasl::Window;
use statmc_stats::{Method, Operator, Range, Relation, Sample, Settings, Statistic};
use statmc_trace::{Schema, Variable};

use crate::driver::*;

const INF: f64 = f64::INFINITY;

fn questions(text: &str) -> Vec<Question> {
    measures(&[text], Window::default()).unwrap().questions(None).unwrap()
}

#[test]
fn estimates_become_statistics() {
    let sample = Sample { index: 0, range: Range::UNKNOWN };
    let mean = || Box::new(Statistic::Mean(sample));
    let compare = |value, relation, threshold| Statistic::Compare {
        value,
        relation,
        threshold,
        indifference: None,
    };
    let doubled =
        Statistic::Arithmetic(Operator::Multiply, Box::new(Statistic::Number(2.0)), mean());
    for (text, expected) in [
        ("x", *mean()),
        ("AVG(Last(x))", *mean()),
        ("VAR(x)", Statistic::Variance(sample)),
        ("QUANTILE(x, 0.9)", Statistic::Quantile { sample, level: 0.9 }),
        ("CVAR(x, 0.9)", Statistic::TailMean { sample, level: 0.9 }),
        ("CDF(x)", Statistic::Distribution(sample)),
        ("MAX(x) > 5", Statistic::Mean(Sample { index: 0, range: Range::BINARY })),
        ("E(EACH(x>1))", Statistic::PooledMean { sum: 0, count: 1, range: Range::BINARY }),
        ("MEDIAN(EACH(x))", Statistic::PooledQuantile { sample, level: 0.5 }),
        ("E(x) <= 5", compare(mean(), Relation::AtMost, 5.0)),
        ("-1 < 2*E(x)", compare(Box::new(doubled), Relation::Greater, -1.0)),
    ] {
        assert_eq!(statistic(&questions(text)[0]), &expected, "{text}");
    }
}

#[test]
fn a_file_asks_about_acceptance() {
    let formulas = "PROB; EXISTS; NOTALLS; HYPOTHESIS(0.9, 0.01); ok = PROB>=0.9 with alpha=0.1;";
    let questions = automaton(formulas, "", "").questions(None).unwrap();
    let at_least = |indifference| Statistic::Compare {
        value: Box::new(Statistic::Acceptance),
        relation: Relation::AtLeast,
        threshold: 0.9,
        indifference,
    };
    let expected = [
        Statistic::Acceptance,
        Statistic::SomeAccepted,
        Statistic::SomeRejected,
        at_least(Some(0.01)),
        at_least(None),
    ];
    assert!(questions.iter().map(statistic).eq(&expected));
    assert_eq!((&*questions[4].name, &*questions[4].text), ("ok", "PROB>=0.9"));
    assert_eq!(questions[4].settings.alpha, Some(0.1));
}

#[test]
fn per_event_values_come_after_all_other_values() {
    let question = &questions("QUANTILE(EACH(x), 0.9) - E(y)")[0];
    let Statistic::Arithmetic(_, quantile, _) = statistic(question) else { panic!() };
    assert!(matches!(
        **quantile,
        Statistic::PooledQuantile { sample: Sample { index: 1, .. }, .. }
    ));
}

#[test]
fn bins_have_exact_decimal_edges() {
    let edges = |text| -> Vec<String> {
        let edges = questions(text).into_iter().flat_map(|question| question.parameters);
        edges.map(|(name, value)| format!("{name}={value}")).collect()
    };
    assert_eq!(edges("CDF(x, 0.3, -0.3, 0.9)"), ["at=-0.3", "at=0", "at=0.3", "at=0.6"]);
    assert_eq!(edges("PDF(x, 0.1, 0.1, 0.3)"), ["low=0.1", "high=0.2", "low=0.2", "high=0.3"]);
}

#[test]
fn a_measure_has_its_own_name_and_precision() {
    let text = "late = E(MEAN(x)) with width=0.004, range=[-1,inf], relative, method=chow-robbins, max_runs=1e6";
    let question = &questions(text)[0];
    let expected = Settings {
        epsilon: Some(0.002),
        range: Some((-1.0, INF)),
        relative: Some(true),
        method: Some(Method::ChowRobbins),
        max_runs: Some(1_000_000),
        ..Settings::default()
    };
    assert_eq!(
        (&*question.name, &*question.text, &question.settings),
        ("late", "E(MEAN(x))", &expected)
    );
    assert!(question.remarks[0].contains("weighted by time"));
}

fn ranges(logic: &dyn Logic, schema: Option<&Schema>) -> Vec<(f64, f64, bool)> {
    samples(logic, schema).iter().map(|(_, range)| (range.low, range.high, range.whole)).collect()
}

#[test]
fn ranges_follow_from_the_automaton() {
    let formulas = "E(x); E(n); E(t); E(MEAN(x)); E(INTEGRAL(q>0));";
    let edges = "((run,run),{a},#,{x=1}); ((run,run),{b},#,{n=n+1}); ((run,done),{c},#,#); ((run,done),#,t=8,#)";
    let expected = [
        (0.0, 1.0, true),
        (0.0, INF, true),
        (0.0, 8.0, false),
        (0.0, 1.0, false),
        (0.0, 8.0, false),
    ];
    assert_eq!(ranges(&automaton(formulas, "t:1", edges), None), expected);
    // A reset can jump over an `=` guard.
    let edges = "((run,run),{a},#,{t=9}); ((run,done),{c},#,#); ((run,done),#,t=8,#)";
    assert_eq!(ranges(&automaton("E(t);", "t:1", edges), None), [(0.0, INF, false)]);
}

#[test]
fn ranges_follow_from_the_window_and_the_model() {
    let window = Window { warmup: Some(2.0), horizon: Some(12.0) };
    let logic = measures(&["MEAN(q>0)", "INTEGRAL(q)", "MAX(q)", "COUNT()"], window).unwrap();
    let queue = Variable { bounds: Some((0.0, 5.0)), whole: true, ..Variable::unbounded("q") };
    let schema = Schema { variables: vec![queue], ..Schema::default() };
    let expected = [(0.0, 1.0, false), (0.0, 50.0, false), (0.0, 5.0, true), (0.0, INF, true)];
    assert_eq!(ranges(&logic, Some(&schema)), expected);
}
