//! Splits a text in any of the dialects into tokens.

use logos::{FilterResult, Lexer, Logos};
use statmc_expr::{Nesting, Result, SourceText, stray_character};

#[derive(Logos, Debug, Clone, Copy, PartialEq)]
#[logos(skip r"[\s\u{feff}]+")]
// MultiVeStA's users disable a query by writing `#eval`.
#[logos(skip(r"(//|#eval[ \t])[^\r\n]*", allow_greedy = true))]
pub enum Token<'a> {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    Name(&'a str),
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number(&'a str),
    #[regex(r#""([^"\\\r\n]|\\[^\r\n])*""#, |lexer| inside_quotes(lexer.slice()))]
    Text(&'a str),
    #[regex(r"'([^'\r\n]|'')*'")]
    SingleQuoted(&'a str),
    #[regex(r#"f"([^"\\\r\n]|\\[^\r\n])*""#, |lexer| inside_quotes(&lexer.slice()[1..]))]
    Format(&'a str),
    #[token("/*", skip_comment)]
    #[regex(r"if|then|else|fi|eval|import|with", priority = 20)]
    #[regex(r"[-+*/%!<>=?:#$.,;()\[\]{}]|[<>=!]=|&&|\|\|")]
    Fixed(&'a str),
}

fn inside_quotes(quoted: &str) -> &str {
    &quoted[1..quoted.len() - 1]
}

fn skip_comment<'a>(lexer: &mut Lexer<'a, Token<'a>>) -> FilterResult<&'a str, ()> {
    let Some(length) = lexer.remainder().find("*/") else { return FilterResult::Error(()) };
    lexer.bump(length + 2);
    FilterResult::Skip
}

pub fn tokens(source: &SourceText) -> impl Iterator<Item = Result<(usize, Token<'_>, usize)>> {
    let mut nesting = Nesting::default();
    Token::lexer(&source.text).spanned().map(move |(token, span)| match token {
        Ok(token) => nesting.count(source, &span).map(|()| (span.start, token, span.end)),
        Err(()) => {
            let rest = &source.text[source.text.floor_char_boundary(span.start)..];
            let message = match rest.chars().next().unwrap_or_default() {
                '/' => "this comment is never closed".to_owned(),
                '\'' => "this quote is not closed on its line".to_owned(),
                single @ ('&' | '|') => format!("unexpected `{single}`: write `{single}{single}`"),
                _ => return Err(stray_character(source, span.start)),
            };
            Err(source.error(span.start..span.start + 1, message))
        }
    })
}
