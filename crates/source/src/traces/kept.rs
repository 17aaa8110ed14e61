//! Recognises the runs that statmc itself wrote, as kept traces or as `samples.csv`. A stopping rule
//! may have chosen their number.

use std::collections::HashMap;
use std::path::PathBuf;

use statmc_format::files::{RESULT, SAMPLES, TRACES};
use statmc_format::manifest::Manifest;
use statmc_format::results::Results;
use statmc_stats::StoppedSample;

use super::table::Table;

const OUTCOMES: [&[u8]; 5] = [b"accepted", b"rejected", b"missing", b"truncated", b"failed"];

pub const WARNING: &str = "\
statmc seems to have written these runs, and a stopping rule may have chosen their number, so the \
intervals are valid at any stop, and are wider than for a fixed number. If the first analysis had \
--runs, read the files where it stored them";

/// A file that looks as if statmc wrote it.
pub struct KeptFile {
    path: PathBuf,
    kind: Kind,
    run_column: usize,
    first_run: Option<u64>,
    runs: u64,
    /// True if each run's number is one more than that of the run before.
    is_consecutive: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// `has_seeds` is false if the samples came from stored runs, which may have been sorted.
    Samples { has_seeds: bool },
    /// The header of kept traces, in a file that has their name.
    Traces,
    /// The same under another name. The user's own file may look just like it.
    RenamedTraces,
}

impl KeptFile {
    /// `row` is the first of the table, or of one of its groups.
    pub fn recognise(table: &Table, row: &[u8]) -> Option<Self> {
        let (path, layout) = (&table.file.name, &table.layout);
        let header = table.keys.header().unwrap_or_default().split(|&byte| byte == b' ');
        let has_kept_header = header.take(2).eq([&b"run"[..], b"time"]);
        let column = |name| layout.names().iter().rposition(|it| it == name);
        let has = |name, test: fn(&[u8]) -> bool| {
            column(name).and_then(|column| layout.with_cell(row, column, test).ok()?)
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let index = name.strip_prefix("runs-").and_then(|name| name.strip_suffix(".txt"));
        let kind = if has("outcome", |cell| OUTCOMES.contains(&cell)) == Some(true) {
            Kind::Samples { has_seeds: has("seed", |cell| !cell.is_empty())? }
        } else if !has_kept_header {
            return None;
        } else if index.is_some_and(|index| index.parse::<u64>().is_ok()) {
            Kind::Traces
        } else {
            Kind::RenamedTraces
        };
        let run_column = layout.names().iter().position(|name| name == "run")?;
        Some(Self {
            path: path.clone(),
            kind,
            run_column,
            first_run: None,
            runs: 0,
            is_consecutive: true,
        })
    }

    /// Counts the run that starts with this row.
    pub fn add_run(&mut self, table: &Table, row: &[u8]) {
        if self.is_consecutive {
            let parse = |cell: &[u8]| std::str::from_utf8(cell).ok()?.parse::<u64>().ok();
            let number = table.layout.with_cell(row, self.run_column, parse);
            let number = number.ok().flatten().flatten();
            self.first_run = self.first_run.or(number);
            self.is_consecutive = number.is_some() && number == self.next_run();
        }
        self.runs += 1;
    }

    /// False if the whole file shows that it is the user's own. statmc numbers runs from 0, and
    /// ends each trace with a keyword.
    pub fn is_confirmed(&self, ends_in_keyword: bool) -> bool {
        self.kind != Kind::RenamedTraces
            || ends_in_keyword && self.is_consecutive && self.first_run == Some(0) && self.runs > 1
    }

    fn next_run(&self) -> Option<u64> {
        self.first_run?.checked_add(self.runs)
    }

    /// The number of runs, if the analysis that wrote the file fixed it beforehand and is still
    /// stored around it.
    fn planned_runs(&self) -> Option<u64> {
        let path = self.path.canonicalize().ok()?;
        let own_name = if self.kind == Kind::Traces { TRACES } else { SAMPLES };
        // The traces of a sweep are one level deeper.
        let directory = path.ancestors().take(3).find(|it| it.ends_with(own_name))?.parent()?;
        let results = Results::read(&directory.join(RESULT)).ok()?;
        let planned = results.fixed_size(Manifest::read(directory).ok().as_ref())?;
        results.results.iter().all(|result| result.runs == planned).then_some(planned)
    }
}

/// Describes a sample of `runs` runs, some of which are in these files. `None` if its size was
/// fixed.
pub fn stopped_sample(files: &[KeptFile], runs: u64) -> Option<StoppedSample> {
    let mut by_directory = HashMap::<_, (&KeptFile, u64)>::new();
    for file in files {
        by_directory.entry(file.path.parent()).or_insert((file, 0)).1 += file.runs;
    }
    if by_directory.values().all(|&(file, runs)| file.planned_runs() == Some(runs)) {
        return None;
    }
    // The runs of one analysis may follow those of another, but each must begin with its run 0.
    let mut next = None;
    let is_in_order = |file: &KeptFile| {
        let follows =
            [Some(0), std::mem::replace(&mut next, file.next_run())].contains(&file.first_run);
        follows
            && file.is_consecutive
            && matches!(file.kind, Kind::Traces | Kind::Samples { has_seeds: true })
    };
    let are_all_kept = files.iter().map(|file| file.runs).sum::<u64>() == runs;
    Some(StoppedSample { runs, in_run_order: are_all_kept && files.iter().all(is_in_order) })
}
