//! The Cellwarden app and command line.

fn main() -> std::process::ExitCode {
    cellwarden::main()
}
