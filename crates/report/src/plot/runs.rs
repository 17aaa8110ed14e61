//! Plots a column of one or many runs against time, in memory that does not grow with their length.

use itertools::Itertools;

use super::{Chart, Mark, Point, Series, quantile};

const MAX_CORNERS: usize = 4000;
const SLICES: f64 = 500.0;
const MAX_READINGS: usize = 400;
const QUANTILE_BANDS: [(&str, f64); 2] = [("5 % to 95 %", 0.05), ("25 % to 75 %", 0.25)];

/// A linear piece of a column's value, which holds from `time` until the next piece.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub time: f64,
    pub value: f64,
    pub slope: f64,
}

impl Piece {
    fn at(self, time: f64) -> f64 {
        if self.slope == 0.0 { self.value } else { self.value + self.slope * (time - self.time) }
    }
}

/// The line of one run. It is exact up to `MAX_CORNERS` corners. Beyond that, each slice of time
/// keeps only its first, last, lowest and highest point.
#[derive(Default)]
pub struct DownsampledRun {
    corners: Vec<Point>,
    last: Option<Piece>,
    is_sloped: bool,
}

impl DownsampledRun {
    pub fn push(&mut self, piece: Piece) {
        if self.last.is_some_and(|last| last.slope != 0.0) {
            self.is_sloped = true;
            self.extend_to(piece.time);
        }
        let is_same =
            |last: Piece| (last.value, last.slope, piece.slope) == (piece.value, 0.0, 0.0);
        if !self.last.is_some_and(is_same) {
            if piece.slope != 0.0 || self.is_sloped {
                self.extend_to(piece.time);
            }
            self.corners.push(Point::new(piece.time, piece.value));
            self.last = Some(piece);
        }
        if self.corners.len() >= MAX_CORNERS {
            self.downsample();
        }
    }

    fn extend_to(&mut self, time: f64) {
        self.corners.extend(self.last.map(|last| Point::new(time, last.at(time))));
    }

    fn downsample(&mut self) {
        let [first, .., last] = self.corners[..] else { return };
        let slice = |point: &Point| ((point.x - first.x) / (last.x - first.x) * SLICES) as usize;
        let kept =
            self.corners.chunk_by(|one, other| slice(one) == slice(other)).flat_map(|slice| {
                let order = |one: &usize, other: &usize| slice[*one].y.total_cmp(&slice[*other].y);
                let known = (0..slice.len()).filter(|at| slice[*at].y.is_finite());
                let extremes = known.clone().min_by(order).into_iter().chain(known.max_by(order));
                extremes.chain([0, slice.len() - 1]).sorted().dedup().map(|at| slice[at])
            });
        self.corners = kept.collect();
    }

    pub fn chart(mut self, name: &str, end: f64) -> Chart {
        self.is_sloped |= self.last.is_some_and(|last| last.slope != 0.0);
        if self.corners.last().is_some_and(|last| last.x < end) {
            self.extend_to(end);
        }
        let mark = if self.is_sloped { Mark::Line } else { Mark::Steps };
        Chart::new("time", name, vec![Series::new("", mark, 0, self.corners)])
    }
}

/// The values of many runs at evenly spaced times. The spacing doubles whenever a run would need
/// more than `MAX_READINGS` readings.
#[derive(Default)]
pub struct RunGrid {
    start: Option<f64>,
    step: f64,
    runs: Vec<Readings>,
    current: Vec<f64>,
    last: Option<Piece>,
    end: f64,
}

struct Readings {
    values: Vec<f64>,
    /// The value at all later times if the run was closed, or NaN if it was cut.
    after: f64,
}

impl RunGrid {
    pub fn push(&mut self, piece: Piece) {
        if self.start.is_none() {
            (self.start, self.end) = (Some(piece.time), piece.time);
        }
        self.read_until(piece.time, false);
        self.last = Some(piece);
    }

    fn time(&self, reading: usize) -> f64 {
        self.start.unwrap_or(0.0) + reading as f64 * self.step
    }

