//! Adds the points of `--points`, or of `--vary` and `--design`, to a sweep.

use statmc_expr::{Constant, Constants, Diagnostic, Result};

use super::axis::split_outside_brackets;
use super::{Design, PointTable, Sweep, Varied};

/// A Sobol sequence has 256 dimensions, and the runs of `--sensitivity` grow with their number.
pub const MAX_VARIED: usize = 200;
/// The place in its range of the value that stands for a varied constant until points are drawn. It
/// is no simple fraction, so that whatever needs a whole number says so at once.
const TYPICAL_PLACE: f64 = 0.382;

impl Sweep {
    /// Combines each row of the table with every point of the other constants.
    pub fn with_table(mut self, table: PointTable) -> Result<Self> {
        self.refuse_repeated("--points", table.names.iter())?;
        self.table = Some(table);
        self.check_size().map_err(Diagnostic::new)?;
        Ok(self)
    }

    /// Reads the values of every `--vary` flag.
    pub fn with_varied(mut self, flags: &[String]) -> Result<Self> {
        for definition in flags.iter().flat_map(|flag| split_outside_brackets(flag)) {
            let refuse = |cause| Diagnostic::new(format!("--vary {definition}: {cause}"));
            let varied = Varied::parse(definition).map_err(refuse)?;
            self.refuse_repeated("--vary", [&varied.name].into_iter())?;
            self.varied.push(varied);
            self.check_size().map_err(refuse)?;
        }
        Ok(self)
    }

    fn refuse_repeated<'a>(
        &self,
        flag: &str,
        mut names: impl Iterator<Item = &'a String>,
    ) -> Result<()> {
        let given = || {
            let varied = self.varied.iter().map(|varied| &varied.name);
            self.axes.iter().map(|axis| &axis.name).chain(varied)
        };
        match names.find(|&name| given().any(|other| other == name)) {
            Some(name) => Err(Diagnostic::new(format!("{flag}: `{name}` is given twice"))),
            None => Ok(()),
        }
    }

    /// Gives whole numbers to each varied constant for which `accepts` takes no others.
    pub fn with_whole_numbers(mut self, accepts: impl Fn(&Constants) -> bool) -> Self {
        let (real, mut whole) = (self.varied.clone(), self.varied.clone());
        whole.iter_mut().for_each(|it| it.range = it.range.as_whole().unwrap_or(it.range.clone()));
        let mut is_accepted = |varied: &[Varied]| {
            self.varied = varied.to_vec();
            accepts(&self.points()[0])
        };
        if real == whole || is_accepted(&real) || !is_accepted(&whole) {
            return Self { varied: real, ..self };
        }
        for (place, mut varied) in real.into_iter().enumerate() {
            std::mem::swap(&mut whole[place], &mut varied);
            if !is_accepted(&whole) {
                whole[place] = varied;
            }
        }
        Self { varied: whole, ..self }
    }

    /// Draws the points of a design from the ranges of the varied constants.
    pub fn with_design(mut self, design: Design, seed: u64) -> Result<Self> {
        let values = design.count() as usize * self.varied.len();
        if values > super::MAX_VALUES {
            return Err(Diagnostic::new(super::too_many_values()));
        }
        self.design = Some(design);
        self.reseed(seed);
        self.check_size().map_err(Diagnostic::new)?;
        Ok(self)
    }

    /// Draws the points of the design again, if there is one.
    pub fn reseed(&mut self, seed: u64) {
        if let Some(design) = self.design {
            self.table = Some(design.table(&self.varied, seed));
        }
    }

    pub fn varied(&self) -> &[Varied] {
        &self.varied
    }

    pub fn design(&self) -> Option<Design> {
        self.design
    }

    pub(super) fn table_names(&self) -> &[String] {
        self.table.as_ref().map_or(&[], |table| &table.names)
    }

    /// The values that `--points` or `--vary` gives to the points that have this row of the table.
    pub(super) fn listed_values(&self, row: usize) -> Vec<(String, Constant)> {
        let typical = |it: &Varied| (it.name.clone(), it.range.value_at(TYPICAL_PLACE, 4, 1));
        match &self.table {
            Some(table) => table.names.iter().cloned().zip(table.rows[row].clone()).collect(),
            None => self.varied.iter().map(typical).collect(),
        }
    }

    /// Refuses a constant of `--vary` or `--points` that nothing has read at any of the points, unless
    /// it only labels them. Returns the warnings.
    pub fn check_listed_constants(&self, points: &[Constants]) -> Result<Vec<String>> {
        let is_read = |name: &str| points.iter().any(|point| point.was_read(name));
        if let Some(Varied { name, .. }) = self.varied.iter().find(|it| !is_read(&it.name)) {
            return Err(Diagnostic::new(format!("nothing uses the constant `{name}` of --vary"))
                .help(format!("use it in a query or a model, or in a command as {{{name}}}")));
        }
        self.table.as_ref().map_or(Ok(Vec::new()), |table| table.check_columns(points))
    }
}
