//! Compares the monitor with a naive evaluator that takes one clause at a time and sees the whole
//! run.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use statmc_expr::{Logic, Subject};
use statmc_stats::Statistic;
use statmc_trace::End;

use crate::harness::{Answer, Run, parse};

/// Past the end of a closed run, more steps than this change nothing for these programs.
const MAX_STEPS_AFTER_END: usize = 300;

#[derive(Debug, Clone)]
enum Term {
    Number(f64),
    /// `k` or `j`.
    Parameter(usize),
    Read(&'static str),
    Not(Box<Term>),
    Binary(Box<Term>, &'static str, Box<Term>),
}

#[derive(Debug, Clone)]
enum Path {
    Value(Term),
    Discard,
    If(Term, Box<Path>, Box<Path>),
    Next(usize, [Term; 2]),
}

fn binary((left, op, right): (Term, &'static str, Term)) -> Term {
    Term::Binary(Box::new(left), op, Box::new(right))
}

fn operand() -> impl Strategy<Value = Term> {
    prop_oneof![
        1 => (0..12).prop_map(|halves| Term::Number(f64::from(halves) / 2.0)),
        3 => Just(Term::Parameter(0)),
        1 => Just(Term::Parameter(1)),
    ]
}

fn read() -> impl Strategy<Value = Term> {
    select(vec!["steps", "steps", "steps", "time", "x", "y"]).prop_map(Term::Read)
}

fn condition() -> impl Strategy<Value = Term> {
    let relation = || select(vec!["==", "!=", "<", "<=", ">", ">="]);
    let key =
        || prop_oneof![4 => operand(), 1 => (operand(), Just("+"), operand()).prop_map(binary)];
    let atom = prop_oneof![
        4 => (read(), relation(), key()).prop_map(binary),
        2 => (key(), relation(), read()).prop_map(binary),
        1 => (operand(), relation(), operand()).prop_map(binary),
        2 => select(vec!["completed", "y"]).prop_map(Term::Read),
    ];
    atom.prop_recursive(2, 4, 2, |inner| {
        prop_oneof![
            inner.clone().prop_map(|term| Term::Not(Box::new(term))),
            (inner.clone(), select(vec!["&&", "||"]), inner).prop_map(binary),
        ]
    })
}

fn path(own: usize) -> impl Strategy<Value = Path> {
    let stay = || Just(Path::Next(own, [Term::Parameter(0), Term::Parameter(1)]));
    let value = || prop_oneof![read(), operand(), condition()];
    let branch = |(test, then, otherwise)| Path::If(test, Box::new(then), Box::new(otherwise));
    let leaf = prop_oneof![
        6 => stay(),
        3 => value().prop_map(Path::Value),
        1 => Just(Path::Discard),
        2 => (0..2usize, [operand().boxed(), value().boxed()]).prop_map(|(to, given)| Path::Next(to, given)),
    ];
    let rest = leaf
        .prop_recursive(2, 4, 2, move |inner| (condition(), inner.clone(), inner).prop_map(branch));
    (condition(), value().prop_map(Path::Value), rest).prop_map(branch)
}

impl Term {
    fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Parameter(at) => ["k", "j"][*at].to_owned(),
            Self::Read(name) => format!("s.rval({name:?})"),
            Self::Not(term) => format!("!{}", term.text()),
            Self::Binary(left, op, right) => format!("({} {op} {})", left.text(), right.text()),
        }
    }

    fn value(&self, arguments: [f64; 2], read: &mut impl FnMut(&str) -> f64) -> f64 {
        let (left, op, right) = match self {
            Self::Number(number) => return *number,
            Self::Parameter(at) => return arguments[*at],
            Self::Read(name) => return read(name),
            Self::Not(term) => return f64::from(term.value(arguments, read) == 0.0),
            Self::Binary(left, op, right) => (left.value(arguments, read), *op, right),
        };
        let mut right = || right.value(arguments, read);
        f64::from(match op {
            "+" => return left + right(),
            "&&" => left != 0.0 && right() != 0.0,
            "||" => left != 0.0 || right() != 0.0,
            "==" => left == right(),
            "!=" => left != right(),
            "<" => left < right(),
            "<=" => left <= right(),
            ">" => left > right(),
            _ => left >= right(),
        })
    }
}

impl Path {
    fn text(&self) -> String {
        match self {
            Self::Value(term) => term.text(),
            Self::Discard => "discard".to_owned(),
            Self::If(test, then, otherwise) => {
                format!("if {} then {} else {} fi", test.text(), then.text(), otherwise.text())
            }
            Self::Next(to, [k, j]) => format!("#F{to}({}, {})", k.text(), j.text()),
        }
    }
}

/// Evaluates one clause, and adds what it reads to `reads`. Returns `None` if repeating the last
/// state of a closed run gives no answer.
fn naive(
    paths: &[Path; 2],
    mut arguments: [f64; 2],
    run: &Run,
    reads: &mut BTreeSet<(usize, String)>,
) -> Option<Answer> {
    let last = run.rows.len() - 1;
    let mut path = &paths[0];
    for step in 0..last + MAX_STEPS_AFTER_END {
        if step > last && run.end != End::Closed {
            return Some(Answer::Open);
        }
        let row = step.min(last);
        let read = &mut |name: &str| {
            reads.insert((row, name.to_owned()));
            match name {
                "steps" => step as f64,
                "completed" => f64::from(row == last),
                "time" => run.rows[row][0],
                "x" => run.rows[row][1],
                _ => run.rows[row][2],
            }
        };
        while let Path::If(test, then, otherwise) = path {
            path = if test.value(arguments, read) != 0.0 { then } else { otherwise };
        }
        match path {
            Path::Value(term) => return Some(Answer::Value(term.value(arguments, read))),
            Path::Next(to, given) => {
                arguments = given.each_ref().map(|term| term.value(arguments, read));
                path = &paths[*to];
            }
            _ => return Some(Answer::Discarded),
        }
    }
    None
}

fn run() -> impl Strategy<Value = Run> {
    let rows = prop::collection::vec((0..3, 0..8, prop::bool::weighted(0.2)), 1..14);
    (rows, any::<bool>(), any::<bool>()).prop_map(|(rows, is_cut, on_demand)| {
        let mut time = 0.0;
        let rows = rows.into_iter().map(|(delay, x, y)| {
            time += f64::from(delay) / 2.0;
            vec![time, f64::from(x), f64::from(y)]
        });
        let run = Run { names: vec!["x", "y"], rows: rows.collect(), on_demand, ..Run::of(&[]) };
        if is_cut { run.cut() } else { run }
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: if std::env::var_os("STATMC_FULL").is_some() { 20_000 } else { 600 },
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn wait_queues_change_no_answer_and_add_no_reads(
        paths in (path(0), path(1)).prop_map(<[Path; 2]>::from),
        run in run(),
        live in prop::collection::vec(prop::bool::weighted(0.8), 16),
    ) {
        let text = format!(
            "F0(k, j) = {}; F1(k, j) = {}; eval parametric(E[F0(k, 3)], k, 0, 1.5, 10.5);
             eval parametric(E[F0(k, 7 - k)], k, 7, -1, 0);",
            paths[0].text(),
            paths[1].text(),
        );
        // Constants may fold away every branch that has a value.
        prop_assume!(crate::harness::parse_with(&text, &Default::default()).is_ok());
        let program = parse(&text);
        let played = run.play_live(&program, &live);
        let mut reads = BTreeSet::new();
        for (query, question) in program.questions(None).unwrap().iter().enumerate() {
            let k = question.parameters[0].1.number().unwrap();
            let arguments = [k, if query < 8 { 3.0 } else { 7.0 - k }];
            let expected = if live[query] { naive(&paths, arguments, &run, &mut reads) } else { Some(Answer::Open) };
            let answer = &played.answers[query];
            match expected {
                Some(expected) => prop_assert_eq!(answer, &expected, "{} at {}", text, query),
                // Only setting the time to infinity can decide the clause.
                None => prop_assert!(matches!(answer, Answer::Truncated(_)) || text.contains("time")),
            }
            if let (Answer::Value(value), Subject::Runs { statistic: Statistic::Mean(sample), .. }) =
                (answer, &question.subject)
            {
                prop_assert!(sample.range.low <= *value && *value <= sample.range.high);
                prop_assert!(!sample.range.whole || value.fract() == 0.0);
            }
        }
        // Skip the last row, where a clause is first evaluated as if the run continues.
        for asked in played.asked.iter().filter(|(row, _)| row + 1 < run.rows.len()) {
            prop_assert!(reads.contains(asked), "{text} needlessly read {asked:?}");
        }
        prop_assert_eq!(played.asked.iter().collect::<BTreeSet<_>>().len(), played.asked.len());
    }
}
