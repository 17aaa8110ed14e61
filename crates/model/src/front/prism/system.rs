//! Composes PRISM modules, to find which of their commands fire together.

use std::collections::{BTreeMap, BTreeSet};

use statmc_expr::{Diagnostic, Result, SourceText};
use statmc_prism::ast::{Model, Name, Synchronise, System};

/// Every way in which modules synchronise is listed, so the size of the list is limited.
const MAX_LISTED_EDGES: usize = 1_000_000;
const MAX_SYSTEM_DEPTH: usize = 600;

/// A move, as one list of edges for each module that takes part.
pub type EdgeGroups = Vec<Vec<usize>>;

/// The moves of some modules, by action. The keys are their alphabet.
pub type Process<'a> = BTreeMap<Option<&'a str>, Vec<EdgeGroups>>;

pub struct Composer<'a> {
    pub source: &'a SourceText,
    pub model: &'a Model,
    /// The process of each module, or `None` once the system has used it.
    pub modules: Vec<Option<Process<'a>>>,
}

impl<'a> Composer<'a> {
    pub fn compose(mut self) -> Result<Process<'a>> {
        let Some((_, system)) = self.model.systems.first() else {
            let mut all = Process::new();
            for (action, mut moves) in self.modules.into_iter().flatten().flatten() {
                match all.entry(action).or_default() {
                    known if action.is_none() || known.is_empty() => known.append(&mut moves),
                    known => known[0].append(&mut moves[0]),
                }
            }
            return Ok(all);
        };
        let process = self.process(system, 0)?;
        match self.modules.iter().position(Option::is_some) {
            Some(unused) => {
                Err(self.error(&self.model.modules[unused].name, "is left out of the system"))
            }
            None => Ok(process),
        }
    }

    fn error(&self, name: &Name, what: &str) -> Diagnostic {
        self.source.error(name.span.clone(), format!("`{}` {what}", name.text))
    }

    fn process(&mut self, system: &'a System, depth: usize) -> Result<Process<'a>> {
        if depth > MAX_SYSTEM_DEPTH {
            let name = &self.source.name;
            return Err(Diagnostic::new(format!(
                "{name}: the system contains itself, or is nested too deeply"
            )));
        }
        match system {
            System::Module(name) => {
                let module =
                    self.model.modules.iter().position(|module| module.name.text == name.text);
                let module = module.ok_or_else(|| self.error(name, "is not a module"))?;
                self.modules[module]
                    .take()
                    .ok_or_else(|| self.error(name, "is in the system twice"))
            }
            System::Reference(name) => {
                let has_name =
                    |title: &Option<Name>| title.as_ref().is_some_and(|it| it.text == name.text);
                let found = self.model.systems.iter().find(|(title, _)| has_name(title));
                let (_, system) = found.ok_or_else(|| self.error(name, "is not a system"))?;
                self.process(system, depth + 1)
            }
            System::Parallel(left, on, right) => {
                let (left, right) =
                    (self.process(left, depth + 1)?, self.process(right, depth + 1)?);
                parallel(left, on, right).ok_or_else(|| {
                    let name = &self.source.name;
                    Diagnostic::new(format!(
                        "{name}: the system synchronises in too many ways to list"
                    ))
                })
            }
            System::Hide(inner, hidden) => {
                let hide = |action| hidden.iter().all(|it| it.text != action).then_some(action);
                Ok(relabel(self.process(inner, depth + 1)?, hide))
            }
            System::Rename(inner, renames) => {
                let find = |action: &str| renames.iter().find(|(old, _)| old.text == action);
                let rename = |action| Some(find(action).map_or(action, |(_, new)| &new.text));
                Ok(relabel(self.process(inner, depth + 1)?, rename))
            }
        }
    }
}

fn relabel<'a>(process: Process<'a>, label: impl Fn(&'a str) -> Option<&'a str>) -> Process<'a> {
    let mut relabelled = Process::new();
    for (action, mut moves) in process {
        relabelled.entry(action.and_then(&label)).or_default().append(&mut moves);
    }
    relabelled
}

fn parallel<'a>(
    mut left: Process<'a>,
    on: &'a Synchronise,
    mut right: Process<'a>,
) -> Option<Process<'a>> {
    let joint: BTreeSet<&str> = match on {
        Synchronise::Shared => {
            left.keys().filter(|&key| right.contains_key(key)).flatten().copied().collect()
        }
        Synchronise::On(actions) => actions.iter().map(|action| &*action.text).collect(),
    };
    for action in joint.into_iter().map(Some) {
        let [first, second] =
            [&mut left, &mut right].map(|side| side.remove(&action).unwrap_or_default());
        let size = |moves: &[EdgeGroups]| {
            moves.iter().flatten().map(|group| 1 + group.len()).sum::<usize>()
        };
        (size(&first) * second.len() + size(&second) * first.len() <= MAX_LISTED_EDGES)
            .then_some(())?;
        let pairs =
            first.iter().flat_map(|one| second.iter().map(|other| [&one[..], other].concat()));
        left.insert(action, pairs.collect());
    }
    for (action, mut moves) in right {
        left.entry(action).or_default().append(&mut moves);
    }
    Some(left)
}
