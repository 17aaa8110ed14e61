mod driver;
mod language;
mod naive;
mod runs;
