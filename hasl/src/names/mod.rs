//! Resolves names to constants, an automaton's variables, and the values that the source supplies.
//!
//! A text is lowered twice: once before the source is known, with every unknown name left open, and
//! again against the source, whose columns may shadow constants and variables.
//!
//! Candidates for a spelling suggestion are sorted, so that it does not depend on the order of a
//! hash map.

mod columns;
mod expressions;
mod net;
mod source;
mod windows;

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use statmc_expr::{Constants, Diagnostic, Expr, Families, Result, SourceText, Span};
use statmc_stats::Range;
use statmc_trace::{ActionId, Binder};

use crate::layout::{Layout, Role};
use crate::sliding::SlidingWindow;
use crate::syntax::ast::{self, Name, Term};

const MAX_CELLS: usize = 100_000;

pub enum Stage<'a> {
    /// Like `Unbound`, but even a constant whose value is needed may be left undefined.
    Lint,
    /// The source is not yet known. Unknown names are assumed to be its columns.
    Unbound,
    Bound(&'a mut Binder),
}

/// Where an expression appears, which decides the order in which its names are looked up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lookup {
    Constant,
    /// A label, flow or update: a column, then a constant, then a variable.
    State,
    /// A path operator: a variable, then a column, then a constant.
    Path,
    /// Like `Path` on the left of a comparison, and like `State` on the right.
    Guard,
    /// Like `Path`, and the event's action can be tested.
    Event,
}

#[derive(Debug, Clone, Copy)]
pub struct Variable {
    pub number: usize,
    pub register: usize,
    /// The length, if the variable is an array.
    pub cells: Option<usize>,
    pub discrete: bool,
}

pub struct Names<'a> {
    pub source: &'a SourceText,
    pub layout: Layout,
    pub windows: Vec<SlidingWindow>,
    /// True if the name `time` means the time of the trace, unless a column shadows it.
    pub has_time: bool,
    /// The first constant or variable that a column shadowed.
    pub shadowed: Option<Name>,
    /// The variables whose rates are being lowered. A rate cannot depend on such a variable, so in
    /// a rate its name can only mean a column.
    pub flowing: HashSet<String>,
    /// True if a constant or a variable hides a column of its name, and not the other way round.
    pub hides_columns: bool,
    /// True while the guard and the updates of an event's edge are lowered.
    pub reads_event: bool,
    /// The values from `--const`.
    given: &'a Constants,
    stage: Stage<'a>,
    constants: HashMap<String, Expr>,
    variables: HashMap<String, Variable>,
    observed: HashMap<String, usize>,
    actions: HashMap<String, ActionId>,
    families: Families,
    /// The register of each `WINDOW`, by its text.
    window_registers: HashMap<String, usize>,
}

impl<'a> Names<'a> {
    pub fn new(source: &'a SourceText, given: &'a Constants, stage: Stage<'a>) -> Self {
        Self {
            source,
            layout: Layout::default(),
            has_time: false,
            shadowed: None,
            flowing: HashSet::new(),
            hides_columns: false,
            reads_event: false,
            given,
            stage,
            constants: HashMap::new(),
            variables: HashMap::new(),
            observed: HashMap::new(),
            actions: HashMap::new(),
            families: Families::default(),
            windows: Vec::new(),
            window_registers: HashMap::new(),
        }
    }

    pub fn error(&self, span: &Span, message: impl Into<String>) -> Diagnostic {
        self.source.error(span.clone(), message)
    }

    pub fn declare_constant(&mut self, constant: &ast::Constant) -> Result<()> {
        let ast::Constant { kind, name: Name { text: name, span }, value } = constant;
        const KINDS: [&str; 2] = ["int", "double"];
        if let Some(kind) = kind.as_ref().filter(|kind| !KINDS.contains(&&*kind.text)) {
            let error = self.error(&kind.span, format!("unknown type `{}`", kind.text));
            return Err(error.suggest(&kind.text, KINDS));
        }
        let value = match self.given(name, span)? {
            Some(given) => Some(given),
            None => self.constant(value)?,
        };
        if let (Some(kind), Some(value)) = (kind, value)
            && kind.text == "int"
            && value.fract() != 0.0
        {
            return Err(self.error(span, format!("`{name}` is an int, but its value is {value}")));
        }
        let unknown = Role::Observed(None, Range::UNKNOWN);
        let value = value.map_or_else(|| Expr::local(self.layout.push(name, unknown)), Expr::real);
        match self.constants.insert(name.clone(), value) {
            Some(_) => Err(self.error(span, format!("the constant `{name}` is declared twice"))),
            None => Ok(()),
        }
    }

    /// The value of a constant that has been declared.
    pub fn declared_value(&self, name: &str) -> Option<f64> {
        self.constants.get(name)?.as_constant()
    }

    pub fn declare_variable(&mut self, variable: &ast::Variable) -> Result<()> {
        let Name { text: name, span } = &variable.name;
        let cells = variable.cells.as_ref().map(|cells| self.array_size(cells)).transpose()?;
        let (number, register) = (self.variables.len(), self.layout.entries.len());
        if register + cells.unwrap_or(1) > MAX_CELLS {
            let message = format!("an automaton has at most {MAX_CELLS} variables and cells");
            return Err(self.error(span, message));
        }
        for _ in 0..cells.unwrap_or(1) {
            self.layout.push(name, Role::Variable(number));
        }
        if let Some(class) = &variable.class {
            self.check_class(class)?;
            self.layout.colours.push(register);
        }
        let declared = Variable { number, register, cells, discrete: variable.discrete };
        match self.variables.insert(name.clone(), declared) {
            Some(_) => Err(self.error(span, format!("the variable `{name}` is declared twice"))),
            None => Ok(()),
        }
    }

    fn array_size(&mut self, cells: &Term) -> Result<usize> {
        match self.constant(cells)?.unwrap_or(1.0) {
            size if size >= 1.0 && size.fract() == 0.0 => Ok((size as usize).min(MAX_CELLS + 1)),
            size => Err(self.error(&cells.span, format!("an array cannot have {size} cells"))),
        }
    }

    /// A `hybrid` variable belongs to the source, whatever `--const` says.
    pub fn declare_hybrid(&mut self, name: &Name) -> Result<()> {
        self.observe(&name.text, false, &name.span).map(drop)
    }

    pub fn variable(&self, name: &Name) -> Result<Variable> {
        self.variables.get(&name.text).copied().ok_or_else(|| {
            let error = self.error(&name.span, format!("`{}` is not in VariablesList", name.text));
            error.suggest(&name.text, self.variables.keys().map(String::as_str).sorted())
        })
    }

    pub fn is_variable(&self, name: &str) -> bool {
        self.variables.contains_key(name)
    }

    pub fn location(
        &self,
        numbers: &HashMap<&str, usize>,
        name: &str,
        span: &Span,
    ) -> Result<usize> {
        numbers.get(name).copied().ok_or_else(|| {
            let error = self.error(span, format!("unknown location `{name}`"));
            error.suggest(name, numbers.keys().copied().sorted())
        })
    }

    /// The names that the source or `--const` must supply, in order of use.
    pub fn open_names(&self) -> Vec<String> {
        let names = self.observed.iter().sorted_by_key(|&(_, register)| register);
        names.map(|(name, _)| name.clone()).collect()
    }
}
