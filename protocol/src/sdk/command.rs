//! Parses the commands that the observer sends.

use std::fmt;
use std::num::NonZeroU64;

/// What a query asks for through `get`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Observation<'a> {
    Name(&'a str),
    Number(i64),
}

impl fmt::Display for Observation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => write!(f, "{name:?}"),
            Self::Number(number) => write!(f, "{number}"),
        }
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Command {
    Run { seed: u64, rows: u64 },
    Next { seed: u64, rows: u64 },
    Continue { rows: u64 },
    Pick { index: usize, rows: u64 },
    GetName(String),
    GetNumber(i64),
    Reseed(u64),
    Save(u64),
    Restore(u64),
    Drop(u64),
    Binary,
    Stop,
}

impl Command {
    pub fn parse(line: &str) -> Option<Self> {
        if let Some(what) = line.strip_prefix("get ") {
            let number = what.trim().parse().ok().map(Self::GetNumber);
            return number.or_else(|| serde_json::from_str(what).ok().map(Self::GetName));
        }
        let rows = |word: &str| word.parse().ok().map(NonZeroU64::get);
        let mut words = line.split_ascii_whitespace();
        let command = match words.next()? {
            "run" => Self::Run { seed: words.next()?.parse().ok()?, rows: rows(words.next()?)? },
            "next" => Self::Next { seed: words.next()?.parse().ok()?, rows: rows(words.next()?)? },
            "continue" => Self::Continue { rows: rows(words.next()?)? },
            "pick" => Self::Pick { index: words.next()?.parse().ok()?, rows: rows(words.next()?)? },
            "reseed" => Self::Reseed(words.next()?.parse().ok()?),
            "save" => Self::Save(words.next()?.parse().ok()?),
            "restore" => Self::Restore(words.next()?.parse().ok()?),
            "drop" => Self::Drop(words.next()?.parse().ok()?),
            "binary" => Self::Binary,
            "stop" => Self::Stop,
            _ => return None,
        };
        words.next().is_none().then_some(command)
    }
}
