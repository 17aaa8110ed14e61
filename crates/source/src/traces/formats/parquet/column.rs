//! Reads one column of a row group in batches, and gives out its values row by row.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::file::reader::RowGroupReader;

use super::guard::{CheckedPages, damage};
use super::value::{Meaning, Stored};
use crate::traces::formats::row_writer::Cell;

/// Hides the physical type of a column.
trait Values {
    /// Replaces the values, and returns the number of rows that were read.
    fn read(&mut self, rows: usize, levels: &mut Levels) -> Result<usize>;
    fn get(&self, index: usize) -> Option<Stored<'_>>;
}

struct Typed<T: DataType> {
    reader: ColumnReaderImpl<T>,
    values: Vec<T::T>,
    stored: fn(&T::T) -> Stored<'_>,
}

impl<T: DataType> Values for Typed<T> {
    fn read(&mut self, rows: usize, levels: &mut Levels) -> Result<usize> {
        self.values.clear();
        let (definition, repetition) = (Some(&mut levels.definition), Some(&mut levels.repetition));
        Ok(self.reader.read_records(rows, definition, repetition, &mut self.values)?.0)
    }

    fn get(&self, index: usize) -> Option<Stored<'_>> {
        self.values.get(index).map(self.stored)
    }
}

fn typed<T: DataType>(
    reader: ColumnReaderImpl<T>,
    stored: fn(&T::T) -> Stored<'_>,
) -> Box<dyn Values> {
    Box::new(Typed { reader, values: Vec::new(), stored })
}

/// Indexed by entry: a value, a null or an empty list. A kind of level that is always 0 is not stored.
#[derive(Default)]
struct Levels {
    definition: Vec<i16>,
    repetition: Vec<i16>,
}

pub struct Column {
    values: Box<dyn Values>,
    meaning: Meaning,
    levels: Levels,
    next_entry: usize,
    next_value: usize,
    /// The position of the current entry in each of the lists around it.
    pub indices: Vec<usize>,
}

impl Column {
    pub fn open(group: &dyn RowGroupReader, index: usize) -> Result<Self> {
        let chunk = group.metadata().column(index);
        let pages = group.get_column_page_reader(index)?;
        let pages = Box::new(CheckedPages { pages, values_left: chunk.num_values() });
        let values = match get_column_reader(chunk.column_descr_ptr(), pages) {
            ColumnReader::BoolColumnReader(reader) => typed(reader, |it| Stored::Boolean(*it)),
            ColumnReader::Int32ColumnReader(reader) => typed(reader, |it| Stored::Int32(*it)),
            ColumnReader::Int64ColumnReader(reader) => typed(reader, |it| Stored::Int64(*it)),
            ColumnReader::Int96ColumnReader(reader) => typed(reader, |it| Stored::Int96(it.data())),
            ColumnReader::FloatColumnReader(reader) => typed(reader, |it| Stored::Float(*it)),
            ColumnReader::DoubleColumnReader(reader) => typed(reader, |it| Stored::Double(*it)),
            ColumnReader::ByteArrayColumnReader(reader) => {
                typed(reader, |it| Stored::Bytes(it.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                typed(reader, |it| Stored::Bytes(it.data()))
            }
        };
        Ok(Self {
            values,
            meaning: Meaning::of(chunk.column_descr()),
            levels: Levels::default(),
            next_entry: 0,
            next_value: 0,
            indices: vec![0; chunk.column_descr().max_rep_level() as usize],
        })
    }

    /// Reads up to `rows` more rows, and returns their number.
    pub fn read_batch(&mut self, rows: usize) -> Result<usize> {
        self.levels.definition.clear();
        self.levels.repetition.clear();
        (self.next_entry, self.next_value) = (0, 0);
        self.values.read(rows, &mut self.levels)
    }

    /// Moves to the next entry, and returns its definition level.
    pub fn advance(&mut self) -> Result<i16> {
        let level = |levels: &[i16]| levels.get(self.next_entry).copied().unwrap_or(0);
        let (definition, repetition) =
            (level(&self.levels.definition), level(&self.levels.repetition));
        let lists = self.indices.split_at_mut_checked(repetition as usize);
        let (continued, begun) = lists.ok_or_else(|| damage("a repetition level is too high"))?;
        begun.fill(0);
        continued.last_mut().into_iter().for_each(|index| *index += 1);
        self.next_entry += 1;
        Ok(definition)
    }

    /// True if the next entry belongs to the same row.
    pub fn continues_row(&self) -> bool {
        self.levels.repetition.get(self.next_entry).is_some_and(|&level| level != 0)
    }

    /// Takes the value of the current entry, which must have one. Also returns [`Self::indices`].
    pub fn take_cell<'a>(&'a mut self, text: &'a mut Vec<u8>) -> Result<(Cell<'a>, &'a [usize])> {
        self.next_value += 1;
        let value = self.values.get(self.next_value - 1);
        let value = value.ok_or_else(|| damage("a page has too few values"))?;
        Ok((self.meaning.cell(value, text), &self.indices))
    }
}
