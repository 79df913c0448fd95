//! Reads the fuzz input as a member library's holdings, using a built-in profile, and writes them in every format.

use std::time::{Duration, SystemTime};

use zunion_schema::apdu::External;
use zunion_schema::charset::Charset;
use zunion_schema::holdings::{Level, Location};
use zunion_schema::marc::{Field, Leader, Record};
use zunion_schema::oid;
use zunion_schema::opac::{HoldingsRecord, OpacRecord};
use zunion_schema::xml::Element;

use crate::holdings::{self, Reading, ReportContext, Statement};
use crate::profiles::PROFILES;
use crate::records::{check_marc_output, check_xml};

const TRUSTED_FOR: Duration = Duration::from_secs(900);

/// The first byte picks the profile and the second the [`Level`]. The rest is OPAC as XML, OPAC as BER, or MARC as
/// lines of text. Lines are used because most mutations of ISO 2709 would only break its directory.
pub fn response(input: &[u8]) {
    let [profile, level, response @ ..] = input else { return };
    let Some(mut delivered) = parse(response) else { return };
    delivered.bibliographic.get_or_insert_default();
    let rules = &PROFILES[usize::from(*profile) % PROFILES.len()].holdings;
    let Reading { record, locations } = holdings::read(delivered, rules).unwrap();

    let expired = report(&locations, "OLD", TRUSTED_FOR * 2);
    assert_eq!(available(&expired, None), 0, "an expired status shows as available");
    let merged = holdings::merge(vec![report(&locations, "NEW", Duration::ZERO), expired]);
    let level = Level::ALL[usize::from(*level) % Level::ALL.len()];
    let entries = holdings::entries(&merged, Some(level));
    let pages =
        [0..entries / 2, entries / 2..entries].map(|page| holdings::slice(&merged, Some(level), page));
    if level.has_pieces() {
        let pieces = |locations: &[Location]| locations.iter().map(|l| l.pieces.len()).sum::<usize>();
        assert_eq!(pieces(&pages.concat()), pieces(&merged), "paging lost or repeated a copy");
    }
    // Write only 40 entries: a copy count in the input can expand to 1,000 identical copies, which are slow to write.
    write(record, &holdings::slice(&merged, Some(level), 0..40), level);
}

fn parse(response: &[u8]) -> Option<OpacRecord> {
    let parsed = match response {
        [b'<', ..] => OpacRecord::from_xml(&Element::parse(response).ok()?),
        // BER's SEQUENCE tag is also the digit 0, with which a MARC tag may start.
        [0x30, length, ..] if !length.is_ascii_digit() => {
            let external = External::octets(oid::OPAC, response.to_vec());
            OpacRecord::from_external(&external, Charset::Auto, Charset::Auto)
        }
        _ => return Some(from_lines(&String::from_utf8_lossy(response))),
    };
    Some(parsed.ok()?.record)
}

fn report(locations: &[Location], institution: &str, age: Duration) -> Vec<Location> {
    let as_of = SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    let reporter = ReportContext {
        institution,
        country: "US",
        region: "",
        as_of,
        now: as_of + age,
        member_down: !age.is_zero(),
        trust_circulation_for: TRUSTED_FOR,
    };
    holdings::report(locations, &reporter)
}

fn available(locations: &[Location], level: Option<Level>) -> usize {
    let opac = holdings::to_opac(Record::default(), locations, level);
    let count = |holdings: &HoldingsRecord| match holdings {
        HoldingsRecord::HoldingsAndCirc(holdings) => {
            assert!(!holdings.local_location.is_empty(), "localLocation is empty");
            holdings.circulation.iter().filter(|copy| copy.available_now == Some(true)).count()
        }
        HoldingsRecord::Marc(_) => 0,
    };
    opac.holdings.iter().map(count).sum()
}

fn write(mut record: Record, locations: &[Location], level: Level) {
    let statement = Statement {
        record: Some(&record),
        item_id: "1",
        locations,
        level,
        additional_info: &[],
        next_esn: None,
    };
    statement.sutrs();
    check_xml(|xml| statement.write_xml(xml));
    let opac = holdings::to_opac(record.clone(), locations, Some(level));
    check_xml(|xml| opac.write_xml(xml));
    let _ = opac.to_external(Charset::Marc8);
    record.fields.extend(holdings::to_marc_fields(locations));
    check_marc_output(&record);
}

/// Parses MARC from lines such as `LDR text`, `008 text` and `852 01$aX$bY`. An empty line starts a holdings record.
fn from_lines(text: &str) -> OpacRecord {
    let mut records = text.split("\n\n").map(|lines| {
        let mut record = Record::default();
        for (tag, rest) in lines.lines().filter_map(|line| line.split_once(' ')) {
            match rest.split_once('$') {
                _ if tag == "LDR" => record.leader = Leader::new(rest),
                _ if tag.starts_with("00") => record.fields.push(Field::control(tag, rest)),
                None => {}
                Some((indicators, subfields)) => {
                    let mut indicators = indicators.chars();
                    let mut field = Field::data(tag, [(); 2].map(|()| indicators.next().unwrap_or(' ')));
                    for mut subfield in subfields.split('$').map(str::chars) {
                        field.push(subfield.next().unwrap_or('a'), subfield.as_str());
                    }
                    record.fields.push(field);
                }
            }
        }
        record
    });
    OpacRecord { bibliographic: records.next(), holdings: records.map(HoldingsRecord::Marc).collect() }
}
