//! Keeps the totals of `WINDOW` expressions: sums over the events of the last so many time units.

use std::collections::VecDeque;

use statmc_trace::{Event, VariableId};

use crate::failure::Failure;
use crate::flow::{Register, is_before};
use crate::spanned::SpannedExpr;

const MAX_EVENTS: usize = 10_000_000;

/// `WINDOW(value, width, filter)`.
#[derive(Debug, Clone)]
pub struct SlidingWindow {
    /// The register that holds the total.
    pub register: usize,
    pub value: SpannedExpr,
    /// The columns that `value` reads. An event that only holds them from earlier rows adds nothing.
    pub columns: Vec<VariableId>,
    pub filter: Option<SpannedExpr>,
    pub width: f64,
}

impl SlidingWindow {
    /// What the event whose row is in the registers adds to the total, if it counts.
    pub fn term(&self, registers: &[Register], event: &Event<'_>) -> Result<Option<f64>, Failure> {
        self.value.at_event(event, registers, &self.columns, &self.filter)
    }

    /// The time at which an event leaves. However narrow the window, that is after the event.
    fn departure(&self, event_time: f64) -> f64 {
        (event_time + self.width).max(event_time.next_up())
    }

    pub fn has_left(&self, event_time: f64, now: f64) -> bool {
        event_time < now && !is_before(now, self.departure(event_time), self.width)
    }
}

/// The events that a query's windows hold, in one run.
#[derive(Debug, Clone, Default)]
pub struct WindowContents(Vec<SummedQueue>);

impl WindowContents {
    /// Empties the windows.
    pub fn reset(&mut self, windows: &[SlidingWindow]) {
        self.0.resize_with(windows.len(), SummedQueue::default);
        self.0.iter_mut().for_each(SummedQueue::clear);
    }

    /// Adds the event whose row is in the registers. A window passes over an event that it would no
    /// longer hold at `needed_at`, so the event's values may then be missing.
    pub fn record(
        &mut self,
        windows: &[SlidingWindow],
        registers: &[Register],
        event: &Event<'_>,
        time: f64,
        needed_at: f64,
    ) -> Result<(), Failure> {
        for (window, queue) in windows.iter().zip(&mut self.0) {
            if window.has_left(time, needed_at) {
                continue;
            }
            let Some(value) = window.term(registers, event)?.filter(|&it| it != 0.0) else {
                continue;
            };
            if queue.entries.len() >= MAX_EVENTS {
                let why = format!("this WINDOW holds more than the limit of {MAX_EVENTS} events");
                return Err(Failure::at(&window.value.span, why));
            }
            queue.push(time, value);
        }
        Ok(())
    }

    /// Removes the events that have left by `now`.
    pub fn expire(&mut self, windows: &[SlidingWindow], now: f64) {
        for (window, queue) in windows.iter().zip(&mut self.0) {
            while queue.oldest_time().is_some_and(|time| window.has_left(time, now)) {
                queue.pop();
            }
        }
    }

    pub fn write_totals(&self, windows: &[SlidingWindow], registers: &mut [Register]) {
        for (window, queue) in windows.iter().zip(&self.0) {
            registers[window.register].value = queue.total();
        }
    }

    /// The first time before `limit` at which an event leaves. A time that differs from `limit`
    /// only by rounding is not before it.
    pub fn departure_before(&self, windows: &[SlidingWindow], limit: f64) -> Option<f64> {
        let departures = windows.iter().zip(&self.0).filter_map(|(window, queue)| {
            let departure = window.departure(queue.oldest_time()?);
            is_before(departure, limit, window.width).then_some(departure)
        });
        departures.reduce(f64::min)
    }

    /// True if some event has left by `now`, and is not yet removed.
    pub fn changes_by(&self, windows: &[SlidingWindow], now: f64) -> bool {
        let mut pairs = windows.iter().zip(&self.0);
        pairs.any(|(window, queue)| queue.oldest_time().is_some_and(|it| window.has_left(it, now)))
    }
}

/// A queue of timed values with their total, in constant amortised time.
///
/// A running sum from which old values are subtracted would keep their rounding errors for ever.
/// This is the queue made of two stacks, which only ever adds values that it still holds.
#[derive(Debug, Clone, Default)]
struct SummedQueue {
    /// Times and values. Each of the first `old` entries holds, in place of its value, the sum from
    /// itself to the last of them.
    entries: VecDeque<(f64, f64)>,
    old: usize,
    /// The sum of the other entries.
    recent_sum: f64,
}

impl SummedQueue {
    fn clear(&mut self) {
        self.entries.clear();
        (self.old, self.recent_sum) = (0, 0.0);
    }

    fn oldest_time(&self) -> Option<f64> {
        self.entries.front().map(|&(time, _)| time)
    }

    fn push(&mut self, time: f64, value: f64) {
        self.entries.push_back((time, value));
        self.recent_sum += value;
    }

    fn pop(&mut self) {
        if self.old == 0 {
            let mut sum = 0.0;
            for (_, value) in self.entries.iter_mut().rev() {
                sum += *value;
                *value = sum;
            }
            (self.old, self.recent_sum) = (self.entries.len(), 0.0);
        }
        self.entries.pop_front();
        self.old -= 1;
    }

    fn total(&self) -> f64 {
        if self.old == 0 { self.recent_sum } else { self.entries[0].1 + self.recent_sum }
    }
}

#[cfg(test)]
mod tests {
    use statmc_expr::Expr;

    use super::*;
    use crate::failure::Cause;

    #[test]
    fn only_the_events_in_a_window_count_towards_its_limit() {
        let value = SpannedExpr::new(Expr::real(1.0), &(0..1));
        let windows =
            [SlidingWindow { register: 0, value, columns: Vec::new(), filter: None, width: 1.0 }];
        let (mut contents, event) = (WindowContents::default(), Event::new(0.0, &[]));
        contents.reset(&windows);
        (1..MAX_EVENTS).for_each(|_| contents.0[0].push(0.0, 1.0));
        assert!(contents.record(&windows, &[], &event, 0.5, 0.0).is_ok());
        let Failure(cause) = contents.record(&windows, &[], &event, 0.5, 0.0).unwrap_err();
        assert!(matches!(*cause, Cause::Other(Some(_), why) if why.contains("limit")));
        contents.expire(&windows, 1.0);
        assert!(contents.record(&windows, &[], &event, 1.0, 0.0).is_ok());
        assert_eq!(contents.0[0].total(), 2.0);
    }
}
