//! Shows progress and warnings on standard error. Progress is a bar in a terminal, and an occasional
//! line otherwise. For another program, such as the Python package, it is lines of JSON.

use std::collections::HashSet;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use statmc_engine::{Progress, ProgressSink};
use statmc_format::number::{self, Number};
use statmc_format::terminal::escape_controls;
use statmc_stats::counted;

use super::output::{print_stderr, warn};

const FIRST_LINE_DELAY: Duration = Duration::from_secs(5);
/// Without a terminal, the pause between progress lines doubles each time, up to this limit.
const MAX_PAUSE: Duration = Duration::from_secs(300);
const BAR_LENGTH: f64 = 1000.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProgressForm {
    Hidden,
    Text,
    Json,
}

pub struct Console {
    bar: Option<ProgressBar>,
    form: ProgressForm,
    began: Instant,
    next_line_due: Duration,
    printed_warnings: HashSet<String>,
}

impl Console {
    pub fn new(form: ProgressForm) -> Self {
        let is_terminal = std::io::stderr().is_terminal() && statmc_system::terminal_redraws();
        let bar = (form == ProgressForm::Text && is_terminal).then(|| {
            let style = ProgressStyle::with_template("{bar:16} {wide_msg}")
                .unwrap_or(ProgressStyle::default_bar());
            ProgressBar::new(BAR_LENGTH as u64).with_style(style)
        });
        Self {
            bar,
            form,
            began: Instant::now(),
            next_line_due: FIRST_LINE_DELAY,
            printed_warnings: HashSet::new(),
        }
    }
}

impl ProgressSink for Console {
    fn progress(&mut self, progress: &Progress<'_>) {
        let elapsed = self.began.elapsed();
        let done =
            progress.runs.min(progress.expected_runs) as f64 / progress.expected_runs.max(1) as f64;
        if let Some(bar) = &self.bar {
            bar.set_message(escape_controls(&describe(progress, done, elapsed)).into_owned());
            bar.set_position((done * BAR_LENGTH) as u64);
        } else if self.form == ProgressForm::Json {
            print_stderr(format_args!("{}", as_json(progress, done, elapsed)));
        } else if self.form == ProgressForm::Text && elapsed >= self.next_line_due {
            self.next_line_due = elapsed + elapsed.min(MAX_PAUSE);
            print_stderr(format_args!(
                "after {}: {}",
                number::duration(elapsed.as_secs_f64()),
                describe(progress, done, elapsed)
            ));
        }
    }

    fn warn(&mut self, warning: &str) {
        if self.printed_warnings.insert(warning.to_owned()) {
            let print_warning = || warn(warning);
            self.bar.as_ref().map_or_else(print_warning, |bar| bar.suspend(print_warning));
        }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn as_json(progress: &Progress<'_>, done: f64, elapsed: Duration) -> serde_json::Value {
    let (label, report) = progress.slowest.as_ref().map(|(label, report)| (label, report)).unzip();
    json!({ "progress": {
        "stage": progress.stage,
        "runs": progress.runs,
        "expected_runs": progress.expected_runs,
        "result": label.map(|label| label.title()),
        "estimate": report.and_then(|report| report.estimate).map(Number),
        "interval": report.and_then(|it| it.interval).map(|(low, high)| [low, high].map(Number)),
        "text": describe(progress, done, elapsed),
    }})
}

fn describe(progress: &Progress<'_>, done: f64, elapsed: Duration) -> String {
    let stage = progress.stage.map_or(String::new(), |stage| format!("{stage}: "));
    let mut line = format!("{stage}{}", counted(number::count(progress.runs), "run"));
    if done > 0.0 && done < 1.0 {
        line += &format!(
            ", about {} left",
            number::duration(elapsed.as_secs_f64() * (1.0 - done) / done)
        );
    }
    if let Some((label, report)) =
        progress.slowest.as_ref().filter(|(_, report)| report.estimate.is_some())
    {
        line += &format!(
            ", {} = {}",
            label.title(),
            number::rounded(report.estimate, report.interval).0
        );
        if let Some(half_width) =
            report.interval.map(|(low, high)| (high - low) / 2.0).filter(|half| half.is_finite())
        {
            line += &format!(" ± {}", number::rounded(Some(half_width), report.interval).0);
        }
    }
    line
}
