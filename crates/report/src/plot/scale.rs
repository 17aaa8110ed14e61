//! Where a value falls on an axis, and which values get a tick.

use super::{Axis, Chart, Mark, clip};

pub struct Scale<'a> {
    axis: &'a Axis,
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    /// True if every value is an integer, so that the ticks must be integers too.
    whole: bool,
}

impl Chart {
    /// The scales of the x and y axes. `margin` is the fraction of the y range that is left free
    /// above and below the data. The x axis gets half as much.
    pub(super) fn scales(&self, margin: f64) -> (Scale<'_>, Scale<'_>) {
        let has_bars = self.series.iter().any(|series| series.mark == Mark::Bars);
        let xs = self.points().flat_map(|point| [point.x, point.x_end]);
        let ys = self.points().flat_map(|point| [point.y, point.low, point.high]);
        let mut y = Scale::new(&self.y, ys.chain(has_bars.then_some(0.0)), margin);
        if has_bars {
            y.low = 0.0;
        }
        (Scale::new(&self.x, xs, margin / 2.0), y)
    }
}

impl<'a> Scale<'a> {
    fn new(axis: &'a Axis, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let mut scale = Self { axis, low: f64::INFINITY, high: f64::NEG_INFINITY, whole: true };
        for value in values {
            let coordinate = scale.coordinate(value);
            if coordinate.is_finite() {
                (scale.low, scale.high) = (scale.low.min(coordinate), scale.high.max(coordinate));
                scale.whole &= value.fract() == 0.0;
            }
        }
        let Self { low, high, .. } = scale;
        let size = low.abs().max(high.abs());
        let (low, high, margin) = if !axis.categories.is_empty() {
            (0.0, axis.categories.len() as f64 - 1.0, 0.5)
        } else if low > high {
            (0.0, 1.0, 0.0)
        } else if high - low <= (size * 1e-14).max(1e-300) {
            let is_plain = size < 1e-290 || axis.log || (scale.whole && size < 1e6);
            (low, high, if is_plain { 1.2 } else { size / 10.0 })
        } else {
            (low, high, high * margin - low * margin)
        };
        Self { low: (low - margin).max(f64::MIN), high: (high + margin).min(f64::MAX), ..scale }
    }

    fn coordinate(&self, value: f64) -> f64 {
        if self.axis.log { value.log10() } else { value }
    }

    /// The position of `value` along the axis, from 0 to 1. A value outside the range, such as the
    /// end of an unbounded interval, is clamped.
    pub fn fraction(&self, value: f64) -> f64 {
        let coordinate = self.coordinate(if self.axis.log && value < 0.0 { 0.0 } else { value });
        ((coordinate / 2.0 - self.low / 2.0) / self.half_span()).clamp(0.0, 1.0)
    }

    /// Half the length of the range, because the whole length could overflow.
    fn half_span(&self) -> f64 {
        self.high / 2.0 - self.low / 2.0
    }

    pub fn can_draw(&self, value: f64) -> bool {
        self.coordinate(value).is_finite()
    }

    /// About `count` round values, with their labels.
    pub fn ticks(&self, count: usize) -> Vec<(f64, String)> {
        let categories = &self.axis.categories;
        if !categories.is_empty() {
            let stride = categories.len().div_ceil(2 * count);
            let max_chars = 9 * count / categories.len().div_ceil(stride);
            let named = categories.iter().enumerate().step_by(stride);
            return named.map(|(at, name)| (at as f64, clip(name, max_chars))).collect();
        }
        if self.axis.log {
            return self.decades(count);
        }
        let step = round_step(self.half_span() / count as f64 * 2.0);
        let step = if self.whole { step.max(1.0) } else { step };
        let first = (self.low / step).ceil();
        let values = (0..3 * count).map(|tick| (first + tick as f64) * step);
        values.filter(|value| *value <= self.high).map(|it| (it, show(it, step))).collect()
    }

    fn decades(&self, count: usize) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let multiples: &[f64] = if span < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let stride = (span / (count + 1) as f64).ceil().max(1.0) as usize;
        let powers = (self.low.floor() as i32..=self.high.ceil() as i32).step_by(stride);
        powers
            .flat_map(|power| multiples.iter().map(move |times| times * 10_f64.powi(power)))
            .filter(|value| (self.low..=self.high).contains(&value.log10()))
            .map(|value| (value, show(value, value * 1.01)))
            .collect()
    }

    /// Formats a value for a tooltip, with a few more digits than can be read off the axis.
    pub fn show(&self, value: f64) -> String {
        match self.axis.category(value) {
            Some(name) => clip(name, 60),
            None if self.axis.log && value.fract() == 0.0 && value < 1e15 => value.to_string(),
            None if self.axis.log => show(value, value.abs() / 1e3),
            None => show(value, self.half_span() / 1e3),
        }
    }
}

/// Rounds `rough` to 1, 2 or 5 times a power of ten.
pub fn round_step(rough: f64) -> f64 {
    let power = 10_f64.powf(rough.log10().floor());
    power
        * match rough / power {
            ..1.45 => 1.0,
            ..3.2 => 2.0,
            ..7.1 => 5.0,
            _ => 10.0,
        }
}

/// Formats `value` down to the leading digit of `resolution`, without trailing zeros.
pub fn show(value: f64, resolution: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let place_of = |number: f64| (number.abs().log10() + 1e-9).floor() as i32;
    let magnitude = place_of(value);
    let last = place_of(resolution).clamp(magnitude - 15, magnitude);
    let trimmed = |digits: &str| match digits.contains('.') {
        true => digits.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => digits.to_owned(),
    };
    if (-4..6).contains(&magnitude) || (last < 3 && (0..15).contains(&magnitude)) {
        return trimmed(&format!("{value:.*}", (-last).max(0) as usize));
    }
    let text = format!("{value:.*e}", (magnitude - last) as usize);
    let (digits, power) = text.split_once('e').unwrap_or_default();
    format!("{}e{power}", trimmed(digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: [f64; 2]) -> Vec<String> {
        let ticks = Scale::new(axis, values.into_iter(), 0.04).ticks(5);
        ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round() {
        let plain = Axis::default();
        assert_eq!(labels(&plain, [0.03, 0.98]), ["0", "0.2", "0.4", "0.6", "0.8", "1"]);
        assert_eq!(labels(&plain, [3.0, 3.0]), ["2", "3", "4"]);
        let log = Axis { log: true, ..plain };
        assert_eq!(labels(&log, [1e-6, 1e-3]), ["1e-6", "1e-5", "0.0001", "0.001"]);
    }

    #[test]
    fn any_two_numbers_get_distinct_ticks() {
        let ends = [f64::MIN, -1.0, 0.0, 5e-324, 1e-200, 1e9, 1e9 + 1e-3, f64::MAX, f64::INFINITY];
        for (one, other) in ends.into_iter().flat_map(|one| ends.map(|other| (one, other))) {
            let labels = labels(&Axis::default(), [one, other]);
            assert!(labels.len() >= 2, "{one} {other}: {labels:?}");
            assert!(labels.windows(2).all(|two| two[0] != two[1]), "{one} {other}: {labels:?}");
        }
    }
}
