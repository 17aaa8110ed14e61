//! The files that an analysis depends on, and their hashes.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use statmc_expr::{Constants, Diagnostic, Result};
use statmc_system::files::{find_program, is_executable, split_outside_drives};

use crate::files::MANIFEST;

const SCRIPT_EXTENSIONS: [&str; 21] = [
    "awk", "bash", "bat", "class", "cmd", "groovy", "jar", "java", "jl", "js", "lua", "m", "maude",
    "mjs", "nlogo", "pl", "ps1", "py", "r", "rb", "sh",
];
const MAX_DIRECTORY_DEPTH: usize = 32;

/// A file or directory that must stay the same for an analysis to be resumed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Input {
    pub role: Role,
    /// The path as the user wrote it, which may be relative.
    pub path: PathBuf,
    /// `None` for a pipe, which cannot be read twice.
    pub sha256: Option<String>,
}

/// What an analysis uses an input for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// A query or model file. The request also holds a copy of its text.
    Text,
    /// The program that the simulator's command starts.
    Executable,
    /// A script or program among the command's arguments.
    Script,
    /// Any other file that the command names. It may be one that the simulator writes.
    Argument,
    Traces,
    /// A path given with `--depends`.
    Dependency,
}

impl Role {
    /// True if a simulator's runs certainly depend on the input.
    pub fn is_of_simulator(self) -> bool {
        matches!(self, Self::Executable | Self::Script | Self::Dependency)
    }

    /// Names an input of this role, as the subject of a sentence.
    pub fn describe(self, path: &Path) -> String {
        let name = path.display();
        match self {
            Self::Text => format!("the file {name}"),
            Self::Executable => format!("the simulator {name}"),
            Self::Script => format!("the simulator's script {name}"),
            Self::Traces => format!("the trace source {name}"),
            Self::Dependency => format!("the dependency {name}"),
            Self::Argument => format!("{name}, which the simulator's command names,"),
        }
    }
}

/// The file that a query or model called `name` was read from. Returns `None` if the text came from
/// a flag or a pipe.
pub fn text_input(name: &str) -> Option<(PathBuf, Role)> {
    Path::new(name).is_file().then(|| (name.into(), Role::Text))
}

/// The program that a simulator's command starts, and the files that its arguments name.
pub fn files_in_command(command: &str, points: &[Constants]) -> BTreeMap<PathBuf, Role> {
    let (words, mut found) =
        (statmc_system::command::split(command).unwrap_or_default(), BTreeMap::new());
    for (index, word) in words.iter().enumerate() {
        for point in &points[..if word.contains('{') { points.len() } else { 1 }] {
            let word = point.iter().fold(word.clone(), |word, (name, value)| {
                word.replace(&format!("{{{name}}}"), &value.to_string())
            });
            if index == 0 {
                found.insert(word.into(), Role::Executable);
                continue;
            }
            // A path may be part of a word, as in `--config=a.xml`, `-cp a.jar:b.jar` and `sh -c
            // './sim 1'`.
            let pieces = split_outside_drives(&word, &['=', ':', ',', ' ']).chain([word.as_str()]);
            for path in pieces.map(Path::new).filter(|path| path.is_file()) {
                let role = if is_program(path) { Role::Script } else { Role::Argument };
                found.entry(path.into()).or_insert(role);
            }
        }
    }
    found
}

fn is_program(path: &Path) -> bool {
    is_executable(path) || has_script_extension(path)
}

/// True if the file's name or content shows it to be a program. Its mode does not, because some
/// file systems make every file executable.
pub fn is_surely_program(path: &Path) -> bool {
    let mut start = [0; 4];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    // A script, ELF, Mach-O for one processor and for several, and a program for Windows from most
    // linkers and from LLVM's.
    let marks: [&[u8]; 6] =
        [b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"MZ\x90\0", b"MZx\0"];
    has_script_extension(path) || is_read && marks.iter().any(|mark| start.starts_with(mark))
}

