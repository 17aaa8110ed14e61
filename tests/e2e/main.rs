//! End-to-end tests of the `statmc` binary. They share one executable, because linking one for each
//! file would be slow.

mod analyses;
mod arithmetic;
mod bounds;
mod command_line;
mod doctor;
mod early_ends;
mod extract;
mod faults;
mod few_runs;
mod independence;
mod library;
mod limits;
mod logics;
mod long_run;
mod matrix;
mod misread_values;
mod models;
mod one_answer;
mod operations;
mod processes;
mod protocol;
mod rare;
mod reports;
mod resuming;
mod rules;
mod saved_files;
mod schedulers;
mod stored_samples;
mod stored_traces;
mod studies;
mod support;
mod text_constants;
mod tutorial;
mod unused_flags;
mod workers;
