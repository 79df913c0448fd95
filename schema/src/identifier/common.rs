//! A limit and a helper that the parsers of several identifiers use.

/// The most identifiers that are read from one record: enough for a large multi-volume set with an ISBN for each.
pub(super) const MAX_IDENTIFIERS: usize = 128;

/// `text` after `prefix`, in any letter case.
pub(super) fn strip_prefix<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}
