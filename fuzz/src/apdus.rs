//! Treats the fuzz input as a Z39.50 byte stream, from a client or from a member library's server.

use zunion_schema::apdu::{self, Apdu, Entry, Framer, Notation, OclcUserInformation, Records, Subsearch};
use zunion_schema::charset::Charset;
use zunion_schema::opac::OpacRecord;
use zunion_schema::{marc, oid};

use crate::queries::{self, read_text};

const LIMIT: usize = 1 << 20;

pub fn stream(mut input: &[u8]) {
    loop {
        let whole = Framer::new(LIMIT).frame_length(input);
        let mut framer = Framer::new(LIMIT);
        let mut steps = (0..=input.len()).map(|received| framer.frame_length(&input[..received]));
        let byte_by_byte = steps.find(|step| *step != Ok(None)).unwrap_or(Ok(None));
        assert_eq!(whole, byte_by_byte, "framing depends on how the bytes arrive");

        let Ok(Some(length)) = whole else { return };
        let (frame, rest) = input.split_at(length);
        if let Ok(apdu) = Apdu::decode(frame) {
            let _ = apdu.encode();
            decode_nested(apdu);
        }
        input = rest;
    }
}

/// Reads the parts that decoding leaves as BER.
fn decode_nested(apdu: Apdu) {
    match apdu {
        Apdu::InitRequest(init) => {
            init.other_info.as_ref().and_then(apdu::answer_charset_proposal);
            init.user_information.as_ref().and_then(OclcUserInformation::from_external);
        }
        Apdu::InitResponse(init) => {
            init.refusal();
            init.other_info.as_ref().and_then(apdu::selected_charset);
        }
        Apdu::SearchRequest(search) => {
            search.piggyback(search.medium_set_present_number);
            match search.query.read(&read_text) {
                Ok(Notation::Rpn(query)) => queries::search(query),
                Ok(Notation::Ccl(text)) => queries::ccl(text.as_bytes()),
                Ok(Notation::Cql(text)) => queries::cql(text.as_bytes()),
                _ => {}
            }
        }
        Apdu::SearchResponse(response) => {
            response.additional_search_info.as_ref().map(Subsearch::read);
            records(response.records);
        }
        Apdu::PresentResponse(response) => records(response.records),
        Apdu::ScanRequest(scan) => {
            let set = scan.attribute_set.as_deref().unwrap_or(oid::BIB1_ATTRIBUTES);
            scan.start.read(set, &read_text).into_iter().for_each(queries::scan);
        }
        Apdu::ScanResponse(response) => {
            for entry in response.entries.and_then(|list| list.entries).unwrap_or_default() {
                match entry {
                    Entry::Term(info) => drop(info.term.text(&read_text)),
                    Entry::Surrogate(diagnostic) => drop(diagnostic.diagnostic()),
                }
            }
        }
        _ => {}
    }
}

fn records(records: Option<Records>) {
    let records = records.and_then(|records| records.into_result().ok()).unwrap_or_default();
    for record in records.iter().filter_map(|record| record.read().ok()) {
        if record.is(oid::OPAC) {
            let _ = OpacRecord::from_external(&record, Charset::Auto, Charset::Auto);
        } else {
            let _ = marc::read_one(record.content(), Charset::Auto);
        }
    }
}
