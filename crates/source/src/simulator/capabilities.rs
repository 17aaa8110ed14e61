//! The greeting of a persistent simulator.

use statmc_expr::Diagnostic;

use crate::error::RunError;

/// The protocol extensions that a simulator offers in its greeting.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Capabilities {
    pub get: bool,
    pub recall: bool,
    pub choose: bool,
    pub binary: bool,
    pub batch: bool,
    pub reseed: bool,
    pub save: bool,
}

impl Capabilities {
    pub fn words(self) -> Vec<&'static str> {
        let all = [
            ("binary", self.binary),
            ("batch", self.batch),
            ("get", self.get),
            ("recall", self.recall),
            ("choose", self.choose),
            ("reseed", self.reseed),
            ("save", self.save),
        ];
        all.into_iter().filter_map(|(word, offered)| offered.then_some(word)).collect()
    }

    /// Returns `None` if the line is not a greeting.
    pub fn parse(line: &[u8]) -> Result<Option<Self>, RunError> {
        let line = String::from_utf8_lossy(line);
        let words: Vec<&str> = line.split_ascii_whitespace().collect();
        let has = |word| words.contains(&word);
        match words[..] {
            ["statmc", "1", ..] => Ok(Some(Self {
                get: has("get"),
                recall: has("recall") && has("get"),
                choose: has("choose"),
                binary: has("binary"),
                batch: has("batch"),
                reseed: has("reseed"),
                save: has("save") && has("reseed"),
            })),
            ["statmc", version, ..] if version.parse::<f64>().is_ok() => {
                Err(RunError::Fatal(Diagnostic::new(format!(
                    "the simulator speaks version {version} of the protocol, but this statmc supports only version 1"
                ))))
            }
            _ => Ok(None),
        }
    }
}
