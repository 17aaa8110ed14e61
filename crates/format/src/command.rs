//! A simulator's command, and the `{placeholders}` in it.

use statmc_expr::{Constants, Diagnostic, Result};
use strum::VariantNames;

/// A placeholder whose value differs from process to process.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Placeholder {
    Seed,
    Run,
    Dir,
    Socket,
    Port,
}

#[derive(Debug, Clone, PartialEq)]
enum Piece {
    Text(String),
    Placeholder(Placeholder),
    Constant { name: String, value: String },
}

/// One word of a command. The values of its placeholders are never split into further words or
/// interpreted by a shell.
#[derive(Debug, Clone, PartialEq)]
pub struct Word(Vec<Piece>);

/// Splits a command into words by the shell's quoting rules, and finds their placeholders.
pub fn parse_command(command: &str, constants: &Constants) -> Result<Vec<Word>> {
    let words = statmc_system::command::split(command).map_err(|error| {
        Diagnostic::new(format!("cannot split the command `{command}`: {error}"))
    })?;
    if words.is_empty() {
        return Err(Diagnostic::new("the command of --sim is empty"));
    }
    words.iter().map(|word| Word::parse(word, constants)).collect()
}

/// Warns of a word that only a shell would obey, such as `|`, unless it is in quotes.
pub fn shell_warning(command: &str) -> Option<String> {
    let words = statmc_system::command::split(command).ok()?;
    let is_operator = |word: &str| {
        ["|", "||", "&", "&&", ";", "<"].contains(&word)
            || word.trim_start_matches(['1', '2', '&']).starts_with('>')
    };
    let is_word = |word: &str| words.iter().any(|it| it == word);
    let operator = command.split_whitespace().find(|it| is_operator(it) && is_word(it))?;
    let shell = if statmc_system::IS_WINDOWS { "cmd /c" } else { "sh -c" };
    Some(format!(
        "no shell runs the command of --sim, so the simulator gets `{operator}` as an argument; \
         for a pipe or a redirection, start a shell: {shell} \"COMMAND\""
    ))
}

impl Word {
    /// Finds the placeholders in `word`. Braces around anything other than a name stay as they are,
    /// and so does a shell variable `${NAME}`.
    pub fn parse(word: &str, constants: &Constants) -> Result<Self> {
        let (mut pieces, mut text, mut rest) = (Vec::new(), String::new(), word);
        let mut doubled_braces = 0;
        while let Some(character) = rest.chars().next() {
            let mut length = character.len_utf8();
            if rest.starts_with("{{") {
                (length, doubled_braces) = (2, doubled_braces + 1);
            } else if rest.starts_with("}}") && doubled_braces > 0 {
                (length, doubled_braces) = (2, doubled_braces - 1);
            } else if let Some(name) = placeholder_name(rest) {
                match resolve(name, constants) {
                    Ok(piece) => {
                        pieces.extend([Piece::Text(std::mem::take(&mut text)), piece]);
                        rest = &rest[name.len() + 2..];
                        continue;
                    }
                    Err(_) if text.ends_with('$') => {}
                    Err(error) => return Err(error),
                }
            }
            text.push(character);
            rest = &rest[length..];
        }
        pieces.push(Piece::Text(text));
        Ok(Self(pieces))
    }

    pub fn uses(&self, placeholder: Placeholder) -> bool {
        self.0.contains(&Piece::Placeholder(placeholder))
    }

    /// True if the word has a placeholder that is not a constant.
    pub fn differs_by_run(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Placeholder(_)))
    }

    pub fn constants(&self) -> impl Iterator<Item = &String> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Constant { name, .. } => Some(name),
            _ => None,
        })
    }

    pub fn fill(&self, value_of: &impl Fn(Placeholder) -> String) -> String {
        let fill = |piece: &Piece| match piece {
            Piece::Text(text) | Piece::Constant { value: text, .. } => text.clone(),
            Piece::Placeholder(placeholder) => value_of(*placeholder),
        };
        self.0.iter().map(fill).collect()
    }
}

fn placeholder_name(text: &str) -> Option<&str> {
    let (name, _) = text.strip_prefix('{')?.split_once('}')?;
    let is_name = name.starts_with(|first: char| first.is_alphabetic() || first == '_')
        && name.chars().all(|character| character.is_alphanumeric() || character == '_');
    is_name.then_some(name)
}

fn resolve(name: &str, constants: &Constants) -> Result<Piece> {
    if let Ok(placeholder) = name.parse() {
        return Ok(Piece::Placeholder(placeholder));
    }
    let value = constants.get(name).ok_or_else(|| {
        let known =
            Placeholder::VARIANTS.iter().copied().chain(constants.iter().map(|(name, _)| name));
        Diagnostic::new(format!(
            "the placeholder `{{{name}}}` in the command has no value: pass --const {name}=VALUE, \
             or write `{{{{` for a literal brace"
        ))
        .suggest(name, known)
    })?;
    Ok(Piece::Constant { name: name.to_owned(), value: value.to_string() })
}

#[cfg(test)]
mod tests {
    use statmc_expr::Constant;

    use super::*;

    fn filled(command: &str) -> Result<Vec<String>> {
        let constants = [("n", Constant::Number(1e3)), ("text", Constant::Text("a b; $c".into()))];
        let constants = constants.into_iter().map(|(name, value)| (name.into(), value)).collect();
        let words = parse_command(command, &constants)?;
        Ok(words.iter().map(|word| word.fill(&|_| "7".into())).collect())
    }

    #[test]
    fn values_stay_one_word_and_whole_numbers_have_no_point() {
        assert_eq!(
            filled("sim --n={n} {text} {seed}").unwrap(),
            ["sim", "--n=1000", "a b; $c", "7"]
        );
    }

    #[test]
    fn braces_of_other_languages_are_left_unchanged() {
        let words = filled(r#"'{print $1}' '${HOME}' '{"a":{"b":{n}}}' {{n}} {{{n}}}"#).unwrap();
        assert_eq!(words, ["{print $1}", "${HOME}", r#"{"a":{"b":1000}}"#, "{n}", "{1000}"]);
    }

    #[test]
    fn a_misspelt_placeholder_is_refused() {
        assert!(filled("sim {sead}").unwrap_err().to_string().contains("did you mean `seed`"));
    }
}
