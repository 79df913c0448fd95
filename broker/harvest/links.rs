//! Which bibliographic records a MARC holdings record belongs to.

use zunion_schema::marc::Record;

pub(crate) fn is_holdings(record: &Record) -> bool {
    matches!(record.leader.at(6), 'u' | 'v' | 'x' | 'y')
}

pub(super) fn control<'a>(record: &'a Record, tag: &str) -> Option<&'a str> {
    record.control(tag).map(str::trim).filter(|number| !number.is_empty())
}

/// The control numbers in 014: the other titles that are bound in the same volume.
pub(super) fn bound_with(holdings: &Record) -> impl Iterator<Item = &str> {
    let own_source = control(holdings, "003");
    // First indicator 0 marks the number of a holdings record, and $b says whose number it is.
    let links = holdings.fields("014").filter(move |link| {
        let source = link.subfield('b').map(str::trim);
        link.indicators()[0] != '0'
            && source.zip(own_source).is_none_or(|(source, own)| source.eq_ignore_ascii_case(own))
    });
    links.filter_map(|link| link.subfield('a')).map(str::trim).filter(|number| !number.is_empty())
}
