//! `statmc init`: writes an example to start from, and prints the commands that run it.

use std::env::consts::EXE_SUFFIX;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum};
use itertools::Itertools;
use statmc_expr::Diagnostic;
use statmc_system::command::quote;
use statmc_system::{IS_WINDOWS, PYTHON};

use super::Exit;
use super::embedded::{PYTHON_SDK, repository_files};
use super::output::{create_directory, print};

const C_COMPILER: &str = if IS_WINDOWS { "gcc" } else { "cc" };
const CPP_COMPILER: &str = if IS_WINDOWS { "g++" } else { "c++" };
/// The Python examples look here for the package if it is not installed.
const SDK_FOLDER: &str = "statmc_sdk";

#[derive(Debug, Args)]
pub struct InitArgs {
    /// The kind of example
    #[arg(ignore_case = true)]
    kind: Option<Kind>,
    /// Where to write it; no file is overwritten [default: here]
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Kind {
    /// A simulator in plain Python
    Python,
    /// A simulator in C
    C,
    /// A simulator in C++, with <random>
    #[value(alias = "c++")]
    Cpp,
    /// A SimPy model
    Simpy,
    /// A Markov chain in PRISM's language
    Prism,
    /// A Petri net, with a HASL automaton
    Net,
}

/// What a command is for, and the command. Its only quotes are double ones, which sh, cmd and
/// PowerShell all read alike.
type Step = (&'static str, String);

impl Kind {
    /// The path and the text of each file.
    fn files(self) -> Vec<(PathBuf, &'static str)> {
        let shop = repository_files!["examples/starter": "shop.props"];
        let header = repository_files!["sdk/c": "statmc.h"];
        let own = match self {
            Self::Python => [repository_files!["examples/starter": "shop.py"], shop].concat(),
            Self::Simpy => [repository_files!["examples/starter": "shop_simpy.py"], shop].concat(),
            Self::C => [repository_files!["examples/starter": "shop.c"], shop, header].concat(),
            Self::Cpp => [repository_files!["examples/starter": "shop.cpp"], shop, header].concat(),
            Self::Prism => {
                repository_files!["examples/starter": "machines.prism", "machines.props"].into()
            }
            Self::Net => repository_files!["examples/job_net": "job.gspn", "job.lha"].into(),
        };
        let sdk = PYTHON_SDK.iter().filter(|_| matches!(self, Self::Python | Self::Simpy));
        let sdk = sdk.map(|&(name, text)| (Path::new(SDK_FOLDER).join("statmc").join(name), text));
        own.into_iter().map(|(name, text)| (name.into(), text)).chain(sdk).collect()
    }

    fn steps(self) -> Vec<Step> {
        match self {
            Self::Python => shop_steps(&format!("\"{PYTHON} shop.py\"")).into(),
            Self::Simpy => shop_steps(&format!("\"{PYTHON} shop_simpy.py\"")).into(),
            Self::C | Self::Cpp => {
                let program = format!("shop{EXE_SUFFIX}");
                let build = match self {
                    Self::C => format!("{C_COMPILER} -O2 shop.c -o {program} -lm"),
                    _ => format!("{CPP_COMPILER} -std=c++11 -O2 shop.cpp -o {program}"),
                };
                let questions = shop_steps(&format!("./{program}"));
                [("Build the simulator:", build)].into_iter().chain(questions).collect()
            }
            Self::Prism => vec![(
                "Ask about three machines. The exact answers are 0.4512, 0.5297 and 46.67.",
                "statmc --model machines.prism --props machines.props".into(),
            )],
            Self::Net => vec![(
                "Ask about a job on a machine that fails. The exact answers are 0.8187, 13.6 and 1.8.",
                "statmc --model job.gspn --hasl job.lha".into(),
            )],
        }
    }
}

fn shop_steps(simulator: &str) -> [Step; 2] {
    [
        (
            "Do four customers gather before the till is first idle again? The exact answer is 0.0667.",
            format!("statmc --sim {simulator} --props shop.props"),
        ),
        (
            "How many customers are present on average? The exact answer is 1.",
            format!(
                "statmc --sim {simulator} --measure \"present=E(MEAN(customers))\" --warmup 200 \
                 --horizon 1000 --epsilon 0.05"
            ),
        ),
    ]
}

pub fn run(args: &InitArgs) -> Result<Exit> {
    let Some(kind) = args.kind else {
        let kinds = Kind::value_variants().iter().filter_map(Kind::to_possible_value).map(|it| {
            format!("\n  statmc init {:7} {}", it.get_name(), it.get_help().unwrap_or_default())
        });
        bail!("name the kind of example:{}", kinds.collect::<String>());
    };
    let (files, directory) = (kind.files(), args.directory.as_deref());
    write_new(directory.unwrap_or(Path::new("")), &files)?;

    let names = files.iter().filter_map(|(path, _)| path.iter().next()).dedup();
    let mut text = format!("Wrote {}.\n", names.map(|name| name.display()).join(", "));
    if matches!(kind, Kind::Simpy) {
        text +=
            &format!("The model needs SimPy, which `{PYTHON} -m pip install simpy` installs.\n");
    }
    let enter = directory.map(|directory| ("Go to the example:", change_to(directory)));
    for (purpose, command) in enter.into_iter().chain(kind.steps()) {
        text += &format!("\n{purpose}\n    {command}\n");
    }
    print(&text).map(|()| Exit::Answered)
}

/// Writes the files that do not exist yet. If one exists with another text, it writes none.
fn write_new(directory: &Path, files: &[(PathBuf, &str)]) -> Result<()> {
    let files = files.iter().map(|(name, text)| (directory.join(name), text));
    let is_there = |(path, text): &(PathBuf, &&str)| {
        path.is_file() && std::fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes())
    };
    let missing: Vec<_> = files.filter(|file| !is_there(file)).collect();
    if let Some((path, _)) = missing.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        let cause = format!("{} exists already, so nothing was written", path.display());
        bail!(Diagnostic::new(cause).help("name a new directory: statmc init KIND DIR"));
    }
    for (path, text) in missing {
        create_directory(path.parent().unwrap_or(directory))?;
        let written = File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

fn change_to(directory: &Path) -> String {
    let name = directory.to_string_lossy();
    if IS_WINDOWS {
        // In cmd, `cd` does not change the drive.
        return format!("pushd {}", quote(&name));
    }
    let prefix = if name.starts_with('-') { "./" } else { "" };
    format!("cd {prefix}{}", quote(&name))
}
