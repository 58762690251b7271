use std::process::ExitCode;

fn main() -> ExitCode {
    match hub::run() {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has what it wanted, as with `hub repo list | head`.
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|io| io.kind() == std::io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
