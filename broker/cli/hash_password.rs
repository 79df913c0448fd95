//! `zunion hash-password`: reads a password from standard input, and prints its hash for `[accounts]`.

use std::io::{IsTerminal, Write};

use argon2::Argon2;
use argon2::password_hash::PasswordHasher;

use super::{CommandError, Outcome};

pub(super) fn run() -> Outcome {
    let input = std::io::stdin();
    let text = match input.is_terminal() {
        true => rpassword::prompt_password("Password: ")?,
        false => std::io::read_to_string(input).map_err(CommandError::ReadPassword)?,
    };
    let password = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    if password.is_empty() {
        return Err(CommandError::EmptyPassword);
    } else if password.contains('\n') {
        return Err(CommandError::MultilinePassword);
    }
    let hash = Argon2::default().hash_password(password.as_bytes()).map_err(CommandError::Hash)?;
    writeln!(std::io::stdout(), "{hash}")?;
    Ok(())
}
