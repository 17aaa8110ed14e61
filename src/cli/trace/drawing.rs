//! `statmc trace --plot`: plots the columns of one run, or the quantiles of many, over time.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use statmc_expr::Diagnostic;
use statmc_format::request::DEFAULT_MAX_STEPS;
use statmc_report::plot::runs::{DownsampledRun, Piece, RunGrid};
use statmc_report::plot::svg::{self, Drawing};
use statmc_report::plot::{Chart, csv_of, show, terminal};
use statmc_source::Source;
use statmc_trace::{End, RowTime, Schema};

use super::{Replayer, RunSink};
use crate::cli::output::{print, warn, write_file};

const MAX_RUNS: u64 = 10_000;
const MAX_COLUMNS: usize = 10;
const TERMINAL_ROWS: usize = 10;
/// The default step limit without `--horizon`. Many simulators never stop, and a plot should not
/// take minutes.
const STEPS_WITHOUT_HORIZON: u64 = 100_000;

#[derive(Debug, Args)]
#[command(next_help_heading = "Plots")]
pub struct PlotArgs {
    /// Plot each column over time, in the terminal or to an SVG file with a CSV of its data
    #[arg(long, value_name = "FILE.svg", num_args = 0..=1)]
    plot: Option<Option<PathBuf>>,
    /// Plot the median and quantile bands of N runs, starting with the index --run
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_RUNS))]
    runs: Option<u64>,
    /// Plot only these columns, or show only them beside the --hasl automaton
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) show: Vec<String>,
}

/// The recorded values of one column, in one run or in many.
enum Track {
    One(DownsampledRun),
    Many(RunGrid),
}

struct Recorder<'a> {
    wanted: &'a [String],
    has_many_runs: bool,
    horizon: f64,
    /// Each column's name, its position in the current run's rows, and its recorded values.
    tracks: Vec<(String, usize, Track)>,
    time: f64,
    last_row: RowTime,
    was_stopped: bool,
}

impl PlotArgs {
    pub fn is_wanted(&self) -> bool {
        self.plot.is_some()
    }

    pub(super) fn draw(&self, mut replayer: Replayer, first: u64) -> Result<()> {
        let file = self.plot.as_ref().and_then(Option::as_deref);
        if let Some(file) =
            file.filter(|it| !it.extension().is_some_and(|it| it.eq_ignore_ascii_case("svg")))
        {
            bail!("--plot {}: the name must end in .svg", file.display());
        }
        let available =
            replayer.stored_runs.map_or(u64::MAX, |stored| stored.saturating_sub(first).max(1));
        let runs = self.runs.unwrap_or(1).min(available);
        let is_endless = replayer.horizon.is_infinite() && replayer.stored_runs.is_none();
        if is_endless && replayer.max_steps == DEFAULT_MAX_STEPS {
            replayer.max_steps = STEPS_WITHOUT_HORIZON;
        }
        let mut recorder = Recorder {
            wanted: &self.show,
            has_many_runs: runs > 1,
            horizon: replayer.horizon,
            tracks: Vec::new(),
            time: 0.0,
            last_row: RowTime::default(),
            was_stopped: false,
        };
        (0..runs).try_for_each(|run| replayer.replay(first.saturating_add(run), &mut recorder))?;
        if recorder.was_stopped {
            warn(format_args!(
                "a run was stopped after {} events; set the length with --horizon or --max-steps",
                replayer.max_steps
            ));
        }
        let title =
            if runs > 1 { format!("{runs} runs from run {first}") } else { format!("run {first}") };
        let charts = recorder.charts();
        match file {
            Some(file) => write(&charts, &title, file),
            None => {
                let drawn = charts
                    .iter()
                    .map(|chart| format!("\n{}", terminal::lines(chart, TERMINAL_ROWS)));
                print(&format!("{title}\n{}", drawn.collect::<String>()))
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
    // FILE.svg.csv rather than FILE.csv, which could be the trace that was read.
    let data = file.with_added_extension("csv");
    write_file(&data, csv_of(rows))
}

impl Recorder<'_> {
    fn choose_columns(&mut self, schema: &Schema) -> Result<(), Diagnostic> {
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
        if names.len() > MAX_COLUMNS {
            warn(format_args!("only {MAX_COLUMNS} columns are drawn; --show picks others"));
        }
        let track = || match self.has_many_runs {
            true => Track::Many(RunGrid::default()),
            false => Track::One(DownsampledRun::default()),
        };
        self.tracks = names.into_iter().take(MAX_COLUMNS).map(|name| (name, 0, track())).collect();
        Ok(())
    }

    fn charts(self) -> Vec<Chart> {
        let mut first_gap = f64::INFINITY;
        let charts = self.tracks.into_iter().map(|(name, _, track)| match track {
            Track::One(run) => run.chart(&name, self.time),
            Track::Many(grid) => {
                let (chart, time) = grid.chart(&name);
                first_gap = first_gap.min(time.unwrap_or(first_gap));
                chart
            }
        });
        let charts = charts.collect();
        if first_gap.is_finite() {
            warn(format_args!(
                "from time {}, some runs have no value: the bands cover only the other runs, and end \
                 when fewer than half are left; --closed extends each run's last state",
                show(first_gap, first_gap.abs() / 1e3)
            ));
        }
        charts
    }
}

impl RunSink for Recorder<'_> {
    fn header(&mut self, schema: &Schema) -> Result<(), Diagnostic> {
        if self.tracks.is_empty() {
            self.choose_columns(schema)?;
        }
        for (name, position, _) in &mut self.tracks {
            *position = schema.position(name).ok_or_else(|| {
                Diagnostic::new(format!("the run has no column `{name}`"))
                    .suggest(name, schema.names())
            })?;
        }
        Ok(())
    }

    fn row(&mut self, source: &mut dyn Source, _: &Schema) {
        let (event, _) = source.event();
        (self.time, self.last_row) = (event.stated_time, event.row_time());
        for (_, position, track) in &mut self.tracks {
            let slope = event.slopes.map_or(0.0, |slopes| slopes[*position]);
            let piece = Piece { time: self.time, value: event.values[*position], slope };
            match track {
                Track::One(run) => run.push(piece),
                Track::Many(grid) => grid.push(piece),
            }
        }
    }

    fn wait(&mut self, _: &mut dyn Source, time: f64) {
        self.time = self.time.max(self.last_row.to_stated(time));
    }

    fn end(&mut self, source: &mut dyn Source, end: Option<End>) {
        self.was_stopped |= end.is_none();
        match end {
            Some(End::Cut(time)) => self.wait(source, time),
            Some(End::Closed) if self.horizon.is_finite() => {
                self.time = self.time.max(self.horizon)
            }
            _ => {}
        }
        for (.., track) in &mut self.tracks {
            if let Track::Many(grid) = track {
                grid.end_run(self.time, end == Some(End::Closed));
            }
        }
    }
}
