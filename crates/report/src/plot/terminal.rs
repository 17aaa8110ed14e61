//! Draws charts in the terminal: lines with Braille dots, and bars with block characters.

use super::scale::Scale;
use super::{Chart, Mark, Point, Series, clip};

const COLUMNS: usize = 60;
const BAR_COLUMNS: f64 = 44.0;
/// The bit of each dot of a Braille cell, by column and by row from the top.
const DOTS: [[u8; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

#[derive(Clone, Copy, Default)]
struct Cell {
    dots: u8,
    shade: u8,
    letter: Option<char>,
}

struct Canvas {
    x: Scale,
    y: Scale,
    rows: Vec<[Cell; COLUMNS]>,
}

/// Draws a line chart that is `height` rows high. Several lines are distinguished by letters,
/// because colour is lost in a pipe.
pub fn lines(chart: &Chart, height: usize) -> String {
    let (x, y) = chart.scales(0.0);
    let mut canvas = Canvas { x, y, rows: vec![[Cell::default(); COLUMNS]; height] };
    let has_bands = chart.series.iter().any(|series| series.mark == Mark::Band);
    let is_lettered = chart.series.len() > 1;
    let (mut letters, mut shades) = ('a'..='z', "░▒".chars());
    let (mut legend, mut centre) = (Vec::new(), Some('━'));
    for series in &chart.series {
        let key = if series.mark == Mark::Band {
            canvas.shade(&series.points);
            shades.next()
        } else if has_bands {
            // A shaded cell cannot show Braille dots, so draw only the first line, with a solid
            // character.
            centre.take().inspect(|&letter| canvas.draw_with_letter(&series.points, letter))
        } else {
            let letter = letters.next().filter(|_| is_lettered);
            canvas.line(series, letter);
            letter.or(Some('⠒'))
        };
        let key = key.filter(|_| !series.name.is_empty());
        legend.extend(key.map(|key| format!("{key} {}", clip(&series.name, 40))));
    }
    // The intervals of several curves could not be told apart.
    if let [series] = &chart.series[..]
        && matches!(series.mark, Mark::Line | Mark::Curve)
        && canvas.shade_intervals(&series.points)
    {
        legend.push(format!("░ {}", chart.intervals));
    }
    let mut title = format!("{} by {}", clip(&chart.y.label, 60), clip(&chart.x.label, 30));
    if !chart.title.is_empty() {
        title += &format!(", at {}", clip(&chart.title, 60));
    }
    let legend =
        if legend.is_empty() { String::new() } else { format!("  {}\n", legend.join("   ")) };
    format!("{title}\n{}{legend}", canvas.text())
}

impl Canvas {
    /// The position of a point, in Braille dots from the top left corner.
    fn position(&self, x: f64, y: f64) -> (usize, usize) {
        let right = self.x.fraction(x) * (2 * COLUMNS - 1) as f64;
        let down = (1.0 - self.y.fraction(y)) * (4 * self.rows.len() - 1) as f64;
        (right.round() as usize, down.round() as usize)
    }

    fn segment(&mut self, from: (usize, usize), to: (usize, usize)) {
        let length = from.0.abs_diff(to.0).max(from.1.abs_diff(to.1)).max(1);
        for step in 0..=length {
            let between = |from, to| (from * (length - step) + to * step + length / 2) / length;
            let (x, y) = (between(from.0, to.0), between(from.1, to.1));
            self.rows[y / 4][x / 2].dots |= DOTS[x % 2][y % 4];
        }
    }

    fn line(&mut self, series: &Series, letter: Option<char>) {
        let mut previous = None;
        for (number, point) in series.points.iter().enumerate() {
            if !self.x.can_draw(point.x) || !self.y.can_draw(point.y) {
                previous = None;
                continue;
            }
            let to = self.position(point.middle(), point.y);
            let from = previous.replace(to).filter(|_| series.mark != Mark::Dots).unwrap_or(to);
            let corner = if series.mark == Mark::Steps { (to.0, from.1) } else { from };
            self.segment(from, corner);
            self.segment(corner, to);
            if number % series.points.len().div_ceil(8) == 0 {
                let dot = (series.mark == Mark::Dots).then_some('●');
                self.rows[to.1 / 4][to.0 / 2].letter = letter.or(dot);
            }
        }
    }

    /// The first of the points that fall in each column of characters.
    fn by_column(&self, points: &[Point]) -> Vec<(usize, Point)> {
        let mut placed: Vec<_> =
            points.iter().map(|it| (self.position(it.x, 0.0).0 / 2, *it)).collect();
        placed.dedup_by_key(|(column, _)| *column);
        placed
    }

    fn shade(&mut self, points: &[Point]) {
        for (column, point) in self.by_column(points) {
            let [top, bottom] = [point.high, point.low].map(|y| self.position(0.0, y).1 / 4);
            (top..=bottom).for_each(|row| self.rows[row][column].shade += 1);
        }
    }

    /// Shades the band that joins the intervals of neighbouring points. Returns true if some of it
    /// shows beside the line.
    fn shade_intervals(&mut self, points: &[Point]) -> bool {
        let corners = |point: &Point| [point.high, point.low].map(|y| self.position(point.x, y));
        let is_shaded = |point: &Point| point.has_interval() && self.x.can_draw(point.x);
        let pairs = points.array_windows().filter(|pair: &&[Point; 2]| pair.iter().all(is_shaded));
        let spans: Vec<_> = pairs.map(|pair| pair.each_ref().map(corners)).collect();
        for [left, right] in spans {
            let (from, to) = (left[0].0, right[0].0);
            let length = to.saturating_sub(from).max(1);
            for x in from..=to {
                let row = |end: usize| {
                    (left[end].1 * (length - (x - from)) + right[end].1 * (x - from)) / length / 4
                };
                (row(0)..=row(1)).for_each(|row| self.rows[row][x / 2].shade = 1);
            }
        }
        self.rows.iter().flatten().any(|cell| cell.shade > 0 && cell.dots == 0)
    }

    fn draw_with_letter(&mut self, points: &[Point], letter: char) {
        for (column, point) in self.by_column(points) {
            let row = self.position(0.0, point.y).1 / 4;
            self.rows[row][column].letter = Some(letter);
        }
    }

    fn text(&self) -> String {
        let mut labels = vec![String::new(); self.rows.len()];
        for (y, label) in self.y.ticks(self.rows.len() / 3 + 1) {
            labels[self.position(0.0, y).1 / 4] = label;
        }
        let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0) + 2;
        let glyph = |cell: &Cell| match *cell {
            Cell { letter: Some(letter), .. } => letter,
            Cell { dots: 0, shade, .. } => [' ', '░', '▒'][usize::from(shade.min(2))],
            Cell { dots, .. } => char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' '),
        };
        let mut text = String::new();
        for (label, row) in labels.iter().zip(&self.rows) {
            let cells: String = row.iter().map(glyph).collect();
            let spine = if label.is_empty() { '│' } else { '┤' };
            text += &format!("{label:>width$} {spine}{}\n", cells.trim_end());
        }
        let (mut rule, mut below) = (['─'; COLUMNS], String::new());
        for (x, label) in self.x.ticks(5) {
            let column = self.position(x, 0.0).0 / 2;
            let start = (width + 2 + column).saturating_sub(label.chars().count() / 2);
            if start > below.chars().count() {
                rule[column] = '┬';
                below = format!("{below:start$}{label}");
            }
        }
        format!("{text}{:width$} └{}\n{below}\n", "", String::from_iter(rule))
    }
}

/// A row for each label, with a bar as long as its count.
pub fn bars(rows: &[(String, u64)]) -> String {
    let width = rows.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
    let max_count = rows.iter().map(|(_, count)| *count).max().unwrap_or(1).max(1);
    let row = |(label, count): &(String, u64)| {
        let eighths = (*count as f64 / max_count as f64 * BAR_COLUMNS * 8.0).ceil() as usize;
        let tip = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8];
        let count = statmc_format::number::count(*count);
        format!("  {label:>width$} │{}{tip} {count}\n", "█".repeat(eighths / 8))
    };
    rows.iter().map(row).collect()
}
