//! The `romc` command.

fn main() -> std::process::ExitCode {
    romc::cli::main()
}
