mod language;
mod mining;
mod monitors;
mod support;
