//! Passwords and tokens: where they come from, and keeping them out of error messages.

use super::error::{Problem, Result};
use super::source::read_text;
use super::table::Table;
use super::value::Value;
use super::{Secret, Surroundings};

/// The three keys that can give one secret: as text, in a file, in the environment.
pub(super) type Keys = [&'static str; 3];

pub(super) const PASSWORD: Keys = ["password", "password_file", "password_env"];
pub(super) const FORWARD_PASSWORD: Keys =
    ["forward_password", "forward_password_file", "forward_password_env"];
pub(super) const TOKEN: Keys = ["token", "token_file", "token_env"];

pub(super) fn read(table: &mut Table, keys: Keys, surroundings: &Surroundings) -> Result<Option<Secret>> {
    match keys.map(|key| table.take(key)) {
        [None, None, None] => Ok(None),
        [Some(text), None, None] => Ok(Some(Secret::new(text.text()?))),
        [None, Some(file), None] => from_file(file, surroundings).map(Some),
        [None, None, Some(variable)] => from_variable(&variable, surroundings).map(Some),
        several => {
            let at = several.iter().flatten().map(|value| value.at).max().unwrap_or(table.at);
            let message = format!("the {} is given twice", keys[0].replace('_', " "));
            Err(Problem::new(at, message, format!("keep one of {}", keys.join(", "))))
        }
    }
}

fn from_file(value: Value, surroundings: &Surroundings) -> Result<Secret> {
    let at = value.at;
    let path = value.path(&surroundings.directory)?;
    let text = read_text(&path).map_err(|fault| fault.into_problem(at, &path))?;
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let fault = match (lines.next(), lines.next()) {
        (Some(line), None) => return Ok(Secret::new(line)),
        (None, _) => "is empty",
        (Some(_), Some(_)) => "has more than one line",
    };
    Err(Problem::new(
        at,
        format!("{} {fault}", path.display()),
        "put the secret alone on one line of that file",
    ))
}

fn from_variable(value: &Value, surroundings: &Surroundings) -> Result<Secret> {
    let name = value.as_str()?.trim();
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(value.must_be("the name of an environment variable, without $", "\"ZUNION_SECRET\""));
    }
    let text = surroundings.variable(name).and_then(|text| text.into_string().ok());
    text.map(Secret::new).ok_or_else(|| {
        let message = format!("the environment variable {name} is not set");
        Problem::new(value.at, message, "set it where zunion starts; under systemd, with EnvironmentFile=")
    })
}

pub(super) fn names_a_secret(text: &str) -> bool {
    let text = text.to_lowercase();
    ["pass", "pwd", "token", "secret", "$argon2"].iter().any(|word| text.contains(word))
}

/// As much of `line` as may be printed. The line may be malformed, so this errs towards hiding.
pub(super) fn safe_to_show(before: &str, line: &str, hide_value: bool) -> Option<String> {
    let line = line.trim();
    if ["\"\"\"", "'''"].iter().any(|quotes| before.matches(quotes).count() % 2 == 1) {
        return None;
    }
    let is_key = |key: &str| key.trim().chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    let key = line.split_once('=').map(|(key, _)| key).filter(|key| is_key(key));
    let Some(key) = key else {
        let is_heading = line.starts_with('[') && !line.contains(['=', '#', '@']);
        let previous = before.lines().rfind(|line| !line.trim().is_empty()).unwrap_or_default();
        let hidden = hide_value || may_hold_a_secret(line) || may_hold_a_secret(previous);
        return (is_heading || !hidden).then(|| line.to_owned());
    };
    Some(if hide_value || may_hold_a_secret(line) {
        format!("{} = …", key.trim())
    } else {
        line.to_owned()
    })
}

fn may_hold_a_secret(line: &str) -> bool {
    // A URL can bear a login or an API key, and open authentication is written `user/password`.
    let is_login = line.contains('/') && (line.contains("user") || line.contains("authentication"));
    names_a_secret(line) || line.contains(['@', '?']) || is_login
}
