//! Finds a byte among eight at a time. Cells are too short for a call of `memchr` to pay, and a loop over
//! their bytes mispredicts its end in most cells.

const ONES: u64 = u64::MAX / 0xFF;
const LOW_BITS: u64 = ONES * 0x7F;

/// Up to eight bytes from `start` on, the first in the lowest place, and padded with zeros.
#[inline]
pub fn word_at(bytes: &[u8], start: usize) -> u64 {
    let rest = &bytes[start..];
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(word), _) => u64::from_le_bytes(*word),
        (None, Some(last)) => u64::from_le_bytes(*last) >> 8 >> (8 * (7 - rest.len())),
        (None, None) => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// Has the highest bit set in each place at which `word` holds `byte`, and no other.
#[inline]
pub fn places_of(byte: u8, word: u64) -> u64 {
    let differences = word ^ (ONES * u64::from(byte));
    !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_places_of_the_byte_are_found() {
        let bytes = b",-\xAC,,\x00+,\xFF,a";
        for (start, end) in (0..=bytes.len()).flat_map(|end| (0..=end).map(move |at| (at, end))) {
            let places = places_of(b',', word_at(&bytes[..end], start)).to_le_bytes();
            for (place, found) in places.into_iter().enumerate() {
                let is_comma = bytes[..end].get(start + place) == Some(&b',');
                assert_eq!(found, u8::from(is_comma) << 7, "{start}..{end}, {place}");
            }
        }
    }
}
