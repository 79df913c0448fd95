//! Compares pages and volumes, and the discs and playing time of recordings.

use crate::matching::aspects::material::Material;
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
        Finding::OtherExtent if is_one_map(a, b) => Some(Finding::PartsCounted),
        finding => Some(finding),
    }
}

/// Cataloguers count a map's sheets, its sides, its insets or the map as a whole. An atlas has pages, like a book.
fn is_one_map(a: &Description, b: &Description) -> bool {
    let is_map = |record: &Description| record.kind.material == Some(Material::Map);
    let has_pages = |record: &Description| record.extent.pages().is_some() && !record.extent.is_thin();
    // A sheet of a series adds its own name to the title of the whole.
    let is_described_alike = || a.kind.scale.is_some() && a.kind.scale == b.kind.scale && a.has_title_of(b);
    is_map(a)
        && is_map(b)
        && !(has_pages(a) && has_pages(b))
        && (a.numbers.same_product(&b.numbers) || is_described_alike())
}

pub(super) fn compare_recordings(a: &Description, b: &Description) -> Option<Finding> {
    let (x, y) = (a.recording, b.recording);
    // If the records share a UPC, ISBN or the like, a difference only means that one of them counts a bonus disc.
    let is_confirmed = || a.numbers.same_product(&b.numbers);
    let is_film = a.kind.material == Some(Material::Video) && b.kind.material == Some(Material::Video);
    let (fewer, more) = (x.pieces.min(y.pieces), x.pieces.max(y.pieces));
    let (shorter, longer) = (x.minutes.min(y.minutes), x.minutes.max(y.minutes));
    let is_longer = shorter > 0 && longer - shorter > (longer / 8).max(5);
    if is_longer && (longer >= shorter * 2 || !is_confirmed()) {
        // One record times a disc or an episode, and the other the whole.
        let parts = (longer + shorter / 2) / shorter;
        let is_multiple = parts > 1 && longer.abs_diff(parts * shorter) <= longer / 20;
        let times_a_part = is_multiple && fewer == more && (parts == more || (is_film && is_confirmed()));
        return Some(if times_a_part { Finding::PartsCounted } else { Finding::OtherPlayingTime });
    }
    // One record counts a film's own disc, and the other its extras too. The discs of a combo pack are lent singly.
    let has_extras = || {
        let is_one_carrier = a.carriers.is_single() && b.carriers.is_single();
        is_film && is_one_carrier && (x.has_same_time(&y) || more - fewer == 1)
    };
    if fewer == 0 {
        None
    } else if fewer == more || x.all_pieces == y.all_pieces {
        (more > 1).then_some(Finding::SameVolumes)
    } else if ((fewer > 1 && more - fewer == 1) || has_extras()) && is_confirmed() {
        Some(Finding::PartsCounted)
    } else {
        Some(Finding::OtherDiscCount)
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
