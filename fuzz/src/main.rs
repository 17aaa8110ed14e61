//! The fuzzer for all targets. `STATMC_FUZZ_TARGET` picks the target, which writes its scratch
//! files in `TMPDIR`.
#![no_main]

/// The SDK's parser of the observer's commands is private, so it is included by path.
#[path = "../../protocol/src/sdk/command.rs"]
#[expect(dead_code)]
mod command;
mod json;

use std::sync::LazyLock;

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("STATMC_FUZZ_TARGET").expect("STATMC_FUZZ_TARGET is set"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    statmc::fuzzing::run(&TARGET, bytes, &std::env::temp_dir());
    if *TARGET == "protocol" {
        String::from_utf8_lossy(bytes).lines().for_each(|line| drop(command::Command::parse(line)));
    }
});

libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let as_json = ["jani", "stored"].contains(&TARGET.as_str()) && !seed.is_multiple_of(4);
    let changed = as_json.then(|| json::mutate(&bytes[..size], seed)).flatten();
    match changed.filter(|changed| changed.len() <= max_size) {
        Some(changed) => {
            bytes[..changed.len()].copy_from_slice(&changed);
            changed.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(bytes, size, max_size),
    }
});
