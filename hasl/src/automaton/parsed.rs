//! Holds an automaton that is parsed, but whose constants have no values yet.

use statmc_expr::{Constants, Result, SourceText, TextBuilder};

use super::build::build;
use super::{Automaton, Lint, Picture, warnings};
use crate::names::{Names, Stage};
use crate::syntax::{ast, grml, parse_file};

#[derive(Clone)]
pub struct ParsedAutomaton {
    /// The text in the `.lha` format, with the added formulas.
    pub(super) source: SourceText,
    pub(super) file: ast::File,
}

/// True if the text is an automaton in GrML, and not a net or a file of another language.
pub fn is_grml_automaton(source: &SourceText) -> bool {
    statmc_xml::grml::detect(&source.text)
        && statmc_xml::parse(source).is_ok_and(|element| {
            statmc_xml::grml::Node { element: &element, source }.is_automaton()
        })
}

impl ParsedAutomaton {
    /// Parses a file in the `.lha` format or in GrML, and adds formulas to its own.
    pub fn new(source: &SourceText, formulas: &[SourceText]) -> Result<Self> {
        let is_grml = source.text.trim_start_matches('\u{feff}').trim_start().starts_with('<');
        let mut source = if is_grml { grml::translate(source)? } else { source.clone() };
        let mut file = parse_file(&source)?;
        if !formulas.is_empty() {
            let mut joined = TextBuilder::default();
            for text in [&source].into_iter().chain(formulas) {
                joined.copy(text);
                joined.push("\n;\n");
            }
            source = joined.finish(&source.name);
            file = parse_file(&source)?;
        }
        (file.hides_columns, file.has_action_patterns) = (is_grml, is_grml);
        Ok(Self { source, file })
    }

    /// The names of the formulas' results. A formula without a name is called by its text.
    pub fn formula_names(&self) -> Vec<String> {
        match &self.file.formulas[..] {
            [] => vec!["PROB".to_owned()],
            formulas => formulas.iter().map(|formula| formula.result_name(&self.source)).collect(),
        }
    }

    /// Keeps only the formulas with these names, or all if there is no name.
    pub fn picking(mut self, names: &[String]) -> Self {
        let source = &self.source;
        self.file.formulas.retain(|it| names.is_empty() || names.contains(&it.result_name(source)));
        self
    }

    /// Makes a name mean the automaton's constant or variable, even if a column has that name.
    pub(crate) fn hiding_columns(mut self) -> Self {
        self.file.hides_columns = true;
        self
    }

    /// Checks the automaton, and lists the names that it leaves undefined. Unlike [`Self::load`],
    /// this accepts an undefined constant whose value is needed, such as the size of an array.
    pub fn lint(&self, constants: &Constants) -> Result<Lint> {
        let names = Names::new(&self.source, constants, Stage::Lint);
        let program = build(&self.file, names, false, None)?;
        let picture = Picture::new(&self.file, &program);
        Ok(Lint { warnings: warnings(&program), picture, open_names: program.open_names })
    }

    /// Checks the automaton. `constants` override those that it declares.
    pub fn load(self, constants: &Constants) -> Result<Automaton> {
        let names = Names::new(&self.source, constants, Stage::Unbound);
        let unbound = build(&self.file, names, false, None)?;
        Ok(Automaton { file: self.file, constants: constants.clone(), unbound })
    }
}
