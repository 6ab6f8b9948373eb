//! The `pdsr` command.

fn main() -> std::process::ExitCode {
    pdsr::run_command_line()
}
