//! Reduces a selection to one property and the definitions that it refers to. Giving every property
//! the whole selection would take time quadratic in the number of properties.

use std::collections::{BTreeSet, HashMap};

use statmc_prism::ast::{Definition, Definitions, Expression, Kind, Property, Role};

use crate::Selection;

/// Where a named item is in the selection: a formula or label by file and index, or a property by
/// its index in `Selection::named`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Location {
    Definition(usize, usize),
    Property(usize),
}

pub struct PropertySlicer<'a> {
    selection: &'a Selection,
    named: HashMap<&'a str, Vec<(Location, &'a Expression)>>,
}

impl<'a> PropertySlicer<'a> {
    pub fn new(selection: &'a Selection) -> Self {
        let mut named = HashMap::<_, Vec<_>>::new();
        let mut add = |name: &'a str, entry| named.entry(name).or_default().push(entry);
        for (file, (_, all)) in selection.definitions.iter().enumerate() {
            for (at, Definition { role, name, value, .. }) in all.iter().enumerate() {
                if let (Role::Formula | Role::Label, Some(value)) = (role, value) {
                    add(&name.text, (Location::Definition(file, at), value));
                }
            }
        }
        for (at, property) in selection.named.iter().enumerate() {
            add(property.name(), (Location::Property(at), &property.expression));
        }
        Self { selection, named }
    }

    /// A selection with only `property` and what it refers to. Every constant is kept, because
    /// `--const` may set a declared constant even if no property uses it.
    pub fn of(&self, property: &Property) -> Selection {
        let Selection { definitions, named, .. } = self.selection;
        let files = definitions.iter();
        let kept = files.map(|(source, all)| (source.clone(), constants(all).cloned().collect()));
        let mut slice = Selection {
            definitions: kept.collect(),
            properties: vec![property.clone()],
            named: Vec::new(),
        };
        for location in self.reachable_from(&property.expression) {
            match location {
                Location::Definition(file, at) => {
                    slice.definitions[file].1.push(definitions[file].1[at].clone())
                }
                Location::Property(at) => slice.named.push(named[at].clone()),
            }
        }
        slice
    }

    fn reachable_from(&self, first: &Expression) -> BTreeSet<Location> {
        let constants = self.selection.definitions.iter().flat_map(|(_, all)| constants(all));
        let mut pending: Vec<_> = constants.flat_map(|it| &it.value).chain([first]).collect();
        let mut reached = BTreeSet::new();
        while let Some(expression) = pending.pop() {
            if let Kind::Name(name) | Kind::Label(name) = &expression.kind {
                let entries = self.named.get(name.as_str()).into_iter().flatten();
                pending.extend(entries.filter(|it| reached.insert(it.0)).map(|it| it.1));
            }
            expression.for_each_child(&mut |child| pending.push(child));
        }
        reached
    }
}

fn constants(all: &Definitions) -> impl Iterator<Item = &Definition> {
    all.iter().take_while(|definition| definition.role == Role::Constant)
}
