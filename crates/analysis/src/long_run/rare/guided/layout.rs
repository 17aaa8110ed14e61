//! Decides from a sample of ordinary states which states are usual, and how features are put into bins.

use itertools::Itertools;
use statmc_model::{FeatureKind, mix};

/// A fine axis has a bin for each value, and a coarse one is for pairs of features.
const FINE: Spacing = Spacing { bins: 2048, linear: 768.0, per_doubling: 16.0 };
const COARSE: Spacing = Spacing { bins: 64, linear: 6.0, per_doubling: 3.0 };
/// The coarse bins between the usual states and the goal.
const DISTANCE_BINS: f64 = 40.0;
/// The share of the sample at either end of a variable's range that is not usual. A value that the
/// warm-up does not allow for holds less of the time than this.
const UNUSUAL_TAIL: f64 = 0.04;
/// The share of the sample that is too near to the goal to be usual.
const NEAR_SHARE: f64 = 0.3;
/// The least share of the sample that must be usual.
const MIN_USUAL_SHARE: f64 = 0.08;
/// The most variables whose values together make up a mode.
const MAX_MODE_VARIABLES: usize = 12;

/// Bins of width 1 around 0, which grow geometrically further out.
struct Spacing {
    bins: usize,
    linear: f64,
    per_doubling: f64,
}

impl Spacing {
    #[inline]
    fn bin(&self, value: f64) -> usize {
        let size = match value.abs() {
            size if size <= self.linear => size,
            size => self.linear + self.per_doubling * libm::log2(size / self.linear),
        };
        ((size.copysign(value) + (self.bins / 2) as f64 + 0.5) as usize).min(self.bins - 1)
    }
}

/// A way to put states into bins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Axis {
    /// Has one bin.
    Nothing,
    Fine(usize),
    Coarse(usize),
    /// How many of the variables that have one usual value have another.
    Faults,
    /// A hash of the values of those among them that the goal does not read.
    Mode,
}

impl Axis {
    pub fn bins(self) -> usize {
        match self {
            Self::Nothing => 1,
            Self::Fine(_) => FINE.bins,
            _ => COARSE.bins,
        }
    }
}

struct Scale {
    kind: FeatureKind,
    centre: f64,
    /// The bins in one unit of the feature.
    fine: f64,
    coarse: f64,
}

pub struct Layout {
    scales: Vec<Scale>,
    /// Features, each with its least and its greatest usual value.
    ranges: Vec<(usize, f64, f64)>,
    /// The variables that have one usual value, and those of them that make up a mode.
    quiet: Vec<usize>,
    of_mode: Vec<usize>,
}

impl Layout {
    /// `sample` holds the features of states at random times. `step_time` is the mean time between steps.
    pub fn new(kinds: Vec<FeatureKind>, sample: &[Vec<f64>], step_time: f64) -> Self {
        let sorted = |feature| sample.iter().map(move |it| it[feature]).sorted_by(f64::total_cmp);
        let columns = (0..kinds.len()).map(|feature| sorted(feature).collect_vec()).collect_vec();
        let is_variable = |&feature: &usize| matches!(kinds[feature], FeatureKind::Variable { .. });
        let is_hidden = |&feature: &usize| {
            matches!(kinds[feature], FeatureKind::Variable { is_in_goal: false, .. })
        };
        let range = |feature: usize, tail: f64| {
            (feature, quantile(&columns[feature], tail), quantile(&columns[feature], 1.0 - tail))
        };
        let variables = (0..kinds.len()).filter(is_variable).collect_vec();
        let narrow = variables.iter().map(|&it| range(it, UNUSUAL_TAIL)).collect_vec();
        let quiet = narrow.iter().filter(|it| it.1 == it.2).map(|it| it.0).collect_vec();
        let of_mode = quiet.iter().copied().filter(is_hidden).collect_vec();
        // Among many variables, some are always outside a narrow range.
        let candidates = [
            narrow.clone(),
            narrow.into_iter().filter(|it| is_hidden(&it.0)).collect(),
            variables.iter().map(|&it| range(it, 0.0)).collect(),
        ];
        let scales =
            kinds.into_iter().zip(&columns).map(|(it, column)| Scale::new(it, column, step_time));
        let mut layout = Self { scales: scales.collect(), ranges: Vec::new(), quiet, of_mode };
        for ranges in candidates {
            layout.ranges = vec![(0, quantile(&columns[0], NEAR_SHARE), f64::INFINITY)];
            layout.ranges.extend(ranges);
            let usual = sample.iter().filter(|it| layout.is_usual(it)).count();
            if usual as f64 >= MIN_USUAL_SHARE * sample.len() as f64 {
                break;
            }
        }
        layout
    }

    pub fn feature_count(&self) -> usize {
        self.scales.len()
    }

    #[inline]
    pub fn is_usual(&self, values: &[f64]) -> bool {
        self.ranges.iter().all(|&(feature, low, high)| (low..=high).contains(&values[feature]))
    }

