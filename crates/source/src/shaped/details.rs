//! The texts, places and warnings of a run whose initial state is not simply its first row.

use statmc_protocol::read::Decimal;
use statmc_trace::{ActionId, NameWatch, VariableId};

use super::{Phase, ShapedSource};
use crate::error::RunError;
use crate::interface::{Details, Signal};

impl Details for ShapedSource {
    fn action_name(&self, action: ActionId) -> Option<&str> {
        self.rows.action_name(action)
    }

    fn text_of(&self, variable: VariableId) -> Option<&str> {
        let (own, is_stated) = match self.run.phase {
            Phase::Initial(_) => {
                let text = self.initial.texts.get(variable).filter(|it| !it.is_empty());
                (text.map(String::as_str), self.run.consumed == 0)
            }
            _ => (self.rows.text_of(variable), false),
        };
        own.or_else(|| self.stated.as_ref().filter(|it| is_stated || it.holds)?.text_of(variable))
    }

    fn context(&mut self) -> String {
        let context = self.rows.context();
        match self.run.phase {
            Phase::Initial(_) if self.stated.is_some() && self.run.consumed == 0 => {
                "this is the initial state, which has only the values that --initial gives".into()
            }
            Phase::Initial(Some(Signal::Event)) if !self.records => {
                format!("this is the initial state, from the rows before {context}")
            }
            _ => context,
        }
    }

    fn check_probe(&mut self) -> Result<(), RunError> {
        self.rows.check_probe()
    }

    fn warnings(&self) -> Vec<String> {
        self.rows.warnings()
    }

    fn run_warnings(&self) -> Vec<String> {
        let mut warnings = self.rows.run_warnings();
        if self.run.lead > self.needed_from {
            warnings.push(if self.records {
                "only measures treat records one by one; for other queries, each record is the \
                 state until the next, and the first also from the start of the run"
                    .into()
            } else {
                "a run's first row comes after the --time-origin, so its values are taken to hold \
                 from the origin on, and it is no event; if the state before it was another, pass \
                 --initial NAME=VALUE,... with that state; if each row is a record, pass --records"
                    .into()
            });
        }
        if self.records && self.origin.is_none() && self.run.consumed > 0 {
            warnings.push(
                "records with a time below 0 are left out; --time-origin chooses an earlier start"
                    .into(),
            );
        }
        warnings
    }

    fn time_origin(&self) -> Option<Decimal> {
        self.rows.time_origin()
    }

    fn was_corrected(&self) -> bool {
        self.rows.was_corrected()
    }

    fn fingerprint(&self) -> Option<u64> {
        self.rows.fingerprint()
    }

    fn name_watch(&self) -> Option<&NameWatch> {
        self.rows.name_watch()
    }

    fn step_of_row(&self, row: u64) -> u64 {
        (row + 1).saturating_sub(self.run.consumed)
    }
}
