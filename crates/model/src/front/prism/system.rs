//! Composes PRISM modules, to find which of their commands fire together.

use std::collections::{BTreeMap, BTreeSet};

use statmc_expr::{Correction, Corrections, Diagnostic, Result, SourceText};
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
    pub corrections: Corrections,
    /// The actions that some `|[...]|` lists although neither of its sides has them.
    pub unknown_actions: BTreeSet<&'a str>,
}

impl<'a> Composer<'a> {
    pub fn compose(&mut self) -> Result<Process<'a>> {
        let Some((_, system)) = self.model.systems.first() else {
            let mut all = Process::new();
            for (action, mut moves) in self.modules.drain(..).flatten().flatten() {
                match all.entry(action).or_default() {
                    known if action.is_none() || known.is_empty() => known.append(&mut moves),
                    known => known[0].append(&mut moves[0]),
                }
            }
            return Ok(all);
        };
        let mut process = self.process(system, 0)?;
        for &action in &self.unknown_actions {
            // Rewards and queries may still name the action.
            process.entry(Some(action)).or_default();
        }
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
            System::Group(inner) => self.process(inner, depth + 1),
            System::Parallel(left, on, right) => {
                let left = self.process(left, depth + 1)?;
                let right = self.right_operand(right, &left, depth + 1)?;
                self.parallel(left, on, right)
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

    /// Composes `B || C` in `A ||| B || C`, or any other right operand. That grouping matters only
    /// if `C` shares an action with `A`, whose process is `before`.
    fn right_operand(
        &mut self,
        system: &'a System,
        before: &Process<'a>,
        depth: usize,
    ) -> Result<Process<'a>> {
        let System::Parallel(left, on @ Synchronise::Shared, right) = system else {
            return self.process(system, depth);
        };
        let left = self.right_operand(left, before, depth + 1)?;
        let right = self.process(right, depth + 1)?;
        if shared_actions(before, &right).next().is_some() {
            self.corrections.insert(Correction::PrismSystemGrouping);
        }
        self.parallel(left, on, right)
    }

    fn parallel(
        &mut self,
        left: Process<'a>,
        on: &'a Synchronise,
        right: Process<'a>,
    ) -> Result<Process<'a>> {
        let joint = match on {
            Synchronise::Shared => {
                let is_one_sided = |&action: &&str| {
                    left.contains_key(&Some(action)) != right.contains_key(&Some(action))
                };
                if self.unknown_actions.iter().any(is_one_sided) {
                    self.corrections.insert(Correction::PrismSystemAlphabet);
                }
                shared_actions(&left, &right).collect()
            }
            Synchronise::On(actions) => {
                let is_known = |action: &&str| {
                    left.contains_key(&Some(*action)) || right.contains_key(&Some(*action))
                };
                // An action that neither side has must not join their alphabet, where it would
                // block that action in other modules.
                let (known, unknown): (_, BTreeSet<_>) =
                    actions.iter().map(|action| &*action.text).partition(is_known);
                self.unknown_actions.extend(unknown);
                known
            }
        };
        parallel(left, joint, right).ok_or_else(|| {
            let name = &self.source.name;
            Diagnostic::new(format!("{name}: the system synchronises in too many ways to list"))
        })
    }
}

fn shared_actions<'a>(left: &Process<'a>, right: &Process<'a>) -> impl Iterator<Item = &'a str> {
    left.keys().filter(|&key| right.contains_key(key)).flatten().copied()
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
    joint: BTreeSet<&'a str>,
    mut right: Process<'a>,
) -> Option<Process<'a>> {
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
