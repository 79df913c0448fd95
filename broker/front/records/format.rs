//! The record syntaxes and element sets on offer. Present dispatches on these tables and Explain is
//! derived from them.

use zunion_schema::charset::Charset;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::display::ScriptLevel;
use zunion_schema::holdings::Level;
use zunion_schema::oid::{self, Oid};

use crate::federation::Detail;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Syntax {
    Usmarc,
    Opac,
    Xml,
    Sutrs,
    Grs1,
    Summary,
    Json,
    Unimarc,
}

impl Syntax {
    pub const ALL: [Self; 8] = [
        Self::Usmarc,
        Self::Opac,
        Self::Xml,
        Self::Sutrs,
        Self::Grs1,
        Self::Summary,
        Self::Json,
        Self::Unimarc,
    ];

    pub fn oid(self) -> &'static Oid {
        match self {
            Self::Usmarc => oid::USMARC,
            Self::Opac => oid::OPAC,
            Self::Xml => oid::XML,
            Self::Sutrs => oid::SUTRS,
            Self::Grs1 => oid::GRS1,
            Self::Summary => oid::SUMMARY,
            Self::Json => oid::JSON,
            Self::Unimarc => oid::UNIMARC,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Usmarc => "USMARC",
            Self::Opac => "OPAC",
            Self::Xml => "XML",
            Self::Sutrs => "SUTRS",
            Self::Grs1 => "GRS-1",
            Self::Summary => "Summary",
            Self::Json => "JSON",
            Self::Unimarc => "UNIMARC",
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Usmarc => "MARC 21 in ISO 2709",
            Self::Opac => "A MARC 21 record with every member's holdings and circulation",
            Self::Xml => {
                "MARCXML, or by element set MODS, Dublin Core, UNIMARC, OPAC XML or a holdings statement"
            }
            Self::Sutrs => "Labelled text in lines of at most 72 characters",
            Self::Grs1 => "A flat list of strings from tag sets M and G",
            Self::Summary => "Title, author, place, date and identifiers",
            Self::Json => "MARC-in-JSON",
            Self::Unimarc => "UNIMARC in ISO 2709: a member's own, or else converted from MARC 21",
        }
    }

    pub fn of(identifier: &Oid) -> Result<Self, Diagnostic> {
        let identifier = if identifier == oid::APPLICATION_XML { oid::XML } else { identifier };
        let known = Self::ALL.into_iter().find(|syntax| syntax.oid() == identifier);
        known.ok_or_else(|| Condition::UNSUPPORTED_SYNTAX.with(oid::dotted(identifier)))
    }
}

/// The content that an element set selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Elements {
    Full,
    Brief,
    AllHoldings,
    /// All holdings, unless there are more than 20 holders and at least 10 of them are in the account's `location`
    /// or, failing that, its `region`. Then only those libraries' holdings are given.
    DefaultHoldings,
    Level(Level),
    OpacXml,
    DublinCore,
    Mods,
    UnimarcXml,
    /// The full record with its union number: an institution's code and its own record number, as in `NFLD:4711`.
    WithUnionNumber,
}

pub(crate) struct ElementSet {
    /// The usual name comes first. Clients may give them in any letter case.
    pub names: &'static [&'static str],
    pub description: &'static str,
    /// The syntaxes that offer this element set. The first is used if the client names no syntax.
    pub syntaxes: &'static [Syntax],
    pub elements: Elements,
    pub script: ScriptLevel,
}

impl ElementSet {
    pub fn named(name: &str) -> Option<&'static Self> {
        ELEMENT_SETS.iter().find(|set| set.names.iter().any(|known| known.eq_ignore_ascii_case(name)))
    }

    pub fn name(&self) -> &'static str {
        self.names.first().copied().unwrap_or_default()
    }
}

const WHOLE_RECORD: &[Syntax] =
    &[Syntax::Usmarc, Syntax::Opac, Syntax::Xml, Syntax::Sutrs, Syntax::Json, Syntax::Unimarc];
const STATEMENT: &[Syntax] = &[Syntax::Xml, Syntax::Sutrs, Syntax::Opac];

const fn set(
    names: &'static [&'static str],
    elements: Elements,
    syntaxes: &'static [Syntax],
    description: &'static str,
) -> ElementSet {
    ElementSet { names, description, syntaxes, elements, script: ScriptLevel::Show }
}

const fn script(
    names: &'static [&'static str],
    script: ScriptLevel,
    description: &'static str,
) -> ElementSet {
    ElementSet { script, ..set(names, Elements::Full, WHOLE_RECORD, description) }
}

const fn level(names: &'static [&'static str], level: Level, description: &'static str) -> ElementSet {
    set(names, Elements::Level(level), STATEMENT, description)
}

