//! NetLogo's values, as BehaviorSpace prints them.

use std::fmt::Write;

use statmc_protocol::read::MAX_LINE;

use crate::traces::formats::row_writer::{Cell, RowWriter};

const MAX_LIST_DEPTH: usize = 32;

pub fn is_list(value: &[u8]) -> bool {
    matches!(value, [b'[', .., b']'])
}

/// A reporter that fails gives the class of its error, as in `<RuntimePrimitiveException>`.
pub fn is_error(value: &[u8]) -> bool {
    value.starts_with(b"<") && value.ends_with(b"Exception>")
}

/// Older versions put quotes around a string, inside those of the cell.
pub fn unquoted(value: &[u8]) -> &[u8] {
    match value {
        [b'"', text @ .., b'"'] => text,
        _ => value,
    }
}

pub fn cell(value: &[u8]) -> Cell<'_> {
    if is_error(value) { Cell::Missing } else { Cell::of(unquoted(value)) }
}

/// Writes `[1 [2 3]]` as the cells `name[0]`, `name[1][0]` and `name[1][1]`.
pub fn write_list(name: &str, list: &[u8], rows: &mut RowWriter) -> Result<(), String> {
    let (mut rest, mut indices, mut column) = (list, Vec::<usize>::new(), String::new());
    while let Some(&first) = rest.first() {
        let length = token_length(rest);
        match first {
            b'[' if indices.len() == MAX_LIST_DEPTH => {
                return Err(format!("lists nest deeper than the limit of {MAX_LIST_DEPTH} levels"));
            }
            b'[' => indices.push(0),
            b']' => _ = indices.pop(),
            _ => {
                name.clone_into(&mut column);
                indices.iter().for_each(|index| _ = write!(column, "[{index}]"));
                rows.cell(&column, cell(&rest[..length]));
            }
        }
        if first != b'['
            && let Some(index) = indices.last_mut()
        {
            *index += 1;
        }
        if rows.row_bytes() > MAX_LINE {
            let limit = MAX_LINE >> 20;
            return Err(format!(
                "with its elements' names, the row is over the limit of {limit} MiB"
            ));
        }
        rest = rest[length..].trim_ascii_start();
    }
    Ok(())
}

/// The length of the bracket, string, agent or word at the start of `text`.
fn token_length(text: &[u8]) -> usize {
    let (mut braces, mut is_quoted, mut is_escaped) = (0_usize, false, false);
    let end = text.iter().position(|&byte| {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' if is_quoted => is_escaped = true,
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'{' => braces += 1,
            b'}' => braces = braces.saturating_sub(1),
            _ => return braces == 0 && (byte.is_ascii_whitespace() || b"[]".contains(&byte)),
        }
        false
    });
    end.unwrap_or(text.len()).max(1)
}
