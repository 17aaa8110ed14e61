//! Turns `--hosts` or a hosts file into commands that start workers.

use indexmap::IndexMap;
use statmc_expr::{Diagnostic, Result, SourceText};
use statmc_protocol::read::excerpt;

use super::{Launch, MAX_THREADS};

pub(super) const MAX_NODES: usize = 1 << 16;

#[derive(Debug, PartialEq)]
pub struct Host {
    name: String,
    threads: Option<usize>,
}

impl Host {
    /// Parses `NAME`, `NAME:THREADS` or, as in Open MPI's host files, `NAME slots=THREADS`.
    pub fn parse(text: &str) -> Result<Self, String> {
        const FORMS: &str = "expected HOST, HOST:THREADS or `HOST slots=THREADS`";
        let joined = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
        let mut words = joined.split_whitespace();
        let first = words.next().unwrap_or_default().trim_matches(['"', '\'']);
        // An IPv6 address has several colons.
        let (name, mut threads) = match first.split_once(':') {
            Some((name, threads)) if !threads.contains(':') => (name, Some(threads)),
            _ => (first, None),
        };
        for word in words {
            match word.split_once('=') {
                Some(("slots", slots)) if threads.is_none() => threads = Some(slots),
                Some(("max_slots" | "max-slots", _)) => {}
                _ => return Err(FORMS.into()),
            }
        }
        let is_foreign = |letter: char| letter.is_control() || ",;=\"'".contains(letter);
        if name.is_empty() || name.starts_with('-') || name.contains(is_foreign) {
            return Err(format!("`{}` is not a host name: {FORMS}", excerpt(name.as_bytes())));
        }
        let count = |text| {
            thread_count(text).ok_or(format!("`{text}` is not a number from 1 to {MAX_THREADS}"))
        };
        Ok(Self { name: name.into(), threads: threads.map(count).transpose()? })
    }

    pub fn launch(&self, ssh: &[String], program: &str) -> Launch {
        let prefix = ssh.iter().chain([&self.name]).cloned().collect();
        Launch::new(self.name.clone(), prefix, program, self.threads)
    }
}

pub(super) fn thread_count(text: &str) -> Option<usize> {
    text.parse().ok().filter(|count| (1..=MAX_THREADS).contains(count))
}

/// Reads a hosts file. A host that is on several lines, as in a PBS node file, gets one thread for
/// each line.
pub fn read_file(file: &SourceText) -> Result<Vec<Host>> {
    let mut hosts = IndexMap::<String, Host>::new();
    for (line, number) in file.text.lines().zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim();
        if line.is_empty() {
            continue;
        }
        let refuse = |cause| Diagnostic::new(format!("{}:{number}: {cause}", file.name));
        let host = Host::parse(line).map_err(|cause| {
            refuse(cause)
                .help("put one host on each line; if a line is a comment, start it with `#`")
        })?;
        let has_room = hosts.len() < MAX_NODES;
        match hosts.get_mut(&host.name) {
            Some(other) => {
                let sum = other.threads.unwrap_or(1) + host.threads.unwrap_or(1);
                other.threads = Some(sum.min(MAX_THREADS));
            }
            None if has_room => _ = hosts.insert(host.name.clone(), host),
            None => return Err(refuse(format!("there are more than {MAX_NODES} hosts"))),
        }
    }
    if hosts.is_empty() {
        return Err(Diagnostic::new(format!("{} names no host", file.name)));
    }
    Ok(hosts.into_values().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_host_files_are_read() {
        let text = "# rack 1\r\na slots=4\r\nme@b:2\n\nc\nc # again\n::1";
        let hosts = read_file(&SourceText::new("hosts", text)).unwrap();
        let hosts: Vec<_> = hosts.iter().map(|host| (&*host.name, host.threads)).collect();
        assert_eq!(hosts, [("a", Some(4)), ("me@b", Some(2)), ("c", Some(2)), ("::1", None)]);
    }

    #[test]
    fn a_host_name_cannot_start_with_a_dash() {
        let error = read_file(&SourceText::new("hosts", "a\n-v")).unwrap_err();
        assert!(error.to_string().contains("hosts:2: `-v` is not a host name"));
    }
}
