//! Compares publishers and places of publication.

use crate::matching::description::Description;
use crate::matching::finding::Finding;

pub(super) fn compare_publishers(a: &Description, b: &Description) -> Option<Finding> {
    let (x, y) = (&a.imprint, &b.imprint);
    let is_serial = a.kind.is_continuing() && b.kind.is_continuing();
    let same_place = || x.place.shares_script(&y.place) && compare_places(a, b).is_none();
    if !x.publisher.shares_script(&y.publisher) {
        return (is_serial && same_place()).then_some(Finding::SameSerialPlace);
    }
    if x.publisher == y.publisher
        || x.is_within(y)
        || y.is_within(x)
        || x.publisher.letters().eq(y.publisher.letters())
    {
        return Some(if is_serial { Finding::SameSerialPublisher } else { Finding::SamePublisher });
    }
    let is_mistyped =
        || x.publisher.iter().any(|one| y.publisher.iter().any(|other| is_mistyped_name(one, other)));
    if x.overlaps(y) || y.overlaps(x) || (a.extent.has_same_pages(&b.extent) && same_place() && is_mistyped())
    {
        return Some(Finding::SimilarPublisher);
    }
    // One cataloguer gives the issuing body as a report's publisher, and another gives its printer or parent body.
    let names_author = |record: &Description| {
        record.names.has_body() && record.imprint.publisher.iter().any(|word| record.names.mentions(word))
    };
    let is_official = (x.is_institution && y.is_institution) || names_author(a) || names_author(b);

    // A name counts as a printer's only with a word such as "printed". Otherwise it may be a reprint's publisher.
    let is_printer =
        (x.is_printer || y.is_printer) && a.is_same_old_printing(b) && a.extent.has_same_pages(&b.extent);
    // A serial keeps its ISSN under a new publisher, and a disc names its producer, label and distributor.
    let may_have_several = is_serial || a.kind.is_recording();
    Some(if (is_official || is_printer) && same_place() {
        Finding::OtherIssuingBody
    } else if may_have_several && a.numbers.same_product(&b.numbers) {
        Finding::OtherPublisherOfOneProduct
    } else {
        Finding::OtherPublisher
    })
}

pub(super) fn is_same_publisher(a: &Description, b: &Description) -> bool {
    matches!(
        compare_publishers(a, b),
        Some(Finding::SamePublisher | Finding::SameSerialPublisher | Finding::SimilarPublisher)
    )
}

pub(super) fn compare_places(a: &Description, b: &Description) -> Option<Finding> {
    let (a, b) = (&a.imprint.place, &b.imprint.place);
    let agree = a == b || a.iter().any(|word| b.has_similar(word)) || a.letters().eq(b.letters());
    (!agree && a.shares_script(b)).then_some(Finding::OtherPlace)
}

/// Whether the names differ by a typing error or two, like "Turbner" and "Trubner", or "Scibners" and "Scribner".
fn is_mistyped_name(a: &str, b: &str) -> bool {
    let shorter = a.len().min(b.len());
    shorter >= 6
        && a.bytes().next() == b.bytes().next()
        && strsim::damerau_levenshtein(a, b) <= if shorter >= 8 { 2 } else { 1 }
}
