//! Parses a file and its imports into syntax trees, and checks them.

mod check;
mod lexer;
mod tree;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use statmc_expr::{Result, SourceText, syntax_error};

pub use tree::{Definition, Eval, Item, Kind, Name, Node};

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

/// Loads an import, given the importing file and the path that it names. A file must get the same
/// name however it is reached, because the name is what detects a repeated import.
pub type Import<'a> = dyn FnMut(&SourceText, &str) -> Result<SourceText, String> + 'a;

const MAX_FILES: usize = 1000;

/// A file together with all that it imports.
#[derive(Default)]
pub struct Files {
    pub definitions: Vec<(SourceText, Definition)>,
    pub evals: Vec<(SourceText, Eval)>,
    /// The index in `definitions` of each operator, by name.
    pub operators: HashMap<String, usize>,
}

impl Files {
    /// Loads a file and its imports. Each file is included once, where it is first imported.
    pub fn load(main_file: &SourceText, import: &mut Import<'_>) -> Result<Self> {
        let mut files = Self::default();
        let mut seen: HashSet<Arc<str>> = HashSet::from([main_file.name.clone()]);
        let mut unfinished = vec![(main_file.clone(), parse(main_file)?.into_iter())];
        while let Some((source, items)) = unfinished.last_mut() {
            match items.next() {
                None => drop(unfinished.pop()),
                Some(Item::Definition(definition)) => files.define(source, definition)?,
                Some(Item::Eval(eval)) => files.evals.push((source.clone(), eval)),
                Some(Item::Import(Name { text: path, span })) => {
                    let refuse = |why: String| {
                        source.error(span.clone(), format!("cannot import `{path}`: {why}"))
                    };
                    let imported = import(source, &path).map_err(refuse)?;
                    if seen.len() >= MAX_FILES {
                        return Err(refuse(format!("a query may use at most {MAX_FILES} files")));
                    }
                    if seen.insert(imported.name.clone()) {
                        let items = parse(&imported)?.into_iter();
                        unfinished.push((imported, items));
                    }
                }
            }
        }
        let bodies = files.definitions.iter_mut().map(|(_, definition)| &mut definition.body);
        for node in bodies.chain(files.evals.iter_mut().map(|(_, eval)| &mut eval.query)) {
            node.find_aggregates(&|name| files.operators.contains_key(name));
        }
        check::operators(&files)?;
        Ok(files)
    }

    fn define(&mut self, source: &SourceText, definition: Definition) -> Result<()> {
        let Name { text, span } = &definition.name;
        if let Some(earlier) = self.operators.insert(text.clone(), self.definitions.len()) {
            let (file, earlier) = &self.definitions[earlier];
            let (line, _) = file.position(earlier.name.span.start);
            return Err(source
                .error(span.clone(), format!("`{text}` is defined twice"))
                .help(format!("the other definition is at {}:{line}", file.name)));
        }
        self.definitions.push((source.clone(), definition));
        Ok(())
    }

    /// Checks the path expression inside an `E[...]`.
    pub fn check_path(&self, source: &SourceText, parameters: &[Name], path: &Node) -> Result<()> {
        check::Checker { files: self, source, parameters }.node(path, true)
    }
}

fn parse(source: &SourceText) -> Result<Vec<Item>> {
    grammar::FileParser::new()
        .parse(source, lexer::tokens(source))
        .map_err(|error| syntax_error(source, error))
}
