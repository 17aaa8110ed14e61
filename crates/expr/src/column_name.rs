//! Reads the names of columns that have keys and fields, such as `nodes[0].load` and `q[*]`.
//!
//! Such a name is one string, which is the name of the column. So no grammar needs rules for it.

use std::collections::BTreeMap;

use statmc_trace::Binder;

use crate::Constant;
use crate::text::{literal_length, text_of_literal};

/// The key that stands for every member of a family.
const STAR: &str = "[*]";

/// The names that a source supplies.
pub trait Columns {
    fn has(&self, name: &str) -> bool;

    fn names(&self) -> Box<dyn Iterator<Item = &str> + '_>;

    /// False if the column has a value in every row.
    fn may_lack_value(&self, name: &str) -> bool;

    /// True if the source may gain columns while it runs.
    fn is_open(&self) -> bool {
        false
    }

    /// Records that a query reads every member of a family, also those that are yet to appear.
    fn bind_members(&mut self, _family: &str) {}
}

impl Columns for Binder {
    fn has(&self, name: &str) -> bool {
        self.position(name).is_some()
    }

    fn names(&self) -> Box<dyn Iterator<Item = &str> + '_> {
        Box::new(self.schema().names())
    }

    fn may_lack_value(&self, name: &str) -> bool {
        let variable = self.position(name).map(|id| &self.schema().variables[id]);
        !self.schema().has_slopes && variable.is_none_or(|it| it.bounds.is_none() && !it.whole)
    }

    fn is_open(&self) -> bool {
        self.schema().rows.is_open
    }

    fn bind_members(&mut self, family: &str) {
        self.bind_family(family.split(STAR).next().unwrap_or_default());
    }
}

/// The variables of a model, by name.
impl<T> Columns for &BTreeMap<String, T> {
    fn has(&self, name: &str) -> bool {
        self.contains_key(name)
    }

    fn names(&self) -> Box<dyn Iterator<Item = &str> + '_> {
        Box::new(self.keys().map(String::as_str))
    }

    fn may_lack_value(&self, _: &str) -> bool {
        false
    }
}

/// For a lexer that has read a word: the length of the keys and fields with which `rest` starts.
pub fn keys_length(rest: &str) -> usize {
    let mut length = 0;
    while let Some(step) =
        written_key(&rest[length..]).map(|(_, step)| step).or_else(|| field_length(&rest[length..]))
    {
        length += step;
    }
    length
}

fn word_length(text: &str, is_extra: impl Fn(char) -> bool) -> usize {
    let belongs = |it: char| it.is_alphanumeric() || it == '_' || is_extra(it);
    text.find(|it| !belongs(it)).unwrap_or(text.len())
}

/// A field starts with a letter, because `.5` is a number.
fn field_length(text: &str) -> Option<usize> {
    let field = text.strip_prefix('.')?;
    let is_word = field.starts_with(|first: char| first.is_alphabetic() || first == '_');
    is_word.then(|| 1 + word_length(field, |_| false))
}

/// The key with which `text` starts, and its length with the brackets.
fn written_key(text: &str) -> Option<(String, usize)> {
    let inside = text.strip_prefix('[')?.trim_start_matches(' ');
    let length = match inside.chars().next()? {
        '*' => 1,
        '\'' => literal_length(inside)?,
        '"' => inside[1..].find(['"', '\n']).filter(|&at| inside.as_bytes()[at + 1] == b'"')? + 2,
        _ => Some(word_length(inside, |it| it == '.')).filter(|&length| length > 0)?,
    };
    let (written, after) = inside.split_at(length);
    let after = after.trim_start_matches(' ').strip_prefix(']')?;
    let key = match written.as_bytes()[0] {
        b'\'' => text_of_literal(written),
        b'"' => written[1..length - 1].to_owned(),
        _ => written.to_owned(),
    };
    Some((key, text.len() - after.len()))
}

/// The name that a word with its keys and fields spells: `q[ 'a b' ]` is the column `q[a b]`.
pub fn spelt_name(mut written: &str) -> String {
    let mut name = String::new();
    while let Some(bracket) = written.find('[')
        && let Some((key, length)) = written_key(&written[bracket..])
    {
        name += &format!("{}[{key}]", &written[..bracket]);
        written = &written[bracket + length..];
    }
    name + written
}

/// Splits `[key]rest`. A key may hold brackets itself, as the address `[::1]:80` does.
fn split_key(text: &str) -> Option<(&str, &str)> {
    let (inside, mut depth) = (text.strip_prefix('[')?, 1);
    let end = inside.bytes().position(|byte| {
        depth += i32::from(byte == b'[') - i32::from(byte == b']');
        depth == 0
    })?;
    Some((&inside[..end], &inside[end + 1..]))
}

