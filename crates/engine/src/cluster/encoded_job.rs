//! Encodes jobs for remote workers, and caches the result so that each is encoded once.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use serde_json::value::RawValue;
use statmc_expr::{Diagnostic, Result};
use statmc_format::inputs::{Input, Role};
use statmc_format::job::Job;

use crate::job::PreparedJob;

const RECENT_JOBS: usize = 64;

/// The JSON of each field of a job. Fields are kept apart so that an unchanged one, such as a
/// model's text, is not sent again with each job.
pub type Fields = BTreeMap<String, Arc<str>>;

pub struct EncodedJob {
    pub fields: Fields,
    /// The files that the job's source reads on the worker's machine.
    pub inputs: Vec<Input>,
}

#[derive(Default)]
pub struct EncodedJobs {
    /// The newest job is first. The weak reference keeps a job's address from being reused.
    recent: VecDeque<(Weak<PreparedJob>, Arc<EncodedJob>)>,
    /// Each file is hashed once, so that all workers are compared with the same contents.
    hashed: HashMap<PathBuf, Option<Input>>,
}

impl EncodedJobs {
    pub fn get(
        &mut self,
        job: &Arc<PreparedJob>,
        warn: impl Fn(String),
    ) -> Result<Arc<EncodedJob>> {
        if let Some((_, known)) = self.recent.iter().find(|(other, _)| is_same(other, job)) {
            return Ok(known.clone());
        }
        let mut fields = fields_of(&job.spec)
            .map_err(|error| Diagnostic::new(format!("cannot send a job to a worker: {error}")))?;
        for (name, text) in &mut fields {
            let earlier = self.recent.front().and_then(|(_, last)| last.fields.get(name));
            *text = earlier.filter(|&earlier| earlier == text).unwrap_or(text).clone();
        }
        let encoded_job = Arc::new(EncodedJob { fields, inputs: self.inputs_of(&job.spec, warn)? });
        self.recent.truncate(RECENT_JOBS - 1);
        self.recent.push_front((Arc::downgrade(job), encoded_job.clone()));
        Ok(encoded_job)
    }

    fn inputs_of(&mut self, job: &Job, warn: impl Fn(String)) -> Result<Vec<Input>> {
        let mut found = Vec::new();
        // The text of a model or a query is part of the job, so a worker does not need its file.
        let files = job.source.input_files(&job.points).into_iter();
        for (path, role) in files.filter(|&(_, role)| role != Role::Text) {
            if !self.hashed.contains_key(&path) {
                let input = Input::read(role, &path)?;
                if input.is_none() && role == Role::Executable {
                    warn(format!(
                        "the simulator {} cannot be read on this machine, so statmc cannot check \
                         that all workers have the same one",
                        path.display()
                    ));
                }
                self.hashed.insert(path.clone(), input);
            }
            found.extend(self.hashed[&path].clone());
        }
        match found.iter().find(|input| input.sha256.is_none()) {
            Some(pipe) => Err(Diagnostic::new(format!(
                "workers cannot read {}, which is a pipe",
                pipe.path.display()
            ))
            .help("save it to a file that they can all read")),
            None => Ok(found),
        }
    }
}

pub fn is_same(known: &Weak<PreparedJob>, job: &Arc<PreparedJob>) -> bool {
    std::ptr::eq(known.as_ptr(), Arc::as_ptr(job))
}

pub fn fields_of(job: &Job) -> serde_json::Result<Fields> {
    let text = serde_json::to_string(job)?;
    let fields: BTreeMap<String, &RawValue> = serde_json::from_str(&text)?;
    Ok(fields.into_iter().map(|(name, value)| (name, value.get().into())).collect())
}

/// Decodes a job. Fails if encoding it again gives different JSON, as happens between builds whose
/// jobs have different fields.
pub fn job_of(fields: &Fields) -> Result<Job> {
    let members: Vec<_> = fields.iter().map(|(name, text)| format!("\"{name}\":{text}")).collect();
    let job = serde_json::from_str(&format!("{{{}}}", members.join(",")))
        .map_err(|error| Diagnostic::new(format!("cannot read a job: {error}")))?;
    match fields_of(&job).is_ok_and(|again| again == *fields) {
        true => Ok(job),
        false => Err(Diagnostic::new("this build of statmc reads the job differently")),
    }
}
