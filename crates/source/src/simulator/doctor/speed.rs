//! How fast a simulator is, and what would make it faster.

use std::time::{Duration, Instant};

use statmc_format::number::count;

use super::sample::RunChecker;
use super::{CheckResult, Level};
use crate::error::RunError;
use crate::interface::Signal;
use crate::simulator::session::Capabilities;

const MEASURING_TIME: Duration = Duration::from_secs(1);
/// From about this many events a second, printing numbers is most of what a simulator does.
const FORMATTING_BOUND_RATE: f64 = 300_000.0;
/// Below this, the line protocol costs next to nothing beside the model.
const MODEL_BOUND_RATE: f64 = 50_000.0;

pub fn measure(
    checker: &mut RunChecker<'_>,
    capabilities: Option<Capabilities>,
) -> Result<Vec<CheckResult>, RunError> {
    // A persistent simulator starts once, which is no part of its pace.
    checker.restart();
    checker.begin(0, false)?;
    checker.source.finish(false);
    let (began, mut starting) = (Instant::now(), Duration::ZERO);
    let (mut runs, mut events) = (0, 0_u64);
    while began.elapsed() < MEASURING_TIME {
        let run_began = Instant::now();
        checker.begin(runs, false)?;
        let mut signal = checker.source.next(u64::MAX)?;
        starting += run_began.elapsed();
        runs += 1;
        // The clock costs as much as a quick event, so it is read less often as they add up.
        while !matches!(signal, Signal::End(..))
            && (events > 1024 && events % 64 != 0 && signal == Signal::Event
                || began.elapsed() < MEASURING_TIME)
        {
            events += u64::from(signal == Signal::Event);
            if let Signal::Choose(choices) = signal {
                checker.pick(crate::seed::mix(events) % choices);
            }
            signal = checker.source.next(u64::MAX)?;
        }
        checker.source.finish(false);
    }
    let seconds = began.elapsed().as_secs_f64();
    let rate = events as f64 / seconds;
    let start_ms = 1000.0 * starting.as_secs_f64() / runs as f64;
    // One second of timing supports two digits.
    let unit = 10_u64.pow((rate as u64).max(10).ilog10() - 1);
    let text = format!(
        "{} events a second on one core, and {start_ms:.2} ms to start a run",
        count(rate as u64 / unit * unit)
    );
    let advice = match capabilities {
        None if starting.as_secs_f64() > seconds / 4.0 || start_ms > 5.0 => {
            "starting a process for each run is costly: the persistent form, which every SDK speaks, starts it once"
        }
        None | Some(Capabilities { binary: false, .. }) if rate > FORMATTING_BOUND_RATE => {
            "printing numbers is likely the limit: binary rows, which every SDK offers, avoid that"
        }
        _ if rate < MODEL_BOUND_RATE => {
            "the model itself is the limit, unless it flushes each row: flush only before reading a command, and profile it"
        }
        _ => "to go faster, print only the columns that queries use, and only when one changes",
    };
    Ok(vec![CheckResult { check: "speed", level: Level::Note, text, fix: Some(advice.into()) }])
}