    /// The variables that are outside their usual range, each with its name.
    pub fn unusual<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = (usize, &'a str)> {
        let outside = self.ranges.iter().filter(|it| !(it.1..=it.2).contains(&values[it.0]));
        outside.filter_map(|it| Some((it.0, self.name(it.0)?)))
    }

    pub fn is_in_range(&self, feature: usize, values: &[f64]) -> bool {
        let range = self.ranges.binary_search_by_key(&feature, |it| it.0).map(|at| self.ranges[at]);
        range.ok().is_none_or(|(_, low, high)| (low..=high).contains(&values[feature]))
    }

    pub fn name(&self, feature: usize) -> Option<&str> {
        match &self.scales[feature].kind {
            FeatureKind::Variable { name, .. } => Some(name),
            _ => None,
        }
    }

    /// True if the usual states have several values of this variable, so that a run must mix among them.
    pub fn varies(&self, name: &str) -> bool {
        let is_fixed = |feature| self.ranges.iter().any(|it| it.0 == feature && it.1 == it.2);
        (0..self.scales.len()).any(|it| self.name(it) == Some(name) && !is_fixed(it))
    }

    /// The pairs of axes onto which states are projected. The first are each feature alone, in order, and
    /// the next is the coarse distance alone.
    pub fn projections(&self) -> Vec<[Axis; 2]> {
        let features = 0..self.scales.len();
        let has_mode = (2..=MAX_MODE_VARIABLES).contains(&self.of_mode.len());
        let joint =
            [(self.quiet.len() > 1).then_some(Axis::Faults), has_mode.then_some(Axis::Mode)];
        let joint = || joint.into_iter().flatten();
        let distances =
            features.clone().filter(|&it| self.scales[it].kind == FeatureKind::Distance);
        let alone = features.clone().map(Axis::Fine).chain([Axis::Coarse(0)]).chain(joint());
        (alone.map(|axis| [Axis::Nothing, axis]))
            .chain(features.skip(1).map(|it| [Axis::Coarse(0), Axis::Coarse(it)]))
            .chain(distances.flat_map(|it| joint().map(move |axis| [Axis::Coarse(it), axis])))
            .collect()
    }

    #[inline]
    pub fn bin(&self, axis: Axis, values: &[f64]) -> usize {
        match axis {
            Axis::Nothing => 0,
            Axis::Fine(feature) => self.scales[feature].fine_bin(values[feature]),
            Axis::Coarse(feature) => self.scales[feature].coarse_bin(values[feature]),
            Axis::Faults => {
                let is_off = |&&it: &&usize| values[it] != self.scales[it].centre;
                self.quiet.iter().filter(is_off).count().min(COARSE.bins - 1)
            }
            Axis::Mode => {
                let off = self.of_mode.iter().filter(|&&it| values[it] != self.scales[it].centre);
                let code = |&it: &usize| (it << 8 | self.scales[it].coarse_bin(values[it])) as u64;
                let hash = off.map(|it| mix(code(it))).reduce(u64::wrapping_add);
                hash.map_or(0, |hash| 1 + (hash % (COARSE.bins as u64 - 1)) as usize)
            }
        }
    }
}

fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted[((share * sorted.len() as f64) as usize).min(sorted.len() - 1)]
}

impl Scale {
    fn new(kind: FeatureKind, sorted: &[f64], step_time: f64) -> Self {
        let centre = quantile(sorted, 0.5);
        let is_whole = sorted.iter().all(|it| it.fract() == 0.0);
        let spread = quantile(sorted, 0.9) - quantile(sorted, 0.1);
        let (fine, coarse) = match kind {
            FeatureKind::Age => (step_time, step_time),
            FeatureKind::Distance if is_whole => (centre / 512.0, centre / DISTANCE_BINS),
            FeatureKind::Distance => (centre / 128.0, centre / DISTANCE_BINS),
            _ => (spread / 64.0, spread / 4.0),
        };
        let per_unit = |width: f64| match is_whole && kind != FeatureKind::Age {
            true => 1.0 / width.ceil().max(1.0),
            false => 1.0 / width.max(f64::MIN_POSITIVE),
        };
        Self { centre, fine: per_unit(fine), coarse: per_unit(coarse), kind }
    }

    #[inline]
    fn fine_bin(&self, value: f64) -> usize {
        match self.kind {
            FeatureKind::Distance => FINE.bin(rounded_up(value * self.fine) as f64),
            FeatureKind::Age => self.coarse_bin(value),
            _ => FINE.bin((value - self.centre) * self.fine),
        }
    }

    #[inline]
    fn coarse_bin(&self, value: f64) -> usize {
        match self.kind {
            FeatureKind::Distance => rounded_up(value * self.coarse).min(COARSE.bins - 1),
            FeatureKind::Age if value < 0.0 => 0,
            FeatureKind::Age => {
                let bin =
                    COARSE.per_doubling * libm::log2(1.0 + value * self.coarse / COARSE.linear);
                (1 + bin as usize).min(COARSE.bins - 1)
            }
            _ => COARSE.bin((value - self.centre) * self.coarse),
        }
    }
}

/// Only the goal itself is in bin 0.
#[inline]
fn rounded_up(distance: f64) -> usize {
    (distance + 0.999_999) as usize
}
