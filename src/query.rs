//! The user's queries as text, and the logic that reads each kind.

use std::path::Path;

use serde::{Deserialize, Serialize};
use statmc_expr::{Constants, Logic, SourceText};
use statmc_hasl::{Automaton, Measures, Window};
use statmc_quatex::Program;
use statmc_temporal::Properties;

use crate::rules::RuleQuery;
use crate::{Result, text_file};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum QuerySpec {
    Hasl(SourceText),
    Measures { texts: Vec<SourceText>, warmup: Option<f64>, horizon: Option<f64> },
    Quatex(QuatexSpec),
    Rules(RuleQuery),
    Properties { flags: Vec<SourceText>, file: Option<SourceText>, picked: Vec<String> },
}

/// A QuaTEx file with all that it imports, so that it can be stored and sent.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct QuatexSpec {
    pub text: SourceText,
    imports: Vec<Imported>,
    pub options: statmc_quatex::Options,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Imported {
    importer: String,
    written: String,
    text: SourceText,
}

impl QuerySpec {
    /// Neighbouring queries of one language share a monitor.
    pub fn merge(queries: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut merged: Vec<Self> = Vec::new();
        for query in queries {
            match (merged.last_mut(), query) {
                (Some(Self::Measures { texts, .. }), Self::Measures { texts: more, .. }) => {
                    texts.extend(more)
                }
                (
                    Some(Self::Properties { flags, file: None, .. }),
                    Self::Properties { flags: more, file: None, .. },
                ) if !flags.is_empty() && !more.is_empty() => flags.extend(more),
                (_, query) => merged.push(query),
            }
        }
        merged
    }

    /// It watches a run only for as long as other queries do.
    pub fn passive(&self) -> bool {
        matches!(self, Self::Rules(RuleQuery::Check(spec)) if spec.passive)
    }

    pub fn records_witness(&self) -> bool {
        matches!(self, Self::Rules(RuleQuery::Record { .. }))
    }

    /// False only if it is sure to accept every run that it decides.
    pub fn may_reject(&self) -> bool {
        match self {
            Self::Measures { .. } | Self::Properties { .. } | Self::Rules(_) => false,
            Self::Quatex(spec) => {
                let imported = spec.imports.iter().map(|import| &import.text);
                imported.chain([&spec.text]).any(|source| source.text.contains("discard"))
            }
            Self::Hasl(_) => true,
        }
    }

    pub fn load(&self, constants: &Constants) -> Result<Box<dyn Logic>> {
        Ok(match *self {
            Self::Hasl(ref text) => Box::new(Automaton::parse(text, constants)?),
            Self::Measures { ref texts, warmup, horizon } => {
                Box::new(Measures::parse(texts, Window { warmup, horizon }, constants)?)
            }
            Self::Rules(ref query) => query.load(constants)?,
            Self::Quatex(ref spec) => Box::new(Program::parse(
                &spec.text,
                constants,
                &mut |importer, written| spec.imported(importer, written),
                &spec.options,
            )?),
            Self::Properties { ref flags, ref file, ref picked } => {
                Box::new(Properties::parse(flags, file.as_ref(), picked, constants)?)
            }
        })
    }
}

impl QuatexSpec {
    /// Also returns the program as far as it can be checked without its constants.
    pub fn read(
        path: &Path,
        options: statmc_quatex::Options,
        constants: &Constants,
    ) -> Result<(Self, Program)> {
        let text = text_file::read(path)?;
        let mut imports = Vec::new();
        // A file has one name however it is reached, which is how repeats and cycles are seen.
        let mut known = vec![(path.canonicalize().ok(), text.clone())];
        let mut import = |importer: &SourceText, written: &str| {
            let path = Path::new(&*importer.name).with_file_name(written);
            let identity = path.canonicalize().ok();
            let text =
                match known.iter().find(|(other, _)| identity.is_some() && *other == identity) {
                    Some((_, text)) => text.clone(),
                    None => text_file::read(&path).map_err(|error| error.to_string())?,
                };
            known.push((identity, text.clone()));
            imports.push(Imported {
                importer: importer.name.to_string(),
                written: written.into(),
                text: text.clone(),
            });
            Ok(text)
        };
        let program = statmc_quatex::lint(&text, constants, &mut import, &options)?;
        Ok((Self { text, imports, options }, program))
    }

    fn imported(&self, importer: &SourceText, written: &str) -> Result<SourceText, String> {
        let found = self
            .imports
            .iter()
            .find(|import| import.importer == *importer.name && import.written == written);
        found
            .map(|import| import.text.clone())
            .ok_or_else(|| format!("`{written}` was not kept with the query"))
    }
}
