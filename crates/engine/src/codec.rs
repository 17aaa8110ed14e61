//! Encodes batches as bytes, for the journal and for remote workers.
//! docs/reference/stored-format.md describes the layout, which may gain sections but never changes
//! otherwise.

use statmc_trace::{Answer, ErrorKind, Outcome, Outcomes};

use super::{Batch, Note};

// The tags of a batch's optional sections.
const FINGERPRINTS: u8 = 1;
const WARNING: u8 = 2;
const CONTEXT: u8 = 3;
const FATAL: u8 = 4;
const BUSY: u8 = 5;
const TRACES: u8 = 6;
const DIGESTS: u8 = 7;
const NOTE: u8 = 8;

/// Why some bytes cannot be decoded.
pub type Malformed = &'static str;

/// Writes an unsigned LEB128 number: seven bits in each byte, the lowest first, with the top bit
/// set if more bytes follow.
#[inline]
pub fn put_count(out: &mut Vec<u8>, count: u64) {
    // Writing to a `Vec` cannot fail.
    let _ = leb128::write::unsigned(out, count);
}

pub fn put_text(out: &mut Vec<u8>, text: &str) {
    put_count(out, text.len() as u64);
    out.extend_from_slice(text.as_bytes());
}

/// Writes the number of flags, and then one bit for each.
pub fn put_flags(out: &mut Vec<u8>, flags: &[bool]) {
    put_count(out, flags.len() as u64);
    let byte = |flags: &[bool]| flags.iter().rev().fold(0, |byte, &on| byte << 1 | u8::from(on));
    out.extend(flags.chunks(8).map(byte));
}

pub fn put_batch(out: &mut Vec<u8>, batch: &Batch) {
    let Batch {
        first,
        outcomes,
        fingerprints,
        digests,
        warnings,
        notes,
        context,
        fatal,
        busy,
        killed: _,
        seconds,
        traces,
    } = batch;
    put_count(out, *first);
    put_count(out, outcomes.len() as u64);
    out.extend_from_slice(&seconds.to_le_bytes());
    for run in 0..outcomes.len() {
        put_count(out, outcomes.run(run).count() as u64);
        outcomes.run(run).for_each(|answer| put_answer(out, answer));
    }
    if !fingerprints.is_empty() {
        out.push(FINGERPRINTS);
        put_count(out, fingerprints.len() as u64);
        fingerprints.iter().for_each(|hash| out.extend_from_slice(&hash.to_le_bytes()));
    }
    if !digests.is_empty() {
        out.push(DIGESTS);
        put_count(out, digests.len() as u64);
        for (run, digest) in digests {
            put_count(out, *run);
            out.extend_from_slice(&digest.to_le_bytes());
        }
    }
    for (run, warning) in warnings {
        out.push(WARNING);
        put_count(out, *run);
        put_text(out, warning);
    }
    for (run, note) in notes {
        out.push(NOTE);
        put_count(out, *run);
        note.put(out);
    }
    for (tag, text) in
        [(CONTEXT, Some(context).filter(|text| !text.is_empty())), (FATAL, fatal.as_ref())]
    {
        if let Some(text) = text {
            out.push(tag);
            put_text(out, text);
        }
    }
    out.extend(busy.then_some(BUSY));
    if !traces.is_empty() {
        out.push(TRACES);
        traces.iter().for_each(|trace| put_text(out, trace));
    }
}

#[inline]
fn put_answer(out: &mut Vec<u8>, Answer { query, steps, outcome }: Answer<'_>) {
    put_count(out, query as u64);
    put_count(out, steps);
    let mut noted = |kind, note| {
        out.push(kind);
        put_text(out, note);
    };
    match outcome {
        Outcome::Truncated(note) => noted(2, note),
        Outcome::Missing(note) => noted(3, note),
        // These two kinds end the analysis, so their codes are sent by workers but never journalled.
        Outcome::Failed(note, ErrorKind::UnresolvedChoice) => noted(5, note),
        Outcome::Failed(note, ErrorKind::OutdatesStoredRuns) => noted(6, note),
        Outcome::Failed(note, _) => noted(4, note),
        Outcome::Accepted(values) => {
            out.push(0);
            put_count(out, values.len() as u64);
            values.iter().for_each(|value| out.extend_from_slice(&value.to_le_bytes()));
        }
        Outcome::Rejected { reason } => {
            out.push(1);
            put_count(out, reason.into());
        }
    }
}

