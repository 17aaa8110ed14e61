//! Splits a text into tokens. Most keywords are recognised only where the grammar allows them, so
//! that elsewhere they can serve as names.

use logos::Logos;
use statmc_expr::{Nesting, Result, SourceText, keys_length, stray_character, text_literal};

const SECTIONS: [&str; 9] = [
    "NbVariables",
    "NbLocations",
    "VariablesList",
    "LocationsList",
    "InitialLocations",
    "FinalLocations",
    "RejectingLocations",
    "Locations",
    "Edges",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    File,
    Measure,
}

#[derive(Logos, Debug, Clone, Copy, PartialEq)]
#[logos(skip r"[ \t\r\n\f\u{feff}\u{a0}]+")]
pub enum Token<'a> {
    /// A final `#` names the value of a coloured token.
    #[regex(r"[A-Za-z_[^\x00-\x7F\u{feff}\u{a0}]][A-Za-z0-9_$.[^\x00-\x7F\u{feff}\u{a0}]]*#?")]
    Name(&'a str),
    #[regex(r#""[^"\r\n]*"|`[^`\r\n]*`"#, |lexer| &lexer.slice()[1..lexer.slice().len() - 1])]
    Quoted(&'a str),
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", |lexer| lexer.slice().parse().ok())]
    Number(f64),
    /// Punctuation or a keyword.
    #[regex(r"[-+*/^()\[\]{},;:#'\\]|[<>=!]=?|&&?|\|\|?")]
    Fixed(&'a str),
    #[regex(r"(%|//)[^\r\n]*", allow_greedy = true)]
    Comment,
    /// A name with its keys and fields, as it is written.
    Keyed(&'a str),
    /// A text with its single quotes.
    Text(&'a str),
    /// The name of a formula.
    FormulaName(&'a str),
    /// A marker that is inserted before a measure, to select that part of the grammar.
    Measure,
}

pub type Spanned<'a> = (usize, Token<'a>, usize);

pub fn tokens(source: &SourceText, dialect: Dialect) -> Result<Vec<Spanned<'_>>> {
    let (mut tokens, mut nesting) = (Vec::new(), Nesting::default());
    let mut lexer = Token::lexer(&source.text);
    while let Some(token) = lexer.next() {
        let span = lexer.span();
        nesting.count(source, &span)?;
        match token {
            Err(()) => return Err(stray_character(source, span.start)),
            Ok(Token::Comment) if dialect == Dialect::File => {}
            Ok(Token::Comment) => {
                let error = source.error(span, "a measure cannot contain a comment");
                return Err(error.help("write a remainder as mod(a, b), and 5% as 0.05"));
            }
            Ok(Token::Number(number)) if number.is_infinite() => {
                return Err(source.error(span, "this number is too large"));
            }
            Ok(Token::Name(name)) if let Some(offset) = name.find(is_non_ascii_symbol) => {
                return Err(stray_character(source, span.start + offset));
            }
            Ok(Token::Name(_)) if let Some(length) = column_keys(lexer.remainder()) => {
                lexer.bump(length);
                tokens.push((span.start, Token::Keyed(lexer.slice()), span.end + length));
            }
            Ok(Token::Fixed("'"))
                if let Some(literal) = text_literal(source, span.start, ends_name(&tokens))? =>
            {
                lexer.bump(literal.len() - 1);
                tokens.push((span.start, Token::Text(literal), span.start + literal.len()));
            }
            Ok(Token::Fixed(twice @ ("&&" | "||"))) => {
                tokens.push((span.start, Token::Fixed(&twice[..1]), span.end))
            }
            Ok(token) => tokens.push((span.start, token, span.end)),
        }
    }
    find_keywords(source, dialect, &mut tokens)?;
    if dialect == Dialect::Measure {
        tokens.insert(0, (0, Token::Measure, 0));
    }
    Ok(tokens)
}

/// The length of the keys and fields after a name. `None` if there is only a plain index, which is
/// left to the grammar because the name may be that of an array.
fn column_keys(rest: &str) -> Option<usize> {
    let keys = &rest[..keys_length(rest)];
    let has_more = keys.find(']').is_some_and(|end| end + 1 < keys.len());
    (has_more || keys.contains(['*', '\'', '"'])).then_some(keys.len())
}

fn ends_name(tokens: &[Spanned<'_>]) -> bool {
    matches!(tokens.last(), Some((_, Token::Name(_) | Token::Quoted(_) | Token::Fixed("]"), _)))
}

fn is_non_ascii_symbol(character: char) -> bool {
    !character.is_ascii() && !character.is_alphanumeric()
}

fn find_keywords(source: &SourceText, dialect: Dialect, tokens: &mut [Spanned<'_>]) -> Result<()> {
    use Token::{Fixed, FormulaName, Keyed, Name, Number, Quoted, Text};
    let in_file = dialect == Dialect::File;
    let mut braces = 0_usize;
    for position in 0..tokens.len() {
        let at = |position: usize| tokens.get(position).map(|&(_, token, _)| token);
        let previous = position.checked_sub(1).and_then(at);
        let opens_item =
            braces == 0 && matches!(previous, None | Some(Fixed(";" | "}" | "NOTDETERMINISTIC")));
        let follows_value = matches!(
            previous,
            Some(Name(_) | Keyed(_) | Quoted(_) | Text(_) | Number(_) | Fixed(")" | "]"))
        );
        let defines = opens_item && at(position + 1) == Some(Fixed("="));
        let (start, token, end) = tokens[position];
        tokens[position].1 = match token {
            Name(word @ ("ALL" | "DISC" | "NOTDETERMINISTIC")) if in_file => Fixed(word),
            Name(word @ ("const" | "hybrid")) if in_file && opens_item && !defines => Fixed(word),
            Name("with") if follows_value => Fixed("with"),
            Name(word) if in_file && opens_item && SECTIONS.contains(&word) => Fixed(word),
            Name(word) if in_file && defines && at(position + 2) == Some(Fixed("{")) => {
                let error = source.error(start..end, format!("unknown section `{word}`"));
                return Err(error.suggest(word, SECTIONS));
            }
            Name(word) | Quoted(word) if defines && matches!(at(position + 2), Some(Text(_))) => {
                let message =
                    format!("a leading `{word}=` names the formula, and compares nothing");
                let error = source.error(start..end, message);
                return Err(error.help("compare with `==`, or put the comparison in P(...)"));
            }
            Name(word) | Quoted(word) if defines => FormulaName(word),
            _ => token,
        };
        match token {
            Fixed("{") => braces += 1,
            Fixed("}") => braces = braces.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}
