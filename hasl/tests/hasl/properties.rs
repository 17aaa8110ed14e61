//! Compares random automata with a naive reference and with measures, and checks that mutated texts
//! never cause a panic.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use statmc_expr::{Constants, Logic, SourceText};
use statmc_hasl::{Window, lint};

use crate::driver::*;

/// The delay since the last row, the value of `q`, and whether the action is `a`.
type Row = (u8, i8, bool);

fn rows() -> impl Strategy<Value = Vec<Row>> {
    prop::collection::vec((0..3_u8, -1..=1_i8, any::<bool>()), 1..12)
}

fn trace(rows: &[Row], unit: f64) -> String {
    let (mut text, mut time) = ("time q action".to_owned(), 0);
    for (number, &(delay, q, a)) in rows.iter().enumerate() {
        time += if number == 0 { 0 } else { delay };
        write!(text, "; {} {q} {}", f64::from(time) / unit, if a { "a" } else { "b" }).unwrap();
    }
    text + "; end"
}

#[derive(Debug, Clone)]
struct Edge {
    from: usize,
    to: usize,
    actions: &'static str,
    guard: (&'static str, i32),
    update: &'static str,
}

/// Two locations and a final one. Rates are -1, 0 or 1, so everything happens at whole times.
#[derive(Debug, Clone)]
struct RandomAutomaton {
    rates: [&'static str; 2],
    edges: Vec<Edge>,
}

const HORIZON: i32 = 15;

fn random_automata() -> impl Strategy<Value = RandomAutomaton> {
    let guard = (select(&["=", "<=", ">="][..]), -3..=3);
    let update = select(&["#", "{x=0}", "{x=q}", "{n=n+1}", "{x=n,n=x}"][..]);
    let edge = (0..2_usize, 0..3_usize, select(&["#", "ALL", "{a}"][..]), guard, update)
        .prop_map(|(from, to, actions, guard, update)| Edge { from, to, actions, guard, update })
        // Autonomous edges only lead onwards, so that they cannot loop.
        .prop_map(|edge| {
            if edge.actions == "#" { Edge { to: edge.to.max(edge.from + 1), ..edge } } else { edge }
        });
    let rates = prop::array::uniform2(select(&["0", "1", "-1", "q"][..]));
    (rates, prop::collection::vec(edge, 0..7))
        .prop_map(|(rates, edges)| RandomAutomaton { rates, edges })
}

impl RandomAutomaton {
    /// The `.lha` text, with times divided by `unit` and rates multiplied by it.
    fn text(&self, unit: f64) -> String {
        let mut edges = String::new();
        for Edge { from, to, actions, guard: (op, bound), update } in &self.edges {
            write!(edges, "((l{from},l{to}),{actions},x{op}{bound},{update});").unwrap();
        }
        let ([r0, r1], end) = (self.rates, f64::from(HORIZON) / unit);
        format!(
            "VariablesList={{t,x,n}}; E(t*{unit}); E(x); E(n); E(MIN(x)); E(MAX(x)); E(INTEGRAL(x+q)*{unit});
            InitialLocations={{l0}}; FinalLocations={{l2}};
            Locations={{(l0,TRUE,(t:1,x:{r0}*{unit})); (l1,TRUE,(t:1,x:{r1}*{unit})); (l2,TRUE)}};
            Edges={{{edges} ((l0,l0),ALL,#,#); ((l1,l1),{{b}},#,#); ((l0,l2),#,t={end},#); ((l1,l2),#,t={end},#)}};"
        )
    }

    /// The expected values, or `None` for a rejected run, computed in integers one time unit at a
    /// time.
    fn reference(&self, rows: &[Row]) -> Option<[f64; 6]> {
        let mut state = ReferenceState { q: rows[0].1.into(), ..ReferenceState::default() };
        let mut rows = rows[1..].iter().peekable();
        let mut last_row = 0;
        while state.location != 2 {
            let enabled = |actions: &[&str], state: &ReferenceState| {
                self.edges
                    .iter()
                    .find(|edge| actions.contains(&edge.actions) && state.enables(edge))
            };
            if let Some(edge) = enabled(&["#"], &state) {
                state.take(edge);
            } else if state.time == HORIZON {
                state.location = 2;
            } else if let Some(&(_, q, a)) =
                rows.next_if(|row| last_row + i32::from(row.0) == state.time)
            {
                (last_row, state.q) = (state.time, q.into());
                match enabled(if a { &["ALL", "{a}"] } else { &["ALL"] }, &state) {
                    Some(edge) => state.take(edge),
                    None if a && state.location == 1 => return None,
                    None => {}
                }
            } else {
                let rate = self.rates[state.location].parse().unwrap_or(state.q);
                state.twice_area += 2 * (state.x + state.q) + rate;
                (state.time, state.x) = (state.time + 1, state.x + rate);
            }
            (state.low, state.high) = (state.low.min(state.x), state.high.max(state.x));
        }
        let [time, x, n, low, high] =
            [state.time, state.x, state.n, state.low, state.high].map(f64::from);
        Some([time, x, n, low, high, f64::from(state.twice_area) / 2.0])
    }
}

#[derive(Default)]
struct ReferenceState {
    location: usize,
    time: i32,
    q: i32,
    x: i32,
    n: i32,
    low: i32,
    high: i32,
    twice_area: i32,
}

impl ReferenceState {
    fn enables(&self, edge: &Edge) -> bool {
        let (op, bound) = edge.guard;
        let holds = self.x == bound || op == if self.x < bound { "<=" } else { ">=" };
        edge.from == self.location && holds
    }

    fn take(&mut self, edge: &Edge) {
        self.location = edge.to;
        (self.x, self.n) = match edge.update {
            "{x=0}" => (0, self.n),
            "{x=q}" => (self.q, self.n),
            "{n=n+1}" => (self.x, self.n + 1),
            "{x=n,n=x}" => (self.n, self.x),
            _ => (self.x, self.n),
        };
    }
}

const FRAGMENTS: [&str; 24] = [
    "(", ")", "{", "}", "[", "]", ",", ";", "#", "'", "-", "*t", "/0", "^9999", "1e308", "0", "é",
    "\"", "%", "ALL", " with ", "E(", "MAX(", "\n",
];

fn mutations() -> impl Strategy<Value = Vec<(Index, usize, &'static str)>> {
    prop::collection::vec((any::<Index>(), 0..4_usize, select(&FRAGMENTS[..])), 1..3)
}

fn mutated(text: &str, mutations: &[(Index, usize, &str)]) -> String {
    let mut text = text.to_owned();
    for (position, length, fragment) in mutations {
        let start = text.floor_char_boundary(position.index(text.len()));
        text.replace_range(start..text.floor_char_boundary(start + length), fragment);
    }
    text
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    /// With `unit` 10, times are tenths, so every tie and crossing is subject to rounding.
    #[test]
    fn an_automaton_agrees_with_the_reference_and_its_ranges(
        random in random_automata(), rows in rows(), unit in select(&[1.0, 10.0][..]),
    ) {
        let automaton = parse(&random.text(unit)).unwrap();
        let answer = run(&automaton, &trace(&rows, unit));
        let Some(expected) = random.reference(&rows) else {
            answer.assert_rejected("`l1`");
            return Ok(());
        };
        assert_close(answer.values(), &expected);
        for (index, range) in samples(&automaton, None) {
            let value = answer.values()[index];
            prop_assert!(range.low <= value && value <= range.high, "{value} {range:?}");
            prop_assert!(!range.whole || value.fract() == 0.0);
        }
    }

    #[test]
    fn measures_agree_with_an_automaton(rows in rows(), horizon in 0..150_u8) {
        let texts = ["LAST(q)", "MIN(q)", "MAX(q)", "MEAN(q>0)", "INTEGRAL(q)", "SUM(q, action=a)"];
        let (horizon, trace) = (f64::from(horizon) / 100.0, trace(&rows, 10.0));
        let edges = format!("((run,run),ALL,#,#); ((run,done),#,t>{horizon},#)");
        let expected = run(&automaton(&(texts.join(";") + ";"), "t:1", &edges), &trace);
        let logic = measures(&texts, Window { warmup: None, horizon: Some(horizon) }).unwrap();
        let answers = run_all(&logic, &trace).unwrap();
        assert_close(&answers.iter().map(|answer| answer.values()[0]).collect::<Vec<_>>(), expected.values());
    }

    #[test]
    fn mutated_text_is_accepted_or_refused_with_a_position(random in random_automata(), mutations in mutations()) {
        let text = mutated(&random.text(1.0), &mutations);
        let measure = mutated("a=QUANTILE(EACH(q>2,action=a),0.5)/E(MEAN(q)) with range=[0,1]", &mutations);
        let results = [
            lint(&SourceText::new("test.lha", &text), &Constants::default()).map(drop),
            parse(&text).and_then(|logic| logic.questions(None)).map(drop),
            measures(&[&measure], Window::default())
                .and_then(|logic| run_all(&logic, "time q action; 0 0 -; 1 1 a; end"))
                .map(drop),
        ];
        for error in results.into_iter().filter_map(Result::err) {
            let error = error.to_string();
            prop_assert!(error.contains("test.lha") || error.contains("--measure"), "{error}");
        }
    }
}
