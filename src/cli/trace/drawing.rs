//! `statmc trace --plot`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use statmc_expr::Diagnostic;
use statmc_format::request::DEFAULT_MAX_STEPS;
use statmc_report::plot::runs::{DownsampledRun, Piece, RunGrid};
use statmc_report::plot::svg::{self, Drawing};
use statmc_report::plot::{Chart, csv_of, show, terminal};
use statmc_source::Source;
use statmc_trace::{End, Schema};

use super::{Player, Viewer};
use crate::cli::output::{print, warn, write_file};

const MOST_RUNS: u64 = 10_000;
const MOST_COLUMNS: usize = 10;
const TERMINAL_ROWS: usize = 10;
/// Many simulators never end, and a picture should not take minutes.
const ENDLESS_STEPS: u64 = 100_000;

#[derive(Debug, Args)]
#[command(next_help_heading = "Drawing")]
pub struct PlotArgs {
    /// Draw each column over time: in the terminal, or to an SVG file with its data as CSV beside it
    #[arg(long, value_name = "FILE.svg", num_args = 0..=1)]
    plot: Option<Option<PathBuf>>,
    /// Draw the median and quantile bands of so many runs, from --run on
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_RUNS))]
    runs: Option<u64>,
    /// Draw only these columns
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    show: Vec<String>,
}

enum Track {
    One(DownsampledRun),
    Many(RunGrid),
}

struct Recorder<'a> {
    wanted: &'a [String],
    is_bundle: bool,
    horizon: f64,
    /// Each column's name, its place in the present run's rows, and what it did.
    tracks: Vec<(String, usize, Track)>,
    time: f64,
    was_stopped: bool,
}

impl PlotArgs {
    pub fn is_wanted(&self) -> bool {
        self.plot.is_some()
    }

    pub(super) fn draw(&self, mut player: Player, first: u64) -> Result<()> {
        let file = self.plot.as_ref().and_then(Option::as_deref);
        if let Some(file) =
            file.filter(|it| !it.extension().is_some_and(|it| it.eq_ignore_ascii_case("svg")))
        {
            bail!("--plot {}: the name must end in .svg", file.display());
        }
        let left =
            player.stored_runs.map_or(u64::MAX, |stored| stored.saturating_sub(first).max(1));
        let runs = self.runs.unwrap_or(1).min(left);
        let is_endless = player.horizon.is_infinite() && player.stored_runs.is_none();
        if is_endless && player.max_steps == DEFAULT_MAX_STEPS {
            player.max_steps = ENDLESS_STEPS;
        }
        let mut recorder = Recorder {
            wanted: &self.show,
            is_bundle: runs > 1,
            horizon: player.horizon,
            tracks: Vec::new(),
            time: 0.0,
            was_stopped: false,
        };
        (0..runs).try_for_each(|run| player.play(first.saturating_add(run), &mut recorder))?;
        if recorder.was_stopped {
            warn(format_args!(
                "a run was stopped after {} events; --horizon and --max-steps say how far to go",
                player.max_steps
            ));
        }
        let what =
            if runs > 1 { format!("{runs} runs from run {first}") } else { format!("run {first}") };
        let charts = recorder.charts();
        match file {
            Some(file) => write(&charts, &what, file),
            None => {
                let drawn = charts
                    .iter()
                    .map(|chart| format!("\n{}", terminal::lines(chart, TERMINAL_ROWS)));
                print(&format!("{what}\n{}", drawn.collect::<String>()))
            }
        }
    }
}

fn write(charts: &[Chart], title: &str, file: &Path) -> Result<()> {
    let drawing = Drawing::stack(charts.iter().map(svg::draw)).file(title);
    write_file(file, drawing)?;
    let mut rows =
        vec![["column", "series", "time", "value", "low", "high"].map(String::from).to_vec()];
    for chart in charts {
        rows.extend(chart.series.iter().flat_map(|series| {
            series.points.iter().map(|point| {
                let numbers =
                    [point.x, point.y, point.low, point.high].map(statmc_report::plot::exact);
                [chart.y.label.clone(), series.name.clone()].into_iter().chain(numbers).collect()
            })
        }));
    }
    // Not FILE.csv, which may well be the trace that was read.
    let data = file.with_added_extension("csv");
    write_file(&data, csv_of(rows))
}

impl Recorder<'_> {
    fn choose(&mut self, schema: &Schema) -> Result<(), Diagnostic> {
        let is_index = |name: &str| ["time", "run"].iter().any(|it| name.eq_ignore_ascii_case(it));
        let all = schema.names().filter(|name| !is_index(name));
        let names: Vec<String> = if self.wanted.is_empty() {
            all.map(Into::into).collect()
        } else {
            self.wanted.to_vec()
        };
        if names.is_empty() {
            return Err(Diagnostic::new("the runs have no column to draw besides the time"));
        }
        if names.len() > MOST_COLUMNS {
            warn(format_args!("only {MOST_COLUMNS} columns are drawn; --show picks others"));
        }
        let track = || match self.is_bundle {
            true => Track::Many(RunGrid::default()),
            false => Track::One(DownsampledRun::default()),
        };
        self.tracks = names.into_iter().take(MOST_COLUMNS).map(|name| (name, 0, track())).collect();
        Ok(())
    }

    fn charts(self) -> Vec<Chart> {
        let mut thinned = f64::INFINITY;
        let charts = self.tracks.into_iter().map(|(name, _, track)| match track {
            Track::One(outline) => outline.chart(&name, self.time),
            Track::Many(bundle) => {
                let (chart, time) = bundle.chart(&name);
                thinned = thinned.min(time.unwrap_or(thinned));
                chart
            }
        });
        let charts = charts.collect();
        if thinned.is_finite() {
            warn(format_args!(
                "from time {}, some runs have no value: the bands are those of the others, \
                 and end when these are fewer than half; --closed holds a run's last state",
                show(thinned, thinned.abs() / 1e3)
            ));
        }
        charts
    }
}

impl Viewer for Recorder<'_> {
    fn header(&mut self, schema: &Schema) -> Result<(), Diagnostic> {
        if self.tracks.is_empty() {
            self.choose(schema)?;
        }
        for (name, place, _) in &mut self.tracks {
            *place = schema.position(name).ok_or_else(|| {
                Diagnostic::new(format!("the run has no column `{name}`"))
                    .suggest(name, schema.names())
            })?;
        }
        Ok(())
    }

    fn row(&mut self, source: &mut dyn Source, _: &Schema) {
        let (event, _) = source.event();
        self.time = event.time;
        for (_, place, track) in &mut self.tracks {
            let slope = event.slopes.map_or(0.0, |slopes| slopes[*place]);
            let piece = Piece { time: event.time, value: event.values[*place], slope };
            match track {
                Track::One(outline) => outline.push(piece),
                Track::Many(bundle) => bundle.push(piece),
            }
        }
    }

    fn wait(&mut self, time: f64) {
        self.time = self.time.max(time);
    }

    fn end(&mut self, end: Option<End>) {
        self.was_stopped |= end.is_none();
        match end {
            Some(End::Cut(time)) => self.wait(time),
            Some(End::Closed) if self.horizon.is_finite() => self.wait(self.horizon),
            _ => {}
        }
        for (.., track) in &mut self.tracks {
            if let Track::Many(bundle) = track {
                bundle.end_run(self.time, end == Some(End::Closed));
            }
        }
    }
}
