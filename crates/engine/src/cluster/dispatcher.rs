//! The thread of a remote worker that checks files, prepares jobs and passes requests to the
//! threads that make runs. Preparing can be slow, so it is kept off the thread that sends
//! heartbeats.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use statmc_expr::{Diagnostic, Result};
use statmc_format::inputs::{Input, Role};
use tokio::sync::mpsc::UnboundedSender;

use super::encoded_job::{self, Fields};
use super::message::{self, Instruction};
use super::synthetic;
use crate::batch::BatchRequest;
use crate::job::{PreparedJob, SourceCache};
use crate::pool::{Message, spawn_worker};
use crate::sampler::NewSampler;
use crate::watch::FileWatch;

pub enum Task {
    Instruction(Instruction),
    /// The request is still encoded, because decoding needs its job, which may not be prepared yet.
    BatchRequest(Vec<u8>),
}

struct Dispatcher {
    messages: UnboundedSender<Message>,
    inboxes: Vec<UnboundedSender<BatchRequest>>,
    /// Declared after `inboxes`: a thread ends once its inbox is dropped, and is then waited for.
    threads: Vec<statmc_source::process::JoinOnDrop>,
    sources: SourceCache,
    files: Arc<Mutex<FileWatch>>,
    last_job: Fields,
    slots: BTreeMap<usize, Arc<PreparedJob>>,
    /// The cancel flag of each request, by its ticket.
    cancels: BTreeMap<u64, Weak<AtomicBool>>,
}

/// Handles tasks until `tasks` is closed or a task fails. Returns once all the worker threads have
/// ended.
pub fn work(
    tasks: &Receiver<Task>,
    threads: usize,
    synthetic_seconds: Option<f64>,
    new_sampler: NewSampler,
    messages: &UnboundedSender<Message>,
    files: Arc<Mutex<FileWatch>>,
) {
    let mut dispatcher = Dispatcher {
        messages: messages.clone(),
        inboxes: Vec::new(),
        threads: Vec::new(),
        sources: SourceCache::default(),
        files,
        last_job: Fields::new(),
        slots: BTreeMap::new(),
        cancels: BTreeMap::new(),
    };
    let worked = catch_unwind(AssertUnwindSafe(|| {
        for index in 0..threads {
            let (inbox, thread) = match synthetic_seconds {
                Some(seconds) => synthetic::spawn(index, seconds, messages),
                None => spawn_worker(index, new_sampler, messages)?,
            };
            dispatcher.inboxes.push(inbox);
            dispatcher.threads.push(thread.into());
        }
        tasks.iter().try_for_each(|task| dispatcher.handle(task))
    }));
    let crashed = |_| Err(Diagnostic::new("it crashed, which is a bug in statmc"));
    if let Err(error) = worked.unwrap_or_else(crashed) {
        let _ = messages.send(Message::Broken(error));
    }
    dispatcher.cancels.values().for_each(cancel);
}

impl Dispatcher {
    fn handle(&mut self, task: Task) -> Result<()> {
        match task {
            Task::BatchRequest(payload) => self.forward_request(&payload)?,
            Task::Instruction(Instruction::Compare(inputs)) => {
                inputs.iter().try_for_each(|input| self.compare(input))?;
            }
            Task::Instruction(Instruction::Define { slot, fields }) => {
                let complete = fields.into_iter().filter_map(|(name, text)| {
                    let text = text.or_else(|| self.last_job.get(&name).cloned())?;
                    Some((name, text))
                });
                self.last_job = complete.collect();
                let sent = encoded_job::job_of(&self.last_job)?;
                let expected = sent.corrections.clone();
                let job = PreparedJob::new(sent, &mut self.sources)?;
                if let Some(correction) =
                    expected.symmetric_difference(&job.spec.corrections).next()
                {
                    let cause = format!(
                        "only one of the worker and the coordinator has this correction: {}",
                        correction.describe()
                    );
                    return Err(Diagnostic::new(cause).help("use the same statmc on every machine"));
                }
                self.slots.insert(slot, Arc::new(job));
            }
            Task::Instruction(Instruction::Withdraw { ticket }) => {
                self.cancels.get(&ticket).into_iter().for_each(cancel);
            }
        }
        Ok(())
    }

