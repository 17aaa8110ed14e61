//! What a run shows besides its outcomes: remarks of the monitors, and which names of the queries
//! occur in it.
//!
//! A batch leaves out a note that an earlier run of the batch has made needless. The fold reads the
//! runs in order, so what it learns does not depend on where batches begin.

use statmc_source::Source;
use statmc_trace::{NameKind, Recorder, Remark};

use crate::codec::{Malformed, Reader, put_count, put_text};

/// The distance of a name from anything in a run that has shown nothing like it.
pub const UNSEEN: u32 = u32::MAX;

#[derive(Debug, Clone, PartialEq)]
pub enum Note {
    Remark {
        query: usize,
        remark: Remark,
    },
    /// The event with the number `step` showed the name `found`, which is at this distance from
    /// the `name` in a query. A job's first run lists every name, with the distance [`UNSEEN`].
    Sighting {
        kind: NameKind,
        name: String,
        found: String,
        distance: u32,
        step: u64,
    },
}

/// Collects the notes of a batch.
#[derive(Default)]
pub(crate) struct NoteTaker {
    pub notes: Vec<(u64, Note)>,
    /// The remarks so far that count nothing, and so need no repetition.
    remarks: Vec<(usize, Remark)>,
    /// Indexed by wanted name: the least distance that the fold is sure to accept. `None` unless
    /// the sampler makes plain runs, since a split run has no single past.
    settled: Option<Vec<u32>>,
}

impl NoteTaker {
    /// Call this whenever the queries of plain runs have been bound.
    pub fn watch_names(&mut self) {
        self.settled = Some(Vec::new());
    }

    pub fn end_batch(&mut self) -> Vec<(u64, Note)> {
        self.remarks.clear();
        self.settled.iter_mut().for_each(Vec::clear);
        std::mem::take(&mut self.notes)
    }

    /// Call this when a run has its answers.
    #[inline]
    pub fn end_run(&mut self, index: u64, source: &dyn Source, recorder: &mut Recorder) {
        for (query, remark) in recorder.take_remarks() {
            if !matches!(remark, Remark::LackingRecords { .. }) {
                if self.remarks.iter().any(|known| known.0 == query && known.1 == remark) {
                    continue;
                }
                self.remarks.push((query, remark.clone()));
            }
            self.notes.push((index, Note::Remark { query, remark }));
        }
        let Some((settled, watch)) = self.settled.as_mut().zip(source.name_watch()) else { return };
        let mut note = |wanted: usize, found: &str, distance, step| {
            let ((kind, name), found) = (watch.wanted()[wanted].clone(), found.to_owned());
            self.notes.push((index, Note::Sighting { kind, name, found, distance, step }));
        };
        if index == 0 {
            (0..watch.wanted().len()).for_each(|wanted| note(wanted, "", UNSEEN, 0));
        }
        settled.resize(watch.wanted().len(), UNSEEN);
        for sighting in watch.sightings() {
            let (wanted, distance) = (sighting.wanted, sighting.distance);
            if distance < settled[wanted] {
                let step = source.step_of_row(sighting.row);
                note(wanted, sighting.found.as_deref().unwrap_or(""), distance, step);
                // The fold accepts only what the queries have read that it still needs.
                if recorder.answers(0).all(|answer| step <= answer.steps) {
                    settled[wanted] = distance;
                }
            }
        }
    }
}

const KINDS: [NameKind; 3] = [NameKind::Action, NameKind::Text, NameKind::Column];

impl Note {
    pub(crate) fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Sighting { kind, name, found, distance, step } => {
                out.push(*kind as u8);
                [name, found].into_iter().for_each(|text| put_text(out, text));
                [u64::from(*distance), *step].into_iter().for_each(|it| put_count(out, it));
            }
            Self::Remark { query, remark } => {
                out.push(match remark {
                    Remark::FirstRowUncounted => 3,
                    Remark::LateFirstRow => 4,
                    Remark::NumberedRecords => 5,
                    Remark::LackingRecords { .. } => 6,
                });
                put_count(out, *query as u64);
                if let Remark::LackingRecords { name, count } = remark {
                    put_text(out, name);
                    put_count(out, *count);
                }
            }
        }
    }

    /// `queries` is the number of queries in the job.
    pub(crate) fn read(reader: &mut Reader<'_>, queries: usize) -> Result<Self, Malformed> {
        let [tag] = reader.bytes()?;
        if let Some(&kind) = KINDS.get(usize::from(tag)) {
            let (name, found) = (reader.text()?.into(), reader.text()?.into());
            let (distance, step) = (reader.count()?.try_into().unwrap_or(UNSEEN), reader.count()?);
            return Ok(Self::Sighting { kind, name, found, distance, step });
        }
        let query = usize::try_from(reader.count()?).ok().filter(|&query| query < queries);
        let query = query.ok_or("it has a note on a query that its job does not have")?;
        let remark = match tag {
            3 => Remark::FirstRowUncounted,
            4 => Remark::LateFirstRow,
            5 => Remark::NumberedRecords,
            6 => Remark::LackingRecords { name: reader.text()?.into(), count: reader.count()? },
            _ => return Err("it has a note of a newer format"),
        };
        Ok(Self::Remark { query, remark })
    }
}
