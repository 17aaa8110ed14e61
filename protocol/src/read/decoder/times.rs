//! Counts a run's times from its origin, and checks that they never go back.

use super::Decoder;
use crate::read::BadLine;
use crate::read::bad_rows::mixed_times;
use crate::read::date::Date;
use crate::read::decimal::MAX_WHOLE;
use crate::read::origin::Origin;
use crate::read::precision::Loss;

impl Decoder {
    /// The time since the origin, from the text of the row. The first row chooses the origin.
    #[inline(never)]
    pub(super) fn exact_time(&mut self, line: Option<&[u8]>) -> Result<f64, BadLine> {
        let (stated, is_first) = (self.row.time, self.position.rows == 0);
        let column = self.layout.time_column().filter(|_| stated.is_finite());
        let Some(column) = column else { return Ok(stated) };
        if let Some(date) = self.row.date.take() {
            return Ok(self.origin.get_or_insert_with(|| Origin::of_date(date)).until(date));
        } else if self.origin.is_some_and(|origin| origin.is_date) {
            return Err(mixed_times());
        }
        let origin = &mut self.origin;
        let mut read = |text: Option<&[u8]>| {
            if is_first {
                *origin = Origin::of(stated, text);
            }
            origin.map(|origin| origin.elapsed(stated, text))
        };
        let elapsed = match line {
            Some(line) => self.layout.with_cell(line, column, |cell| read(Some(cell)))?.flatten(),
            None => read(None),
        };
        let Some((time, is_rounded)) = elapsed else { return Ok(stated) };
        if is_first && !self.reads_time {
            (self.row.time_loss, self.row.checks_time) = (None, false);
        }
        // The simulator has rounded a binary time already, if it counts in integers.
        if is_rounded || line.is_none() && stated.abs() > MAX_WHOLE {
            (self.row.time_loss, self.row.checks_time) = (Some(Loss::Digits), false);
        }
        self.note_exactness(time, stated);
        Ok(time)
    }

    fn note_exactness(&mut self, time: f64, stated: f64) {
        self.had_exact_time |= self.origin.is_some_and(|it| it.improves_on_floats(time, stated));
    }

    /// Moves on to the time of an `end` or a `wait`.
    pub(super) fn advance_to_keyword(&mut self, stated: f64, text: &[u8]) -> Result<f64, BadLine> {
        let time = match self.origin {
            Some(origin) if let Some(date) = Date::parse(text) => origin.until(date.seconds),
            Some(origin) if stated.is_finite() => origin.elapsed(stated, Some(text)).0,
            _ => stated,
        };
        self.note_exactness(time, stated);
        // A program may print the time of its last row again, with fewer digits.
        let is_repeated = stated == self.position.stated_time;
        self.advance_time(if is_repeated { time.max(self.position.time) } else { time }, stated)
    }

    #[inline]
    pub(super) fn advance_time(&mut self, time: f64, stated: f64) -> Result<f64, BadLine> {
        if !(time >= self.position.time && time.is_finite()) {
            // A record may be earlier than the last, or lack its time.
            return if self.takes_any_order && !time.is_infinite() {
                Ok(time)
            } else {
                Err(self.bad_time(time))
            };
        }
        (self.position.time, self.position.stated_time) = (time, stated);
        Ok(time)
    }

    #[cold]
    fn bad_time(&self, time: f64) -> BadLine {
        if !time.is_finite() {
            return BadLine::new(format!("the time is {time}, and must be a finite number"));
        }
        let show = |time: f64| {
            let exact = self.time_origin().and_then(|origin| origin.plus(time));
            exact.map_or(time.to_string(), |exact| exact.to_string())
        };
        let last = self.position.time;
        let cause = match self.origin {
            Some(origin) if origin.is_date => {
                format!("time goes back, by {} seconds", (last - time) as f32)
            }
            _ => format!("time goes back, from {} to {}", show(last), show(time)),
        };
        BadLine::new(cause).help(if self.schema.rows.records {
            "only measures take records in any order; for this query, pass --sort"
        } else {
            "if the rows are out of order, pass --sort; if each is a record, such as a flow, pass \
             --records; several runs in one file need --run-column, and scenarios --group-by"
        })
    }
}
