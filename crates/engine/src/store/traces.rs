//! Writes the `traces/` directory of `--keep-traces`, which holds the runs that entered the
//! results. It is rewritten from the journal each time the analysis is resumed.

use std::collections::HashMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use statmc_expr::{Diagnostic, Result};
use statmc_format::job::Key;
use statmc_format::number::count;
use statmc_format::results::assignments;
use statmc_format::sweep::Sweep;
use statmc_source::ABRIDGED;

use crate::batch::Batch;
use crate::job::PreparedJob;
use crate::pool::ProgressSink;

const MAX_UNWRITTEN_BYTES: usize = 1 << 20;

pub struct KeptTraces {
    directory: PathBuf,
    sweep: Sweep,
    jobs: HashMap<Key, JobTraces>,
    unwritten: usize,
    cut_runs: u64,
}

/// The traces of one job. Consecutive runs with the same header share a file.
#[derive(Default)]
struct JobTraces {
    directory: PathBuf,
    file: PathBuf,
    header: String,
    /// Runs that failed before their first row. They are held back until another run supplies a
    /// header.
    rowless: Vec<(u64, String)>,
    text: String,
}

impl KeptTraces {
    pub fn new(directory: PathBuf, sweep: &Sweep) -> Self {
        Self { directory, sweep: sweep.clone(), jobs: HashMap::new(), unwritten: 0, cut_runs: 0 }
    }

    /// True if the job's traces are kept. Pilots and replays of a witness do not enter the results,
    /// so theirs are not.
    pub fn wants(job: &PreparedJob) -> bool {
        job.spec.first_run == 0 && !job.spec.queries.iter().any(|query| query.is_replay())
    }

    /// Keeps the trace of a batch that holds a single run.
    pub fn keep(&mut self, key: Key, job: &PreparedJob, run: &Batch) -> Result<()> {
        let Some(trace) = run.traces.first() else {
            return Err(Diagnostic::new(
                "--keep-traces cannot store the runs of this kind of analysis",
            ));
        };
        if !self.jobs.contains_key(&key) {
            let directory = self.directory_of(job)?;
            self.jobs.insert(key, JobTraces { directory, ..JobTraces::default() });
        }
        self.jobs.entry(key).or_default().add(run.first, trace)?;
        self.cut_runs += u64::from(trace.lines().next_back() == Some(ABRIDGED));
        self.unwritten += trace.len();
        if self.unwritten > MAX_UNWRITTEN_BYTES { self.write() } else { Ok(()) }
    }

    /// The directory for a job's traces. It is named after the swept constants that affect the
    /// runs, as in `load=0.5,policy=fifo`.
    fn directory_of(&self, job: &PreparedJob) -> Result<PathBuf> {
        let read = job.spec.source.constants_read(&job.spec.points[0])?;
        let mut coordinates = self.sweep.coordinates(&job.spec.points[0]);
        coordinates.retain(|(name, _)| read.contains(name));
        let name = statmc_system::files::escape_name(&assignments(&coordinates));
        let directory = self.directory.join(name);
        if self.jobs.values().any(|traces| traces.directory == directory) {
            return Err(Diagnostic::new(
                "--keep-traces cannot store an analysis that makes its runs in several rounds",
            ));
        }
        fs::create_dir_all(&directory).map_err(Diagnostic::io("create", &directory))?;
        Ok(directory)
    }

    fn write(&mut self) -> Result<()> {
        self.unwritten = 0;
        self.jobs.values_mut().try_for_each(JobTraces::write)
    }

    pub fn flush(&mut self, sink: &mut dyn ProgressSink) -> Result<()> {
        if self.cut_runs > 0 {
            sink.warn(&format!(
                "{} of the kept runs are cut where their queries were decided, so a new query on \
                 them needs an earlier horizon; to keep more, add a --measure, which keeps runs up \
                 to its horizon, or whole if it has none",
                count(std::mem::take(&mut self.cut_runs))
            ));
        }
        self.write()
    }
}

impl JobTraces {
    fn add(&mut self, index: u64, trace: &str) -> Result<()> {
        let headed = trace.split_once('\n').filter(|_| trace.starts_with("run "));
        match headed {
            None => self.rowless.push((index, trace.into())),
            Some((header, _)) if header != self.header => {
                self.write()?;
                self.file = self.directory.join(format!("runs-{index}.txt"));
                create_new(&self.file)?;
                (self.header, self.text) = (header.into(), format!("{header}\n"));
            }
            Some(_) => {}
        }
        if !self.header.is_empty() {
            // In a trace file a run starts with a row, so these runs get one with missing values.
            let columns = shell_words::split(&self.header).map_or(2, |names| names.len());
            for (index, ending) in self.rowless.drain(..) {
                self.text += &format!("{index} 0{}\n{ending}", " NA".repeat(columns - 2));
            }
        }
        self.text += headed.map_or("", |(_, rows)| rows);
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let text = std::mem::take(&mut self.text);
        if text.is_empty() {
            return Ok(());
        }
        let file = OpenOptions::new().append(true).open(&self.file);
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(Diagnostic::io("write", &self.file))
    }
}

/// Fails if the file is another job's. On macOS and Windows, `plan=a` and `plan=A` are one directory.
fn create_new(path: &Path) -> Result<()> {
    File::create_new(path).map(drop).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => {
            Diagnostic::new(format!("--keep-traces would mix the runs of two points in {}", path.display()))
                .help("if the file system ignores letter case, the values of a constant must differ in more than that")
        }
        _ => Diagnostic::io("write", path)(error),
    })
}

/// Removes what `KeptTraces` writes, and the directories that this leaves empty.
pub fn remove(directory: &Path) -> io::Result<()> {
    if !directory.is_dir() {
        return Ok(());
    }
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let index = name.strip_prefix("runs-").and_then(|name| name.strip_suffix(".txt"));
        if entry.file_type()?.is_dir() && name.contains('=') {
            remove(&entry.path())?;
        } else if index.is_some_and(|index| index.parse::<u64>().is_ok()) {
            fs::remove_file(entry.path())?;
        }
    }
    let _ = fs::remove_dir(directory);
    Ok(())
}