    fn read_until(&mut self, time: f64, is_included: bool) {
        let span = (time - self.time(0)).min(f64::MAX);
        if self.step == 0.0 && span > 0.0 {
            // Use a power of two, so that integer times are hit exactly.
            self.step = (span / MAX_READINGS as f64).log2().ceil().exp2().max(f64::MIN_POSITIVE);
        }
        while span > self.step * MAX_READINGS as f64 {
            self.step *= 2.0;
            let runs = self.runs.iter_mut().map(|run| &mut run.values).chain([&mut self.current]);
            runs.for_each(|values| *values = values.iter().copied().step_by(2).collect());
        }
        self.end = self.end.max(time);
        let limit = if self.step == 0.0 { 1 } else { MAX_READINGS + 1 };
        while self.current.len() < limit {
            let next = self.time(self.current.len());
            if next > time || (next == time && !is_included) {
                break;
            }
            self.current.push(self.last.map_or(f64::NAN, |last| last.at(next)));
        }
    }

    pub fn end_run(&mut self, time: f64, is_closed: bool) {
        self.read_until(time, true);
        let after = self.last.take().filter(|_| is_closed).map_or(f64::NAN, |last| last.at(time));
        self.runs.push(Readings { values: std::mem::take(&mut self.current), after });
    }

    /// Returns the chart, and the first drawn time at which some run has no value. Times at which
    /// most runs have no value are not drawn, because the remaining runs may not be representative.
    pub fn chart(&self, name: &str) -> (Chart, Option<f64>) {
        let band = |(name, _): (&str, f64)| Series::new(name, Mark::Band, 0, []);
        let mut series = Vec::from(QUANTILE_BANDS.map(band));
        series.extend(
            [("median", 0), ("mean", 1)]
                .map(|(name, colour)| Series::new(name, Mark::Line, colour, [])),
        );
        let readings = self.runs.iter().map(|run| run.values.len()).max().unwrap_or(0);
        let is_short = self.time(readings.saturating_sub(1)) < self.end;
        let mut first_incomplete = None;
        for reading in 0..readings + usize::from(is_short) {
            let values =
                self.runs.iter().map(|run| run.values.get(reading).map_or(run.after, |it| *it));
            let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
            if 2 * values.len() < self.runs.len() {
                continue;
            }
            values.sort_unstable_by(f64::total_cmp);
            let time = self.time(reading);
            first_incomplete =
                first_incomplete.or((values.len() < self.runs.len()).then_some(time));
            for (band, (_, tail)) in series.iter_mut().zip(QUANTILE_BANDS) {
                let (low, high) = (quantile(&values, tail), quantile(&values, 1.0 - tail));
                band.points.push(Point::new(time, f64::NAN).with_interval(low, high));
            }
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            for (line, value) in
                series[QUANTILE_BANDS.len()..].iter_mut().zip([quantile(&values, 0.5), mean])
            {
                line.points.push(Point::new(time, value));
            }
        }
        (Chart::new("time", name, series), first_incomplete)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flat(time: f64, value: f64) -> Piece {
        Piece { time, value, slope: 0.0 }
    }

    #[test]
    fn a_long_run_keeps_its_one_spike() {
        let mut run = DownsampledRun::default();
        for row in 0..200_000 {
            run.push(flat(row.into(), if row == 777 { 50.0 } else { f64::from(row % 2) }));
        }
        let chart = run.chart("x", 200_000.0);
        assert!(chart.points().count() <= MAX_CORNERS);
        assert!(chart.points().any(|point| (point.x, point.y) == (777.0, 50.0)));
    }

    /// Run k steps from 0 to 1 at time 100 k, and is closed there.
    #[test]
    fn the_median_steps_once_most_runs_have_stepped() {
        let mut grid = RunGrid::default();
        for time in (1..=9).map(|run| f64::from(100 * run)) {
            grid.push(flat(0.0, 0.0));
            grid.push(flat(time, 1.0));
            grid.end_run(time, true);
        }
        let (chart, first_incomplete) = grid.chart("x");
        assert_eq!(first_incomplete, None);
        assert!(chart.series[2].points.iter().all(|it| it.y == f64::from(it.x >= 500.0)));
        assert!(chart.series[1].points.iter().all(|it| it.high == f64::from(it.x >= 300.0)));
    }
}
