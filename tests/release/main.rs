//! Checks that statmc keeps what its releases promised. `README.md` lists what is pinned.

mod api;
mod cases;
mod corrected;
mod stored;
mod support;
