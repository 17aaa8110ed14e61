//! Where a value falls on an axis, and which values get a tick.

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::{Chart, Guide, Mark};

#[derive(Debug, Clone, Copy)]
pub struct Scale {
    log: bool,
    /// The ends, as logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    /// True if every value is an integer, so that the ticks must be integers too.
    whole: bool,
}

impl Serialize for Scale {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Scale", 3)?;
        fields.serialize_field("log", &self.log)?;
        fields.serialize_field("limits", &self.limits())?;
        fields.serialize_field("whole", &self.whole)?;
        fields.end()
    }
}

impl Chart {
    /// The scales of the x and y axes. `margin` is the fraction of the y range that is left free
    /// above and below the data. The x axis gets half as much.
    pub(super) fn scales(&self, margin: f64) -> (Scale, Scale) {
        let has_bars = self.series.iter().any(|series| series.mark == Mark::Bars);
        let (mut other_xs, mut other_ys) = (self.x.extent.clone(), self.y.extent.clone());
        other_ys.extend(has_bars.then_some(0.0));
        for guide in &self.guides {
            match *guide {
                Guide::Level { value, .. } => other_ys.push(value),
                Guide::Estimate { value, interval, .. } => {
                    other_xs.extend(interval.into_iter().flat_map(<[f64; 2]>::from).chain([value]))
                }
            }
        }
        let xs = self.points().flat_map(|point| [point.x, point.x_end]);
        let ys = self.points().flat_map(|point| [point.y, point.low, point.high]);
        let mut y = Scale::new(self.y.log, ys.chain(other_ys), margin);
        if has_bars && self.points().all(|point| point.y >= 0.0 || point.y.is_nan()) {
            y.low = 0.0;
        }
        (Scale::new(self.x.log, xs.chain(other_xs), margin / 2.0), y)
    }
}

impl Scale {
    /// A linear scale with just these ends.
    pub(super) fn between(low: f64, high: f64) -> Self {
        Self { log: false, low, high, whole: false }
    }

    pub(super) fn new(log: bool, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let mut scale = Self { log, low: f64::INFINITY, high: f64::NEG_INFINITY, whole: true };
        for value in values {
            let coordinate = scale.coordinate(value);
            if coordinate.is_finite() {
                (scale.low, scale.high) = (scale.low.min(coordinate), scale.high.max(coordinate));
                scale.whole &= value.fract() == 0.0;
            }
        }
        let Self { low, high, .. } = scale;
        let size = low.abs().max(high.abs());
        let (low, high, margin) = if low > high {
            (0.0, 1.0, 0.0)
        } else if high - low <= (size * 1e-14).max(1e-300) {
            let is_plain = size < 1e-290 || log || (scale.whole && size < 1e6);
            (low, high, if is_plain { 1.2 } else { size / 10.0 })
        } else {
            (low, high, high * margin - low * margin)
        };
        Self { low: (low - margin).max(f64::MIN), high: (high + margin).min(f64::MAX), ..scale }
    }

    fn coordinate(&self, value: f64) -> f64 {
        if self.log { value.log10() } else { value }
    }

    pub fn is_log(&self) -> bool {
        self.log
    }

    /// The value at a position along the axis, from 0 to 1.
    pub fn value_at(&self, fraction: f64) -> f64 {
        let coordinate = self.low * (1.0 - fraction) + self.high * fraction;
        if self.log { 10_f64.powf(coordinate).clamp(5e-324, f64::MAX) } else { coordinate }
    }

    pub fn limits(&self) -> [f64; 2] {
        [self.value_at(0.0), self.value_at(1.0)]
    }

    /// The value, or the end of the axis that it lies beyond.
    pub fn clamp(&self, value: f64) -> f64 {
        let [one, other] = self.limits();
        value.max(one.min(other)).min(one.max(other))
    }

    /// The position of `value` along the axis, from 0 to 1. A value outside the range, such as the
    /// end of an unbounded interval, is clamped.
    pub fn fraction(&self, value: f64) -> f64 {
        let coordinate = self.coordinate(if self.log && value < 0.0 { 0.0 } else { value });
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
        if self.log {
            return self.decades(count);
        }
        let step = round_step(self.half_span() / count as f64 * 2.0);
        let step = if self.whole { step.max(1.0) } else { step };
        let first = (self.low / step).ceil();
        let values = (0..3 * count).map(|tick| (first + tick as f64) * step);
        labelled(values.filter(|value| *value <= self.high).collect(), |_| step)
    }

    fn decades(&self, count: usize) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let multiples: &[f64] = if span < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let stride = (span / (count + 1) as f64).ceil().max(1.0) as usize;
        let powers = (self.low.floor() as i32..=self.high.ceil() as i32).step_by(stride);
        let values = powers
            .flat_map(|power| multiples.iter().map(move |times| times * 10_f64.powi(power)))
            .filter(|value| (self.low..=self.high).contains(&value.log10()));
        labelled(values.collect(), |value| value * 1.01)
    }

    /// Formats a value for a tooltip, with a few more digits than can be read off the axis.
    pub fn show(&self, value: f64) -> String {
        match self.log {
            true if value.fract() == 0.0 && value < 1e15 => value.to_string(),
            true => show(value, value.abs() / 1e3),
            false => show(value, self.half_span() / 1e3),
        }
    }
}

/// Labels the ticks of one axis. If one of them needs an exponent, all but 0 get one.
fn labelled(values: Vec<f64>, resolution: impl Fn(f64) -> f64) -> Vec<(f64, String)> {
    let labels: Vec<_> = values.iter().map(|&value| show(value, resolution(value))).collect();
    let has_exponent = labels.iter().any(|label| label.contains('e'));
    let uniform = |label: String| match label.parse::<f64>() {
        Ok(rounded) if has_exponent && rounded != 0.0 && !label.contains('e') => {
            format!("{rounded:e}")
        }
        _ => label,
    };
    values.into_iter().zip(labels.into_iter().map(uniform)).collect()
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

    fn labels(log: bool, values: [f64; 2]) -> Vec<String> {
        let ticks = Scale::new(log, values.into_iter(), 0.04).ticks(5);
        ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(false, [0.03, 0.98]), ["0", "0.2", "0.4", "0.6", "0.8", "1"]);
        assert_eq!(labels(false, [3.0, 3.0]), ["2", "3", "4"]);
        assert_eq!(labels(true, [1e-6, 1e-3]), ["1e-6", "1e-5", "1e-4", "1e-3"]);
    }

    #[test]
    fn any_two_numbers_get_distinct_ticks() {
        let ends = [f64::MIN, -1.0, 0.0, 5e-324, 1e-200, 1e9, 1e9 + 1e-3, f64::MAX, f64::INFINITY];
        for (one, other) in ends.into_iter().flat_map(|one| ends.map(|other| (one, other))) {
            let labels = labels(false, [one, other]);
            assert!(labels.len() >= 2, "{one} {other}: {labels:?}");
            assert!(labels.windows(2).all(|two| two[0] != two[1]), "{one} {other}: {labels:?}");
        }
    }
}