/// Decodes untrusted bytes. The memory that it allocates is proportional to their number.
#[derive(Debug, Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn take(&mut self, length: u64) -> Result<&'a [u8], Malformed> {
        let length = usize::try_from(length).unwrap_or(usize::MAX);
        self.0.split_off(..length).ok_or("its data ends early")
    }

    #[inline]
    pub fn bytes<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or("its data ends early")?;
        self.0 = rest;
        Ok(*bytes)
    }

    #[inline]
    pub fn count(&mut self) -> Result<u64, Malformed> {
        leb128::read::unsigned(&mut self.0).map_err(|error| match error {
            leb128::read::Error::IoError(_) => "its data ends early",
            leb128::read::Error::Overflow => "a number in it is too large",
        })
    }

    pub fn text(&mut self) -> Result<&'a str, Malformed> {
        let length = self.count()?;
        std::str::from_utf8(self.take(length)?).map_err(|_| "a text in it is not UTF-8")
    }

    pub fn flags(&mut self) -> Result<Vec<bool>, Malformed> {
        let count = self.count()?;
        let bytes = self.take(count.div_ceil(8))?;
        Ok((0..count as usize).map(|flag| bytes[flag / 8] >> (flag % 8) & 1 == 1).collect())
    }

    #[inline]
    fn words(&mut self) -> Result<impl Iterator<Item = u64> + 'a, Malformed> {
        let count = self.count()?;
        let (words, _) = self.take(count.saturating_mul(8))?.as_chunks();
        Ok(words.iter().copied().map(u64::from_le_bytes))
    }

    /// Reads a range of run indices, such as the one at the start of a batch.
    pub fn runs(&mut self) -> Result<std::ops::Range<u64>, Malformed> {
        let (first, count) = (self.count()?, self.count()?);
        Ok(first..first.checked_add(count).ok_or("its run indices overflow")?)
    }

    /// Reads all the remaining bytes as a batch. `queries` is the number of queries in its job.
    pub fn batch(mut self, queries: usize) -> Result<Batch, Malformed> {
        let runs = self.runs()?;
        let seconds = f64::from_le_bytes(self.bytes()?);
        if !(0.0..f64::INFINITY).contains(&seconds) {
            return Err("its duration is negative or not finite");
        }
        let mut batch = Batch { first: runs.start, seconds, ..Batch::default() };
        let mut values = Vec::new();
        for _ in runs.clone() {
            for _ in 0..self.count()? {
                self.answer(queries, &mut values, &mut batch.outcomes)?;
            }
            batch.outcomes.end_run();
        }
        while let Ok([tag]) = self.bytes() {
            match tag {
                FINGERPRINTS => batch.fingerprints = self.words()?.collect(),
                DIGESTS => {
                    for _ in 0..self.count()? {
                        batch.digests.push((self.count()?, u32::from_le_bytes(self.bytes()?)));
                    }
                }
                WARNING => batch.warnings.push((self.count()?, self.text()?.into())),
                NOTE => batch.notes.push((self.count()?, Note::read(&mut self, queries)?)),
                CONTEXT => batch.context = self.text()?.into(),
                FATAL => batch.fatal = Some(self.text()?.into()),
                BUSY => batch.busy = true,
                TRACES => {
                    let traces = runs.clone().map(|_| self.text().map(Into::into));
                    batch.traces = traces.collect::<Result<_, _>>()?;
                }
                _ => return Err("it has a section of a newer format"),
            }
        }
        Ok(batch)
    }

    #[inline]
    fn answer(
        &mut self,
        queries: usize,
        values: &mut Vec<f64>,
        outcomes: &mut Outcomes,
    ) -> Result<(), Malformed> {
        let (query, steps) = (self.count()?, self.count()?);
        if query >= queries as u64 {
            return Err("it answers a query that its job does not have");
        }
        let outcome = match self.bytes()? {
            [0] => {
                values.clear();
                values.extend(self.words()?.map(f64::from_bits));
                Outcome::Accepted(values)
            }
            [1] => Outcome::Rejected {
                reason: self.count()?.try_into().map_err(|_| "a number in it is too large")?,
            },
            [2] => Outcome::Truncated(self.text()?),
            [3] => Outcome::Missing(self.text()?),
            [4] => Outcome::Failed(self.text()?, ErrorKind::Other),
            [5] => Outcome::Failed(self.text()?, ErrorKind::UnresolvedChoice),
            [6] => Outcome::Failed(self.text()?, ErrorKind::OutdatesStoredRuns),
            _ => return Err("it has an outcome of a newer format"),
        };
        outcomes.push(Answer { query: query as usize, steps, outcome });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use statmc_trace::{NameKind, Remark};

    use super::*;

    fn varied() -> Batch {
        let mut outcomes = Outcomes::default();
        for outcome in [
            Outcome::Accepted(&[-0.0, f64::INFINITY, 0.1]),
            Outcome::Rejected { reason: u32::MAX },
            Outcome::Truncated("cut"),
            Outcome::Missing("größe"),
            Outcome::Failed("", ErrorKind::Other),
            Outcome::Failed("2 choices", ErrorKind::UnresolvedChoice),
        ] {
            outcomes.push(Answer { query: 200, steps: u64::MAX, outcome });
            outcomes.end_run();
        }
        let (kind, name, found) = (NameKind::Text, "leadr".into(), "leader".into());
        let sighting = Note::Sighting { kind, name, found, distance: 2, step: 300 };
        let remark = Remark::LackingRecords { name: "stay".into(), count: 7 };
        Batch {
            killed: false,
            first: 1 << 40,
            outcomes,
            fingerprints: vec![1, u64::MAX],
            digests: vec![(1 << 40, u32::MAX)],
            warnings: vec![(3, "mind".into())],
            notes: vec![(3, sighting), (4, Note::Remark { query: 200, remark })],
            context: "line 4".into(),
            fatal: Some(String::new()),
            busy: true,
            seconds: 0.25,
            traces: vec!["time\n0\n".into(); 6],
        }
    }

    fn encoded(batch: &Batch) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_batch(&mut bytes, batch);
        bytes
    }

    #[test]
    fn a_batch_survives_encoding_and_decoding() {
        let read = Reader(&encoded(&varied())).batch(201).unwrap();
        assert_eq!(format!("{read:?}"), format!("{:?}", varied()));
    }

    #[test]
    fn the_layout_is_the_documented_one() {
        let mut batch = Batch { first: 300, ..Batch::default() };
        batch.outcomes.push(Answer { query: 1, steps: 20, outcome: Outcome::Accepted(&[2.0]) });
        batch.outcomes.end_run();
        let expected = [&[0xAC, 2, 1][..], &[0; 8], &[1, 1, 20, 0, 1], &[0; 7], &[0x40]].concat();
        assert_eq!(encoded(&batch), expected);
    }

    #[test]
    fn no_damage_yields_an_answer_out_of_range() {
        let whole = encoded(&varied());
        assert!(Reader(&whole).batch(200).is_err());
        for (place, byte) in (0..whole.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
            let mut bytes = whole.clone();
            bytes[place] = byte;
            for batch in [&bytes[..], &bytes[..=place]].iter().flat_map(|b| Reader(b).batch(201)) {
                let mut answers = (0..batch.outcomes.len()).flat_map(|run| batch.outcomes.run(run));
                assert!(answers.all(|answer| answer.query < 201));
            }
        }
    }
}
