//! Measures a simulator's speed, and suggests how to improve it.

use std::time::{Duration, Instant};

use statmc_format::number::count;

use super::sample::RunChecker;
use super::{CheckResult, Level};
use crate::error::RunError;
use crate::interface::Signal;
use crate::simulator::capabilities::Capabilities;

const MEASURING_TIME: Duration = Duration::from_secs(1);
/// Above about this many events per second, a simulator spends most of its time printing numbers.
const FORMATTING_BOUND_RATE: f64 = 300_000.0;
/// Below this many events per second, the protocol's cost is negligible next to the model's.
const MODEL_BOUND_RATE: f64 = 50_000.0;

pub fn measure(
    checker: &mut RunChecker,
    capabilities: Option<Capabilities>,
) -> Result<CheckResult, RunError> {
    // A persistent simulator starts only once, so start it before the timing begins.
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
        // Reading the clock takes as long as a fast event, so after 1024 events do so at every
        // 64th.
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
    // One second of timing justifies only two significant digits.
    let unit = 10_u64.pow((rate as u64).max(10).ilog10() - 1);
    let text = format!(
        "{} events per second on one core, and {start_ms:.2} ms to start a run",
        count(rate as u64 / unit * unit)
    );
    let advice = match capabilities {
        None if starting.as_secs_f64() > seconds / 4.0 || start_ms > 5.0 => {
            "starting a process for each run is slow: use the persistent form of the protocol, which every SDK supports, to start it only once"
        }
        None | Some(Capabilities { binary: false, .. }) if rate > FORMATTING_BOUND_RATE => {
            "formatting numbers is probably the bottleneck: use binary rows, which every SDK supports"
        }
        _ if rate < MODEL_BOUND_RATE => {
            "the simulation itself is probably the bottleneck, so profile it; also flush only before reading a command, and not after each row"
        }
        _ => {
            "to go faster, print only the columns that queries use, and print a row only when one of them changes"
        }
    };
    Ok(CheckResult { check: "speed", level: Level::Note, text, fix: Some(advice.into()) })
}
