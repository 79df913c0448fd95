//! Tells whether a record spells a word as it was typed, although searches see only folded words.
//!
//! Most words are *plain*: folding leaves them as they are, but for their case. Only the others are marked, each with
//! its own spelling and with the plain ones that find it. So a typed word that is not plain must have a mark, and a
//! plain one must have none. A publication that has "Müller" and "Muller" in one kind of field has only the first.

use crate::search::fields::Class;
use crate::text::{each_token, spelt};

/// Passes the marks of a subfield's words to `mark`. Notes have none, since they would be most of the marks.
pub(crate) fn each_respelling(class: Class, text: &str, mut mark: impl FnMut(&str)) {
    if text.is_ascii() || !has_respellings(class.weight()) {
        return;
    }
    let runs = text.split(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric());
    for run in runs.filter(|run| !run.is_ascii()) {
        for spelling in spelt(run).split_whitespace() {
            each_token(spelling, &[], |token| {
                if token.word != spelling {
                    mark(spelling);
                    mark(token.word);
                }
                token.alias.into_iter().for_each(&mut mark);
            });
        }
    }
}

/// Whether the fields of this [`Class::weight`] are marked.
pub(crate) fn has_respellings(weight: u8) -> bool {
    weight > Class::OtherText.weight()
}
