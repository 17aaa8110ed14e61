//! Runs a program to its end, for the sources that read a run only afterwards.

use std::io::Write;
use std::path::PathBuf;

use statmc_expr::Diagnostic;

use super::link::Link;
use super::output_file::Reservation;
use super::spawn::{Program, StdioMode, spawn};
use super::{failure_context, keep_directory};
use crate::error::RunError;
use crate::process::Tail;
use crate::seed::Run;
use crate::thread::ThreadContext;

/// What one process has left. Its directory is removed when this is dropped.
#[derive(Default)]
pub struct WholeRun {
    link: Option<Link>,
    reservation: Option<Reservation>,
    /// The end of the standard output.
    pub output: Tail,
}

impl WholeRun {
    /// Runs the program, copies its standard output to `output`, and fails unless it exits
    /// successfully. Returns the path of its output file, if it has one.
    pub fn make(
        &mut self,
        program: &Program,
        run: Run,
        thread: &ThreadContext,
        output: &mut dyn Write,
    ) -> Result<Option<PathBuf>, RunError> {
        *self = Self::default();
        if program.output.as_ref().is_some_and(|file| !file.is_private) {
            let path = program.output_path(run, None).unwrap_or_default();
            self.reservation = Some(Reservation::wait_for(&path, thread)?);
        }
        let link = self.link.insert(spawn(program, run, StdioMode::Unattended, thread)?);
        while link.fill(None)? {
            self.output.push(link.frames.unread());
            output.write_all(link.frames.unread()).map_err(Self::cannot_keep)?;
            link.frames.reset();
        }
        link.check_clean_exit()?;
        let directory = link.directory().map(|directory| directory.path());
        let path = program.output_path(run, directory);
        match (&program.output, &path) {
            (Some(file), Some(path)) if !path.exists() => Err(file.absent(path, directory)),
            _ => Ok(path),
        }
    }

    pub fn cannot_keep(error: std::io::Error) -> RunError {
        RunError::Fatal(Diagnostic::new(format!("cannot keep the simulator's output: {error}")))
    }

    /// True if the output file is one that was there before the run.
    pub fn is_stale(&self) -> bool {
        self.reservation.as_ref().is_some_and(Reservation::is_stale)
    }

    /// Lines that help to explain a failure. `heading` introduces the end of the standard output.
    pub fn context(&mut self, heading: &str) -> Vec<String> {
        let output = self.output.quote(heading);
        output.into_iter().chain(self.link.iter_mut().flat_map(failure_context)).collect()
    }

    pub fn finish(&mut self, failed: bool) {
        if let Some(mut link) = self.link.take().filter(|_| failed) {
            keep_directory(&mut link);
        }
        self.reservation = None;
    }
}