fn has_script_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    SCRIPT_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// Where an input is. A program that is named without a directory is looked for on the `PATH`.
pub fn locate(role: Role, path: &Path) -> io::Result<PathBuf> {
    match role {
        Role::Executable => Ok(find_program(path).ok_or(io::ErrorKind::NotFound)?),
        _ => Ok(path.into()),
    }
}

fn hash(role: Role, path: &Path) -> io::Result<Option<String>> {
    let path = locate(role, path)?;
    if path == Path::new("-") { Ok(None) } else { hash_tree(&path, 0) }
}

/// Hashes a file's content, or the sorted list of the hashes and names of a directory's entries.
/// Returns `None` for anything else, such as a pipe.
fn hash_tree(path: &Path, depth: usize) -> io::Result<Option<String>> {
    let mut hasher = Sha256::new();
    let metadata = path.metadata()?;
    if metadata.is_file() {
        io::copy(&mut File::open(path)?, &mut hasher)?;
    } else if !metadata.is_dir() {
        return Ok(None);
    } else {
        for entry in entries(path, depth)? {
            let hash = hash_tree(&entry, depth + 1)?.unwrap_or_default();
            let name = entry.file_name().unwrap_or_default();
            hasher.update([hash.as_bytes(), b"  ", name.as_encoded_bytes(), b"\n"].concat());
        }
    }
    Ok(Some(format!("{:x}", hasher.finalize())))
}

/// The sorted entries that count as the content of a directory, which lies `depth` levels inside an
/// input.
pub fn entries(directory: &Path, depth: usize) -> io::Result<Vec<PathBuf>> {
    if depth == MAX_DIRECTORY_DEPTH {
        return Err(io::Error::other(format!("it is over {MAX_DIRECTORY_DEPTH} levels deep")));
    }
    let names = fs::read_dir(directory)?.map(|entry| Ok(entry?.file_name()));
    let mut names = names.collect::<io::Result<Vec<_>>>()?;
    names.retain(|name| !name.as_encoded_bytes().starts_with(b".") && name != "__pycache__");
    names.sort();
    // Skip stored analyses, because `--out` may be inside a directory that is an input.
    let entries = names.iter().map(|name| directory.join(name));
    Ok(entries.filter(|entry| entry.exists() && !entry.join(MANIFEST).exists()).collect())
}

impl Input {
    /// Hashes the input. Returns `None` if it is unreadable and the analysis may not need it.
    pub fn read(role: Role, path: &Path) -> Result<Option<Self>> {
        match (hash(role, path), role) {
            (Ok(sha256), _) => Ok(Some(Self { role, path: path.into(), sha256 })),
            (Err(error), Role::Traces | Role::Dependency) => {
                Err(Diagnostic::io("read", path)(error))
            }
            // A missing program is reported later, when statmc tries to start it.
            (Err(_), _) => Ok(None),
        }
    }

    /// Fails if the input has changed. For a file that may be the simulator's output, returns a
    /// warning instead.
    pub fn verify(&self) -> Result<Option<String>> {
        let change = match (hash(self.role, &self.path), self.role) {
            (Ok(None), _) => "is a pipe, so statmc cannot check that its data is unchanged".into(),
            (Ok(hash), _) if hash == self.sha256 => return Ok(None),
            (Ok(_), _) => "has changed since the analysis began".into(),
            (Err(_), Role::Text) => return Ok(None),
            (Err(error), _) => format!("has changed: it can no longer be read ({error})"),
        };
        let what = self.role.describe(&self.path);
        if self.role == Role::Argument {
            return Ok(Some(format!(
                "{what} {change}; if the simulator reads it, the stored runs and the new ones come \
                 from different systems"
            )));
        }
        Err(Diagnostic::new(format!("{what} {change}")).help(
            "runs from different inputs cannot be mixed: restore the input, or use another --out",
        ))
    }
}
