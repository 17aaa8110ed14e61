//! Parses a row that is written as a JSON object.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::BadLine;

/// A string that is only copied if it has escapes.
#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Calls `visit` with each key and the text of its value. Strings are passed without their quotes.
pub fn for_each_member(
    line: &[u8],
    visit: impl FnMut(&str, &[u8]) -> Result<(), BadLine>,
) -> Result<(), BadLine> {
    let mut deserializer = serde_json::Deserializer::from_slice(line);
    let visited = deserializer.deserialize_map(Members(visit));
    visited.and_then(|visited| deserializer.end().map(|()| visited)).map_err(|error| {
        BadLine::new(format!(
            "this is not a JSON object: the error is at column {}",
            error.column()
        ))
        .help("JSON Lines has one whole object on each line, with null for a missing value")
    })?
}

pub fn keys(line: &[u8]) -> Result<Vec<String>, BadLine> {
    let mut keys = Vec::new();
    for_each_member(line, |key, _| {
        keys.push(key.to_owned());
        Ok(())
    })?;
    Ok(keys)
}

struct Members<F>(F);

impl<'de, F: FnMut(&str, &[u8]) -> Result<(), BadLine>> Visitor<'de> for Members<F> {
    type Value = Result<(), BadLine>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self::Value, A::Error> {
        let mut visited = Ok(());
        while let Some((Text(key), value)) = members.next_entry::<Text, &RawValue>()? {
            let string = value.get().starts_with('"').then(|| Text::deserialize(value).ok());
            let text = string.flatten().map_or(value.get().into(), |Text(text)| text);
            visited = visited.and_then(|()| self.0(&key, text.as_bytes()));
        }
        Ok(visited)
    }
}
