//! Compares the monitor, on random formulas and traces, with a reference that applies the
//! definitions to the whole trace.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statmc_trace::{End, NoProbe, Schema};

use crate::support::{Line, Verdict, feed, monitor, schema};

#[derive(Debug, Clone, Copy)]
enum Bound {
    None,
    Time(&'static str, u8),
    Between(u8, u8),
    Steps(u8),
}

#[derive(Debug, Clone)]
enum Path {
    Atom(usize),
    Not(Box<Path>),
    Connect(&'static str, Box<Path>, Box<Path>),
    /// The left operand is unused for X, F and G.
    Temporal(char, Bound, Box<Path>, Box<Path>),
}

impl Bound {
    fn text(self) -> String {
        match self {
            Self::None => String::new(),
            Self::Time(relation, time) => format!("{relation}{time}"),
            Self::Between(low, extra) => format!("[{low},{}]", low + extra),
            Self::Steps(steps) => format!("^{{steps<={steps}}}"),
        }
    }

    fn admits(self, delay: f64, steps: usize) -> bool {
        match self {
            Self::None => true,
            Self::Time("<", time) => delay < time.into(),
            Self::Time("<=", time) => delay <= time.into(),
            Self::Time(">", time) => delay > time.into(),
            Self::Time(_, time) => delay >= time.into(),
            Self::Between(low, extra) => (low.into()..=(low + extra).into()).contains(&delay),
            Self::Steps(maximum) => steps <= maximum.into(),
        }
    }
}

impl Path {
    fn text(&self) -> String {
        match self {
            Self::Atom(atom) => ["a", "b"][*atom].to_owned(),
            Self::Not(operand) => format!("(!{})", operand.text()),
            Self::Connect(op, left, right) => format!("({} {op} {})", left.text(), right.text()),
            Self::Temporal(op, bound, left, right) => {
                let left = if "XFG".contains(*op) { String::new() } else { left.text() };
                format!("({left} {op}{} {})", bound.text(), right.text())
            }
        }
    }

    /// The length of the prefix of a run that decides the formula, if that is a finite time.
    fn horizon(&self) -> Option<u8> {
        match self {
            Self::Atom(_) => Some(0),
            Self::Not(operand) => operand.horizon(),
            Self::Connect(_, left, right) => Some(left.horizon()?.max(right.horizon()?)),
            Self::Temporal(op, bound, left, right) => {
                let left = if "XFG".contains(*op) { 0 } else { left.horizon()? };
                let own = match *bound {
                    Bound::Time("<" | "<=", time) => time,
                    Bound::Between(low, extra) => low + extra,
                    _ => return None,
                };
                Some(own + left.max(right.horizon()?))
            }
        }
    }
}

/// An instant with an integer time, or the open interval between two such instants.
#[derive(Clone, Copy)]
struct Cell {
    time: f64,
    row: usize,
    atoms: [bool; 2],
}

/// A closed run, extended well past its last row.
struct Run {
    cells: Vec<Cell>,
    discrete: bool,
    /// From this cell on nothing changes.
    settled: usize,
}

type Rows = Vec<(u8, [bool; 2])>;

impl Run {
    fn new(rows: &Rows, discrete: bool) -> Self {
        let (mut cells, mut settled) = (Vec::new(), 0);
        for (row, &(start, atoms)) in rows.iter().enumerate() {
            let end = rows.get(row + 1).map_or(start + 10, |next| next.0);
            let halves =
                (2 * start..(2 * end).max(2 * start + 1)).step_by(1 + usize::from(discrete));
            settled = cells.len();
            cells.extend(halves.map(|half| {
                let row = if discrete { usize::from(half / 2) } else { row };
                Cell { time: f64::from(half) / 2.0, row, atoms }
            }));
        }
        Self { cells, discrete, settled }
    }

    fn values(&self, path: &Path) -> Vec<bool> {
        let each = |value: &dyn Fn(usize) -> bool| {
            (0..self.cells.len()).map(|at| value(at.min(self.settled))).collect()
        };
        match path {
            Path::Atom(atom) => each(&|at| self.cells[at].atoms[*atom]),
            Path::Not(operand) => self.values(operand).iter().map(|value| !value).collect(),
            Path::Connect(op, left, right) => {
                let (left, right) = (self.values(left), self.values(right));
                each(&|at| match *op {
                    "&" => left[at] && right[at],
                    "|" => left[at] || right[at],
                    "=>" => !left[at] || right[at],
                    _ => left[at] == right[at],
                })
            }
            Path::Temporal(op, bound, left, right) => {
                let (a, b) = (self.values(left), self.values(right));
                each(&|at| match op {
                    'X' => self.next(at, *bound, &b),
                    'F' => self.until(at, *bound, |_| true, |it| b[it]),
                    'G' => !self.until(at, *bound, |_| true, |it| !b[it]),
                    'U' => self.until(at, *bound, |it| a[it], |it| b[it]),
                    'R' => !self.until(at, *bound, |it| !a[it], |it| !b[it]),
                    _ => !self.until(at, *bound, |it| a[it] && !b[it], |it| !a[it] && !b[it]),
                })
            }
        }
    }

