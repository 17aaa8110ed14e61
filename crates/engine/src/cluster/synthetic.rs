//! A fake worker thread for benchmarks, with which two cores can measure the cost of coordinating
//! hundreds of workers. It sleeps once for each batch, and invents the outcomes.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use statmc_trace::{Answer, Outcome};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::batch::{Batch, BatchRequest};
use crate::pool::Message;

pub fn spawn(
    worker: usize,
    run_seconds: f64,
    messages: &UnboundedSender<Message>,
) -> (UnboundedSender<BatchRequest>, JoinHandle<()>) {
    let (inbox, mut requests) = unbounded_channel();
    let messages = messages.clone();
    let work = move || {
        while let Some(request) = requests.blocking_recv() {
            let _ =
                messages.send(Message::Done { worker, batch: invent_batch(&request, run_seconds) });
        }
    };
    (inbox, std::thread::spawn(work))
}

fn invent_batch(request: &BatchRequest, run_seconds: f64) -> Batch {
    let began = Instant::now();
    let mut batch = Batch { first: request.runs.start, ..Batch::default() };
    for index in request.runs.clone() {
        let values = [(request.job.run(index).seed % 1024) as f64];
        for query in (0..request.live.len()).filter(|&query| request.live[query]) {
            batch.outcomes.push(Answer { query, steps: 1, outcome: Outcome::Accepted(&values) });
        }
        batch.outcomes.end_run();
    }
    let length = Duration::try_from_secs_f64(run_seconds * batch.outcomes.len() as f64);
    std::thread::sleep(length.unwrap_or_default().saturating_sub(began.elapsed()));
    batch.seconds = began.elapsed().as_secs_f64();
    batch.compacted()
}
