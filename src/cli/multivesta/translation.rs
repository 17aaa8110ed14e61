//! Translates MultiVeStA's and PVeStA's flags into statmc's options.

use std::path::Path;

use anyhow::{Result, bail};
use statmc_expr::{Constants, Diagnostic};
use statmc_model::Model;
use statmc_quatex::{Numbering, Options};
use statmc_source::text_file;

use super::adapter_directory::AdapterDirectory;
use super::flags::Flags;
use super::{java, python};

/// MultiVeStA's and PVeStA's default for alpha, beta and delta.
const DEFAULT: f64 = 0.01;
/// PVeStA's `-k` counts blocks of this many runs.
const PVESTA_BLOCK: u64 = 60;
const SOURCES: [&str; 4] = ["--sim", "--connect", "--model", "--traces"];

#[derive(Default)]
pub struct Translation {
    pub words: Vec<String>,
    pub options: Options,
    /// True if the flags are PVeStA's, so that the output must have PVeStA's format.
    pub is_pvesta: bool,
    pub warnings: Vec<String>,
    /// The directory that holds the Python or Java adapter, if the source needs one.
    pub adapter: Option<AdapterDirectory>,
    flags: Flags,
}

impl Translation {
    pub fn of(flags: Flags) -> Result<Self> {
        let options = Options { delta_is_width: true, java_remainder: true, ..Options::default() };
        let mut this = Self { flags, options, ..Self::default() };
        this.refuse_servers_and_single_runs()?;
        this.source()?;
        this.query()?;
        this.runs()?;
        this.workers()?;
        this.display()?;
        this.warnings.extend(this.flags.unused_warnings());
        this.words.append(&mut this.flags.statmc_options);
        Ok(this)
    }

    fn set(&mut self, option: &str, value: impl ToString) {
        self.words.push(format!("{option}={}", value.to_string()));
    }

    /// Sets `option` to the given value. Without one, sets it to `default`, unless the user passed
    /// `option` itself or one of the `overriding` options.
    fn set_or_default(
        &mut self,
        option: &str,
        given: Option<f64>,
        default: f64,
        overriding: &[&str],
    ) {
        if given.is_some()
            || !(self.flags.has_statmc_option(overriding)
                || self.flags.has_statmc_option(&[option]))
        {
            self.set(option, given.unwrap_or(default));
        }
    }

    fn refuse_servers_and_single_runs(&mut self) -> Result<()> {
        const ONE_RUN: &str = "`statmc trace --sim COMMAND` prints one run";
        for (flag, instead) in [
            ("-s", "statmc needs no servers: it starts its own workers, elsewhere with `--launch`"),
            ("-sos", ONE_RUN),
            ("-tos", ONE_RUN),
        ] {
            if self.flags.take(flag).is_some() {
                bail!(Diagnostic::new(format!("statmc cannot honour `{flag}`")).help(instead));
            }
        }
        Ok(())
    }

