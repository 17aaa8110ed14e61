//! Mutates a JSON document as a tree, because nearly every mutation of its bytes is invalid JSON.

use serde_json::{Value, json};

/// Replaces one value, or removes or duplicates one item of an array. Bytes before the document are
/// kept. Returns `None` if `bytes` holds no JSON object.
pub fn mutate(bytes: &[u8], seed: u32) -> Option<Vec<u8>> {
    let (before, text) = bytes.split_at(bytes.iter().position(|&byte| byte == b'{')?);
    let mut root: Value = serde_json::from_slice(text).ok()?;
    let mut state = u64::from(seed);
    let mut below = |count: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % count
    };
    let mut pointers = Vec::new();
    list_pointers(&root, String::new(), &mut pointers);
    let target = &pointers[below(pointers.len())];
    // A value from the same key elsewhere is likely to have the right type, and so to get past the
    // first checks.
    let key = target.rsplit('/').next();
    let same_key: Vec<_> =
        pointers.iter().filter(|other| other.rsplit('/').next() == key).collect();
    let extremes =
        json!([0, -1, 0.5, 1e308, -1e308, u64::MAX, 1_u64 << 53, null, true, "", [], {}]);
    let new = match below(3) {
        0 => extremes[below(extremes.as_array()?.len())].clone(),
        1 => root.pointer(same_key[below(same_key.len())])?.clone(),
        _ => root.pointer(&pointers[below(pointers.len())])?.clone(),
    };
    match root.pointer_mut(target)? {
        Value::Array(items) if !items.is_empty() && below(2) == 0 => {
            let item = items.remove(below(items.len()));
            items.extend(vec![item; 2 * below(2)]);
        }
        old => *old = new,
    }
    Some([before, root.to_string().as_bytes()].concat())
}

/// Appends the JSON pointer of `value`, and of every value inside it.
fn list_pointers(value: &Value, pointer: String, pointers: &mut Vec<String>) {
    for (key, member) in value.as_object().into_iter().flatten() {
        list_pointers(member, format!("{pointer}/{key}"), pointers);
    }
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        list_pointers(item, format!("{pointer}/{index}"), pointers);
    }
    pointers.push(pointer);
}
