//! Compares pages and volumes, and the discs and playing time of recordings.

use crate::matching::description::Description;
use crate::matching::finding::Finding;

/// A corporate body may issue several publications under one title in a year, but a person does not. So if two
/// records of a person's pre-1981 book differ in page count, one of the catalogue cards was probably wrong.
pub(super) fn compare_pages(a: &Description, b: &Description) -> Option<Finding> {
    let is_old = a.is_old() && b.is_old();
    let is_by_person =
        || a.dates.year == b.dates.year && a.names.has_personal_author() && b.names.has_personal_author();
    let both_have_pages = a.extent.pages().is_some() && b.extent.pages().is_some();
    match a.extent.compare(&b.extent, is_old)? {
        Finding::OtherExtent if is_old && both_have_pages && is_by_person() => Some(Finding::ExtentMiscopied),
        finding => Some(finding),
    }
}

pub(super) fn compare_recordings(a: &Description, b: &Description) -> Option<Finding> {
    let (x, y) = (a.recording, b.recording);
    // If the records share a UPC, ISBN or the like, a difference only means that one of them counts a bonus disc.
    let is_confirmed = || a.numbers.same_product(&b.numbers);
    let (shorter, longer) = (x.minutes.min(y.minutes), x.minutes.max(y.minutes));
    let is_longer = shorter > 0 && longer - shorter > (longer / 8).max(5);
    if is_longer && (longer >= shorter * 2 || !is_confirmed()) {
        return Some(Finding::OtherPlayingTime);
    }
    let (fewer, more) = (x.pieces.min(y.pieces), x.pieces.max(y.pieces));
    if fewer == 0 {
        None
    } else if fewer == more || x.all_pieces == y.all_pieces {
        (more > 1).then_some(Finding::SameVolumes)
    } else if fewer > 1 && more - fewer == 1 && is_confirmed() {
        Some(Finding::ExtentDiffersSlightly)
    } else {
        Some(Finding::OtherExtent)
    }
}

pub(super) fn compare_playing_times(a: &Description, b: &Description) -> Option<Finding> {
    a.recording.has_same_time(&b.recording).then_some(Finding::SamePlayingTime)
}

/// Keeps a set that is still appearing apart from its first season or volume, which has the same year.
pub(super) fn compare_open_sets(a: &Description, b: &Description) -> Option<Finding> {
    let is_set_of = |set: &Description, one: &Description| {
        let is_finished = one.dates.year.is_some() && !one.dates.is_range;
        if set.kind.is_recording() {
            let is_open = set.recording.is_uncounted && set.dates.is_range;
            let is_one_box = one.recording.pieces > 0 && (is_finished || one.recording.minutes > 0);
            is_one_box
                && (is_open || (set.dates.is_open && is_finished && !a.numbers.same_product(&b.numbers)))
        } else {
            // Books before 1981 are exempt: a set's catalogue card was often made from the only volume held.
            let is_volume = one.extent.pages().is_some() && !one.extent.is_multipart();
            set.dates.is_open && set.extent.is_open_set && is_finished && is_volume && !one.is_old()
        }
    };
    (is_set_of(a, b) || is_set_of(b, a)).then_some(Finding::OpenSet)
}
