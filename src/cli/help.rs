//! The two kinds of help: `-h` fits a screen of 24 lines by 80, and `--help` has every flag.

use clap::{Arg, Command, CommandFactory};

use super::args::Cli;
use super::conflicts::is_always_refused;

const OVERVIEW: &str = "\
Runs a stochastic simulator until each result is as precise as you ask.

Usage: statmc SOURCE QUERY [OPTIONS], or statmc COMMAND ...

Source     --sim 'COMMAND'  --connect ADDRESS  --model FILE  --traces PATH...
Query      --measure 'MEASURE' [--horizon T]  --hasl FILE  --quatex FILE
           --prop 'PROPERTY'  --props FILE [--property NAME]
Precision  --epsilon HALF_WIDTH [--relative]  --confidence C  --runs N
Runs       --seed S  -j N  --const a=1,b=0:0.5:2
Decisions  --lowest NAME  --cheapest COST  --points FILE  --sensitivity NAME
Advanced   --rare  --schedulers M  --uniform  --launch 'ssh HOST'
Output     --json  --csv  --histogram  --out DIR
Commands   init, lint, doctor, trace, resume, show, compare, report, mine,
           monitor, worker, multivesta, completions, man";

const EXAMPLES: &[&str] = &[
    "--sim 'python3 mm1.py {seed}' --measure 'E(MAX(queue))' --horizon 100",
    "--sim ./bittorrent --hasl formula.lha --out study",
    "--model tandem.prism --prop 'P=? [ F<=5 queue>3 ]' --epsilon 0.001",
    "--traces runs.csv --measure 'P(MAX(queue) > 5) <= 0.1'",
];

const EXITS: &str =
    "Exit: 0 answered, 1 violated, 2 error, 3 undecided or imprecise, 130 interrupted";

const GROUPS: &[&str] = &[
    "Source",
    "Logs and tables",
    "Query",
    "Rules",
    "Mining",
    "Precision",
    "Runs",
    "Designs",
    "Decisions",
    "Plots",
    "Rare events",
    "Nondeterminism",
    "Clusters",
    "Output",
];

/// A subcommand's usage, the flags that its `-h` shows, and its examples.
struct SubcommandHelp {
    name: &'static str,
    usage: &'static str,
    common_flags: &'static str,
    examples: &'static [&'static str],
}

const SUBCOMMANDS: &[SubcommandHelp] = &[
    SubcommandHelp {
        name: "init",
        usage: "KIND [DIR]",
        common_flags: "",
        examples: &["python", "prism my-model"],
    },
    SubcommandHelp {
        name: "lint",
        usage: "[OPTIONS] FILE...",
        common_flags: "const",
        examples: &["formula.lha tandem.props", "tandem.prism --const c=5"],
    },
    SubcommandHelp {
        name: "doctor",
        usage: "--sim COMMAND [OPTIONS]",
        common_flags: "sim connect const timeout json",
        examples: &["--sim 'python3 shop.py {seed}'"],
    },
    SubcommandHelp {
        name: "trace",
        usage: "SOURCE [OPTIONS]",
        common_flags: "sim model traces seed run horizon plot",
        examples: &["--sim ./bittorrent --seed 1 --run 17", "--model a.prism --horizon 50 --plot"],
    },
    SubcommandHelp {
        name: "resume",
        usage: "DIR [OPTIONS]",
        common_flags: "epsilon runs jobs retry-failed json",
        examples: &["study", "study --epsilon 0.001"],
    },
    SubcommandHelp {
        name: "show",
        usage: "DIR [OPTIONS]",
        common_flags: "json csv histogram",
        examples: &["study", "study --csv"],
    },
    SubcommandHelp {
        name: "compare",
        usage: "A B [OPTIONS]",
        common_flags: "confidence power-for json",
        examples: &["before after"],
    },
    SubcommandHelp {
        name: "report",
        usage: "DIR... [OPTIONS]",
        common_flags: "out title methods histogram",
        examples: &["study", "before after --out both"],
    },
    SubcommandHelp {
        name: "mine",
        usage: "SOURCE -o FILE [OPTIONS]",
        common_flags: "sim model traces output runs horizon",
        examples: &["--sim ./botnet --horizon 100 -o rules.ltl"],
    },
    SubcommandHelp {
        name: "monitor",
        usage: "SOURCE --rules FILE [OPTIONS]",
        common_flags: "sim model traces rules ltl runs horizon",
        examples: &["--sim ./botnet --rules rules.ltl", "--traces runs/ --ltl 'G(queue >= 0)'"],
    },
    SubcommandHelp {
        name: "worker",
        usage: "[OPTIONS]",
        common_flags: "join secret jobs",
        examples: &["--join head:7000 --secret cluster.key"],
    },
    SubcommandHelp {
        name: "completions",
        usage: "SHELL",
        common_flags: "",
        examples: &["bash > ~/.local/share/bash-completion/completions/statmc"],
    },
    SubcommandHelp {
        name: "man",
        usage: "[DIR]",
        common_flags: "",
        examples: &["| man -l -", "~/.local/share/man/man1"],
    },
];

