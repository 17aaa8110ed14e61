//! `statmc completions` and `statmc man`, both made from the definition of the flags.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;

use super::output::{create_directory, print, write_file};
use super::{Exit, help};

#[derive(Debug, Args)]
pub struct CompletionsArgs {
    /// The shell that will read the script
    shell: Shell,
}

#[derive(Debug, Args)]
pub struct ManArgs {
    /// Write statmc.1 and a page for each command to DIR [default: print statmc.1]
    #[arg(value_name = "DIR")]
    directory: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs) -> Result<Exit> {
    // The generator panics if a write fails, as on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut help::command(), "statmc", &mut script);
    print(&String::from_utf8_lossy(&script)).map(|()| Exit::Answered)
}

pub fn man(args: &ManArgs) -> Result<Exit> {
    let mut command = help::command();
    command.build();
    let Some(directory) = &args.directory else {
        return print(&page(&command)?).map(|()| Exit::Answered);
    };
    create_directory(directory)?;
    for command in std::iter::once(&command).chain(command.get_subcommands()) {
        let path = directory.join(Man::new(command.clone()).get_filename());
        write_file(&path, page(command)?)?;
    }
    Ok(Exit::Answered)
}

/// Renders a man page. `Man::render` is not used, because its synopsis lists every flag and it
/// reflows the examples like prose.
fn page(command: &Command) -> Result<String> {
    let man = Man::new(command.clone()).source(concat!("statmc ", env!("CARGO_PKG_VERSION")));
    let usage = command.clone().render_usage().to_string();
    let usage: Vec<_> = usage.trim_start_matches("Usage:").lines().map(str::trim).collect();
    let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let mut page = Vec::new();
    let mut render = || {
        man.render_title(&mut page)?;
        man.render_name_section(&mut page)?;
        page.extend(verbatim("SYNOPSIS", &usage.join("\n")).bytes());
        man.render_options_section(&mut page)?;
        if command.has_subcommands() {
            man.render_subcommands_section(&mut page)?;
        }
        page.extend(verbatim("NOTES", &examples).bytes());
        std::io::Result::Ok(())
    };
    render().context("cannot make the man page")?;
    Ok(String::from_utf8_lossy(&page).into())
}

/// A roff section whose text keeps its line breaks.
fn verbatim(heading: &str, text: &str) -> String {
    let text = text.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq");
    let lines: String = text.lines().map(|line| format!("\\&{line}\n")).collect();
    format!(".SH {heading}\n.nf\n{lines}.fi\n")
}
