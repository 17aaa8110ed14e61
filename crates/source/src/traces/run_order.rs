//! What reading stored runs in a random order needs. It grows with the number of runs, so it is only
//! found on demand.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use siphasher::sip::SipHasher13;
use statmc_expr::{Diagnostic, Result};
use statmc_format::results::assignments;

use super::groups::value_of;
use super::index::Index;
use super::line_reader::LinePosition;
use super::run_reader::RunReader;
use super::scan::Bookmark;
use super::{parallel, shuffle};
use crate::seed::mix;

/// The runs of one group, by their index.
#[derive(Default)]
struct Starts {
    positions: Vec<LinePosition>,
    /// A hash of each run's rows or, with `--paired`, of its name.
    hashes: Vec<u64>,
    /// With `--paired`, the sum of the hashes of the runs' rows.
    digest: u64,
}

#[derive(Default)]
pub struct RunOrder {
    /// One for each group.
    starts: OnceLock<Vec<Starts>>,
    /// The orders that have been drawn, by group and seed.
    drawn: Mutex<HashMap<(usize, u64), Order>>,
}

/// The index of the run at each place.
type Order = Arc<[u64]>;

impl RunOrder {
    fn starts(&self, index: &Index) -> Result<&[Starts]> {
        Ok(match self.starts.get() {
            Some(starts) => starts,
            None => find_starts(index).map(|starts| self.starts.get_or_init(|| starts))?,
        })
    }

    /// The indices of a group's runs, in the random order that `seed` selects. With `--paired`, groups
    /// whose runs have the same names get them in the same order.
    pub fn shuffled(&self, index: &Index, group: usize, seed: u64) -> Result<Arc<[u64]>> {
        let mut drawn = self.drawn.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(order) = drawn.get(&(group, seed)) {
            return Ok(order.clone());
        }
        let starts = self.starts(index)?;
        // Names alone would give the same order for all sorted files of one length.
        let digest = starts.iter().fold(0_u64, |sum, starts| sum.wrapping_add(starts.digest));
        let order = shuffle::order(&starts[group].hashes, seed ^ digest);
        drawn.insert((group, seed), order.clone());
        Ok(order)
    }

    /// A bookmark from which reading on leads to a run, and the index of the first run that it does
    /// not reach, because its `end` lies before that.
    pub fn bookmark(&self, index: &Index, group: usize, run: u64) -> Result<(Bookmark, u64)> {
        let (bookmark, next_run) = index.groups[group].bookmark_before(run)?;
        let Some(starts) = self.starts.get() else { return Ok((bookmark, next_run)) };
        // Shuffled runs are far apart, so read no more than this one.
        let positions = &starts[group].positions;
        let end =
            if run + 1 < next_run { positions[run as usize + 1].offset } else { bookmark.end };
        Ok((Bookmark { run, position: positions[run as usize], end, ..bookmark }, run + 1))
    }

    /// Fails unless each run of either group has exactly one of the same name in the other.
    pub fn check_partners(&self, index: &Index, groups: [usize; 2]) -> Result<()> {
        let starts = self.starts(index)?;
        let describe = |group: usize| {
            let values = index.groups[group].values.iter().cloned();
            assignments(&index.spec.group_by.iter().cloned().zip(values).collect::<Vec<_>>())
        };
        let refuse = |group, run: usize, what: String, help: &str| {
            let Bookmark { table, position, end, .. } = self.bookmark(index, group, run as u64)?.0;
            let mut reader = RunReader::new(&index.tables[table])?;
            reader.seek(position, end);
            reader.advance_to_next_run()?;
            let (name, place) = (name_of_run(&reader), reader.quote_line());
            let cause = format!("--paired: run `{name}` of {} {what}\n{place}", describe(group));
            Err(Diagnostic::new(cause).help(help))
        };
        for [own, other] in [groups, [groups[1], groups[0]]] {
            let mut names = HashSet::new();
            if let Some(run) = starts[other].hashes.iter().position(|name| !names.insert(*name)) {
                let help =
                    "name a column that is different in each run of a group with --run-column";
                return refuse(other, run, "occurs twice, so its partner is unclear".into(), help);
            }
            if let Some(run) = starts[own].hashes.iter().position(|name| !names.contains(name)) {
                let help = "if another column holds the seeds, name it with --run-column; without \
                            --paired, the groups are compared as independent samples";
                return refuse(own, run, format!("has no partner in {}", describe(other)), help);
            }
        }
        Ok(())
    }
}

/// The name by which a run finds its partners. Without a run column, that is the name of its file.
fn name_of_run(reader: &RunReader) -> String {
    match reader.table.keys.run {
        Some(_) => value_of(&reader.table, reader.run_name()).to_string(),
        None => reader.table.name().to_string(),
    }
}

fn find_starts(index: &Index) -> Result<Vec<Starts>> {
    let (mut all, mut stretches) = (Vec::new(), Vec::new());
    for (number, group) in index.groups.iter().enumerate() {
        let ends = group.bookmarks.iter().skip(1).map(|next| next.run).chain([group.run_count]);
        stretches.extend(group.bookmarks.iter().zip(ends).map(|(start, end)| (number, start, end)));
        let runs = group.run_count as usize;
        let (positions, hashes) = (Vec::with_capacity(runs), Vec::with_capacity(runs));
        all.push(Starts { positions, hashes, digest: 0 });
    }
    let read = |(group, start, end): (usize, &Bookmark, u64)| {
        read_starts(index, start, end - start.run).map(|starts| (group, starts))
    };
    parallel::for_each(stretches, index.threads, read, |(group, part)| {
        let whole = &mut all[group];
        whole.positions.extend(part.positions);
        whole.hashes.extend(part.hashes);
        whole.digest = whole.digest.wrapping_add(part.digest);
        Ok(())
    })?;
    Ok(all)
}

fn read_starts(index: &Index, start: &Bookmark, runs: u64) -> Result<Starts> {
    let (mut starts, mut reader) = (Starts::default(), RunReader::new(&index.tables[start.table])?);
    reader.seek(start.position, start.end);
    for _ in 0..runs {
        reader.advance_to_indexed_run()?;
        if runs == 1 {
            reader.expect_no_other_run();
        }
        starts.positions.push(reader.position());
        let mut hash = 0;
        while reader.advance_within_run()? {
            hash = shuffle::hash_line(hash, reader.line());
        }
        if index.spec.paired {
            starts.digest = starts.digest.wrapping_add(mix(hash));
            hash = SipHasher13::new().hash(name_of_run(&reader).as_bytes());
        }
        starts.hashes.push(hash);
    }
    Ok(starts)
}