/// Puts the help's headings in the order of [`GROUPS`]. Clap orders headings by their first flags,
/// and `mut_arg` moves a flag to the end, so this touches every flag in the order wanted.
fn grouped(command: Command) -> Command {
    let position = |flag: &Arg| GROUPS.iter().position(|&it| Some(it) == flag.get_help_heading());
    let flags = command.get_arguments().filter_map(|it| Some((position(it)?, it.get_id().clone())));
    let mut flags: Vec<_> = flags.collect();
    flags.sort_by_key(|(position, _)| *position);
    flags.into_iter().fold(command, |command, (_, id)| command.mut_arg(id, |flag| flag))
}

fn examples(command: &str, examples: &[&str]) -> String {
    let lines = examples.iter().map(|example| format!("\n  {command} {example}"));
    format!("Examples:{}", lines.collect::<String>())
}

impl SubcommandHelp {
    fn command(&self) -> String {
        format!("statmc {}", self.name)
    }

    fn apply_full(&self, command: Command) -> Command {
        let hide_refused = |flag: Arg| match flag.get_long() {
            Some(name) if is_always_refused(self.name, &format!("--{name}")) => flag.hide(true),
            _ => flag,
        };
        grouped(command.mut_args(hide_refused))
            .override_usage(format!("{} {}", self.command(), self.usage))
            .after_help(examples(&self.command(), self.examples))
    }

    fn apply_brief(&self, command: Command) -> Command {
        let is_common = |flag: &Arg| {
            flag.get_long().is_none_or(|name| self.common_flags.split(' ').any(|it| it == name))
        };
        let brief = |flag: Arg| {
            let is_hidden = !is_common(&flag);
            flag.help_heading(None).hide_short_help(is_hidden)
        };
        command.mut_args(brief)
    }
}

/// The command line, as `--help` and the man pages show it.
pub fn command() -> Command {
    let command = grouped(Cli::command())
        .max_term_width(100)
        .after_help(format!("{}\n\n{EXITS}", examples("statmc", EXAMPLES)));
    SUBCOMMANDS.iter().fold(command, |all, subcommand| {
        all.mut_subcommand(subcommand.name, |it| subcommand.apply_full(it))
    })
}

/// The same command line, with the one-screen help that `-h` shows.
pub fn brief_command() -> Command {
    let command = command().max_term_width(80).override_help(format!(
        "{OVERVIEW}\n\n{}\n\n{EXITS}\nMore: statmc --help, statmc COMMAND -h\n",
        examples("statmc", EXAMPLES)
    ));
    SUBCOMMANDS.iter().fold(command, |all, subcommand| {
        all.mut_subcommand(subcommand.name, |it| subcommand.apply_brief(it))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::conflicts::GivenFlags;

    fn has_flag(command: &Command, name: &str) -> bool {
        command.get_arguments().any(|flag| flag.get_long() == Some(name))
    }

    #[test]
    fn the_help_names_only_flags_that_exist_and_every_subcommand() {
        let command = command();
        command.clone().debug_assert();
        for flag in OVERVIEW.split([' ', '\n', '[', ']']).filter_map(|it| it.strip_prefix("--")) {
            assert!(has_flag(&command, flag), "{flag}");
        }
        assert!(command.get_subcommands().all(|it| OVERVIEW.contains(it.get_name())));
        for subcommand in SUBCOMMANDS {
            let command = command.find_subcommand(subcommand.name).unwrap();
            assert!(subcommand.common_flags.split_whitespace().all(|flag| has_flag(command, flag)));
        }
    }

    #[test]
    fn every_example_is_a_valid_command_line() {
        let own = SUBCOMMANDS
            .iter()
            .flat_map(|subcommand| subcommand.examples.iter().map(|it| (subcommand.name, it)));
        for (name, example) in EXAMPLES.iter().map(|it| ("", it)).chain(own) {
            let words = shell_words::split(&format!("statmc {name} {example}")).unwrap();
            let words = words.into_iter().take_while(|word| word != "|" && word != ">");
            let matches = command().try_get_matches_from(words).unwrap();
            GivenFlags::of(&command(), &matches).refuse_conflicts().unwrap();
        }
    }
}