    fn source(&mut self) -> Result<()> {
        let class = self.flags.take("-sd");
        self.is_pvesta = !self.flags.is_client && class.is_none();
        let has_source = self.flags.has_statmc_option(&SOURCES);
        let is_own_class = |class: &&str| !has_source && !class.starts_with("vesta.");
        if let Some(class) = class.as_deref().filter(is_own_class) {
            let (directory, command) = java::adapter(class, self.is_whole()?, &mut self.flags)?;
            self.set_adapter(directory, command);
            return Ok(());
        }
        if self.flags.take("-se").is_some() {
            bail!("`-se` is only for a Java adapter of your own, which `-sd` names");
        }
        if !self.is_pvesta {
            self.options.numbering = Numbering::TimeSteps;
        }
        if has_source {
            self.warnings.extend(
                class.map(|_| "`-sd` has no effect: a statmc option gives the source".into()),
            );
            return Ok(());
        }
        let model = self.flags.require("-m", "the model")?;
        let is_class = |part: &str| class.as_ref().is_some_and(|class| class.starts_with(part));
        let has_ending = |ending: &str| class.is_none() && model.ends_with(ending);
        if has_ending(".ctmc") || has_ending(".dtmc") {
            return self.markov_chain(model);
        }
        let is_python = is_class("vesta.python.") || has_ending(".py");
        if !(is_python || is_class("vesta.pmaude.") || has_ending(".maude")) {
            let what = class.map_or(format!("-m {model}"), |class| format!("-sd {class}"));
            bail!(Diagnostic::new(format!(
                "statmc cannot honour `{what}`: it needs MultiVeStA's or PVeStA's own Java classes"
            ))
            .help(
                "docs/guide/multivesta.md lists what runs; give any other with `--sim` or `--model`",
            ));
        }
        if !Path::new(&model).is_file() {
            bail!("there is no model file {model}");
        }
        let (adapter, interpreter) = if is_python { self.python() } else { self.maude() };
        let directory = python::unpack(adapter, &self.flags)?;
        let mut command = vec![interpreter, directory.path.display().to_string(), model];
        if self.is_whole()? {
            if !is_python {
                let help = "let one `tick` run the whole simulation, and use ONESTEP";
                bail!(
                    Diagnostic::new("statmc cannot honour `-osws WHOLESIMULATION` for Maude")
                        .help(help)
                );
            }
            command.push("--whole".into());
        }
        self.set_adapter(directory, command);
        Ok(())
    }

    /// True if a run is one call of `performWholeSimulation`.
    fn is_whole(&mut self) -> Result<bool> {
        match self.flags.take("-osws").map(|mode| mode.to_uppercase()).as_deref() {
            None | Some("ONESTEP") => Ok(false),
            Some("WHOLESIMULATION") => Ok(true),
            Some(other) => bail!("`-osws` takes ONESTEP or WHOLESIMULATION, not `{other}`"),
        }
    }

    fn set_adapter(&mut self, directory: AdapterDirectory, command: Vec<String>) {
        // Escape braces, so that one in a path does not start a placeholder.
        self.set("--sim", statmc_system::command::join(command).replace('{', "{{"));
        self.adapter = Some(directory);
    }

    /// PVeStA's own language, whose one argument `-arg` gives.
    fn markov_chain(&mut self, model: String) -> Result<()> {
        self.options.numbering = Numbering::default();
        let text = text_file::read(Path::new(&model))?;
        let arguments = Model::lint(&text, &Constants::default())?;
        if let [name] = &arguments[..]
            && (self.flags.has("-arg") || !self.flags.has_statmc_option(&["--const"]))
        {
            let value = self.flags.require("-arg", &format!("the model's argument `{name}`"))?;
            self.set("--const", format!("{name}={}", value.trim()));
        }
        self.set("--model", model);
        Ok(())
    }

    fn python(&mut self) -> (&'static str, String) {
        self.is_pvesta = false;
        self.options.numbering = Numbering::TimeStepsFinished;
        ("multivesta", self.flags.take("-o").unwrap_or_else(default_python))
    }

    fn maude(&mut self) -> (&'static str, String) {
        if self.flags.take("-o").is_some() {
            let why = "`-o` has no effect: the model runs on the Maude of Python's `maude` package";
            self.warnings.push(why.into());
        }
        ("maude", default_python())
    }

