//! What a reader calls the facets' coded terms.

use isolang::Language;

/// MARC's language codes that are not ISO 639-3's, each with that one. The last few are discontinued, but still in records.
#[rustfmt::skip]
const ISO_CODES: [(&str, &str); 30] = [
    ("alb", "sqi"), ("arm", "hye"), ("baq", "eus"), ("bur", "mya"), ("chi", "zho"), ("cze", "ces"), ("dut", "nld"),
    ("fre", "fra"), ("geo", "kat"), ("ger", "deu"), ("gre", "ell"), ("ice", "isl"), ("mac", "mkd"), ("mao", "mri"),
    ("may", "msa"), ("per", "fas"), ("rum", "ron"), ("slo", "slk"), ("tib", "bod"), ("wel", "cym"),
    ("esp", "epo"), ("eth", "gez"), ("far", "fao"), ("gae", "gla"), ("gal", "orm"), ("iri", "gle"), ("mol", "ron"),
    ("scc", "srp"), ("scr", "hrv"), ("tag", "tgl"),
];

/// The code itself if it has no name here, as for a group of languages.
pub(super) fn language_name(code: &str) -> &str {
    let iso = ISO_CODES.iter().find(|(marc, _)| *marc == code).map_or(code, |(_, iso)| iso);
    Language::from_639_3(iso).map_or(code, |language| language.to_name())
}

pub(super) fn format_name(term: &str) -> String {
    match term {
        "dvd" | "cd" => term.to_uppercase(),
        "ebook" => "E-book".into(),
        "large-print" => "Large print".into(),
        _ => term.chars().take(1).flat_map(char::to_uppercase).chain(term.chars().skip(1)).collect(),
    }
}

pub(super) fn years_name(term: &str) -> String {
    match term.split_once('-') {
        Some(("", last)) => format!("{last} or earlier"),
        Some((first, "")) => format!("{first} or later"),
        Some((first, last)) if first != last => format!("{first} to {last}"),
        Some((only, _)) => only.into(),
        None => term.into(),
    }
}

#[test]
fn languages_are_named_by_their_marc_codes() {
    assert_eq!(
        ["eng", "fre", "ger", "chi", "wel", "lat", "scr", "mul", "qqq"].map(language_name),
        ["English", "French", "German", "Chinese", "Welsh", "Latin", "Croatian", "Multiple languages", "qqq"]
    );
    assert!(ISO_CODES.iter().all(|(marc, _)| language_name(marc) != *marc));
}
