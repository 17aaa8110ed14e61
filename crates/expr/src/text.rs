//! Reads text in single quotes, and resolves comparisons with text, for every logic.
//!
//! A source gives a text cell as a number, its code. So a comparison of texts is an ordinary
//! comparison of numbers, and this module sees to it that no code is used in any other way.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use statmc_trace::{Binder, Content, VariableId};

use crate::{BinaryOp, Constant, Diagnostic, Result, SourceText, Span};

/// The length of the literal with which `text` starts, if it is closed on its line.
pub(crate) fn literal_length(text: &str) -> Option<usize> {
    let mut length = 1;
    loop {
        length += text[length..].find(['\'', '\r', '\n'])?;
        match &text.as_bytes()[length..] {
            [b'\'', b'\'', ..] => length += 2,
            [b'\'', ..] => return Some(length + 1),
            _ => return None,
        }
    }
}

/// For a lexer that has met a `'` at `start`: the text in quotes that begins there, or `None` if
/// the `'` is a prime. `follows_name` is true if the token before it can have a prime.
pub fn text_literal(source: &SourceText, start: usize, follows_name: bool) -> Result<Option<&str>> {
    let (before, rest) = source.text.split_at(start);
    // `x ' = 1` has a prime, but the `F` of `F 'leader' = role` has none.
    let opens_word =
        before.ends_with(char::is_whitespace) && rest[1..].starts_with(char::is_alphanumeric);
    if follows_name && !opens_word {
        return Ok(None);
    }
    literal_length(rest).map(|length| Some(&rest[..length])).ok_or_else(|| {
        let error = source.error(start..start + 1, "this quote is not closed on its line");
        error.help("a quote inside a text is written twice, as in 'it''s'")
    })
}

pub fn text_of_literal(literal: &str) -> String {
    literal[1..literal.len() - 1].replace("''", "'")
}

/// A text as a query must write it. `None` if it has a line break, which a query cannot hold.
pub fn literal_of_text(text: &str) -> Option<String> {
    (!text.contains(['\r', '\n'])).then(|| format!("'{}'", text.replace('\'', "''")))
}

/// One side of a comparison.
#[derive(Debug, Clone, PartialEq)]
pub enum Operand {
    Text(String),
    /// A column, or else a name that the logic knows nothing of, which may be meant as a text.
    Name(String),
    /// A name that can only be a column.
    Column(String),
    /// Anything else.
    Number,
}

impl Operand {
    /// A name, which is a column if the source has one, and otherwise `constant` if there is one.
    pub fn named(name: &str, constant: Option<&Constant>, binder: Option<&Binder>) -> Self {
        match constant.filter(|_| binder.is_none_or(|binder| !binder.hides_constant(name))) {
            Some(Constant::Text(text)) => Self::Text(text.clone()),
            Some(_) => Self::Number,
            None => Self::Name(name.to_owned()),
        }
    }
}

fn holds_text(binder: &Binder, column: VariableId) -> bool {
    binder.schema().variables[column].content == Content::Text || binder.is_text(column)
}

/// True if the name is that of a column whose values are codes of texts.
pub fn is_text_column(binder: &Binder, name: &str) -> bool {
    binder.position(name).is_some_and(|column| holds_text(binder, column))
}

/// Fails if a name that is used as a number is a column of text. The error has no place.
pub fn refuse_text_column(binder: &Binder, name: &str) -> Result<()> {
    if !is_text_column(binder, name) {
        return Ok(());
    }
    Err(Diagnostic::new(format!("`{name}` holds text, where a number is needed"))
        .help("a column of text can only be tested for equality with a text, such as 'leader'"))
}

/// The error for a text that is not a side of a comparison.
pub fn misplaced_text(source: &SourceText, span: &Span) -> Diagnostic {
    let error = source.error(span.clone(), "this is text, where a number is needed");
    error.help("text can only be compared with a column of text, as in role='leader'")
}

/// True if [`compare_text`] is the one to resolve a comparison with this side.
pub fn is_text(operand: &Operand, binder: Option<&Binder>) -> bool {
    match operand {
        Operand::Text(_) => true,
        Operand::Name(name) | Operand::Column(name) => {
            binder.is_some_and(|binder| is_text_column(binder, name))
        }
        Operand::Number => false,
    }
}

