//! Decodes the cells of one row, which may be text or binary.

use statmc_trace::{ActionId, Binder, Content, NameWatch};

use super::BadLine;
use super::actions::Actions;
use super::bad_rows::{mixed_times, not_a_date, not_a_number, wrong_width};
use super::binary::BinaryColumns;
use super::by_name::ByName;
use super::cells::{Cells, Separator, text_of, value_of};
use super::date::{Date, Zone};
use super::decimal::Decimal;
use super::layout::{Layout, NO_RECORD, Role};
use super::precision::{Loss, too_large};
use super::texts::{Texts, is_missing};

/// How the cells of a variable are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reading {
    Unused,
    Number,
    /// As seconds since 1970.
    Date,
    /// As a number if it is one, but always with its text, which is only shown.
    Shown,
    /// As a number, for a copy of the run. The cell is kept as it is if it may be meant as text.
    Mixed,
    /// As the code of its text.
    Code {
        is_told_apart: bool,
    },
}

/// The most recently decoded row.
#[derive(Debug, Clone)]
pub struct Row {
    /// The time as the row states it.
    pub time: f64,
    /// The length of the text of `time`.
    pub time_length: usize,
    /// The first loss in a time of the current run. It is only looked for while `checks_time`.
    pub time_loss: Option<Loss>,
    pub checks_time: bool,
    /// The time, if it is a date. The decoder takes it.
    pub date: Option<Decimal>,
    /// The zone of the current run's first date.
    zone: Option<Zone>,
    /// The first loss in a value of the current run, and the name of its column.
    pub loss: Option<(Loss, String)>,
    /// True once a value has been too large for a float.
    pub had_overflow: bool,
    pub values: Vec<f64>,
    /// Indexed by variable: whether the row gave its value. Empty unless values may hold.
    pub given: Vec<bool>,
    /// True if the row only starts a run of records.
    pub is_no_record: bool,
    pub action: ActionId,
    pub has_missing: bool,
    pub actions: Actions,
    pub watch: NameWatch,
    /// Indexed by variable: the text of its cell if that is not a number, or if the column holds
    /// text. `None` unless the binder asked for all columns.
    pub texts: Option<Vec<String>>,
    pub by_name: ByName,
    /// True if a cell that is missing leaves its variable as it is.
    pub holds: bool,
    /// False while a row of JSON or logfmt is read, whose cells have no quotes left in them.
    pub is_table: bool,
    /// Indexed by column. A column that no query uses is ignored, so that it may hold text.
    roles: Vec<Role>,
    pub binary: BinaryColumns,
    /// Indexed by column: the number of ignored columns in a row that start with it.
    ignored: Vec<usize>,
    /// Indexed by variable.
    readings: Vec<Reading>,
    codes: Texts,
    /// Indexed by column: true until a cell is not plain digits. It only chooses the faster parser.
    is_whole: Vec<bool>,
}

impl Row {
    pub fn new(layout: &Layout) -> Self {
        let mut row = Self {
            time: f64::NAN,
            time_length: 0,
            time_loss: None,
            checks_time: true,
            date: None,
            zone: None,
            loss: None,
            had_overflow: false,
            values: Vec::new(),
            given: Vec::new(),
            is_no_record: false,
            action: ActionId::NONE,
            has_missing: false,
            actions: Actions::default(),
            watch: NameWatch::default(),
            texts: None,
            by_name: ByName::default(),
            holds: layout.schema.rows.hold && !layout.roles.contains(&Role::Given),
            is_table: true,
            roles: Vec::new(),
            binary: BinaryColumns::default(),
            ignored: Vec::new(),
            readings: Vec::new(),
            codes: Texts::default(),
            is_whole: vec![true; layout.width],
        };
        row.bind(layout, &Binder::new(layout.schema.clone()));
        row
    }

    /// The binder's schema is the layout's, and perhaps columns that later rows may bring.
    pub fn bind(&mut self, layout: &Layout, binder: &Binder) {
        let (everything, schema) = (binder.wants_everything(), binder.schema());
        let count = schema.variables.len();
        let reading_of = |id: usize| match schema.variables[id].content {
            _ if !binder.is_used(id) => Reading::Unused,
            _ if binder.is_text(id) => {
                Reading::Code { is_told_apart: binder.tells_texts_apart(id) }
            }
            Content::Text if everything => Reading::Shown,
            _ if binder.is_named(id) && layout.date_variables.binary_search(&id).is_ok() => {
                Reading::Date
            }
            Content::Unknown if binder.wants_later_columns() && !binder.is_named(id) => {
                Reading::Mixed
            }
            _ => Reading::Number,
        };
        self.readings = (0..count).map(reading_of).collect();
        let role_of = |id: usize| match self.readings[id] {
            Reading::Unused => Role::Ignored,
            Reading::Number => Role::Variable(id),
            _ => Role::Text(id),
        };
        self.roles = (layout.roles[..layout.width].iter())
            .map(|&role| if let Role::Variable(id) = role { role_of(id) } else { role })
            .collect();
        self.binary = BinaryColumns::new(&self.roles);
        let stretches = self.roles.chunk_by(|first, second| first == second);
        let count_down = |roles: &[Role]| {
            let is_ignored = usize::from(roles[0] == Role::Ignored);
            (1..=roles.len()).rev().map(move |left| left * is_ignored)
        };
        self.ignored = stretches.flat_map(count_down).collect();
        let watched: Vec<String> = (schema.names().enumerate())
            .filter(|&(id, _)| schema.rows.is_open && binder.is_named(id))
            .filter(|(_, name)| !binder.is_in_bound_family(name))
            .map(|(_, name)| name.to_owned())
            .collect();
        self.by_name = ByName::new(layout, binder, &watched, role_of);
        self.watch = NameWatch::new(binder.actions(), binder.texts(), &watched);
        self.actions.bind(binder.actions(), everything);
        self.codes = Texts::new(binder.texts());
        self.values = vec![f64::NAN; count];
        self.given = vec![false; if layout.schema.rows.hold { count } else { 0 }];
        self.texts = everything.then(|| vec![String::new(); count]);
        self.forget_held_values();
    }

