//! Names the files that are given as a model, but are in no language that statmc simulates.

use statmc_expr::{Diagnostic, SourceText};

/// The error for a text that no front end could read, if its format is known.
pub fn refusal(source: &SourceText) -> Option<Diagnostic> {
    let (name, text) = (&source.name, source.text.trim_start_matches('\u{feff}').trim_start());
    let has_line = |word: &str, sign: char| {
        let mut rests = text.lines().filter_map(|line| line.trim_start().strip_prefix(word));
        rests.any(|rest| rest.trim_start().starts_with(sign))
    };
    let unread_net = |format: &str| {
        Diagnostic::new(format!("{name} holds a net in {format}, which statmc does not read"))
            .help("nets are read in Cosmos's .gspn and GrML, and in GreatSPN's PNPRO")
    };
    Some(match statmc_xml::root_name(text) {
        Some(root) if root == "pnml" => unread_net("PNML"),
        Some(root) => {
            Diagnostic::new(format!("{name} is XML with the root `{root}`, and no model"))
                .help("the root is `model` in GrML, `project` in PNPRO and `sbml` in SBML")
        }
        None if has_line("places", ':') && has_line("transitions", ':') => unread_net("ANDL"),
        None if text.starts_with("|0|") => unread_net("GreatSPN's .net and .def format"),
        None if has_line("InitialLocations", '=') || has_line("VariablesList", '=') => {
            Diagnostic::new(format!("{name} holds an automaton, and not a model"))
                .help("pass it with --hasl")
        }
        None => return None,
    })
}
