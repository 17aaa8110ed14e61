//! The operations on files and paths that the standard library has for only some systems, or that
//! behave differently between them.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

#[cfg(windows)]
pub(crate) use system::retry_while_in_use;
pub use system::{
    FileExt, canonical, find_program, is_executable, is_from_closed_terminal, is_open_to_others,
    means_no_locks, means_no_sync, paths_of_argument, rename, version,
};

/// What a file system says about one state of a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Version {
    /// Differs for another file that has replaced this one.
    pub identity: u64,
    pub length: u64,
    /// When the content was written, in seconds and nanoseconds. A program may set this.
    pub modified: (i64, i64),
    /// When anything about the file last changed.
    pub changed: (i64, i64),
}

/// Turns text into the name of one file, by percent-encoding what this system forbids in a name.
pub fn escape_name(text: &str) -> String {
    let mut name = String::new();
    for (at, character) in text.char_indices() {
        // Windows drops a dot or a space from the end of a name.
        let is_dropped = matches!(character, '.' | ' ') && at + 1 == text.len();
        let is_forbidden = r#"\:*?"<>|"#.contains(character) || character < ' ' || is_dropped;
        match matches!(character, '%' | '/') || crate::IS_WINDOWS && is_forbidden {
            true => name += &format!("%{:02X}", u32::from(character)),
            false => name.push(character),
        }
    }
    name
}

/// Splits a list of paths at `separators`, except at the colon of a Windows drive, as in `C:\`.
pub fn split_outside_drives<'a>(
    text: &'a str,
    separators: &[char],
) -> impl Iterator<Item = &'a str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let end = find_outside_drive(text, separators);
        rest = end.map(|end| &text[end + 1..]);
        Some(&text[..end.unwrap_or(text.len())])
    })
}

/// The place of the first of these ASCII separators that is not the colon of a Windows drive. On
/// Windows, `;` separates paths wherever `:` does on Unix.
pub fn find_outside_drive(text: &str, separators: &[char]) -> Option<usize> {
    if !crate::IS_WINDOWS {
        return text.find(separators);
    }
    let has_drive = matches!(text.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'\\' | b'/', ..]);
    let start = if has_drive { 2 } else { 0 };
    let separates = |it: char| separators.contains(&it) || it == ';' && separators.contains(&':');
    text[start..].find(separates).map(|at| start + at)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::IS_WINDOWS;

    #[test]
    fn reads_and_writes_at_an_offset_ignore_each_other() {
        let file = tempfile::tempfile().unwrap();
        file.write_all_at(b"456", 4).unwrap();
        file.write_all_at(b"0123", 0).unwrap();
        let mut bytes = [0; 3];
        file.read_exact_at(&mut bytes, 2).unwrap();
        assert_eq!(&bytes, b"234");
        assert_eq!([6, 7, 100].map(|at| file.read_at(&mut bytes, at).unwrap()), [1, 0, 0]);
        assert!(file.read_exact_at(&mut bytes, 5).is_err());
    }

    #[test]
    fn a_file_that_replaces_another_has_another_identity() {
        let directory = tempfile::tempdir().unwrap();
        let [old, new] = ["old", "new"].map(|name| directory.path().join(name));
        fs::write(&old, "0").and(fs::write(&new, "1")).unwrap();
        let identity = || version(&old, &old.metadata().unwrap()).identity;
        let before = identity();
        assert_eq!(identity(), before);
        rename(&new, &old).unwrap();
        assert_ne!(identity(), before);
    }

    #[test]
    fn an_escaped_name_is_one_file_with_that_name() {
        let directory = tempfile::tempdir().unwrap();
        let name = escape_name(r#"a=<b/c\d:"e"*?|50%."#);
        fs::write(directory.path().join(&name), "").unwrap();
        assert_eq!(fs::read_dir(&directory).unwrap().next().unwrap().unwrap().file_name(), *name);
        assert_eq!(escape_name("a=1/2,b=5%"), "a=1%2F2,b=5%25");
    }

    #[test]
    fn a_drive_stays_with_its_path() {
        let pieces: Vec<_> = split_outside_drives(r"-cp=C:\a;b:c", &['=', ':']).collect();
        let expected =
            if IS_WINDOWS { ["-cp", r"C:\a", "b", "c"] } else { ["-cp", "C", r"\a;b", "c"] };
        assert_eq!(pieces, expected);
    }
}
