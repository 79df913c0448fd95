//! `zunion hash-password`: standard input to a hash for `[accounts]`.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use argon2::Argon2;
use argon2::password_hash::PasswordHasher;

pub(super) fn run() -> super::Outcome {
    let input = std::io::stdin();
    let text = match input.is_terminal() {
        true => rpassword::prompt_password("Password: ")?,
        false => {
            std::io::read_to_string(input).map_err(|error| format!("cannot read the password: {error}"))?
        }
    };
    let password = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    if password.is_empty() {
        return Err("the password is empty; give it on standard input".into());
    } else if password.contains('\n') {
        return Err("the password has several lines; give one".into());
    }
    let hash = Argon2::default().hash_password(password.as_bytes()).map_err(|error| error.to_string())?;
    writeln!(std::io::stdout(), "{hash}")?;
    Ok(ExitCode::SUCCESS)
}
