//! The elements that a record in an element set and syntax may have.

use zunion_schema::display::{BRIEF_TAGS, GRS1_ELEMENTS};
use zunion_schema::explain::ElementInfo;

use super::topic::RecordFormat;
use super::view::Database;
use crate::federation::Detail;
use crate::front::records::{Elements, Format, Syntax};

/// GRS-1 and brief MARC are listed tag by tag. For other formats, whose own standards define their elements,
/// only the main sections (description, holders, locations, copies) are named.
pub(super) fn of(database: &Database, offered: &RecordFormat) -> Vec<ElementInfo> {
    let part = |name, repeatable| ElementInfo { name, tag: None, repeatable };
    let format =
        Syntax::of(offered.syntax).and_then(|syntax| Format::new(Some(syntax), Some(offered.name())));
    let Some(format) = format.ok().filter(|_| !database.is_explain()) else {
        return vec![part("Explain-Record", false)];
    };
    let is_brief = format.elements == Elements::Brief;
    let is_marc = matches!(format.syntax, Syntax::Usmarc | Syntax::Xml | Syntax::Json);
    let mut parts = match format.elements {
        _ if format.syntax == Syntax::Grs1 => return grs1(is_brief),
        Elements::Brief if is_marc => {
            let repeats =
                |tag: &str| !tag.starts_with("00") && !tag.starts_with('1') && !matches!(tag, "010" | "245");
            return BRIEF_TAGS.iter().chain(&["880"]).map(|tag| part(*tag, repeats(tag))).collect();
        }
        Elements::Brief | Elements::DublinCore | Elements::Mods | Elements::Level(_) => {
            vec![part("description", false)]
        }
        _ if format.syntax == Syntax::Summary => vec![part("description", false)],
        _ => vec![part("description", false), part("holders", true)],
    };
    match format.detail() {
        Some(Detail::Holdings) => parts.push(part("locations", true)),
        Some(Detail::Circulation) => parts.extend([part("locations", true), part("copies", true)]),
        None => {}
    }
    parts
}

pub(super) fn grs1(brief_only: bool) -> Vec<ElementInfo> {
    let elements = GRS1_ELEMENTS.iter().filter(|element| element.in_brief || !brief_only);
    elements
        .map(|it| ElementInfo { name: it.name, tag: Some((it.tag_type, it.tag)), repeatable: it.repeatable })
        .collect()
}
