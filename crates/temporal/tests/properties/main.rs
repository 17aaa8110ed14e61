mod language;
mod reference;
mod runs;
mod support;
