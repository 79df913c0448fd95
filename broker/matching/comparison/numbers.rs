//! Compares standard numbers, and numbers in a series.

use crate::matching::aspects::form::Form;
use crate::matching::aspects::material::Material;
use crate::matching::aspects::numbers::Leeway;
use crate::matching::description::Description;
use crate::matching::finding::Finding;

pub(super) fn compare(a: &Description, b: &Description) -> Option<Finding> {
    // A set has an ISBN for each volume, and an e-book's record may give the printed book's ISBN in place of its own.
    let is_multipart = a.extent.is_multipart() && b.extent.is_multipart();
    let is_online = a.kind.form == Form::Online && b.kind.form == Form::Online;
    // A film's releases for different countries often differ in nothing but their numbers.
    let is_sound_or_score =
        |record: &Description| record.is_music() || record.kind.material == Some(Material::SpokenWord);
    let has_several_sequences = is_sound_or_score(a) && is_sound_or_score(b);
    let leeway = Leeway {
        isbns_may_differ: is_multipart || (is_online && a.numbers.lists_isbn_of(&b.numbers)),
        has_several_sequences,
        is_boxed_set: has_several_sequences
            && a.recording.is_multipart()
            && a.recording.pieces == b.recording.pieces,
    };
    a.numbers.compare(&b.numbers, leeway)
}

pub(super) fn compare_series(a: &Description, b: &Description) -> Option<Finding> {
    let finding = a.series.compare(&b.series)?;
    if finding == Finding::SameSeriesNumber {
        // A revised edition keeps its series number, so the number counts only if the extents do not differ.
        let has_extent =
            |record: &Description| record.extent.pages().is_some() || record.extent.is_multipart();
        (a.extent.is_similar(&b.extent) || !has_extent(a) || !has_extent(b)).then_some(finding)
    } else if !a.extent.has_same_pages(&b.extent) {
        Some(finding)
    } else if a.numbers.same_product(&b.numbers) && a.series.shares_number(&b.series) {
        // The records agree on a standard number and on another numbering, so this one is mistyped.
        None
    } else if a.is_same_old_printing(b) && a.extent.is_thick() && a.kind.material == Some(Material::Text) {
        Some(Finding::SeriesNumberMiscopied)
    } else {
        Some(finding)
    }
}
