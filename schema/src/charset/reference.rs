//! Numeric character references, MARC 21's lossless way to write what a character set lacks.

pub(super) fn write(character: char) -> String {
    format!("&#x{:04X};", u32::from(character))
}

/// The character that a reference at the start of `bytes` names, and the bytes after it.
pub(super) fn read(bytes: &[u8]) -> Option<(char, &[u8])> {
    let bytes = bytes.strip_prefix(b"&#x")?;
    let (digits, rest) = bytes.split_at(bytes.iter().take(7).position(|byte| *byte == b';')?);
    let code = digits.iter().try_fold(0, |code, digit| Some(code * 16 + char::from(*digit).to_digit(16)?))?;
    Some((char::from_u32(code).filter(|_| !digits.is_empty())?, rest.get(1..)?))
}
