//! Positions in a run, and the time bases that formulas use.
//!
//! A run is an ordered set of points. A row has a point at its own time, and one at each later time
//! before the next row. So rows that share a time are separate points, in order.

use statmc_expr::property::Interval;

/// The relative rounding error of the time at which a variable crosses a threshold. A crossing this
/// close to the next row counts as happening at that row, so that a clock never seems to pass the
/// deadline that resets it.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A position between two points of a run.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Position {
    pub time: f64,
    /// How many of the points at this time lie before the position.
    pub tie: u64,
}

impl Position {
    pub const START: Self = Self::before(f64::NEG_INFINITY);
    pub const END: Self = Self::before(f64::INFINITY);

    /// The position before every point at `time`.
    pub const fn before(time: f64) -> Self {
        Self { time, tie: 0 }
    }

    /// The position after every point at `time`.
    pub fn after(time: f64) -> Self {
        Self { time, tie: u64::MAX }.min(Self::END)
    }

    pub fn beside(time: f64, after: bool) -> Self {
        if after { Self::after(time) } else { Self::before(time) }
    }

    /// True if the position comes after every point at its time.
    pub fn is_after(self) -> bool {
        self.tie == u64::MAX
    }

    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The start and the end of an interval whose bounds count from the time `from`.
    pub fn ends_of(Interval { lower, upper }: Interval, from: f64) -> (Self, Self) {
        (
            lower.map_or(Self::START, |it| Self::beside(add(from, it.value), it.strict)),
            upper.map_or(Self::END, |it| Self::beside(add(from, it.value), !it.strict)),
        )
    }
}

/// What a formula uses as time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimeBase {
    /// The source's continuous time.
    Dense,
    /// Continuous time, with variables that change linearly between rows.
    Sloped,
    /// The source's discrete time, which counts steps.
    Steps,
    /// The row's index, for a formula with no time bound.
    Rows,
}

impl TimeBase {
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Steps | Self::Rows)
    }

    #[inline]
    pub fn time_of(self, time: f64, row: u64) -> f64 {
        if self == Self::Rows { row as f64 } else { time }
    }

    /// The position up to which the last row is known to last, given that no row comes before
    /// `time` or, if `through` is true, at `time`.
    pub fn known_until(self, time: f64, through: bool) -> Position {
        match self {
            // A crossing this close to the time may yet turn out to be at a row.
            Self::Sloped if !through => Position::before(time - 4.0 * ROUNDING * time.abs()),
            Self::Dense | Self::Sloped => Position::beside(time, through),
            Self::Steps => Position::before(if through { time.floor() + 1.0 } else { time.ceil() }),
            Self::Rows => Position::START,
        }
    }
}

/// Rounds `value` to 12 to 15 significant decimal digits of a number as large as `size`.
pub fn decimal(value: f64, size: f64) -> f64 {
    let scale = [1e15, 1e12, 1e9, 1e6, 1e3].into_iter().find(|scale| size.abs() * scale < 1e15);
    scale.map_or(value, |scale| (value * scale).round() / scale)
}

/// Adds two times. Short decimals are added as decimals, so that 0.4 is within 0.3 of 0.1.
// Once inlined, the rounding is hoisted out of loops that rarely need it, which doubles their cost.
#[inline(never)]
pub fn add(time: f64, delay: f64) -> f64 {
    let size = time.abs().max(delay.abs());
    let short = time != 0.0 && decimal(time, size) == time && decimal(delay, size) == delay;
    if short { decimal(time + delay, size) } else { time + delay }
}
