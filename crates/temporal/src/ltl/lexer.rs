//! Splits a file of rules into tokens.

use std::borrow::Cow;

use logos::Logos;
use statmc_expr::{Nesting, Result, SourceText, keys_length, stray_character, text_literal};

#[derive(Logos, Debug, Clone, Copy, PartialEq)]
#[logos(skip r"[\s\u{feff}]+")]
#[logos(skip(r"(#|//)[^\r\n]*", allow_greedy = true))]
pub enum Token<'a> {
    #[regex(r"[\p{XID_Start}_][\p{XID_Continue}.]*(\[[0-9]+\])*")]
    Name(&'a str),
    #[regex(r#""([^"\\\r\n]|\\[^\r\n])*""#)]
    Quoted(&'a str),
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number(&'a str),
    #[regex(r"true|false|action|in", priority = 20)]
    #[regex(r"[-+*/%!<>=&|:;,'(){}]|[<>!]=|->|<->")]
    #[token("==", |_| "=")]
    #[token("&&", |_| "&")]
    #[token("||", |_| "|")]
    #[token("=>", |_| "->")]
    #[token("<=>", |_| "<->")]
    Fixed(&'a str),
    /// A text with its single quotes.
    Text(&'a str),
}

pub type Spanned<'a> = (usize, Token<'a>, usize);

impl Token<'_> {
    fn ends_operand(self) -> bool {
        !matches!(self, Self::Fixed(text) if !matches!(text, ")" | "}" | "'" | "true" | "false"))
    }

    fn starts_operand(self) -> bool {
        !matches!(self, Self::Fixed(text) if !matches!(text, "(" | "!" | "action" | "true" | "false"))
    }
}

/// Tokenises a file. The letters of the temporal operators are also common variable names, as in an
/// SIR model, so the neighbouring tokens decide which is meant. A line break becomes `;` where one
/// rule can end and another begin.
pub fn tokens(source: &SourceText) -> Result<Vec<Spanned<'_>>> {
    let raw = raw_tokens(source)?;
    let mut tokens: Vec<Spanned<'_>> = Vec::with_capacity(raw.len());
    let mut depth = 0_usize;
    for (index, &(start, token, end)) in raw.iter().enumerate() {
        let next = raw.get(index + 1);
        let operand_follows = next.is_some_and(|next| next.1.starts_operand());
        let has_newline =
            |from: usize, to: usize| depth == 0 && source.text[from..to].contains('\n');
        let previous_end = tokens.last().filter(|last| last.1.ends_operand()).map(|last| last.2);
        match (token, previous_end) {
            (Token::Name(letter @ ("U" | "R" | "W")), Some(_)) if operand_follows => {
                tokens.push((start, Token::Fixed(letter), end));
                continue;
            }
            (_, Some(previous)) if token.starts_operand() && has_newline(previous, start) => {
                tokens.push((previous, Token::Fixed(";"), previous));
            }
            _ => {}
        }
        let is_prefix = operand_follows && next.is_some_and(|next| !has_newline(end, next.0));
        match token {
            Token::Name(letters) if is_prefix && is_unary(letters) => tokens
                .extend((start..end).map(|at| (at, Token::Fixed(&source.text[at..=at]), at + 1))),
            _ => tokens.push((start, token, end)),
        }
        match token {
            Token::Fixed("(" | "{") => depth += 1,
            Token::Fixed(")" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(tokens)
}

fn is_unary(letters: &str) -> bool {
    letters.bytes().all(|letter| b"GFX".contains(&letter))
}

fn raw_tokens(source: &SourceText) -> Result<Vec<Spanned<'_>>> {
    let refuse = |at: usize| match source.text.as_bytes()[at] {
        b'[' => source
            .error(at..at + 1, "unexpected `[`: write G for `[]`, and leave out bounds on time"),
        _ => stray_character(source, at),
    };
    let (mut lexer, mut nesting) = (Token::lexer(&source.text), Nesting::default());
    let mut tokens: Vec<Spanned<'_>> = Vec::new();
    while let Some(token) = lexer.next() {
        let start = lexer.span().start;
        nesting.count(source, &lexer.span())?;
        let follows_name = matches!(
            tokens.last(),
            Some((_, Token::Name(_) | Token::Quoted(_) | Token::Fixed(")"), _))
        );
        let token = match token.map_err(|()| refuse(start))? {
            Token::Name(_) => {
                lexer.bump(keys_length(lexer.remainder()));
                Token::Name(lexer.slice())
            }
            Token::Fixed("'") if let Some(literal) = text_literal(source, start, follows_name)? => {
                lexer.bump(literal.len() - 1);
                Token::Text(literal)
            }
            other => other,
        };
        tokens.push((start, token, lexer.span().end));
    }
    Ok(tokens)
}

/// The name as a rule must spell it: in quotes, unless it lexes as an ordinary name.
pub fn quoted(name: &str) -> Cow<'_, str> {
    if Token::lexer(name).next() == Some(Ok(Token::Name(name))) && !is_unary(name) {
        return name.into();
    }
    let escaped = name.replace('\\', r"\\").replace('"', "\\\"");
    format!("\"{}\"", escaped.replace('\n', r"\n").replace('\r', r"\r")).into()
}

/// The name of a family, with its `[*]`, as a rule must spell it.
pub fn quoted_family(name: &str) -> Cow<'_, str> {
    let (word, keys) = name.split_at(name.find('[').unwrap_or(0));
    if quoted(word) == word && keys_length(keys) == keys.len() { name.into() } else { quoted(name) }
}

pub fn unquoted(text: &str) -> String {
    let mut characters = text[1..text.len() - 1].chars();
    let unescape = || match characters.next()? {
        '\\' => characters.next().map(|escaped| match escaped {
            'n' => '\n',
            'r' => '\r',
            other => other,
        }),
        plain => Some(plain),
    };
    std::iter::from_fn(unescape).collect()
}