    fn next(&self, at: usize, bound: Bound, operand: &[bool]) -> bool {
        let here = self.cells[at];
        match self.cells.iter().position(|cell| cell.row > here.row) {
            Some(next) => bound.admits(self.cells[next].time - here.time, 1) && operand[next],
            None => bound.admits(0.0, 1) && bound.admits(f64::MAX, 1) && operand[at],
        }
    }

    /// Three sample instants stand for the open interval between two integer times, which is enough
    /// because the bounds are integers too.
    fn until(
        &self,
        at: usize,
        bound: Bound,
        left: impl Fn(usize) -> bool,
        right: impl Fn(usize) -> bool,
    ) -> bool {
        let here = self.cells[at];
        for (index, cell) in self.cells.iter().enumerate().skip(at) {
            let whole = self.discrete || cell.time.fract() == 0.0;
            let offsets: &[f64] = if whole { &[0.0] } else { &[-0.25, 0.0, 0.25] };
            for delay in offsets.iter().map(|it| cell.time + it - here.time).filter(|&it| it >= 0.0)
            {
                if bound.admits(delay, cell.row - here.row) && right(index) {
                    return true;
                }
                if !left(index) {
                    return false;
                }
            }
        }
        false
    }
}

fn paths() -> impl Strategy<Value = Path> {
    use prop::sample::select;
    let bound = prop_oneof![
        3 => Just(Bound::None),
        4 => (select(vec!["<", "<=", ">", ">="]), 0..4_u8).prop_map(|(op, it)| Bound::Time(op, it)),
        3 => (0..4_u8, 0..3_u8).prop_map(|(low, extra)| Bound::Between(low, extra)),
        1 => (0..4_u8).prop_map(Bound::Steps),
    ];
    let temporal = move |inner: BoxedStrategy<Path>| {
        (select(vec!['X', 'F', 'G', 'U', 'U', 'W', 'R']), bound.clone(), inner.clone(), inner)
            .prop_map(|(op, bound, a, b)| Path::Temporal(op, bound, Box::new(a), Box::new(b)))
    };
    let outer = temporal.clone();
    let any = (0..2_usize).prop_map(Path::Atom).prop_recursive(3, 24, 2, move |inner| {
        prop_oneof![
            1 => inner.clone().prop_map(|it| Path::Not(Box::new(it))),
            2 => (select(vec!["&", "|", "=>", "<=>"]), inner.clone(), inner.clone())
                .prop_map(|(op, a, b)| Path::Connect(op, Box::new(a), Box::new(b))),
            4 => temporal(inner),
        ]
    });
    prop_oneof![any.clone(), outer(any.boxed())]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: if std::env::var_os("STATMC_FULL").is_some() { 300_000 } else { 20_000 },
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_monitor_agrees_with_the_definitions(
        path in paths(),
        gaps in prop::collection::vec((0..3_u8, any::<[bool; 2]>(), any::<bool>()), 1..10),
        kind in 0..4,
        cut in 0..12_u8,
    ) {
        let discrete = kind == 0;
        let (mut rows, mut lines, mut time) = (Rows::new(), Vec::new(), 0);
        for (gap, atoms, waits) in gaps {
            rows.push((time, atoms));
            lines.push((time, Line::Row(time.into(), atoms.map(f64::from).into())));
            time += if discrete { 1 } else { gap };
            lines.extend(waits.then_some((time, Line::Wait(time.into()))));
        }
        let expected = Run::new(&rows, discrete).values(&path)[0];
        let text = path.text();
        let source = Schema { discrete_time: discrete, has_slopes: kind == 1, ..schema() };
        let mut monitor = monitor(&text, source);
        let mut until = |last: u8, end| {
            let seen = lines.iter().filter(|(time, _)| *time <= last).map(|(_, line)| line.clone());
            feed(&mut monitor, seen.chain([Line::End(end)]), &mut NoProbe)
        };
        let closed = until(u8::MAX, End::Closed);
        prop_assert!(matches!(closed, Verdict::Decided(it, _) if it == expected), "{text} {closed:?}");
        match until(cut, End::Cut(cut.into())) {
            Verdict::Decided(verdict, _) => prop_assert_eq!(verdict, expected, "{}", text),
            Verdict::Open => prop_assert!(path.horizon().is_none_or(|it| it > cut), "{text}"),
            other => prop_assert!(false, "{text} {other:?}"),
        }
    }
}
