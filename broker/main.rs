fn main() -> std::process::ExitCode {
    zunion::run()
}