fn replace_keys<'a>(mut name: &'a str, mut new_key: impl FnMut(&'a str) -> String) -> String {
    let mut replaced = String::new();
    while let Some(bracket) = name.find('[')
        && let Some((key, rest)) = split_key(&name[bracket..])
    {
        replaced += &format!("{}[{}]", &name[..bracket], new_key(key));
        name = rest;
    }
    replaced + name
}

fn is_word(key: &str) -> bool {
    key.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

/// The keys that may be constants, such as the `i` of `q[i]`.
pub fn key_words(name: &str) -> Vec<&str> {
    let mut words = Vec::new();
    replace_keys(name, |key| {
        words.extend(is_word(key).then_some(key));
        String::new()
    });
    words
}

/// The name with each key that is a constant replaced by its value.
pub fn with_constant_keys(name: &str, constant: impl Fn(&str) -> Option<Constant>) -> String {
    replace_keys(name, |key| {
        let value = is_word(key).then(|| constant(key)).flatten();
        value.map_or_else(|| key.to_owned(), |value| value.to_string())
    })
}

/// True if the name has the key `*`, and so stands for a family.
pub fn has_star(name: &str) -> bool {
    name.contains(STAR)
}

/// The family of a column that has keys: `nodes[*].load` for `nodes[0].load`.
pub fn family_of(column: &str) -> Option<String> {
    Some(replace_keys(column, |_| "*".into())).filter(|family| has_star(family) && family != column)
}

/// The members of a family, each with the keys that it has in place of the stars.
pub(crate) fn members<'a>(
    family: &str,
    columns: &'a dyn Columns,
) -> impl Iterator<Item = (Vec<&'a str>, &'a str)> {
    columns.names().filter_map(move |column| {
        let (mut pieces, mut keys) = (family.split(STAR), Vec::new());
        let mut rest = column.strip_prefix(pieces.next()?)?;
        for piece in pieces {
            let (key, after) = split_key(rest)?;
            keys.push(key);
            rest = after.strip_prefix(piece)?;
        }
        (rest.is_empty() && column != family).then_some((keys, column))
    })
}

/// The columns that belong to a family, in the order in which an aggregate combines them.
pub fn members_of<'a>(family: &str, columns: &'a dyn Columns) -> Vec<&'a str> {
    members(family, columns).map(|(_, column)| column).collect()
}

/// Advice for a name that is no column, if it is that of a family.
pub fn family_hint(name: &str, columns: &dyn Columns) -> Option<String> {
    let member = match has_star(name) {
        true => members(name, columns).next()?.1,
        false => columns
            .names()
            .find(|column| column.strip_prefix(name).is_some_and(|rest| rest.starts_with('[')))?,
    };
    let family = if has_star(name) { name.to_owned() } else { family_of(member)? };
    Some(format!(
        "`{name}` is a family: name one member, such as `{member}`, or combine them all, as in \
         `max({family})`"
    ))
}

#[cfg(test)]
mod tests {
    use statmc_trace::Schema;

    use super::*;

    #[test]
    fn a_name_ends_where_its_keys_and_fields_do() {
        for (rest, keys) in [
            ("[0].load>3", "[0].load"),
            ("[ * ][i] + 1", "[ * ][i]"),
            ("['it''s ]'].é", "['it''s ]'].é"),
            ("[\"a b\"]'", "[\"a b\"]"),
            ("[1,2] x", ""),
            ("[ F x ]", ""),
            ("[]", ""),
            ("[\"a\n\"]", ""),
            (".5", ""),
        ] {
            assert_eq!(&rest[..keys_length(rest)], keys);
        }
        assert_eq!(spelt_name("q[ 'it''s' ].a[\"b c\"][*]"), "q[it's].a[b c][*]");
    }

    #[test]
    fn a_star_stands_for_exactly_one_key() {
        let names = ["q[0]", "q[[::1]:80]", "q[0][1]", "q[0].a[1]", "qq[0]", "q", "q[0].a"];
        let columns = Binder::new(Schema::of_columns(names));
        assert_eq!(members_of("q[*]", &columns), ["q[0]", "q[[::1]:80]"]);
        assert_eq!(members_of("q[*][*]", &columns), ["q[0][1]"]);
        assert_eq!(members_of("q[0].a[*]", &columns), ["q[0].a[1]"]);
        assert_eq!(family_of("q[0].a[1]").unwrap(), "q[*].a[*]");
        assert_eq!(family_of("q["), None);
    }
}
