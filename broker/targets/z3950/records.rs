//! Parses a member's response record by its content, since it may not be in the requested syntax.

use zunion_schema::apdu::{External, ResponseRecord};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::marc::{self, MarcError};
use zunion_schema::oid;
use zunion_schema::opac::{OpacError, OpacRecord, ParsedOpac};
use zunion_schema::xml::{Element, XmlError};

use crate::config::Profile;
use crate::targets::target::damaged;
use crate::telemetry::metrics::DamageCounters;

/// Syntaxes that a server may fall back on, and that hold no MARC record.
const UNUSABLE: [&oid::Oid; 4] = [oid::SUTRS, oid::GRS1, oid::SUMMARY, oid::EXPLAIN];

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
enum RecordError {
    Xml(#[from] XmlError),
    Opac(#[from] OpacError),
    Marc(#[from] MarcError),
}

pub(crate) fn read(
    record: &ResponseRecord,
    profile: &Profile,
    damage: &DamageCounters,
) -> Result<OpacRecord, Diagnostic> {
    let external = record.read()?;
    if let Some(syntax) = UNUSABLE.into_iter().find(|syntax| external.is(syntax)) {
        return Err(Condition::RECORD_NOT_IN_SYNTAX.with(format!("the member sent {}", oid::dotted(syntax))));
    }
    parse(&external, profile).map(|parsed| damage.counted(parsed)).map_err(|cause| damaged(cause, damage))
}

fn parse(external: &External, profile: &Profile) -> Result<ParsedOpac, RecordError> {
    let content = external.content();
    // Some servers label ISO 2709 as OPAC. BER also starts with `0` (0x30), so all five length digits are checked.
    let is_iso2709 = content.first_chunk::<5>().is_some_and(|length| length.iter().all(u8::is_ascii_digit));
    if marc::Form::of(content) == marc::Form::Xml {
        let root = Element::parse(content)?;
        if root.name() == "opacRecord" {
            return Ok(OpacRecord::from_xml(&root)?);
        }
    } else if external.is(oid::OPAC) && !is_iso2709 {
        return Ok(OpacRecord::from_external(external, profile.record_charset, profile.holdings_charset)?);
    }
    Ok(marc::read_one(content, profile.record_charset)?.into())
}
