//! Finds out whether the names in the queries occur in the runs of a source that cannot list them,
//! and which similar names do.

use std::sync::Arc;

const MAX_NAME_LENGTH: usize = 200;
const CACHE_SLOTS: usize = 256;

/// The number of edits between two names, whatever their letter case, if `name` may well be a
/// misspelling of `known`.
pub fn misspelling_distance(name: &str, known: &str) -> Option<usize> {
    if name.len().max(known.len()) > MAX_NAME_LENGTH {
        return None;
    }
    let length = name.chars().count();
    let tolerance = length.div_ceil(3);
    if length.abs_diff(known.chars().count()) > tolerance {
        return None;
    }
    let distance = strsim::damerau_levenshtein(&name.to_lowercase(), &known.to_lowercase());
    (distance <= tolerance && distance < length).then_some(distance)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum NameKind {
    Action,
    Text,
    /// A column that a simulator may first give in a later row.
    Column,
}

/// The first row of a run that showed a wanted name, or one that is nearer to it than any before.
#[derive(Debug, Clone, PartialEq)]
pub struct Sighting {
    /// The index in [`NameWatch::wanted`].
    pub wanted: usize,
    /// 0 for the name itself.
    pub distance: u32,
    /// The similar name, unless `distance` is 0.
    pub found: Option<Arc<str>>,
    /// The row, counted from 0.
    pub row: u64,
}

/// A name that no query has, and the wanted names that are near it.
#[derive(Debug, Clone)]
struct Compared {
    kind: NameKind,
    name: Vec<u8>,
    near: Vec<(usize, u32, Arc<str>)>,
}

#[derive(Debug, Clone, Default)]
pub struct NameWatch {
    /// Sorted by kind.
    wanted: Vec<(NameKind, String)>,
    /// Indexed by kind: the index of its first wanted name, and how many of them this run has not
    /// shown.
    first: [usize; 3],
    unseen: [usize; 3],
    /// Indexed like `wanted`: the least distance in this run.
    nearest: Vec<u32>,
    sightings: Vec<Sighting>,
    /// Indexed by a hash of the name. Comparing takes too long to repeat for each row.
    cache: Vec<Option<Compared>>,
    /// The number of the row that is being read.
    pub row: u64,
}

impl NameWatch {
    pub fn new(actions: &[String], texts: &[String], columns: &[String]) -> Self {
        let lists =
            [(NameKind::Action, actions), (NameKind::Text, texts), (NameKind::Column, columns)];
        let wanted: Vec<_> = (lists.into_iter())
            .flat_map(|(kind, names)| names.iter().map(move |name| (kind, name.clone())))
            .collect();
        Self {
            first: [0, actions.len(), actions.len() + texts.len()],
            unseen: lists.map(|(_, names)| names.len()),
            nearest: vec![u32::MAX; wanted.len()],
            cache: vec![None; if wanted.is_empty() { 0 } else { CACHE_SLOTS }],
            wanted,
            ..Self::default()
        }
    }

    pub fn wanted(&self) -> &[(NameKind, String)] {
        &self.wanted
    }

    /// The sightings of the current run.
    pub fn sightings(&self) -> &[Sighting] {
        &self.sightings
    }

    #[inline]
    pub fn begin_run(&mut self) {
        self.row = 0;
        while let Some(Sighting { wanted, distance, .. }) = self.sightings.pop() {
            self.nearest[wanted] = u32::MAX;
            self.unseen[self.wanted[wanted].0 as usize] += usize::from(distance == 0);
        }
    }

    /// True until the run has shown every wanted name of this kind.
    #[inline]
    pub fn is_looking_for(&self, kind: NameKind) -> bool {
        self.unseen[kind as usize] > 0
    }

    /// Notes the name that has this index among the wanted ones of its kind.
    #[inline]
    pub fn see_wanted(&mut self, kind: NameKind, index: usize) {
        let wanted = self.first[kind as usize] + index;
        if std::mem::take(&mut self.nearest[wanted]) > 0 {
            self.unseen[kind as usize] -= 1;
            self.sightings.push(Sighting { wanted, distance: 0, found: None, row: self.row });
        }
    }

    /// Notes a name that is not a wanted one.
    pub fn see_other(&mut self, kind: NameKind, name: &[u8]) {
        if !self.is_looking_for(kind) || name.len() > MAX_NAME_LENGTH {
            return;
        }
        let slot = &mut self.cache[(hash_text(name) >> 40) as usize % CACHE_SLOTS];
        slot.take_if(|known| known.kind != kind || known.name != name);
        let compared = slot.get_or_insert_with(|| {
            let found = String::from_utf8_lossy(name);
            let of_kind = self.wanted.iter().enumerate().filter(|(_, wanted)| wanted.0 == kind);
            let near = of_kind.filter_map(|(index, (_, wanted))| {
                Some((index, 1 + misspelling_distance(wanted, &found)? as u32, Arc::from(&*found)))
            });
            Compared { kind, name: name.to_vec(), near: near.collect() }
        });
        for &(wanted, distance, ref found) in &compared.near {
            if distance < self.nearest[wanted] {
                self.nearest[wanted] = distance;
                let found = Some(found.clone());
                self.sightings.push(Sighting { wanted, distance, found, row: self.row });
            }
        }
    }

    /// Each wanted name of this kind that the run has not shown, and the nearest one that it has.
    pub fn unseen(&self, kind: NameKind) -> impl Iterator<Item = (&str, Option<&str>)> {
        let names = self.wanted.iter().enumerate();
        let unseen = names.filter(move |&(index, name)| name.0 == kind && self.nearest[index] > 0);
        unseen.map(|(index, (_, name))| {
            let nearest = self.sightings.iter().rfind(|sighting| sighting.wanted == index);
            (name.as_str(), nearest.and_then(|sighting| sighting.found.as_deref()))
        })
    }
}

/// The 64-bit FNV-1a hash, which is quick for short texts and the same on every machine.
#[inline]
pub fn hash_text(text: &[u8]) -> u64 {
    let add = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    text.iter().fold(0xCBF2_9CE4_8422_2325, add)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_run_keeps_the_nearest_name_until_it_shows_the_wanted_one() {
        let mut watch = NameWatch::new(&["pnig".into()], &["leadr".into()], &[]);
        for _ in 0..2 {
            watch.begin_run();
            for action in ["crash", "pong", "ping", "pong"] {
                watch.see_other(NameKind::Action, action.as_bytes());
            }
            watch.see_other(NameKind::Action, b"leader");
            assert!(watch.unseen(NameKind::Action).eq([("pnig", Some("ping"))]));
            assert!(watch.unseen(NameKind::Text).eq([("leadr", None)]));
            watch.see_wanted(NameKind::Text, 0);
            assert!(!watch.is_looking_for(NameKind::Text));
        }
    }
}