    #[inline]
    pub fn begin_run(&mut self, layout: &Layout) {
        (self.time, self.time_loss, self.checks_time) = (f64::NAN, None, true);
        (self.loss, self.date, self.zone, self.is_table) = (None, None, None, true);
        self.watch.begin_run();
        if self.holds || layout.is_keyed() {
            self.forget_held_values();
        }
    }

    /// True if the variable's value depends on how a query reads its text.
    pub fn is_converted(&self, variable: usize) -> bool {
        matches!(self.readings[variable], Reading::Code { .. } | Reading::Date)
    }

    /// A column of text may have a number or no value in a binary row.
    #[cold]
    pub fn read_binary_as_text(&mut self, variable: usize, number: f64) {
        let text = if number.is_nan() { String::new() } else { number.to_string() };
        let value = match self.readings[variable] {
            Reading::Code { is_told_apart } => {
                self.codes.code_of(&text, is_told_apart, &mut self.watch)
            }
            _ => number,
        };
        self.keep_text(variable, &text);
        self.store(Role::Variable(variable), value);
    }

    #[inline]
    pub fn read_text(&mut self, line: &[u8], layout: &Layout) -> Result<(), BadLine> {
        // The usual separators get a copy of the loop in which they are constants.
        match layout.separator {
            Separator::Spaces => self.read_cells(line, Separator::Spaces, layout),
            Separator::Comma => self.read_cells(line, Separator::Comma, layout),
            other => self.read_cells(line, other, layout),
        }
    }

    #[inline(always)]
    fn read_cells(
        &mut self,
        line: &[u8],
        separator: Separator,
        layout: &Layout,
    ) -> Result<(), BadLine> {
        self.has_missing = false;
        let mut cells = Cells::new(line, separator);
        // After one failure, trying again at each cell would make a wide row take quadratic time.
        let (mut next, mut may_skip) = (0, true);
        while let Some(&role) = self.roles.get(next) {
            let column = next;
            next += 1;
            if role == Role::Ignored && may_skip {
                may_skip = cells.skip_plain(self.ignored[column]);
                if may_skip {
                    next = column + self.ignored[column];
                    continue;
                }
            }
            if matches!(role, Role::Time | Role::Variable(_))
                && let Some((number, text)) = cells.bare_number(&mut self.is_whole[column])
            {
                let Role::Variable(variable) = role else {
                    self.store_time(number, text);
                    continue;
                };
                if let Some(texts) = &mut self.texts {
                    texts[variable].clear();
                }
                self.store(role, number);
                if Loss::is_possible(text, number) {
                    self.check_loss(variable, text, &layout.names[column])?;
                }
                continue;
            }
            let cell = cells.next().ok_or_else(|| wrong_width(line, layout))??;
            if role == Role::Action && layout.action_variable.is_none() {
                self.read_action(cell);
            } else if role != Role::Ignored {
                self.read_cell(role, cell, &layout.names[column], layout)?;
            }
        }
        // Some programs end each cell with the separator.
        if cells.has_more() { Err(wrong_width(line, layout)) } else { Ok(()) }
    }

