//! Explains the command lines that clap refuses with a misleading message, or with no advice.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, Command};
use statmc_expr::Diagnostic;
use statmc_system::command::{for_shell, quote};

use super::cosmos_flags::{self, GUIDE};
use super::file_kind::FileKind;

/// `None` if clap's own message serves. `words` begin with the program's name.
pub fn explain(misuse: &clap::Error, command: &Command, words: &[OsString]) -> Option<Diagnostic> {
    let words: Vec<_> = words.iter().skip(1).map(|it| it.to_string_lossy().into_owned()).collect();
    let context = |kind| match misuse.get(kind) {
        Some(ContextValue::String(word)) => Some(word.as_str()),
        _ => None,
    };
    let unknown =
        context(ContextKind::InvalidArg).filter(|_| misuse.kind() == ErrorKind::UnknownArgument);
    let word = context(ContextKind::InvalidSubcommand).or(unknown)?;
    let help = match command.find_subcommand(words.first()?) {
        Some(subcommand) => in_subcommand(word, subcommand.get_name(), command)?,
        None if word.starts_with('-') => in_cosmos(word, &words)?,
        None => for_stray_word(word, command, &words)?,
    };
    Some(Diagnostic::new(format!("unexpected argument '{word}'")).help(help))
}

fn find_flag<'a>(command: &'a Command, word: &str) -> Option<&'a Arg> {
    command.get_arguments().find(|flag| {
        let mut names =
            flag.get_long().into_iter().chain(flag.get_all_aliases().unwrap_or_default());
        names.any(|name| word.strip_prefix("--") == Some(name))
            || flag.get_short().is_some_and(|letter| word == format!("-{letter}"))
    })
}

fn in_subcommand(word: &str, name: &str, main: &Command) -> Option<String> {
    let flag = find_flag(main, word);
    Some(match (name, flag.and_then(Arg::get_help_heading)) {
        ("trace", _) if Path::new(word).is_dir() => {
            "trace takes the source's flags, --seed and --run, and no stored analysis. The report \
             of one has such commands under \"Extreme runs\""
                .into()
        }
        ("trace", _) if let Some(kind) = FileKind::of(Path::new(word)) => {
            format!("a file follows its flag, as in {} {}", kind.flag(), quote(word))
        }
        ("trace", Some("Query")) => format!(
            "a run is the same for every query, so leave out {word}. --horizon T ends the run, and \
             --hasl FILE steps an automaton through it"
        ),
        ("lint", _) if ["--model", "--hasl", "--props", "--quatex", "--rules"].contains(&word) => {
            "lint takes files without flags, as in `statmc lint net.gspn formula.lha`".into()
        }
        _ => flag.map(|_| {
            format!("{word} is no flag of `statmc {name}`; `statmc {name} --help` lists those")
        })?,
    })
}

/// Other users' mistakes, such as `-v`, should not be answered with a word about Cosmos.
fn in_cosmos(flag: &str, words: &[String]) -> Option<String> {
    let mut kinds = words.iter().filter_map(|word| FileKind::of(Path::new(word)));
    let advice = cosmos_flags::advice(flag)?;
    kinds
        .any(|kind| matches!(kind, FileKind::Model | FileKind::Automaton))
        .then(|| format!("in place of Cosmos's {flag}, {advice}\n{GUIDE}"))
}

/// Clap takes any word that belongs to no flag for a subcommand.
fn for_stray_word(word: &str, command: &Command, words: &[String]) -> Option<String> {
    let is_value = |position: usize| {
        let flag = position.checked_sub(1).and_then(|before| find_flag(command, &words[before]));
        flag.is_some_and(|flag| flag.get_action().takes_values())
    };
    let position = (0..words.len()).find(|&it| words[it] == word && !is_value(it))?;
    // Cosmos and PRISM take their files by position.
    let with_flag = |position: usize| {
        let kind = FileKind::of(Path::new(&words[position])).filter(|_| !is_value(position));
        let flag = kind.filter(|_| !words[position].starts_with('-')).map(FileKind::flag);
        flag.into_iter().chain([words[position].as_str()])
    };
    Some(match &words[..position] {
        _ if FileKind::of(Path::new(word)).is_some() => {
            let corrected = for_shell((0..words.len()).flat_map(with_flag));
            format!("a file follows its flag: statmc {corrected}")
        }
        [.., flag] if flag == "--resume" => {
            format!("to continue a stored analysis, write `statmc resume {}`", quote(word))
        }
        [.., flag, _] if let Some(advice) = in_cosmos(flag, words) => advice,
        _ if command.find_subcommand(word).is_some() => {
            format!("a command comes before its flags, as in `statmc {word} ...`")
        }
        _ if Path::new(word).is_file() => {
            "a file follows its flag, as in --model FILE, --hasl FILE or --traces FILE".into()
        }
        // The first word is most likely a misspelt command, and clap suggests the right one.
        [] => return None,
        _ => "no flag takes this word; if it is part of a value, put that value in quotes".into(),
    })
}
