//! Keeps users' text from acting as a formula in the CSV files that statmc writes.

use std::borrow::Cow;

/// Prefixes `text` with `'` if a spreadsheet would otherwise interpret it as a formula.
pub fn escape_formula(text: &str) -> Cow<'_, str> {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if is_formula && text.parse::<f64>().is_err() { format!("'{text}").into() } else { text.into() }
}