/// Resolves a comparison if a side of it is text, and otherwise gives `None`. `binder` is `None`
/// while the source is unknown.
///
/// The result has a code for each side that is a fixed text. Any other side is a column, which the
/// logic must read without [`refuse_text_column`]. It reports a name that is no column as usual.
pub fn compare_text(
    source: &SourceText,
    op: BinaryOp,
    mut sides: [(Operand, &Span); 2],
    binder: Option<&mut Binder>,
) -> Result<Option<[Option<f64>; 2]>> {
    let Some(text_side) = sides.iter().position(|(side, _)| is_text(side, binder.as_deref()))
    else {
        return Ok(None);
    };
    let whole = sides[0].1.start..sides[1].1.end;
    if let Some((_, span)) = sides.iter().find(|(side, _)| *side == Operand::Number) {
        let [text, number] = [sides[text_side].1, *span].map(|span| source.excerpt(span));
        let message =
            format!("`{text}` is text, and cannot be compared with the number `{number}`");
        return Err(source.error(whole, message).help(
            "compare a column of text with a text in single quotes, such as '3', or with a \
             constant from --const-text",
        ));
    }
    if !matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) {
        return Err(source.error(whole, "texts have no order").help("test them for equality"));
    }
    // Beside a column of text, a word that names nothing is text.
    if let (Operand::Name(_), Some(binder)) = (&sides[text_side].0, &binder)
        && let Operand::Name(word) = &sides[1 - text_side].0
        && binder.position(word).is_none()
        && !word.contains('[')
    {
        sides[1 - text_side].0 = Operand::Text(word.clone());
    }
    let mut codes = [None; 2];
    match (&sides[0].0, &sides[1].0) {
        (Operand::Text(left), Operand::Text(right)) => {
            codes = [Some(0.0), Some(f64::from(left != right))];
        }
        (Operand::Name(name) | Operand::Column(name), Operand::Text(text))
        | (Operand::Text(text), Operand::Name(name) | Operand::Column(name)) => {
            let code = code_of(name, text, binder).map_err(|error| error.at(source, whole))?;
            codes[usize::from(matches!(sides[1].0, Operand::Text(_)))] = Some(code);
        }
        _ => {
            let Some(binder) = binder else { return Ok(None) };
            for (side, span) in &sides {
                let (Operand::Name(name) | Operand::Column(name)) = side else { continue };
                let column =
                    text_column(binder, name).map_err(|it| it.at(source, (*span).clone()))?;
                column.into_iter().for_each(|column| binder.tell_texts_apart(column));
            }
        }
    }
    Ok(Some(codes))
}

fn code_of(name: &str, text: &str, binder: Option<&mut Binder>) -> Result<f64> {
    if text.is_empty() {
        return Err(Diagnostic::new("no cell equals the empty text")
            .help("an empty cell is a missing value"));
    }
    if let Some(binder) = binder
        && let Some(column) = text_column(binder, name)?
    {
        return Ok(binder.text(column, text));
    }
    // Until the source is known, any code will do that differs from those of other texts.
    Ok((BuildHasherDefault::<DefaultHasher>::default().hash_one(text) >> 12) as f64)
}

/// The column with this name, if there is one. Fails if the name cannot be read as text.
fn text_column(binder: &mut Binder, name: &str) -> Result<Option<VariableId>> {
    let refuse = |why| Diagnostic::new(format!("`{name}` {why}, and cannot be compared with text"));
    let Some(column) = binder.position(name) else {
        let later = binder.later_column(name);
        let error = || refuse("is not a column").help("an observation on demand is a number");
        return if later.is_none() && binder.schema().on_demand { Err(error()) } else { Ok(later) };
    };
    let is_number = binder.is_named(column);
    match binder.schema().variables[column].content {
        _ if holds_text(binder, column) => Ok(Some(column)),
        Content::Unknown if is_number => Err(refuse("is also used as a number")),
        Content::Numbers => Err(refuse("holds numbers")),
        _ => Ok(Some(column)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quote_is_a_prime_only_after_a_name() {
        let literal = |text: &str, follows_name| {
            let source = SourceText::new("", text);
            let found = text_literal(&source, text.find('\'').unwrap(), follows_name);
            found.map(|literal| literal.map(text_of_literal)).map_err(drop)
        };
        assert_eq!(literal("x' = y'", true), Ok(None));
        assert_eq!(literal("x ' = y'", true), Ok(None));
        assert_eq!(literal("F 'é' = x", true), Ok(Some("é".into())));
        assert_eq!(literal("x=' it''s \\'", false), Ok(Some(" it's \\".into())));
        assert_eq!(literal("x='a''\n'", false), Err(()));
        assert_eq!(text_of_literal(&literal_of_text("''a'").unwrap()), "''a'");
    }
}
