//! The `rangerx` program.

fn main() -> std::process::ExitCode {
    rangerx::cli::main()
}
