//! Tells from its name which language a file is in, and which flag takes it.

use std::path::Path;

use statmc_source::text_file;

pub const QUERY_EXTENSIONS: &str = ".lha, .ltl, .quatex, .multiquatex, .props, .pctl, .csl";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Automaton,
    Quatex,
    Rules,
    Properties,
    Model,
}

impl FileKind {
    /// The content is read only of GrML, which holds nets and automata alike.
    pub fn of(path: &Path) -> Option<Self> {
        let is_automaton =
            || text_file::read(path).is_ok_and(|text| statmc_hasl::is_grml_automaton(&text));
        Some(match path.extension()?.to_string_lossy().to_lowercase().as_str() {
            "lha" | "hasl" => Self::Automaton,
            "grml" | "gml" | "xml" if is_automaton() => Self::Automaton,
            "quatex" | "multiquatex" => Self::Quatex,
            "ltl" => Self::Rules,
            "props" | "prop" | "prctl" | "pctl" | "csl" => Self::Properties,
            // The reader of models refuses these by name.
            "pnml" | "andl" => Self::Model,
            other if statmc_model::extensions().any(|known| known == other) => Self::Model,
            _ => return None,
        })
    }

    pub fn flag(self) -> &'static str {
        match self {
            Self::Automaton => "--hasl",
            Self::Quatex => "--quatex",
            Self::Rules => "--rules",
            Self::Properties => "--props",
            Self::Model => "--model",
        }
    }
}
