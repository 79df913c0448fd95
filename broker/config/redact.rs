//! Keeps passwords and tokens out of the excerpts in error messages.

pub(super) fn mentions_secret(text: &str) -> bool {
    let text = text.to_lowercase();
    ["pass", "pwd", "token", "secret", "$argon2"].iter().any(|word| text.contains(word))
}

/// As much of `line` as may be printed. `before` is the file's text up to that line. The line may be
/// malformed, so any line that might hold a secret is hidden.
pub(super) fn safe_to_show(before: &str, line: &str, hide_value: bool) -> Option<String> {
    let line = line.trim();
    // The line is inside a multi-line string, which may be a password.
    if ["\"\"\"", "'''"].iter().any(|quotes| before.matches(quotes).count() % 2 == 1) {
        return None;
    }
    let is_key = |key: &str| key.trim().chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    let key = line.split_once('=').map(|(key, _)| key).filter(|key| is_key(key));
    let Some(key) = key else {
        let is_heading = line.starts_with('[') && !line.contains(['=', '#', '@']);
        let previous = before.lines().rfind(|line| !line.trim().is_empty()).unwrap_or_default();
        let hidden = hide_value || may_hold_secret(line) || may_hold_secret(previous);
        return (is_heading || !hidden).then(|| line.to_owned());
    };
    Some(if hide_value || may_hold_secret(line) { format!("{} = …", key.trim()) } else { line.to_owned() })
}

fn may_hold_secret(line: &str) -> bool {
    // A URL can contain a login or an API key, and Z39.50's "open" authentication is written `user/password`.
    let is_login = line.contains('/') && (line.contains("user") || line.contains("authentication"));
    mentions_secret(line) || line.contains(['@', '?']) || is_login
}
