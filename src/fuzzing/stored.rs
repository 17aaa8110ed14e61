//! The targets that replace one file of a stored analysis. The valid analysis must be in the folder
//! `analysis` of the scratch directory.

use std::path::{Path, PathBuf};
use std::time::Duration;

use statmc_analysis::Analysis;
use statmc_engine::{AnalysisDir, NoProgress, Pool, SourceCache};
use statmc_expr::{Diagnostic, Result};
use statmc_format::files::{JOURNAL, MANIFEST, RESULT, SAMPLES};
use statmc_format::manifest::Manifest;
use statmc_format::source::SourceSpec;
use statmc_report::Stored;

use super::write;

/// The first line of the input names the file, and the rest is its content.
pub fn file(bytes: &[u8], scratch: &Path) -> Result<()> {
    let named = [MANIFEST, RESULT, SAMPLES]
        .into_iter()
        .find_map(|name| Some((name, bytes.strip_prefix(name.as_bytes())?.strip_prefix(b"\n")?)));
    let (name, content) = named.ok_or_else(|| Diagnostic::new("the input names no file"))?;
    let directory = replace(name, content, scratch)?;
    statmc_report::write(&[Stored::read(&directory)?], None, &directory)?;
    if name == MANIFEST { resume(&directory) } else { Ok(()) }
}

/// Reads the input as a journal, and again with correct checksums, which a fuzzer would never
/// guess.
pub fn journal(bytes: &[u8], scratch: &Path) -> Result<()> {
    let directory = replace(JOURNAL, bytes, scratch)?;
    drop(AnalysisDir::lock(&directory)?.open_journal(&Manifest::read(&directory)?, false));
    let mut repaired = bytes.to_vec();
    let mut rest = repaired.splitn_mut(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
    while let Some((head, tail)) = rest.split_first_chunk_mut::<12>() {
        let length = u32::from_le_bytes(head.as_chunks().0[0]).min(tail.len() as u32);
        head[..4].copy_from_slice(&length.to_le_bytes());
        head[4..8].copy_from_slice(&crc32fast::hash(&tail[..length as usize]).to_le_bytes());
        let own_checksum = crc32fast::hash(&head[..8]);
        head[8..].copy_from_slice(&own_checksum.to_le_bytes());
        rest = &mut tail[length as usize..];
    }
    write(directory.join(JOURNAL), &repaired)?;
    resume(&directory)
}

fn replace(name: &str, content: &[u8], scratch: &Path) -> Result<PathBuf> {
    let (valid, directory) = (scratch.join("analysis"), scratch.join("changed"));
    std::fs::create_dir_all(&directory).map_err(Diagnostic::io("create", &directory))?;
    for file in [MANIFEST, RESULT, SAMPLES, JOURNAL] {
        std::fs::copy(valid.join(file), directory.join(file))
            .map_err(Diagnostic::io("copy", &valid))?;
    }
    write(directory.join(name), content)?;
    Ok(directory)
}

/// Resumes only if the source is a model. Any other source would let the fuzzer choose a program to
/// run or a file to read.
fn resume(directory: &Path) -> Result<()> {
    let manifest = Manifest::read(directory)?;
    if !matches!(manifest.request.source, SourceSpec::Model(_)) {
        return Ok(());
    }
    let analysis = Analysis::new(&manifest.request, SourceCache::default())?;
    let mut pool =
        Pool::new(Some(1), Some(Duration::from_millis(100)), statmc_analysis::new_sampler)?;
    pool.store_in(Box::new(AnalysisDir::lock(directory)?.open_journal(&manifest, false)?));
    analysis.run(&mut pool, Some(&directory.join(SAMPLES)), &mut NoProgress)?;
    Ok(())
}
