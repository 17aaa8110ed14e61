//! Help, completions, man pages, colour and closed pipes.

use std::process::Command;

use crate::support::{Finished, Scratch};

const ANALYSIS: &str = "--sim queue --measure 'E(MAX(queue))' --horizon 5 --runs 50 --seed 1";

/// The names of the subcommands, as `--help` lists them.
fn subcommands() -> Vec<String> {
    let help = Scratch::new().run("--help").exits(0).stdout;
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let names: Vec<String> =
        listed.lines().filter_map(|line| line.split_whitespace().next()).map(Into::into).collect();
    assert!(names.len() >= 12, "{help}");
    names
}

/// Command lines that print something: at least one for an analysis and one for each subcommand.
fn every_printing_command(scratch: &Scratch) -> Vec<String> {
    scratch.write("a.quatex", r#"eval E[s.rval("queue")];"#);
    scratch.run(&format!("{ANALYSIS} --out kept")).exits(0);
    let mut commands = [
        &format!("{ANALYSIS} --histogram"),
        &format!("{ANALYSIS} --json"),
        "-h",
        "--help",
        "--version",
        "init net",
        "lint a.quatex",
        "doctor --sim queue",
        "trace --sim queue --seed 1 --horizon 9",
        "trace --sim queue --seed 1 --horizon 9 --plot",
        "resume kept --csv",
        "show kept",
        "compare kept kept",
        "report kept --histogram",
        "mine --sim queue --horizon 5 --runs 20 -o mined.ltl",
        "monitor --sim queue --horizon 5 --runs 20 --ltl 'G(queue >= 0)'",
        "worker --help",
        "multivesta -c -f a.quatex --sim queue --runs 20",
        "completions bash",
        "man",
    ]
    .map(String::from)
    .to_vec();
    for name in subcommands() {
        assert!(commands.iter().any(|command| command.starts_with(&name)), "{name} is left out");
    }
    commands.push("lint -h".into());
    commands
}

#[test]
fn every_short_help_fits_a_screen_and_has_an_example() {
    let scratch = Scratch::new();
    for name in subcommands().iter().map(|name| format!("{name} ")).chain([String::new()]) {
        let help = scratch.run(&format!("{name}-h")).exits(0).stdout;
        // One line is left for the prompt.
        assert!(help.lines().count() < 24, "{help}");
        assert!(help.lines().all(|line| line.chars().count() <= 80), "{help}");
        assert!(help.contains("Example") && help.contains(&format!("\n  statmc {name}")), "{help}");
    }
    assert_eq!(scratch.run("").exits(2).stderr, scratch.run("-h").stdout);
}

#[test]
fn the_long_help_is_grouped_and_the_manual_has_each_of_its_flags() {
    let help = Scratch::new().run("--help").exits(0).stdout;
    let headings: Vec<_> =
        help.lines().filter(|line| line.ends_with(':') && !line.starts_with(' ')).collect();
    assert_eq!(
        headings.join(" "),
        "Commands: Options: Source: Logs and tables: Query: Rules: Precision: Runs: Designs: \
         Decisions: Rare events: Nondeterminism: Clusters: Output: Examples:"
    );
    let manual = include_str!("../../docs/reference/command-line.md");
    let definitions = help.lines().filter(|line| line.get(6..8) == Some("--"));
    let flags: Vec<_> = definitions.filter_map(|line| line[6..].split(' ').next()).collect();
    assert!(flags.len() > 70, "{flags:?}");
    for flag in flags {
        assert!(manual.contains(&format!("{flag}`")), "{flag} is not in the manual");
    }
}

#[test]
fn a_subcommands_help_leaves_out_the_flags_that_it_refuses() {
    let help = Scratch::new().run("help doctor").exits(0).says(&["--extract", "--timeout"]).stdout;
    for flag in ["--model", "--rng", "--row-per-run", "--uniform", "--max-steps"] {
        assert!(!help.contains(flag), "{help}");
    }
}

#[test]
fn bash_completes_flags_subcommands_and_methods() {
    let scratch = Scratch::new();
    scratch.write("statmc.bash", scratch.run("completions bash").exits(0).stdout);
    for (line, expected) in
        [("--epsi", "--epsilon"), ("mon", "monitor"), ("resume --method wi", "wilson")]
    {
        let script = format!(
            r#". ./statmc.bash; COMP_WORDS=(statmc {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _statmc statmc "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let bash =
            Command::new("bash").args(["-c", &script]).current_dir(scratch.path("")).output();
        assert_eq!(Finished::from(bash.unwrap()).exits(0).stdout.trim(), expected);
    }
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        scratch.run(&format!("completions {shell}")).exits(0).says(&["epsilon", "retry-failed"]);
    }
}

#[test]
fn each_subcommand_has_a_man_page() {
    let scratch = Scratch::new();
    scratch.run("man pages").exits(0);
    let main = scratch.run("man").exits(0).says(&[".TH statmc 1", ".SH PRECISION", r"\-\-epsilon"]);
    assert_eq!(main.stdout, scratch.read("pages/statmc.1"));
    for name in subcommands() {
        assert!(main.stdout.contains(&format!(r"statmc\-{name}(1)")), "{name}");
        assert!(
            scratch.read(&format!("pages/statmc-{name}.1")).contains(&format!("statmc {name}"))
        );
    }
    scratch.run("man pages/statmc.1").exits(2).says(&["cannot create pages/statmc.1"]);
}

#[test]
fn a_closed_pipe_does_not_change_the_exit_status() {
    let scratch = Scratch::new();
    let exit_code_with_closed_pipe = |arguments: &str| {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = scratch.command(arguments);
        command.stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap().code()
    };
    for command in every_printing_command(&scratch) {
        assert_eq!(exit_code_with_closed_pipe(&command), Some(0), "{command}");
    }
    assert_eq!(
        exit_code_with_closed_pipe("trace --sim queue --max-steps 1e18"),
        Some(0),
        "an endless run"
    );
    assert_eq!(exit_code_with_closed_pipe("--sim queue --prop 'P<0.1 [ X queue=1 ]'"), Some(1));
    assert_eq!(exit_code_with_closed_pipe("--sim queue"), Some(2));
    assert_eq!(exit_code_with_closed_pipe("--no-such-flag"), Some(2));
}

#[test]
fn a_full_disk_is_an_error() {
    for arguments in [ANALYSIS, "--help", "completions zsh", "trace --sim queue --horizon 9"] {
        let scratch = Scratch::new();
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        let output = Finished::from(scratch.command(arguments).stdout(full).output().unwrap());
        output.exits(2).says(&["cannot write to standard output"]);
    }
}

/// Runs each command line in a terminal, and prints whether any colour or style was set.
const TERMINAL: &str = r#"
import os, pty, re, shlex, sys
for line in sys.argv[2:]:
    child, terminal = pty.fork()
    if not child:
        os.execv(sys.argv[1], [sys.argv[1], *shlex.split(line)])
    shown = b""
    try:
        while more := os.read(terminal, 4096):
            shown += more
    except OSError:
        pass
    os.waitpid(child, 0)
    print("styled" if re.search(rb"\x1b\[[0-9;]*m", shown) else "plain" if shown else "silent")
"#;

#[test]
fn no_color_turns_off_all_styling_in_a_terminal() {
    let scratch = Scratch::new();
    let in_terminal = |commands: &[String], no_color: &str| {
        let statmc = scratch.command("");
        let mut python = Command::new("python3");
        python.args(["-c", TERMINAL]).arg(statmc.get_program()).args(commands);
        python.envs(statmc.get_envs().filter_map(|(name, value)| Some((name, value?))));
        python.env("TERM", "xterm-256color").env("NO_COLOR", no_color).env_remove("CLICOLOR");
        let output =
            Finished::from(python.current_dir(scratch.path("")).output().unwrap()).exits(0);
        output.stdout.lines().map(String::from).collect::<Vec<_>>()
    };
    let mut commands = ["--help", "--no-such-flag"].map(String::from).to_vec();
    assert_eq!(in_terminal(&commands, ""), ["styled"; 2]);
    commands.extend(every_printing_command(&scratch));
    commands.push("--sim queue --measure 'E(MAX(queu))'".into());
    assert_eq!(in_terminal(&commands, "1"), vec!["plain"; commands.len()], "{commands:#?}");
}

#[test]
fn a_word_or_a_flag_in_the_wrong_place_is_told_where_it_belongs() {
    let scratch = Scratch::new();
    for (arguments, advice) in [
        ("--resume part", "`statmc resume part`"),
        ("--resume --out part", "`statmc resume DIR`"),
        ("--seed 1 trace", "a command comes before its flags"),
        ("--sim queue --measure E(x) + 1", "put that value in quotes"),
        ("show part --epsilon 1", "--epsilon is no flag of `statmc show`"),
        ("resum part", "'resume'"),
    ] {
        scratch.run(arguments).exits(2).says(&[advice]);
    }
}

#[test]
fn show_prints_the_histograms_that_the_analysis_did() {
    let scratch = Scratch::new();
    let analysis = "--sim 'sh -c \"echo time x; echo 0 {run}\"' --measure x --runs 9 --out study";
    let made = scratch.run(&format!("{analysis} --histogram")).exits(0).says(&["x: 9 values"]);
    assert_eq!(scratch.run("show study --histogram").exits(0).stdout, made.stdout);
}