    fn query(&mut self) -> Result<()> {
        let file = self.flags.require("-f", "the query file")?;
        if file == "simulation" {
            let help = "`statmc trace --sim COMMAND` prints one run";
            bail!(Diagnostic::new("statmc cannot honour `-f simulation`").help(help));
        }
        let (alpha, delta) = (self.flags.probability("-a")?, self.flags.positive("-d1")?);
        if file.ends_with(".csl") || file.ends_with(".pctl") {
            let beta = self.flags.probability("-b")?;
            self.set("--props", file);
            self.set_or_default("--alpha", alpha, DEFAULT, &["--confidence"]);
            self.set_or_default("--beta", beta, DEFAULT, &["--confidence"]);
            self.set_or_default("--indifference", delta, DEFAULT, &[]);
            return Ok(());
        }
        self.set("--quatex", file);
        // Rounded, so that 1 - 0.07 is 0.93.
        let confidence = alpha.map(|alpha| ((1.0 - alpha) * 1e15).round() / 1e15);
        self.set_or_default("--confidence", confidence, 1.0 - DEFAULT, &[]);
        self.options.widths = self.flags.positive_list("-ds")?;
        let overriding = ["--epsilon", "--width", "--runs"];
        if self.flags.has_statmc_option(&["--relative"]) {
            // PVeStA's rule bounds the half-width.
            self.options.widths.iter_mut().for_each(|delta| *delta *= 2.0);
            self.set_or_default("--epsilon", delta, DEFAULT, &overriding);
            return Ok(());
        }
        if self.is_pvesta {
            let how = "delta is the full width of the interval; with `--relative` it is the \
                       half-width as a fraction of the mean, which is what PVeStA computes";
            self.warnings.push(how.into());
        }
        self.set_or_default("--width", delta, DEFAULT, &overriding);
        Ok(())
    }

    fn runs(&mut self) -> Result<()> {
        let max_runs = self
            .flags
            .optional("-ms")?
            .and_then(|max_runs| u64::try_from(max_runs).ok())
            .filter(|max_runs| *max_runs > 0);
        let block = match self.flags.count("-bs")? {
            None => self.flags.count("-k")?.map(|factor| factor.saturating_mul(PVESTA_BLOCK)),
            given => given,
        };
        if let Some(max_runs) = max_runs {
            self.set("--max-runs", max_runs);
        }
        if let Some(block) = block {
            self.set("--min-runs", block.min(max_runs.unwrap_or(u64::MAX)));
        }
        if let Some(seed) = self.flags.optional("-sots")? {
            // A negative Java int becomes the unsigned seed with the same 32 bits.
            self.set("--seed", u64::try_from(seed).unwrap_or(u64::from(seed as u32)));
        }
        Ok(())
    }

    fn workers(&mut self) -> Result<()> {
        let Some(servers) = self.flags.take("-l") else { return Ok(()) };
        let count = match servers.parse::<usize>() {
            Ok(count) => count,
            // MultiVeStA's name for one server on this machine.
            Err(_) if servers == "oneLocal" && !Path::new(&servers).exists() => 1,
            Err(_) => {
                let list = text_file::read(Path::new(&servers))?;
                let hosts: Vec<&str> = list.text.split_whitespace().collect();
                let is_local =
                    |host: &&str| host.starts_with("localhost:") || host.starts_with("127.");
                if !hosts.iter().all(is_local) {
                    self.warnings.push(format!(
                        "`-l {servers}` only gives the number of workers, which all run here; \
                         `--launch 'ssh HOST'` starts one elsewhere"
                    ));
                }
                hosts.len()
            }
        };
        if count == 0 {
            bail!("`-l {servers}` gives no workers");
        }
        self.words.extend(["-j".to_owned(), count.to_string()]);
        Ok(())
    }

    fn display(&mut self) -> Result<()> {
        // `-sm` is accepted and ignored, because the model file is always checked.
        self.flags.switch("-sm")?;
        if self.flags.switch("-vp")? {
            self.warnings
                .push("`-vp` opens no window: a parametric query gets a gnuplot script".into());
        }
        if self.flags.switch("-verboseServers")? {
            let why =
                "`-verboseServers` has no effect: what a simulator prints is shown if it fails";
            self.warnings.push(why.into());
        }
        Ok(())
    }
}

fn default_python() -> String {
    std::env::var("STATMC_PYTHON").unwrap_or_else(|_| statmc_system::PYTHON.into())
}