    fn forward_request(&mut self, payload: &[u8]) -> Result<()> {
        let unreadable = |cause| Diagnostic::new(format!("cannot read a request: {cause}"));
        let (thread, ticket, request) =
            message::read_request(payload, &self.slots).map_err(unreadable)?;
        let inbox =
            self.inboxes.get(thread).ok_or_else(|| unreadable("it refers to an unknown thread"))?;
        if self.cancels.len() > 8 * self.inboxes.len() {
            self.cancels.retain(|_, cancel| cancel.strong_count() > 0);
        }
        self.cancels.insert(ticket, Arc::downgrade(&request.cancel));
        let _ = inbox.send(request);
        Ok(())
    }

    /// Checks that a file matches the coordinator's. A file that is only an argument of the command
    /// may be the simulator's output, so a mismatch there is just a warning.
    fn compare(&self, theirs: &Input) -> Result<()> {
        let name = theirs.path.display();
        let (fault, help) = match Input::read(theirs.role, &theirs.path) {
            Ok(Some(own)) if own == *theirs => {
                if own.role.is_of_simulator() {
                    self.files.lock().unwrap_or_else(PoisonError::into_inner).add(own);
                }
                return Ok(());
            }
            Ok(Some(_)) => ("differs from the coordinator's", "copy the same one to every machine"),
            _ => ("cannot be read", "every worker needs it, at the same path or on its PATH"),
        };
        let what = match theirs.role {
            Role::Executable => "the simulator",
            Role::Script => "the simulator's script",
            Role::Argument => {
                let _ = self.messages.send(Message::Notice(format!(
                    "{name}, which the command names, {fault} on a worker; if the simulator reads \
                     that file, the workers simulate different systems"
                )));
                return Ok(());
            }
            _ => "the input",
        };
        let directory = std::env::current_dir().unwrap_or_default();
        let place = format!("the worker's directory is {}", directory.display());
        Err(Diagnostic::new(format!("{what} {name} {fault} ({place})")).help(help))
    }
}

fn cancel(flag: &Weak<AtomicBool>) {
    flag.upgrade().inspect(|flag| flag.store(true, Ordering::Relaxed));
}

#[cfg(test)]
mod tests {
    use statmc_expr::Correction;
    use statmc_format::job::Job;
    use statmc_format::source::{SimulatorSpec, SourceSpec};

    use super::*;

    /// The error with which a worker refuses a job that the coordinator gave these corrections.
    fn refusal(corrections: &[Correction]) -> Option<String> {
        let simulator = SimulatorSpec { command: Some("true".into()), ..SimulatorSpec::default() };
        let job = Job {
            source: SourceSpec::Simulator(simulator),
            points: vec![Default::default()],
            corrections: corrections.iter().copied().collect(),
            ..Job::default()
        };
        let fields = encoded_job::fields_of(&job).unwrap();
        let fields = fields.into_iter().map(|(name, text)| (name, Some(text))).collect();
        let (sender, tasks) = std::sync::mpsc::channel();
        assert!(sender.send(Task::Instruction(Instruction::Define { slot: 0, fields })).is_ok());
        drop(sender);
        let (messages, mut sent) = tokio::sync::mpsc::unbounded_channel();
        work(&tasks, 0, None, |_, _| unreachable!("no run is made"), &messages, Arc::default());
        let Ok(Message::Broken(error)) = sent.try_recv() else { return None };
        Some(error.to_string())
    }

    #[test]
    fn a_job_is_refused_if_the_coordinator_found_other_corrections() {
        assert_eq!(refusal(&[]), None);
        let error = refusal(&[Correction::PrismPower]).unwrap();
        assert!(error.contains(Correction::PrismPower.describe()), "{error}");
    }
}
