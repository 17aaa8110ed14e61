//! Apache Parquet. A build without the feature `parquet` only recognises the files.

#[cfg(feature = "parquet")]
mod column;
#[cfg(feature = "parquet")]
mod dataset;
#[cfg(feature = "parquet")]
mod guard;
#[cfg(feature = "parquet")]
mod part;
#[cfg(feature = "parquet")]
mod schema;
#[cfg(feature = "parquet")]
mod value;

#[cfg(feature = "parquet")]
pub use self::dataset::convert;

/// A table of text may have a column `PAR1`, but no zero byte. `PARE` marks an encrypted file.
pub fn detect(start: &[u8]) -> bool {
    (start.starts_with(b"PAR1") || start.starts_with(b"PARE")) && start.contains(&0)
}

#[cfg(not(feature = "parquet"))]
pub fn convert(
    files: Vec<crate::traces::trace_file::TraceFile>,
    _: &mut super::Listing,
) -> statmc_expr::Result<()> {
    let cause = "it is a Parquet file, and this statmc was built without the feature `parquet`";
    Err(statmc_expr::Diagnostic::io("read", &files[0].name)(cause)
        .help("use a default build, or save the table as CSV"))
}