    pub fn read_cell(
        &mut self,
        role: Role,
        cell: &[u8],
        name: &str,
        layout: &Layout,
    ) -> Result<(), BadLine> {
        match role {
            Role::Ignored => {}
            Role::Given => self.read_given(cell),
            Role::Action => {
                self.read_action(cell);
                if let Some(variable) = layout.action_variable {
                    self.read_variable(variable, cell, name, layout)?;
                }
            }
            Role::Time => match value_of(cell, layout.separator) {
                Some(time) => self.store_time(time, cell),
                None => self.read_date(cell, name, layout)?,
            },
            Role::Variable(variable) | Role::Text(variable) => {
                self.read_variable(variable, cell, name, layout)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn read_action(&mut self, cell: &[u8]) {
        self.action = self.actions.id_of(cell);
        self.actions.show(self.action, cell, &mut self.watch);
    }

    fn read_variable(
        &mut self,
        variable: usize,
        cell: &[u8],
        name: &str,
        layout: &Layout,
    ) -> Result<(), BadLine> {
        let reading = match self.readings[variable] {
            Reading::Unused => return Ok(()),
            Reading::Code { is_told_apart } => {
                let text = self.codes.decode(cell, self.is_table);
                let code = self.codes.code_of(&text, is_told_apart, &mut self.watch);
                self.keep_text(variable, if code.is_nan() { "" } else { &text });
                self.store(Role::Variable(variable), code);
                return Ok(());
            }
            reading => reading,
        };
        let number = value_of(cell, layout.separator);
        if self.texts.is_some() {
            let is_text = match reading {
                Reading::Shown => true,
                Reading::Mixed if cell.eq_ignore_ascii_case(b"none") => !self.holds,
                Reading::Mixed if matches!(cell, [b'0', b'0'..=b'9', ..]) => !cell.contains(&b','),
                _ => false,
            };
            let is_text = is_text || number.is_none();
            let text = self.codes.decode(if is_text { cell } else { b"" }, self.is_table);
            self.keep_text(variable, if is_missing(&text) { "" } else { &text });
        }
        let value = match reading {
            Reading::Date if number.is_none_or(|number| !number.is_nan()) => {
                Date::parse(cell).ok_or_else(|| not_a_date(cell, name))?.seconds.to_float()
            }
            _ => (number.or(self.texts.as_ref().map(|_| f64::NAN)))
                .ok_or_else(|| not_a_number(cell, name, layout))?,
        };
        self.store(Role::Variable(variable), value);
        let is_number = matches!(reading, Reading::Number | Reading::Mixed) && number.is_some();
        if is_number && Loss::is_possible(cell, value) {
            self.check_loss(variable, cell, name)?;
        }
        Ok(())
    }

    fn keep_text(&mut self, variable: usize, text: &str) {
        if let Some(texts) = &mut self.texts {
            text.clone_into(&mut texts[variable]);
        }
    }

    fn read_given(&mut self, cell: &[u8]) {
        self.is_no_record = cell == NO_RECORD.as_bytes();
        self.given.fill(true);
        let marks = self.given.iter_mut().rev().zip(cell.iter().rev());
        marks.for_each(|(given, &mark)| *given = mark != b'0');
    }

    fn read_date(&mut self, cell: &[u8], name: &str, layout: &Layout) -> Result<(), BadLine> {
        const OFFSET_HELP: &str = "give each date its offset from UTC, as in +02:00, or none";
        let Date { seconds, zone } = Date::parse(cell).ok_or_else(|| match self.zone {
            Some(_) => not_a_date(cell, name),
            None => not_a_number(cell, name, layout),
        })?;
        if self.zone.is_none() && !self.time.is_nan() {
            return Err(mixed_times());
        } else if self.zone.get_or_insert(zone).is_ambiguous_beside(zone) {
            let cause = "some times have an offset from UTC, and others have no time zone";
            return Err(BadLine::new(cause).help(OFFSET_HELP));
        } else if layout.origin_zone.is_some_and(|origin| origin.is_ambiguous_beside(zone)) {
            let cause = "of this time and --time-origin, only one says what its time zone is";
            return Err(
                BadLine::new(cause).help("write --time-origin as the rows write their times")
            );
        }
        (self.time, self.time_length, self.date) = (seconds.to_float(), cell.len(), Some(seconds));
        Ok(())
    }

    #[inline]
    fn store_time(&mut self, time: f64, cell: &[u8]) {
        (self.time, self.time_length) = (time, cell.len());
        if self.checks_time && Loss::is_possible(cell, time) {
            self.time_loss = Loss::of(cell, time);
            self.checks_time = self.time_loss.is_none();
        }
    }

    /// Checks that the value that was just stored for `variable` is what `cell` says.
    #[inline(never)]
    fn check_loss(&mut self, variable: usize, cell: &[u8], name: &str) -> Result<(), BadLine> {
        let value = self.values[variable];
        if self.loss.is_some() && value.is_finite() {
            return Ok(());
        }
        match Loss::of(cell, value) {
            Some(Loss::Overflow) => self.had_overflow = true,
            loss => {
                self.loss = self.loss.take().or(loss.map(|loss| (loss, name.to_owned())));
                return Ok(());
            }
        }
        // When every column is read, this may be text that no query uses, such as the hash `12e4567`.
        let texts = self.texts.as_mut().ok_or_else(|| too_large(cell, name))?;
        texts[variable] = text_of(cell);
        self.store(Role::Variable(variable), f64::NAN);
        Ok(())
    }

    #[inline]
    fn store(&mut self, role: Role, number: f64) {
        match role {
            Role::Time => self.time = number,
            Role::Variable(variable) => {
                self.values[variable] = number;
                self.has_missing |= number.is_nan();
            }
            _ => {}
        }
    }
}
