//! Packs serialisable data into the numbers of a run's outcome, and unpacks it again.

use serde::Serialize;
use serde::de::DeserializeOwned;
use statmc_expr::{Diagnostic, Result};

/// Bytes per number. A whole number of this size is exact as a float, in every encoding.
const BYTES: usize = 6;

pub fn pack(data: &impl Serialize) -> Vec<f64> {
    let mut bytes = postcard::to_allocvec(data).unwrap_or_default();
    bytes.resize(bytes.len().next_multiple_of(BYTES), 0);
    let number = |&[a, b, c, d, e, f]: &[u8; BYTES]| i64::from_le_bytes([a, b, c, d, e, f, 0, 0]);
    bytes.as_chunks().0.iter().map(|chunk| number(chunk) as f64).collect()
}

pub fn unpack<T: DeserializeOwned>(numbers: &[f64]) -> Result<T> {
    let mut bytes = Vec::with_capacity(numbers.len() * BYTES);
    for &number in numbers {
        bytes.extend_from_slice(&(number as i64).to_le_bytes()[..BYTES]);
    }
    // A 0 reads as an empty list, so data that was stored before such a field was appended unpacks.
    bytes.extend([0; BYTES]);
    postcard::from_bytes(&bytes)
        .map_err(|error| Diagnostic::new(format!("the outcome of a run is damaged: {error}")))
}
