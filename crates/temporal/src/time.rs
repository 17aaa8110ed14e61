//! Places in a run.
//!
//! A run is a line of points. A row has a point at its time, and one at each later time before the
//! next row's. So rows that share a time are separate points, in order.

use statmc_expr::property::Interval;

/// A crossing is computed with a few roundings. Within this share of its time, it is taken to
/// happen at the next row, so that a clock never seems to pass the deadline that resets it.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A place between two points.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Position {
    pub time: f64,
    /// How many of the points at this time lie before it.
    pub tie: u64,
}

impl Position {
    pub const START: Self = Self::before(f64::NEG_INFINITY);
    pub const END: Self = Self::before(f64::INFINITY);

    /// Before every point at the time.
    pub const fn before(time: f64) -> Self {
        Self { time, tie: 0 }
    }

    /// After every point at the time.
    pub fn after(time: f64) -> Self {
        Self { time, tie: u64::MAX }.min(Self::END)
    }

    pub fn beside(time: f64, after: bool) -> Self {
        if after { Self::after(time) } else { Self::before(time) }
    }

    /// No point at its time follows it.
    pub fn is_after(self) -> bool {
        self.tie == u64::MAX
    }

    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The start and the end of an interval that is counted from a time.
    pub fn ends_of(Interval { lower, upper }: Interval, from: f64) -> (Self, Self) {
        (
            lower.map_or(Self::START, |it| Self::beside(add(from, it.value), it.strict)),
            upper.map_or(Self::END, |it| Self::beside(add(from, it.value), !it.strict)),
        )
    }
}

/// What a formula takes for time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimeBase {
    /// The source's time, and every instant of it.
    Dense,
    /// The same, with variables that move between rows.
    Sloped,
    /// The source's time, which counts steps.
    Steps,
    /// The row's number, as the formula does not mention time.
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

    /// How far the last row is known to hold, if no other comes before the time or, if `through`,
    /// at it.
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

/// The nearest decimal with 12 to 15 digits, at the scale of `size`.
pub fn decimal(value: f64, size: f64) -> f64 {
    let scale = [1e15, 1e12, 1e9, 1e6, 1e3].into_iter().find(|scale| size.abs() * scale < 1e15);
    scale.map_or(value, |scale| (value * scale).round() / scale)
}

/// Adds short decimals as decimals, so that 0.4 is within 0.3 of 0.1.
pub fn add(time: f64, delay: f64) -> f64 {
    let size = time.abs().max(delay.abs());
    let short = time != 0.0 && decimal(time, size) == time && decimal(delay, size) == delay;
    if short { decimal(time + delay, size) } else { time + delay }
}
