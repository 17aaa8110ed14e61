//! Starts a simulator or connects to it, and reads up to its first row.

use std::time::{Duration, Instant};

use statmc_expr::Diagnostic;
use statmc_protocol::read::{Decoder, HeaderSearch, is_skipped};

use super::SimulatorSource;
use crate::clock::Stopwatch;
use crate::error::RunError;
use crate::lines::table_options;
use crate::seed::Run;
use crate::simulator::LaunchMode;
use crate::simulator::capabilities::Capabilities;
use crate::simulator::gathering::Gathering;
use crate::simulator::server::Server;
use crate::simulator::session::Session;
use crate::simulator::spawn::{StdioMode, spawn};
use crate::thread::ThreadContext;

/// While waiting for a greeting, check this often whether the server is busy with another worker.
const GREETING_POLL_INTERVAL: Duration = Duration::from_millis(50);

impl SimulatorSource {
    /// Starts the simulator or connects to it, and reads its header. Returns true if the schema is
    /// new.
    pub(super) fn open(&mut self, run: Run) -> Result<bool, RunError> {
        let launcher = self.launcher.clone();
        // A connection is kept while the server is busy, and the server may have accepted it by
        // now.
        let session = match (&mut self.session, &launcher.mode) {
            (Some(session), _) => session,
            (none, LaunchMode::Server(server)) => {
                none.insert(Session::new(server.connect(&self.thread)?))
            }
            (none, LaunchMode::Command(program)) => {
                none.insert(Session::new(spawn(program, run, StdioMode::Protocol, &self.thread)?))
            }
            (_, LaunchMode::Summary(..) | LaunchMode::Finished(_)) => {
                return Err(RunError::Fatal(Diagnostic::new(
                    "a simulator that is read once it has ended does not speak the protocol",
                )));
            }
        };
        let mut search = HeaderSearch::default();
        let options = table_options(&launcher.spec.table);
        let mut binary = false;
        if let LaunchMode::Server(server) = &launcher.mode {
            await_greeting(session, server, &self.thread)?;
            self.connection = Some(server.count_connection());
        }
        let layout = loop {
            session.check_skipped_lines(0)?;
            if !session.advance(None)? {
                session.is_broken = true;
                return Err(RunError::Failed(Diagnostic::new("the simulator exited without printing a trace").help(
                    "it must print a header and rows to standard output; --trace-file reads them from a file, and --extract reads a summary",
                )));
            }
            if let (None, Some(capabilities)) =
                (session.capabilities, Capabilities::parse(session.line())?)
            {
                session.capabilities = Some(capabilities);
                binary = capabilities.binary && options.allows_binary();
                if binary {
                    session.link.send(format_args!("binary"));
                }
                // The columns may not be known until the first row arrives, so request it now.
                session.begin_run(run);
                session.grant(1);
            } else if let Some(found) = search.feed(session.line(), options)? {
                session.repeats_line = found.is_row;
                break found.layout;
            }
        };
        if session.capabilities.is_none() {
            session.link.gathering = Gathering::Since(Instant::now());
        }
        let capabilities = session.capabilities.unwrap_or_default();
        if binary {
            session.link.frames.expect_binary(layout.names().len());
        }
        let (layout, labels) = self.later_columns.complete(layout, session, binary, run);
        if session.capabilities.is_none() && Capabilities::parse(session.line())?.is_some() {
            let cause =
                "the simulator printed text before its greeting, and that was taken for a header";
            return Err(RunError::Fatal(Diagnostic::new(cause).help(
                "until the SDK has been called, print only to standard error, or start each line with `#`",
            )));
        }
        let is_new = *self.decoder.layout() != layout || self.on_demand != capabilities.get;
        if is_new {
            (self.decoder, self.on_demand) = (Decoder::new(layout), capabilities.get);
        }
        self.decoder.connect(binary, capabilities.choose);
        labels.iter().try_for_each(|label| self.decoder.decode(label).map(drop))?;
        Ok(is_new)
    }
}

/// Waits for a server's greeting, and leaves it as the next line to read.
fn await_greeting(
    session: &mut Session,
    server: &Server,
    thread: &ThreadContext,
) -> Result<(), RunError> {
    let since = Stopwatch::start();
    loop {
        match session.link.advance(Some(GREETING_POLL_INTERVAL)) {
            Ok(true) if is_skipped(session.line()) => {}
            Ok(true) if Capabilities::parse(session.line())?.is_some() => {
                session.repeats_line = true;
                return Ok(());
            }
            Ok(false) | Err(RunError::Redo) if server.is_serving() => return Err(RunError::Busy),
            Err(RunError::Redo) => thread.block_on(thread.wait_a_tick(since))?,
            Ok(_) => {
                return Err(RunError::Fatal(
                    Diagnostic::new("the server did not start with the greeting `statmc 1`")
                        .help("--connect needs the persistent form of the protocol"),
                ));
            }
            Err(error) => return Err(error),
        }
    }
}
