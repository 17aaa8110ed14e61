//! Splits a text into tokens. The meaning of a word depends on its context, so `classify` decides
//! it afterwards, and produces the variants of `Token` that have no pattern.

use logos::Logos;
use statmc_expr::{Nesting, Result, SourceText, stray_character};

use crate::ast::TemporalOp;

pub type Spanned<'a> = (usize, Token<'a>, usize);

#[derive(Logos, Debug, Clone, Copy, PartialEq)]
#[logos(skip r"[ \t\r\n\f\u{feff}\u{a0}]+")]
#[logos(skip(r"//[^\r\n]*", allow_greedy = true))]
pub enum Token<'a> {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word(&'a str),
    #[regex(r"`[^`\r\n]+`", |lexer| lexer.slice().trim_matches('`'))]
    Name(&'a str),
    /// The target of an assignment, as in `x'`.
    #[regex("[A-Za-z_][A-Za-z0-9_]*[ \t]*'", |lexer| lexer.slice().trim_end_matches([' ', '\t', '\'']))]
    Primed(&'a str),
    #[regex(r#""[^"\r\n]*""#, |lexer| lexer.slice().trim_matches('"'))]
    Quoted(&'a str),
    #[regex(r"([0-9]+|[0-9]*\.[0-9]+)([eE][-+]?[0-9]+)?")]
    Number(&'a str),
    #[regex("@[ \t]*[0-9]+", |lexer| lexer.slice()[1..].trim().parse().ok())]
    Observation(i64),
    /// A symbol or, after classification, a keyword.
    #[regex(r"[-+*/^=<>!&|?:;,(){}\[\]]|<=|>=|!=|=>|<=>|->|<>|\.\.|\|\||\|\|\|")]
    #[token("==", |_| "=")]
    #[token("~", |_| "!")]
    #[token("&&", |_| "&")]
    #[token("/\\", |_| "&")]
    #[token("\\/", |_| "|")]
    Fixed(&'a str),

    /// A word that is followed by its arguments.
    Function(&'a str),
    /// The quoted name of a property, a reward structure or a system.
    Title(&'a str),
    /// X, F or G.
    Prefix(TemporalOp),
    /// U, W or R.
    Infix(TemporalOp),
    /// P, R, S or T, perhaps with `min` or `max`.
    Operator(&'a str),
    /// Stands between a bound and the operand after it, as in `F<=T (a|b)`.
    EndOfBound,
    StartModel,
    StartProperties,
    StartExpression,
}

pub fn tokens(source: &SourceText) -> Result<Vec<Spanned<'_>>> {
    let mut nesting = Nesting::default();
    let lexed = Token::lexer(&source.text).spanned().map(|(token, span)| match token {
        Ok(token) => nesting.count(source, &span).map(|()| (span.start, token, span.end)),
        Err(()) if source.text.as_bytes()[span.start] == b'@' => {
            let message = "`@` needs the number of an observation, as in `@0`";
            Err(source.error(span.start..span.start + 1, message))
        }
        Err(()) => Err(stray_character(source, span.start)),
    });
    lexed.collect()
}
