//! Recognises book club kits. A kit's record is copied from the book's record, and keeps the book's ISBN and so on.

use crate::matching::fields::Fields;
use crate::matching::words::{Words, has_substring};

/// Whether the record says `[kit]`, "book club kit" or "10 books". A title with "tool kit" is an ordinary book.
pub(crate) fn is_kit(fields: &Fields) -> bool {
    let is_named = |text: &str| has_substring(text, "kit") && Words::of(text).has("kit");
    let is_for_club = |text: &str| {
        let names_kit = |context| {
            matches!(context, ("club" | "group" | "discussion", "kit" | "kits", _) | ("book", "club", "set"))
        };
        (has_substring(text, "club") || has_substring(text, " kit"))
            && (Words::of(text).in_context().any(names_kit)
                || ["club in a b", "club to go"].iter().any(|it| has_substring(text, it)))
    };
    let counts_copies = |extent: &str| {
        let (count, unit) = extent.split_once(' ').unwrap_or_default();
        let is_copies = ["books", "copies", "identical"].iter().any(|copies| unit.starts_with(copies));
        unit.starts_with("kit") || (is_copies && count.parse().is_ok_and(|n: u32| n > 4))
    };
    fields.subfields(&[245], 'h').any(is_named)
        || fields.texts(&[245, 250], "abp").any(is_for_club)
        || fields.subfields(&[300], 'a').any(counts_copies)
}
