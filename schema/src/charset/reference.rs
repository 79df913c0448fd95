//! Numeric character references, MARC 21's lossless way to write what a character set lacks.

use std::borrow::Cow;

const OPENING: &str = "&#x";

pub(super) fn write(character: char) -> String {
    format!("{OPENING}{:04X};", u32::from(character))
}

pub(super) fn expand(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.as_bytes().contains(&b'&') || !text.contains(OPENING) {
        return text;
    }
    let mut pieces = text.split(OPENING);
    let mut expanded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match read(piece) {
            Some((character, rest)) => {
                expanded.push(character);
                expanded.push_str(rest);
            }
            None => expanded.extend([OPENING, piece]),
        }
    }
    expanded.into()
}

fn read(piece: &str) -> Option<(char, &str)> {
    let (digits, rest) = piece.split_once(';')?;
    let well_formed = digits.len() <= 6 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let code = u32::from_str_radix(digits, 16).ok().filter(|_| well_formed)?;
    Some((char::from_u32(code)?, rest))
}
