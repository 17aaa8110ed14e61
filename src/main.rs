//! The `statmc` program.

fn main() -> std::process::ExitCode {
    statmc::command_line()
}
