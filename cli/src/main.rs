fn main() -> std::process::ExitCode {
    annal::main()
}
