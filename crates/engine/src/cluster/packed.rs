//! Encodes a table of outcomes for the network, as arrays that the coordinator copies without parsing
//! each run. The journal does not use this form.
//!
//! An array is its length, the bytes of one item, and the items. Items of 1, 2 or 4 bytes are whole
//! numbers, and those of 8 bytes are floats.

use statmc_trace::Table;

use crate::codec::{Malformed, Reader, put_count};

pub fn put(out: &mut Vec<u8>, table: &Table) {
    put_count(out, table.columns().len() as u64);
    for column in table.columns() {
        put_count(out, column.query as u64);
        put_count(out, column.values.len() as u64);
    }
    put_whole(out, table.steps().iter().copied());
    let values = table.values();
    if values.iter().all(|&value| f64::from(value as u32).to_bits() == value.to_bits()) {
        put_whole(out, values.iter().map(|&value| value as u32));
    } else {
        put_count(out, values.len() as u64);
        out.push(8);
        out.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }
}

fn put_whole(out: &mut Vec<u8>, numbers: impl ExactSizeIterator<Item = u32> + Clone) {
    put_count(out, numbers.len() as u64);
    match numbers.clone().max().unwrap_or(0) {
        ..=0xFF => {
            out.push(1);
            out.extend(numbers.map(|number| number as u8));
        }
        0x100..=0xFFFF => {
            out.push(2);
            out.extend(numbers.flat_map(|number| (number as u16).to_le_bytes()));
        }
        _ => {
            out.push(4);
            out.extend(numbers.flat_map(u32::to_le_bytes));
        }
    }
}

/// `queries` is the number of queries in the table's job.
pub fn read(reader: &mut Reader<'_>, queries: usize) -> Result<Table, Malformed> {
    let mut widths = Vec::new();
    for _ in 0..reader.count()? {
        let (query, width) = (reader.count()?, reader.count()?);
        if query >= queries as u64 {
            return Err("it answers a query that its job does not have");
        }
        widths.push((query as usize, width as usize));
    }
    let steps = whole_numbers(array(reader)?)?;
    let values = match array(reader)? {
        (8, bytes) => bytes.as_chunks().0.iter().map(|&it| f64::from_le_bytes(it)).collect(),
        whole => whole_numbers(whole)?,
    };
    Table::new(&widths, values, steps).ok_or("its table does not consist of whole runs")
}

/// The bytes of one item, and those of all.
fn array<'a>(reader: &mut Reader<'a>) -> Result<(u8, &'a [u8]), Malformed> {
    let (length, [size]) = (reader.count()?, reader.bytes()?);
    Ok((size, reader.take(length.saturating_mul(size.into()))?))
}

fn whole_numbers<T>((size, bytes): (u8, &[u8])) -> Result<Vec<T>, Malformed>
where
    T: From<u8> + From<u16> + From<u32>,
{
    Ok(match size {
        1 => bytes.iter().map(|&it| it.into()).collect(),
        2 => bytes.as_chunks().0.iter().map(|&it| u16::from_le_bytes(it).into()).collect(),
        4 => bytes.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it).into()).collect(),
        _ => return Err("its numbers have an unknown size"),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use statmc_trace::{Answer, Outcome};

    use super::super::message;
    use super::*;
    use crate::Batch;
    use crate::codec::put_batch;

    fn journalled(batch: &Batch) -> Vec<u8> {
        let mut bytes = Vec::new();
        put_batch(&mut bytes, batch);
        bytes
    }

    /// 40 runs of two queries. Only the last has `value` and `steps`.
    fn batch(value: f64, steps: u64, last_query: usize) -> Batch {
        let mut batch = Batch { first: 7, digests: vec![(9, 1)], ..Batch::default() };
        for run in 0..40 {
            let (query, value, steps) =
                if run < 39 { (0, 3.0, 2) } else { (last_query, value, steps) };
            let outcome = Outcome::Accepted(&[f64::from(run), 1.0]);
            batch.outcomes.push(Answer { query: 2, steps: 5, outcome });
            batch.outcomes.push(Answer { query, steps, outcome: Outcome::Accepted(&[value]) });
            batch.outcomes.end_run();
        }
        batch
    }

    fn received(frame: &[u8]) -> Result<Batch, Malformed> {
        message::read_batch(frame[4], Reader(&frame[6..frame.len() - 1]), 3)
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), ..Config::default() })]

        #[test]
        fn a_batch_arrives_and_is_journalled_as_it_was_made(
            value in prop::sample::select(vec![
                0.0, -0.0, 255.0, 256.0, 65_535.0, 65_536.0, 4_294_967_295.0, 4_294_967_296.0, -1.0,
                0.5, f64::NAN, f64::INFINITY,
            ]),
            steps in prop::sample::select(vec![0, 255, 256, 65_536, (1 << 32) - 1, 1 << 32]),
            last_query in 0..3_usize,
        ) {
            let made = batch(value, steps, last_query);
            let arrived = received(&message::batch(0, made.clone().compacted())).unwrap();
            prop_assert_eq!(arrived.outcomes.table().is_some(), last_query == 0 && steps < 1 << 32);
            prop_assert_eq!(journalled(&arrived), journalled(&made));
        }
    }

    #[test]
    fn no_damage_yields_an_answer_out_of_range() {
        let whole = message::batch(0, batch(1.0, 1, 0).compacted());
        for (place, byte) in
            (6..whole.len()).flat_map(|at| [0, 1, 2, 8, 99, 255].map(|it| (at, it)))
        {
            let mut frame = whole.clone();
            frame[place] = byte;
            if let Ok(batch) = received(&frame) {
                let mut answers = (0..batch.outcomes.len()).flat_map(|run| batch.outcomes.run(run));
                assert!(answers.all(|answer| answer.query < 3));
            }
        }
    }
}
