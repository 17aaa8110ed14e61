//! Asks one question in every query language, on random traces, and demands one answer for each run.
//!
//! Times are whole numbers of ticks, so rows often tie with each other and with a bound, and the
//! right answer needs only integers. A tick is a decimal that a float cannot hold exactly.

use std::fmt::Write;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::support::Scratch;

const RUNS: usize = 60;

#[derive(Debug, Clone, Copy)]
struct Row {
    /// The ticks since the run's first row.
    time: i64,
    is_arrival: bool,
    x: i64,
}

#[derive(Debug, Clone)]
struct Run {
    start: i64,
    rows: Vec<Row>,
    /// True if the run is closed. Otherwise it is cut, but not before the horizon.
    is_closed: bool,
}

fn runs() -> impl Strategy<Value = Run> {
    let rows = vec((select(vec![0, 0, 1, 1, 2, 3]), any::<bool>(), 0..4_i64), 1..8);
    (select(vec![0, 0, 1, 7, 10_001, -3]), rows, any::<bool>()).prop_map(
        |(start, rows, is_closed)| {
            let mut time = -rows[0].0;
            let rows = rows.into_iter().map(|(delay, is_arrival, x)| {
                time += delay;
                Row { time, is_arrival, x }
            });
            Run { start, rows: rows.collect(), is_closed }
        },
    )
}

/// The right answer to a question about the window from `from` to `to`. An area is in ticks.
fn answer(question: &str, run: &Run, from: i64, to: i64) -> f64 {
    let rows: Vec<_> = run.rows.iter().filter(|row| row.time <= to).collect();
    let ends = rows[1..].iter().map(|row| row.time).chain([i64::MAX]);
    let stays: Vec<_> = rows.iter().zip(ends).collect();
    let states = stays.iter().filter(|(row, end)| row.time >= from || *end > from);
    let states: Vec<_> = states.map(|(row, _)| row.x).collect();
    let events = || rows[1..].iter().filter(|row| row.time >= from);
    let value = match question {
        "reach" => i64::from(states.contains(&3)),
        "always" => i64::from(!states.contains(&0)),
        "until" => i64::from(states.iter().find(|x| [0, 3].contains(x)) == Some(&3)),
        "value" => i64::from(states[states.len() - 1] >= 2),
        "area" => {
            stays.iter().map(|(row, end)| row.x * (to.min(*end) - row.time.max(from)).max(0)).sum()
        }
        "count" => events().filter(|row| row.x >= 2).count() as i64,
        "sum" => events().filter(|row| row.is_arrival).map(|row| row.x).sum(),
        _ => panic!("unknown question {question}"),
    };
    value as f64
}

/// Each result is called `QUESTION_FORM`. `FROM` and `TO` stand for the ends of the window.
struct Queries {
    measures: &'static [&'static str],
    /// The formula of an automaton, and the edges that come before its plain loop.
    automata: &'static [(&'static str, &'static str)],
    properties: &'static [&'static str],
    quatex: &'static str,
}

const FROM_THE_START: Queries = Queries {
    measures: &[
        "reach_measure=P(MAX(x)=3)",
        "always_measure=P(MIN(x)>0)",
        "value_measure=P(LAST(x)>=2)",
        "area_measure=E(INTEGRAL(x))",
        "count_measure=E(COUNT(x>=2))",
        "sum_measure=E(SUM(x, action=arrive))",
    ],
    automata: &[
        ("reach_hasl=P(MAX(x)=3); always_hasl=P(MIN(x)>0); value_hasl=P(LAST(x)>=2)", ""),
        ("area_hasl=E(INTEGRAL(x)); area_flow=E(LAST(area))", ""),
        ("until_hasl=E(LAST(n))", "((w,e),#,x=3,{n=1}); ((w,e),#,x=0,#);"),
        ("count_hasl=E(LAST(n))", "((w,w),ALL,#,{n=n+(x>=2)});"),
        ("count_copy=E(COUNT(n>=2)); sum_copy=E(SUM(n, action=arrive))", "((w,w),ALL,#,{n=x});"),
    ],
    properties: &[
        r#""reach_csl": P=? [ F<=TO x=3 ]"#,
        r#""always_csl": P=? [ G<=TO x>0 ]"#,
        r#""until_csl": P=? [ x>0 U<=TO x=3 ]"#,
        // Of the rows at one time, only the last gives the value at that time.
        r#""value_csl": P=? [ F=TO (x>=2 & !(X<=0 true)) ]"#,
    ],
    // QuaTEx reads the trace's own time, so the column `deadline` holds the horizon in that time.
    quatex: r#"
        reach_quatex() = if LATE then 0 else if X == 3 then 1 else #reach_quatex() fi fi;
        always_quatex() = if LATE then 1 else if X == 0 then 0 else #always_quatex() fi fi;
        until_quatex() = if LATE || X == 0 then 0 else if X == 3 then 1 else #until_quatex() fi fi;
        last(x) = if LATE then x >= 2 else #last(X) fi;
        value_quatex() = last(0);
        area(sum, t, x) = if LATE then sum + x * (s.rval("deadline") - t)
            else #area(sum + x * (s.rval("time") - t), s.rval("time"), X) fi;
        area_quatex() = area(0, s.rval("time"), 0);
        count(n) = if LATE then n
            else if s.rval("completed") == 1 then n + (X >= 2) else #count(n + (X >= 2)) fi fi;
        count_quatex() = if s.rval("completed") == 1 then 0 else #count(0) fi;
        eval E[reach_quatex()]; eval E[always_quatex()]; eval E[until_quatex()];
        eval E[value_quatex()]; eval E[area_quatex()]; eval E[count_quatex()];"#,
};

