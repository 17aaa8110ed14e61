//! Names the members of a family, such as `q[3]`, in a table that has a row for each node.

use std::cmp::Ordering;
use std::fmt::Write;

use super::BadLine;
use super::cells::{text_of, value_of};
use super::layout::{Layout, Role, check_name_length};

/// Longer numbers are names, such as hashes, whose digits a float would change.
const MAX_NUMBER_LENGTH: usize = 15;

impl Layout {
    /// Writes the node of which a row speaks to `entity`, which stays empty if there is none.
    pub(super) fn read_entity(&self, line: &[u8], entity: &mut String) -> Result<(), BadLine> {
        entity.clear();
        let Some(column) = self.entity_column else { return Ok(()) };
        self.with_cell(line, column, |cell| {
            entity.clear();
            // pandas writes node 3 as `3.0` if some row has no node.
            let is_plain = |byte: &u8| byte.is_ascii_digit() || b".,-".contains(byte);
            let is_number = cell.len() <= MAX_NUMBER_LENGTH && cell.iter().all(is_plain);
            match value_of(cell, self.separator) {
                _ if matches!(cell, b"" | b"-" | b"NA") => {}
                Some(number) if is_number && number.fract() == 0.0 => {
                    _ = write!(entity, "{}", number as i64)
                }
                _ if cell.is_ascii() && !cell.contains(&b'"') => {
                    entity.extend(cell.iter().map(|&byte| char::from(byte)))
                }
                _ => entity.push_str(&text_of(cell)),
            }
        })?;
        Ok(())
    }

    /// True if the key says which row this is, and nothing about a node.
    pub(super) fn identifies_row(&self, key: &str, role: Option<Role>) -> bool {
        let is = |column: Option<usize>| column.is_some_and(|column| self.names[column] == key);
        matches!(role, Some(Role::Time | Role::Action))
            || key.is_empty()
            || is(self.entity_column)
            || is(self.run_column)
    }
}

/// Sets `name` to that of the entity's member of the family `column`.
pub(super) fn name_member(name: &mut String, column: &str, entity: &str) -> Result<(), BadLine> {
    name.clear();
    name.extend([column, "[", entity, "]"]);
    check_name_length(name)
}

/// Orders names so that `q[2]` comes before `q[10]`. The order of members decides how their sum is
/// rounded, so it must not depend on the order in which they spoke.
pub(super) fn compare_names(first: &str, second: &str) -> Ordering {
    fn parts(name: &str) -> impl Iterator<Item = (usize, &[u8])> {
        let chunks = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        chunks
            .map(|chunk| (if chunk[0].is_ascii_digit() { chunk.len() } else { usize::MAX }, chunk))
    }
    parts(first).cmp(parts(second))
}
