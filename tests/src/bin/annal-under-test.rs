//! The `annal` program again: Cargo gives a test the path of its own package's binaries only.

fn main() -> std::process::ExitCode {
    annal::main()
}