const AFTER_A_WARMUP: Queries = Queries {
    measures: FROM_THE_START.measures,
    automata: &[
        ("reach_hasl=E(LAST(n))", "((w,e),ALL,t>=FROM & x=3,{n=1}); ((w,e),#,t>FROM & x=3,{n=1});"),
        ("area_hasl=E(INTEGRAL(if(t>=FROM, x, 0))); count_hasl=E(COUNT(x>=2 & t>=FROM))", ""),
    ],
    properties: &[
        r#""reach_csl": P=? [ F[FROM,TO] x=3 ]"#,
        r#""reach_dual": P=? [ !(G[FROM,TO] x<3) ]"#,
        r#""always_csl": P=? [ G[FROM,TO] x>0 ]"#,
    ],
    quatex: "",
};

/// `tick` is in thousandths of a unit of time.
fn check(queries: &Queries, runs: &[Run], tick: i64, from: i64, to: i64) {
    let time = |ticks: i64| (ticks * tick) as f64 / 1000.0;
    let fill = |text: &str| {
        text.replace("FROM", &time(from).to_string()).replace("TO", &time(to).to_string())
    };
    let scratch = Scratch::new();
    let mut trace = String::from("run time action number deadline x\n");
    for (number, Run { start, rows, is_closed }) in runs.iter().enumerate() {
        for row in rows {
            let (at, deadline) = (time(start + row.time), time(start + to));
            let action = if row.is_arrival { "arrive" } else { "leave" };
            writeln!(trace, "{number} {at} {action} {number} {deadline} {}", row.x).unwrap();
        }
        let cut = time(start + to.max(rows[rows.len() - 1].time));
        trace += &if *is_closed { "end\n".into() } else { format!("end {cut}\n") };
    }
    scratch.write("trace.txt", trace);

    let mut command = fill("--traces trace.txt --warmup FROM --horizon TO --measure id=number");
    queries.measures.iter().for_each(|it| command += &format!(" --measure '{it}'"));
    queries.properties.iter().for_each(|it| command += &format!(" --prop '{}'", fill(it)));
    for (number, (formulas, edges)) in queries.automata.iter().enumerate() {
        let automaton = format!(
            "VariablesList = {{t, area, DISC n}}; {formulas};
            InitialLocations = {{w}}; FinalLocations = {{e}};
            Locations = {{ (w, TRUE, (t:1, area:x)); (e, TRUE); }};
            Edges = {{ {edges} ((w,w),ALL,#,#); ((w,e),#,t>TO,#); }};"
        );
        scratch.write(&format!("{number}.lha"), fill(&automaton));
        command += &format!(" --hasl {number}.lha");
    }
    if !queries.quatex.is_empty() {
        let quatex = queries.quatex.replace("LATE", r#"s.rval("time") > s.rval("deadline")"#);
        scratch.write("q.quatex", quatex.replace('X', r#"s.rval("x")"#));
        command += " --quatex q.quatex --allow-truncated";
    }
    let ran = scratch.run(&format!("{command} --runs {RUNS} --out out"));
    assert!(matches!(ran.code, Some(0 | 3)), "{}", ran.stderr);

    let samples = scratch.read("out/samples.csv");
    let mut lines = samples.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let header = lines.next().unwrap();
    let id = header.iter().position(|&name| name == "id").unwrap();
    assert_eq!(lines.clone().count(), RUNS);
    assert!(header.len() > id + queries.measures.len() + queries.properties.len());
    for cells in lines {
        let run = &runs[cells[id].parse::<f64>().unwrap() as usize];
        for (name, cell) in header.iter().zip(&cells).skip(id + 1) {
            let (question, form) = name.split_once('_').unwrap();
            // QuaTEx sees time pass only at a row, so it may need a row that a cut run lacks.
            let lacks_a_row = !run.is_closed && run.rows.iter().all(|row| row.time <= to);
            if cell.is_empty() && form.starts_with("quatex") && lacks_a_row {
                continue;
            }
            let unit = if question == "area" { time(1) } else { 1.0 };
            let (found, right) =
                (cell.parse().unwrap_or(f64::NAN), answer(question, run, from, to));
            assert!((found / unit - right).abs() < 1e-6, "{name} is {cell}, not {right}: {run:?}");
        }
    }
}

fn ticks() -> impl Strategy<Value = i64> {
    select(vec![1, 70, 100, 1000, 1_000_100])
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        max_shrink_iters: 0,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_logics_agree_up_to_a_horizon(runs in vec(runs(), RUNS), tick in ticks(), to in 0..8_i64) {
        check(&FROM_THE_START, &runs, tick, 0, to);
    }

    #[test]
    fn the_logics_agree_after_a_warmup(
        runs in vec(runs(), RUNS), tick in ticks(), from in 1..4_i64, length in 1..5_i64,
    ) {
        check(&AFTER_A_WARMUP, &runs, tick, from, from + length);
    }
}
