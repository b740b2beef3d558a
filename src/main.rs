//! The `tapsim` command.

fn main() -> std::process::ExitCode {
    tapsim::cli::main()
}
