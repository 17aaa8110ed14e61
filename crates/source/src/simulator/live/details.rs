//! What a simulator's run shows besides its events: warnings, and the context of an error.

use statmc_protocol::read::{Ambiguities, Decoder};
use statmc_trace::NameKind;

use super::SimulatorSource;
use crate::error::RunError;
use crate::interface::Details;
use crate::lines::quote_line;
use crate::simulator::failure_context;
use crate::simulator::session::Session;

pub(super) fn place_of(session: &Session) -> String {
    format!("line {} of the run's output", session.line_number)
}

impl Details for SimulatorSource {
    fn decoder(&self) -> Option<&Decoder> {
        Some(&self.decoder)
    }

    fn check_probe(&mut self) -> Result<(), RunError> {
        let error = self.session.as_mut().and_then(|session| session.probe_error.take());
        error.map_or(Ok(()), |error| Err(self.classify_error(error)))
    }

    fn context(&mut self) -> String {
        let Some(session) = &mut self.session else { return String::new() };
        let place = place_of(session);
        let line = match session.line_to_quote() {
            // No row has been decoded, so the error is about the names in the header.
            _ if self.last.is_none() && !self.needs_restart => {
                Some(self.later_columns.header.clone())
            }
            _ if session.is_broken => None,
            [] => None,
            [0, ..] => {
                Some(format!("{place} is a binary row, at time {}", self.decoder.event().time))
            }
            line => Some(quote_line(&place, line)),
        };
        let unseen = self.decoder.watch().unseen(NameKind::Column).map(|(name, nearest)| {
            let guess = nearest.map_or(String::new(), |it| format!("; did you mean `{it}`?"));
            format!("no row of the run so far has had `{name}`{guess}")
        });
        let lines = line.into_iter().chain(unseen.filter(|_| self.decoder.position().rows > 0));
        lines.chain(failure_context(&mut session.link)).collect::<Vec<_>>().join("\n")
    }

    fn warnings(&self) -> Vec<String> {
        // A simulator that offers `get` may provide its time that way.
        let of_time = self.decoder.layout().time_warning().filter(|_| !self.on_demand);
        of_time.into_iter().chain(self.decoder.warnings().iter().cloned()).collect()
    }

    fn run_warnings(&self) -> Vec<String> {
        let mut warnings = self.decoder.loss_warnings();
        warnings.extend(self.marks.and_then(Ambiguities::marks_warning));
        warnings.extend((self.options.keeps_columns && self.decoder.is_outgrown()).then(|| {
            "keys or nodes that first appear late in the run are left out; to see them, save the \
             output and pass it to --traces"
                .into()
        }));
        warnings
    }

    fn was_corrected(&self) -> bool {
        let has_mixed_marks = self.marks.and_then(Ambiguities::mixed_marks).is_some();
        self.decoder.was_corrected() || has_mixed_marks
    }

    fn fingerprint(&self) -> Option<u64> {
        // Values read with `get` are not hashed, so different runs could have the same fingerprint.
        (self.options.fingerprint && !self.on_demand).then_some(self.fingerprint)
    }
}