pub(crate) const ELEMENT_SETS: &[ElementSet] = &[
    set(&["F"], Elements::Full, &Syntax::ALL, "The best record of the publication, with its holders"),
    set(&["B"], Elements::Brief, &Syntax::ALL, "Identifiers, author, title, edition and imprint"),
    set(&["FA"], Elements::AllHoldings, WHOLE_RECORD, "The full record with every location and copy"),
    set(
        &["FD"],
        Elements::DefaultHoldings,
        WHOLE_RECORD,
        "As FA, but only the nearest of more than 20 holders",
    ),
    set(
        &["FU"],
        Elements::WithUnionNumber,
        &[Syntax::Usmarc, Syntax::Opac, Syntax::Xml, Syntax::Json, Syntax::Unimarc],
        "The full record with its union number in the first 035",
    ),
    script(&["F1"], ScriptLevel::Switch, "The full record, with Latin script in the 880 fields"),
    script(&["F2"], ScriptLevel::Suppress, "The full record in Latin script only"),
    script(&["F3"], ScriptLevel::Special, "The full record in its own script only"),
    level(&["B-1"], Level::B1, "Minimal bibliographic level holdings"),
    level(&["B-2"], Level::B2, "General bibliographic level holdings"),
    level(&["B-3"], Level::B3, "Summary bibliographic level holdings"),
    level(&["B-4"], Level::B4, "Detailed bibliographic level holdings"),
    level(&["P-1"], Level::P1, "Minimal piece level holdings"),
    level(&["P-2"], Level::P2, "General piece level holdings"),
    level(&["P-3"], Level::P3, "Summary piece level holdings"),
    level(&["P-4"], Level::P4, "Detailed piece level holdings"),
    set(
        &["marcxml", "info:srw/schema/1/marcxml-v1.1"],
        Elements::Full,
        &[Syntax::Xml],
        "The full record as MARCXML",
    ),
    set(&["opac", "opacxml", "OP"], Elements::OpacXml, &[Syntax::Xml, Syntax::Opac], "The OPAC record"),
    set(&["dc", "info:srw/schema/1/dc-v1.1"], Elements::DublinCore, &[Syntax::Xml], "Dublin Core"),
    set(
        &["mods", "info:srw/schema/1/mods-v3.7", "http://www.loc.gov/mods/v3", "mods3"],
        Elements::Mods,
        &[Syntax::Xml],
        "MODS 3.7, with every location and copy",
    ),
    set(
        &["unimarc", "info:srw/schema/8/unimarcxml-v0.1", "unimarcxml"],
        Elements::UnimarcXml,
        &[Syntax::Xml],
        "The full record in UNIMARC, as MARCXML",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Format {
    pub syntax: Syntax,
    pub elements: Elements,
    pub script: ScriptLevel,
    /// The record's character set. XML and JSON ignore it, and are always UTF-8.
    pub charset: Charset,
    /// The element set's usual name.
    name: &'static str,
    /// How many holdings entries to skip, because an earlier response had them. An entry is a copy, or a location if
    /// no copies are shown.
    pub skip: usize,
}

impl Format {
    /// `name` is an element set name. A suffix `:N` asks for the holdings after the first N entries.
    pub fn new(syntax: Option<Syntax>, name: Option<&str>) -> Result<Self, Diagnostic> {
        let requested = name.map(str::trim).filter(|name| !name.is_empty()).unwrap_or("F");
        let continued = requested.rsplit_once(':').and_then(|(name, skip)| Some((name, skip.parse().ok()?)));
        let (name, skip) = continued.unwrap_or((requested, 0));
        let unsupported = || Condition::UNSUPPORTED_ELEMENT_SET.with(requested);
        let set = ElementSet::named(name).ok_or_else(unsupported)?;
        let mut offered = set.syntaxes.iter().copied();
        let syntax =
            offered.find(|offered| syntax.is_none_or(|syntax| syntax == *offered)).ok_or_else(unsupported)?;
        let ElementSet { elements, script, .. } = *set;
        Ok(Self { syntax, elements, script, charset: Charset::Utf8, name: set.name(), skip })
    }

    /// How much of the holdings is shown, if any.
    pub fn detail(&self) -> Option<Detail> {
        use Elements::*;
        match self.elements {
            Level(level) if !level.has_pieces() => Some(Detail::Holdings),
            Full | Brief | DublinCore | UnimarcXml | WithUnionNumber if self.syntax != Syntax::Opac => None,
            _ => Some(Detail::Circulation),
        }
    }

    pub fn is_unimarc(&self) -> bool {
        self.syntax == Syntax::Unimarc || self.elements == Elements::UnimarcXml
    }

    pub fn level(&self) -> Option<Level> {
        match self.elements {
            Elements::Level(level) => Some(level),
            _ => None,
        }
    }

    /// Whether the format has `nextHoldingsESN`, which names the element set that gives the rest of the holdings.
    pub fn has_next_holdings_esn(&self) -> bool {
        self.level().is_some() && self.syntax != Syntax::Opac
    }

    /// The element set name that gives the holdings from this entry on.
    pub(super) fn continuation(&self, entry: usize) -> String {
        format!("{}:{entry}", self.name)
    }
}
