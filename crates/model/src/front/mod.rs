//! The front ends, each of which lowers one model language to a network of automata.
//!
//! To add a language, write a folder here and give it a row in [`FRONT_ENDS`].

mod formula;
mod jani;
mod modest;
mod net;
mod other_formats;
mod prism;
mod pvesta;
mod reserved_names;
mod sbml;
mod shared;

use statmc_expr::{Constants, Diagnostic, Result, SourceText};

use crate::ir::{Lowered, Model};
pub use net::NetChoice;

/// A model language.
pub struct FrontEnd {
    pub name: &'static str,
    /// The extensions of its files, in lower case and without the dot.
    pub extensions: &'static [&'static str],
    /// True if a text is meant to be in this language, even if it has errors.
    detect: fn(&str) -> bool,
    lower: fn(&SourceText, &Constants) -> Result<Lowered>,
}

/// Every model language. The first row that detects a text lowers it, whatever the file's name.
/// PRISM files have no distinctive start, so PRISM is the last row and takes any text.
pub static FRONT_ENDS: &[FrontEnd] = &[
    FrontEnd { name: "JANI", extensions: &["jani"], detect: jani::detect, lower: jani::lower },
    FrontEnd {
        name: "GrML",
        extensions: &["grml", "gml"],
        detect: statmc_xml::grml::detect,
        lower: net::lower_grml,
    },
    FrontEnd {
        name: "PNPRO",
        extensions: &["pnpro"],
        detect: net::pnpro::detect,
        lower: net::lower_pnpro,
    },
    FrontEnd {
        name: "GSPN",
        extensions: &["gspn"],
        detect: net::gspn::detect,
        lower: net::lower_gspn,
    },
    FrontEnd {
        name: "SBML",
        extensions: &["sbml", "xml"],
        detect: sbml::detect,
        lower: sbml::lower,
    },
    FrontEnd {
        name: "PVeStA",
        extensions: &["ctmc", "dtmc"],
        detect: pvesta::detect,
        lower: pvesta::lower,
    },
    FrontEnd {
        name: "Modest",
        extensions: &["modest"],
        detect: modest::detect,
        lower: modest::lower,
    },
    FrontEnd {
        name: "PRISM",
        extensions: &["prism", "pm", "sm", "nm", "ma"],
        detect: |_| true,
        lower: prism::lower,
    },
];

/// The file extensions of all model languages, in lower case and without the dot.
pub fn extensions() -> impl Iterator<Item = &'static str> {
    FRONT_ENDS.iter().flat_map(|front_end| front_end.extensions).copied()
}

fn lower(source: &SourceText, net: Option<&NetChoice>, constants: &Constants) -> Result<Lowered> {
    if let Some(choice) = net {
        return choice.lower(source, constants);
    }
    let front_end = FRONT_ENDS.iter().find(|front_end| (front_end.detect)(&source.text));
    let front_end = front_end.expect("the last row takes any text");
    (front_end.lower)(source, constants).map_err(|error| match named_by_extension(source) {
        // The root of an XML file is sure to name its language. Other front ends go by hints.
        _ if front_end.name != "PRISM" && statmc_xml::root_name(&source.text).is_some() => error,
        _ if let Some(refusal) = other_formats::refusal(source) => refusal,
        Some(named) if front_end.name == "PRISM" && named.name != "PRISM" => {
            error.reword(|message| {
                format!("{message} (the content is not {}, so it was read as PRISM)", named.name)
            })
        }
        _ => error,
    })
}

/// The language of a file whose extension and content both say that it is a model.
pub fn language_of(source: &SourceText) -> Option<&'static str> {
    named_by_extension(source).filter(|named| (named.detect)(&source.text)).map(|named| named.name)
}

fn named_by_extension(source: &SourceText) -> Option<&'static FrontEnd> {
    let extension = source.name.rsplit_once('.')?.1.to_lowercase();
    FRONT_ENDS.iter().find(|front_end| front_end.extensions.contains(&&*extension))
}

impl Model {
    /// Reads a model in any language of [`FRONT_ENDS`]. Only the constants that the model itself
    /// uses need values.
    pub fn load(source: &SourceText, constants: &Constants) -> Result<Self> {
        Self::load_net(source, None, constants)
    }

    /// As [`Self::load`], for a file whose text may not decide the model alone.
    pub fn load_net(
        source: &SourceText,
        net: Option<&NetChoice>,
        constants: &Constants,
    ) -> Result<Self> {
        Self::new(lower(source, net, constants)?, &source.name)
    }

    /// Checks a model as far as the given constants allow, and lists those that have no value.
    pub fn lint(source: &SourceText, constants: &Constants) -> Result<Vec<String>> {
        Ok(Self::lint_net(source, None, constants)?.0)
    }

    /// As [`Self::lint`], with the choice of a net. It also gives the warnings.
    pub fn lint_net(
        source: &SourceText,
        net: Option<&NetChoice>,
        constants: &Constants,
    ) -> Result<(Vec<String>, Vec<Diagnostic>)> {
        let lowered = lower(source, net, constants)?;
        Ok((lowered.parameters.open, lowered.warnings))
    }
}
