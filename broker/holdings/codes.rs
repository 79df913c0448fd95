//! Converts between MARC's fixed-field codes, which OPAC records use too, and the OPAC/Holdings schema's codes.

use zunion_schema::holdings::{PartType, Policy};

/// Pairs of an ISO 10324 physical form and its MARC 007/00 category, for the categories that have only one form.
const FORMS: [(&str, char); 10] = [
    ("ma", 'a'),
    ("mb", 'd'),
    ("ra", 'q'),
    ("rb", 's'),
    ("ca", 'c'),
    ("ga", 'k'),
    ("km", 'o'),
    ("va", 'm'),
    ("vb", 'g'),
    ("vc", 'v'),
];

/// The ISO 10324 physical form for the first two characters of a 007; empty if they name no form.
pub(super) fn form_from_marc(field_007: &str) -> String {
    let mut codes = field_007.chars();
    match (codes.next(), codes.next()) {
        (Some('t'), Some(kind @ ('a'..='c' | 'z'))) => format!("t{kind}"),
        (Some('t'), Some('d')) => "tz".into(),
        (Some('t'), _) => "tt".into(),
        (Some('h'), Some(kind @ ('a'..='g' | 'z'))) => format!("h{kind}"),
        (Some('h'), _) => "hh".into(),
        (Some('f'), _) => "tc".into(),
        (Some('z'), Some('m')) => "mm".into(),
        (Some('z'), Some('z')) | (Some('r'), _) => "zz".into(),
        (Some('z'), _) => "zu".into(),
        (category, _) => {
            FORMS.iter().find(|(_, code)| Some(*code) == category).map_or("", |(form, _)| form).into()
        }
    }
}

pub(super) fn form_to_marc(form: &str) -> String {
    match form {
        "tt" => "tu".into(),
        "hh" => "hu".into(),
        "mm" => "zm".into(),
        _ => {
            FORMS.iter().find(|(known, _)| *known == form).map_or(form.into(), |(_, code)| format!("{code}u"))
        }
    }
}

/// Reads leader/06 of a holdings record.
pub(super) fn parts_from_marc(code: char) -> PartType {
    match code {
        'x' => PartType::SinglePart,
        'v' => PartType::Multipart,
        'y' => PartType::Serial,
        _ => PartType::Unknown,
    }
}

pub(super) fn parts_to_marc(parts: PartType) -> &'static str {
    match parts {
        PartType::SinglePart => "x",
        PartType::Multipart => "v",
        PartType::Serial => "y",
        PartType::Unknown => "",
    }
}

/// Reads 008/20 or 008/21. Lending on limited terms (`c`, `l`) counts as lending.
pub(super) fn policy_from_marc(code: char) -> Policy {
    match code {
        'a' | 'c' | 'l' => Policy::Will,
        'b' => Policy::WillNot,
        _ => Policy::Unknown,
    }
}
