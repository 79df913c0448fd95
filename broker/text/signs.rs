//! Signs that belong to a word, as in C++, C# and B♭, and the words that readers type for them.
//!
//! Only a single letter takes a sign, so that "LGBTQ" still finds "LGBTQ+".

const NAMES: [(char, &str); 2] = [('#', "sharp"), ('♭', "flat")];

/// If the folded text that follows `word` starts with a sign of that word: the sign, and the text after it.
#[inline]
pub(super) fn sign_after<'a>(word: &str, after: &'a str) -> Option<(&'static str, &'a str)> {
    if !matches!(word.as_bytes(), [b'a'..=b'z']) {
        return None;
    }
    let mut rest = after.chars();
    match rest.next()? {
        '#' | '♯' => Some(("#", rest.as_str())),
        '♭' => Some(("♭", rest.as_str())),
        '+' => match rest.as_str().strip_prefix('+') {
            Some(rest) => Some(("++", rest)),
            // "A+B" is a sum.
            None => (!rest.as_str().starts_with(char::is_alphanumeric)).then_some(("+", rest.as_str())),
        },
        _ => None,
    }
}

/// The two words for a folded word with a sign: "c" and "sharp" for "c#".
pub(crate) fn with_sign_named(word: &str) -> Option<[&str; 2]> {
    NAMES.iter().find_map(|(sign, name)| Some([word.strip_suffix(*sign).filter(|it| is_note(it))?, name]))
}

/// The word with a sign that a folded word stands for before `next`, and whether it stands for `next` too. "C sharp" is
/// "c#", and "Bb" before "major" is "b♭".
pub(crate) fn with_sign(word: &str, next: &str) -> Option<(String, bool)> {
    if is_note(word) {
        return NAMES.iter().find(|(_, name)| *name == next).map(|(sign, _)| (format!("{word}{sign}"), true));
    }
    let note = word.strip_suffix('b').filter(|note| is_note(note) && matches!(next, "major" | "minor"))?;
    Some((format!("{note}♭"), false))
}

fn is_note(word: &str) -> bool {
    matches!(word.as_bytes(), [b'a'..=b'g'])
}
