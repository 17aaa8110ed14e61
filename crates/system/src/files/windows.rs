use std::fs::{File, Metadata};
use std::io;
use std::os::windows::fs::{FileExt as _, MetadataExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, ERROR_PIPE_NOT_CONNECTED,
    ERROR_SHARING_VIOLATION, WIN32_ERROR,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_READ_ATTRIBUTES, FileBasicInfo,
    GetFileInformationByHandle, GetFileInformationByHandleEx,
};

use super::Version;

/// What Windows can start, in the order in which `cmd.exe` tries them.
const PROGRAM_EXTENSIONS: [&str; 4] = ["com", "exe", "bat", "cmd"];
/// The pauses between attempts to rename or remove a file. Virus scanners and indexers hold new files
/// open.
const RETRY_MILLIS: [u64; 4] = [10, 50, 200, 800];

/// Unlike their namesakes on Unix, these also move the file's cursor.
pub trait FileExt {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
}

impl FileExt for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.seek_read(buffer, offset)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        io::Read::read_exact(&mut At { file: self, offset }, buffer)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        io::Write::write_all(&mut At { file: self, offset }, bytes)
    }
}

struct At<'a> {
    file: &'a File,
    offset: u64,
}

impl io::Read for At<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek_read(buffer, self.offset).inspect(|&count| self.offset += count as u64)
    }
}

impl io::Write for At<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.seek_write(bytes, self.offset).inspect(|&count| self.offset += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn version(path: &Path, metadata: &Metadata) -> Version {
    // Windows counts in units of 100 ns.
    let time = |units: i64| (units / 10_000_000, units % 10_000_000 * 100);
    let modified = metadata.last_write_time().cast_signed();
    let (identity, changed) = identity_and_change_time(path).unwrap_or((0, modified));
    Version { identity, length: metadata.len(), modified: time(modified), changed: time(changed) }
}

#[allow(unsafe_code, reason = "the standard library's accessors for these are unstable")]
fn identity_and_change_time(path: &Path) -> Option<(u64, i64)> {
    let file = File::options().access_mode(FILE_READ_ATTRIBUTES).open(path).ok()?;
    let (mut general, mut times) =
        (BY_HANDLE_FILE_INFORMATION::default(), FILE_BASIC_INFO::default());
    let (handle, size) = (file.as_raw_handle(), size_of_val(&times) as u32);
    // SAFETY: the handle is open, and each buffer has the type and size that its call fills.
    let is_read = unsafe {
        GetFileInformationByHandle(handle, &raw mut general) != 0
            && GetFileInformationByHandleEx(handle, FileBasicInfo, (&raw mut times).cast(), size)
                != 0
    };
    let identity = u64::from(general.nFileIndexHigh) << 32 | u64::from(general.nFileIndexLow);
    // FAT keeps no time of change.
    is_read.then_some((identity, times.ChangeTime.max(times.LastWriteTime)))
}

pub fn is_executable(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    PROGRAM_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)) && path.is_file()
}

/// The extension may be left out. As in PowerShell, the working directory is not searched.
pub fn find_program(name: &Path) -> Option<PathBuf> {
    let complete = |path: PathBuf| {
        let extended = PROGRAM_EXTENSIONS.map(|extension| path.with_added_extension(extension));
        std::iter::once(path).chain(extended).find(|path| is_executable(path))
    };
    if name.components().count() != 1 {
        return complete(name.into()).or(Some(name.into()));
    }
    let directories = std::env::var_os("PATH").unwrap_or_default();
    let directories = std::env::split_paths(&directories).filter(|it| it != Path::new(""));
    directories.map(|directory| directory.join(name)).find_map(complete)
}

/// A file inherits the access list of its folder, which is not read.
pub fn is_open_to_others(_: &Metadata) -> bool {
    false
}

/// The standard library would put `\\?\` in front.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    dunce::canonicalize(path)
}

/// Windows' shells leave `*` and `?` to the program. A relative path gets forward slashes, so that
/// a stored analysis also finds it on another system.
pub fn paths_of_argument(argument: &Path) -> Vec<PathBuf> {
    let is_relative = !matches!(argument.components().next(), Some(Component::Prefix(_)));
    let portable = |path: PathBuf| match path.to_str() {
        Some(text) if is_relative => text.replace('\\', "/").into(),
        _ => path,
    };
    // Brackets may be part of a name, and are no wildcards on Windows.
    let pattern = argument.to_str().filter(|text| text.contains(['*', '?']) && !argument.exists());
    let options = glob::MatchOptions { case_sensitive: false, ..glob::MatchOptions::new() };
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..options };
    let matches = pattern.and_then(|it| glob::glob_with(&it.replace('[', "[[]"), options).ok());
    // A folder that cannot be listed stays in the list, so that reading it reports the cause.
    let found = matches.into_iter().flatten().map(|it| it.unwrap_or_else(|it| it.path().into()));
    let found: Vec<_> = found.map(portable).collect();
    if found.is_empty() { vec![portable(argument.into())] } else { found }
}

/// This fails while another program has either file open, as Excel has a table that it shows.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    retry_while_in_use(|| std::fs::rename(from, to))
}

pub fn retry_while_in_use(attempt: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let mut pauses = RETRY_MILLIS.into_iter();
    loop {
        match attempt() {
            Err(error) if is_among(&error, &[ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION]) => {
                let Some(pause) = pauses.next() else {
                    let cause = format!("{error}; close it if another program has it open");
                    return Err(io::Error::new(error.kind(), cause));
                };
                std::thread::sleep(Duration::from_millis(pause));
            }
            ended => return ended,
        }
    }
}

pub fn means_no_locks(error: &io::Error) -> bool {
    means_no_sync(error)
}

pub fn means_no_sync(error: &io::Error) -> bool {
    is_among(error, &[ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED])
}

pub fn is_from_closed_terminal(error: &io::Error) -> bool {
    is_among(error, &[ERROR_PIPE_NOT_CONNECTED])
}

fn is_among(error: &io::Error, codes: &[WIN32_ERROR]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&code.cast_unsigned()))
}
