//! Reads a password from a key, a file or an environment variable.

use super::environment::Environment;
use super::error::{Problem, Result};
use super::settings::Secret;
use super::table::Table;
use super::text_file::read_text;
use super::value::Value;

/// The three keys that can give one secret: as text, in a file, in the environment.
pub(super) type Keys = [&'static str; 3];

pub(super) const PASSWORD: Keys = ["password", "password_file", "password_env"];
pub(super) const FORWARD_PASSWORD: Keys =
    ["forward_password", "forward_password_file", "forward_password_env"];

pub(super) fn read(table: &mut Table, keys: Keys, environment: &Environment) -> Result<Option<Secret>> {
    match keys.map(|key| table.take(key)) {
        [None, None, None] => Ok(None),
        [Some(text), None, None] => Ok(Some(Secret::new(text.text()?))),
        [None, Some(file), None] => from_file(&file, environment).map(Some),
        [None, None, Some(variable)] => from_variable(&variable, environment).map(Some),
        several => {
            let at = several.iter().flatten().map(|value| value.at).max().unwrap_or(table.at);
            let message = format!("the {} is given twice", keys[0].replace('_', " "));
            Err(Problem::new(at, message, format!("keep one of {}", keys.join(", "))))
        }
    }
}

fn from_file(value: &Value, environment: &Environment) -> Result<Secret> {
    let path = value.path(&environment.directory)?;
    let text = read_text(&path).map_err(|error| error.into_problem(value.at, &path))?;
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let message = match (lines.next(), lines.next()) {
        (Some(line), None) => return Ok(Secret::new(line)),
        (None, _) => format!("{} is empty", path.display()),
        (Some(_), Some(_)) => format!("{} has more than one line", path.display()),
    };
    Err(Problem::new(value.at, message, "put the secret alone on one line of that file"))
}

fn from_variable(value: &Value, environment: &Environment) -> Result<Secret> {
    let name = value.as_str()?.trim();
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(value.must_be("the name of an environment variable, without $", "\"ZUNION_SECRET\""));
    }
    let text = environment.variable(name).and_then(|text| text.into_string().ok());
    text.map(Secret::new).ok_or_else(|| {
        let message = format!("the environment variable {name} is not set");
        Problem::new(value.at, message, "set it where zunion starts; under systemd, with EnvironmentFile=")
    })
}
