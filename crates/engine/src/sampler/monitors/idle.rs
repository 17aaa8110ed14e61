//! Withholds rows from the monitors that do not need them yet.
//!
//! A sweep of the time in `AT(x, t)` has a monitor for each point. Each is idle until its time has
//! passed, and is then shown the last row that it missed. So the cost of a row does not grow with the
//! number of points.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use statmc_expr::fast_path::Builder;
use statmc_model::Skipped;
use statmc_source::Signal;
use statmc_trace::{ActionId, Event, NoProbe, Probe, Recorder, RowTime, VariableId};

use super::MonitorSlot;
use super::saved_row::SavedRow;

/// Which of the slots whose monitors [may idle](statmc_trace::Monitor::may_idle) are idle now.
#[derive(Default)]
pub struct IdleMonitors {
    active: Vec<usize>,
    idle: BinaryHeap<IdleMonitor>,
    last_row: SavedRow,
    /// The number of rows of this run that have been shown or withheld.
    rows: u64,
}

struct IdleMonitor {
    until: f64,
    slot: usize,
    rows_seen: u64,
}

impl IdleMonitors {
    pub fn begin_run(&mut self, slots: &[MonitorSlot]) {
        self.idle.clear();
        self.active.clear();
        self.active.extend((0..slots.len()).filter(|&slot| slots[slot].open > 0));
        self.rows = 0;
    }

    /// Passes a signal on to the monitors that need it. `columns` are those that they read.
    #[inline(never)]
    pub fn show(
        &mut self,
        slots: &mut [MonitorSlot],
        signal: Signal,
        (event, probe): (&Event<'_>, &mut dyn Probe),
        columns: &[VariableId],
        recorder: &mut Recorder,
    ) {
        let time = match signal {
            Signal::Event => event.time,
            Signal::Wait(time) => time,
            Signal::End(..) => f64::INFINITY,
            Signal::Choose(_) => return,
        };
        while let Some(first) = self.idle.peek_mut().filter(|first| first.until < time) {
            let IdleMonitor { slot, rows_seen, .. } = PeekMut::pop(first);
            if rows_seen < self.rows {
                slots[slot].show(
                    Signal::Event,
                    true,
                    &self.last_row.event(),
                    &mut NoProbe,
                    recorder,
                );
            }
            self.active.push(slot);
        }
        let started = self.rows > 0;
        self.rows += u64::from(signal == Signal::Event);
        self.active.retain(|&number| {
            let slot = &mut slots[number];
            if slot.open > 0 {
                slot.show(signal, started, event, probe, recorder);
            }
            if slot.open == 0 {
                return false;
            }
            let until = slot.monitor.idle_until(recorder).filter(|&until| until > time);
            self.idle.extend(until.map(|until| IdleMonitor {
                until,
                slot: number,
                rows_seen: self.rows,
            }));
            until.is_none()
        });
        if signal == Signal::Event && !self.idle.is_empty() {
            self.last_row.save(event, columns);
        }
    }
}

/// The cells of the fast path: the time at which the first idle monitor needs a row, and the last row.
const IDLE_UNTIL: usize = 0;
const ACTION: usize = 1;
const COLUMNS: usize = 2;

impl IdleMonitors {
    pub fn active(&self) -> impl Iterator<Item = usize> {
        self.active.iter().copied()
    }

    pub fn write_fast_path(code: &Builder, columns: &[VariableId]) {
        code.reserve(COLUMNS + columns.len());
        code.require(code.time().at_most(code.get(IDLE_UNTIL)));
        code.set(ACTION, code.action());
        (COLUMNS..).zip(columns).for_each(|(cell, &column)| code.set(cell, code.column(column)));
    }

    pub fn save_cells(&self, cells: &mut [f64]) {
        cells[IDLE_UNTIL] = self.idle.peek().map_or(f64::INFINITY, |first| first.until);
    }

    pub fn load_cells(&mut self, cells: &[f64], skipped: Skipped, columns: &[VariableId]) {
        self.rows += skipped.events;
        if !self.idle.is_empty() {
            let row = &mut self.last_row;
            row.time = RowTime { time: skipped.time, stated: skipped.time };
            row.action = Some(ActionId(cells[ACTION] as u32));
            columns.iter().zip(&cells[COLUMNS..]).for_each(|(&at, &value)| row.values[at] = value);
        }
    }
}

/// The greatest is the first to need a row again.
impl Ord for IdleMonitor {
    fn cmp(&self, other: &Self) -> Ordering {
        other.until.total_cmp(&self.until).then(other.slot.cmp(&self.slot))
    }
}

impl PartialOrd for IdleMonitor {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for IdleMonitor {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for IdleMonitor {}
