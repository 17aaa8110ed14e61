mod corpus;
mod harness;
mod language;
mod naive;
mod runs;
