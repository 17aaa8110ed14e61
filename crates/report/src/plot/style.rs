//! Colours, dashes and markers. Each series has its own of all three, so that a figure can be read
//! in grey and with any colour vision.

use serde::Serialize;

/// After Okabe and Ito's palette for colour-blind readers, with dark and light colours in turn.
/// `page.css` has their counterparts for a dark page.
pub const PALETTE: [&str; 8] =
    ["#0072b2", "#e08a00", "#262626", "#cc79a7", "#00795a", "#4aa8de", "#b5400a", "#909090"];

/// The lengths of dashes and gaps, in pixels.
const DASHES: [&[f64]; 8] = [
    &[],
    &[7.0, 2.5],
    &[1.7, 2.3],
    &[8.0, 2.5, 1.7, 2.5],
    &[13.0, 3.0],
    &[4.0, 4.0],
    &[7.0, 2.0, 1.7, 2.0, 1.7, 2.0],
    &[1.7, 5.0],
];

/// The corners of a marker, in pixels to the right of its centre and above it.
pub type Outline = &'static [[f64; 2]];

/// The markers of the series after the first, whose marker is a circle.
const POLYGONS: [Outline; 7] = [
    &[[-2.8, -2.8], [2.8, -2.8], [2.8, 2.8], [-2.8, 2.8]],
    &[[0.0, 4.2], [-3.7, -2.4], [3.7, -2.4]],
    &[[0.0, 4.0], [-4.0, 0.0], [0.0, -4.0], [4.0, 0.0]],
    &[[0.0, -4.2], [-3.7, 2.4], [3.7, 2.4]],
    &[[-3.2, 3.2], [3.2, 3.2], [-3.2, -3.2], [3.2, -3.2]],
    &[[-4.2, 0.0], [2.4, -3.7], [2.4, 3.7]],
    &[[4.2, 0.0], [-2.4, -3.7], [-2.4, 3.7]],
];

/// Symbols for a vertical value axis. They are turned for a horizontal one.
pub const DASH: Outline = &[[-3.0, 0.0], [3.0, 0.0]];
pub const LONG_DASH: Outline = &[[-7.0, 0.0], [7.0, 0.0]];
pub const INTERVAL: Outline =
    &[[-3.0, 6.0], [3.0, 6.0], [0.0, 6.0], [0.0, -6.0], [-3.0, -6.0], [3.0, -6.0]];
pub const CHEVRON: Outline = &[[-4.0, -3.0], [0.0, 2.0], [4.0, -3.0]];
pub const ARROW: Outline = &[[0.0, -8.0], [0.0, 3.0], [-3.5, -1.0], [0.0, 3.0], [3.5, -1.0]];
pub const CROSS: Outline = &[[-3.5, -3.5], [3.5, 3.5], [0.0, 0.0], [-3.5, 3.5], [3.5, -3.5]];

/// Colours along the viridis scale of van der Walt and Smith, which gets steadily lighter.
pub const RAMP: [[u8; 3]; 9] = [
    [68, 1, 84],
    [71, 45, 123],
    [59, 82, 139],
    [44, 114, 142],
    [33, 145, 140],
    [40, 174, 128],
    [94, 201, 98],
    [173, 220, 48],
    [253, 231, 37],
];

/// The colour at `fraction` of the way along [`RAMP`].
pub fn ramp(fraction: f64) -> String {
    let place = fraction * (RAMP.len() - 1) as f64;
    let below = (place as usize).min(RAMP.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        let (from, to) = (f64::from(RAMP[below][channel]), f64::from(RAMP[below + 1][channel]));
        (from + (to - from) * (place - below as f64)).round() as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Colour {
    /// An index into [`PALETTE`].
    Series(usize),
    Grey,
    /// The colour of the text.
    Ink,
}

impl Colour {
    pub fn code(self) -> &'static str {
        match self {
            Self::Series(index) => PALETTE[index % PALETTE.len()],
            Self::Grey => "#5d6570",
            Self::Ink => "#1c2024",
        }
    }

    /// The class by which `page.css` changes the colour on a dark page.
    pub fn class(self) -> String {
        match self {
            Self::Series(index) => format!("c{}", index % PALETTE.len()),
            Self::Grey => "muted".into(),
            Self::Ink => "ink".into(),
        }
    }
}

impl Serialize for Colour {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.code())
    }
}

/// How paths are drawn. All lengths are in pixels.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Style {
    /// A line along each path.
    Line { width: f64, dashes: &'static [f64] },
    /// The inside of each path.
    Area { opacity: f64 },
    /// A circle at each point.
    Circle { radius: f64, is_hollow: bool },
    /// A small polygon at each point.
    Polygon { outline: Outline, is_hollow: bool },
    /// A short line through `outline` at each point.
    Symbol { outline: Vec<[f64; 2]> },
}

impl Style {
    pub fn line(series: usize, width: f64) -> Self {
        Self::Line { width, dashes: DASHES[series % DASHES.len()] }
    }

    pub fn marker(series: usize, is_hollow: bool) -> Self {
        match series % PALETTE.len() {
            0 => Self::Circle { radius: 3.0, is_hollow },
            other => Self::Polygon { outline: POLYGONS[other - 1], is_hollow },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The weights are those of ITU-R BT.601.
    #[test]
    fn the_ramp_gets_lighter_all_the_way() {
        let grey = |step: u8| {
            let code = ramp(f64::from(step) / 16.0);
            let channel = |at: usize| f64::from(u8::from_str_radix(&code[at..at + 2], 16).unwrap());
            0.299 * channel(1) + 0.587 * channel(3) + 0.114 * channel(5)
        };
        assert!((0..16).all(|step| grey(step) < grey(step + 1)));
    }
}
