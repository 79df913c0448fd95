//! Compares the type of material and the language, and tells pictures apart.

use super::title;
use crate::matching::aspects::material::Material;
use crate::matching::description::Description;
use crate::matching::finding::Finding;

pub(super) fn compare_materials(a: &Description, b: &Description) -> Option<Finding> {
    let Some((x, y)) = a.kind.material.zip(b.kind.material) else { return Some(Finding::NotBibliographic) };
    // Cataloguers code a game or a box of picture cards as mixed material, an object or a picture.
    let is_boxed = |material| matches!(material, Material::Mixed | Material::Object | Material::Picture);
    let agree = x == y || (is_boxed(x) && is_boxed(y) && a.numbers.same_product(&b.numbers));
    (!agree).then_some(Finding::OtherType)
}

pub(super) fn compare_languages(a: &Description, b: &Description) -> Option<Finding> {
    let (x, y) = (&a.kind.languages, &b.kind.languages);
    // A film's releases in different countries share the original language, but not their dubbed languages.
    let is_other_country = a.kind.country.zip(b.kind.country).is_some_and(|(a, b)| a != b);
    if is_other_country && x.differs(y) && !a.numbers.same_product(&b.numbers) {
        return Some(Finding::OtherNationalRelease);
    }
    if !x.contradicts(y) {
        return compare_bilingual_books(a, b);
    }
    let is_miscoded = match a.kind.material {
        // Recorded music is not translated under the same title.
        Some(Material::Music) => true,
        // For these materials, cataloguers may code the language of the title, of the notes or of the sung words.
        Some(Material::SpokenWord | Material::Score | Material::Video | Material::Map) => {
            a.numbers.same_product(&b.numbers)
        }
        // A title that is only a name stays the same in a translation. But if the records share a longer title,
        // and both or neither are translations, the book is bilingual or one language code is wrong.
        _ => {
            let weakest_title_match = if a.extent.has_same_pages(&b.extent) {
                Finding::TitleReworded
            } else {
                Finding::SubtitleOmitted
            };
            let is_translation = |record: &Description| {
                record.kind.languages.is_translation || record.credits.has_translator()
            };
            let has_long_title =
                |record: &Description| record.titles.iter().any(|title| !title.may_be_name());
            let is_untranslated =
                is_translation(a) == is_translation(b) && has_long_title(a) && has_long_title(b);

            a.is_same_old_printing(b)
                && (is_untranslated || has_same_wording(a, b))
                && title::compare(a, b).points() >= weakest_title_match.points()
        }
    };
    Some(if is_miscoded { Finding::LanguageMiscoded } else { Finding::OtherLanguage })
}

/// A picture book or a leaflet is often issued alone and with each of several second languages, on the same pages.
/// A thick book would need more pages for a second text.
fn compare_bilingual_books(a: &Description, b: &Description) -> Option<Finding> {
    let is_book =
        |record: &Description| record.kind.material == Some(Material::Text) && !record.kind.is_continuing();
    if !is_book(a) || !is_book(b) {
        return None;
    }
    let is_bilingual = |record: &Description| {
        record.kind.languages.own().len() > 1 || record.titles.iter().any(|title| title.parallel.is_some())
    };
    let adds_language = |both: &Description, one: &Description| {
        // The other record may have the second title in its subtitle, statement of responsibility or 246.
        let is_stated = |word| {
            one.variant_titles.has(word)
                || one.titles.iter().any(|title| title.words.has(word) || title.responsibility.has(word))
        };
        is_bilingual(both)
            && !is_bilingual(one)
            && both.titles.first().is_some_and(|title| !title.words.iter().all(is_stated))
    };
    let is_slim = !a.extent.is_thick() && !b.extent.is_thick();
    let finding = if a.kind.languages.diverges(&b.kind.languages) {
        Finding::OtherLanguage
    } else if is_slim && (adds_language(a, b) || adds_language(b, a)) {
        Finding::BilingualOnOneSide
    } else {
        return None;
    };
    (!a.numbers.same_product(&b.numbers)).then_some(finding)
}

/// Whether the statements of responsibility share words other than names, such as "edited with notes".
fn has_same_wording(a: &Description, b: &Description) -> bool {
    let (Some(x), Some(y)) = (a.titles.first(), b.titles.first()) else { return false };
    let is_name = |word: &str| word.len() == 1 || a.names.mentions(word) || b.names.mentions(word);
    x.responsibility.iter().filter(|word| y.responsibility.has(word) && !is_name(word)).count() >= 2
}

/// Different pictures often have the same title, from their maker or a cataloguer, so a title is not enough to merge.
pub(super) fn compare_pictures(a: &Description, b: &Description) -> Option<Finding> {
    if a.kind.material != Some(Material::Picture)
        || b.kind.material != Some(Material::Picture)
        || a.numbers.same_product(&b.numbers)
    {
        return None;
    }
    let differ = |(x, y): (u16, u16)| x.abs_diff(y) > (x.max(y) / 8).max(1);
    if a.size.zip(b.size).is_some_and(|(x, y)| x.into_iter().zip(y).any(differ)) {
        return Some(Finding::OtherSize);
    }
    let is_unpublished =
        |record: &Description| record.imprint.publisher.is_empty() && !record.imprint.is_institution;
    (is_unpublished(a) && is_unpublished(b)).then_some(Finding::UnpublishedPicture)
}
