//! The `slrnp` program.

fn main() -> std::process::ExitCode {
    slrnp::cli::main()
}
