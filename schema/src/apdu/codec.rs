//! Decodes and encodes a whole APDU.

use super::ber::{Value, constructed, push_header};
use super::query::with_definite_query_length;
use super::{Apdu, CodecError, PresentResponse, Records, SearchResponse, decode, encode};

const RESPONSE_RECORDS: u8 = 28;

impl Apdu {
    /// Reads one whole APDU, as [`Framer`](super::Framer) delimits it.
    pub fn decode(frame: &[u8]) -> Result<Self, CodecError> {
        match with_definite_query_length(frame) {
            Some(rewritten) => decode(&rewritten),
            None => decode(frame),
        }
    }

    /// Writes the APDU as BER.
    pub fn encode(&self) -> Result<Vec<u8>, CodecError> {
        encode_with_records(self).map_or_else(|| encode(self), Ok)
    }
}

/// Encodes a response whose last field is its records, and copies them only once; `None` for any other APDU. rasn
/// copies them at each level of nesting, which would be most of the cost of answering a search from a cache.
fn encode_with_records(apdu: &Apdu) -> Option<Vec<u8>> {
    let (without_records, records) = match apdu {
        Apdu::SearchResponse(
            response @ SearchResponse {
                records: Some(Records::Response(records)),
                additional_search_info: None,
                other_info: None,
                reference_id,
                ..
            },
        ) => {
            let bare = SearchResponse {
                reference_id: reference_id.clone(),
                records: None,
                additional_search_info: None,
                other_info: None,
                ..*response
            };
            (Apdu::SearchResponse(bare), records)
        }
        Apdu::PresentResponse(
            response @ PresentResponse {
                records: Some(Records::Response(records)),
                other_info: None,
                reference_id,
                ..
            },
        ) => {
            let bare = PresentResponse {
                reference_id: reference_id.clone(),
                records: None,
                other_info: None,
                ..*response
            };
            (Apdu::PresentResponse(bare), records)
        }
        _ => return None,
    };
    let encoded = encode(&without_records).ok()?;
    let fields = Value::read(&encoded)?;
    let mut list_header = Vec::new();
    push_header(&mut list_header, RESPONSE_RECORDS, records.iter().map(|record| record.size()).sum());
    let parts = [fields.contents, &list_header].into_iter().chain(records.iter().map(|record| &*record.0));
    Some(constructed(fields.header.tag.try_into().ok()?, &parts.collect::<Vec<_>>()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::apdu::{External, ResponseRecord};
    use crate::oid;

    #[test]
    fn fast_encoding_matches_the_rasn_encoder() {
        for sizes in [&[][..], &[5], &[100, 300, 70_000]] {
            let record = |size: &usize| {
                ResponseRecord::new("union", External::octets(oid::USMARC, vec![7; *size])).unwrap()
            };
            let records = Some(Records::Response(sizes.iter().map(record).collect()));
            let reference_id = Some(vec![1, 2].into());
            let search = SearchResponse {
                reference_id,
                result_count: 300,
                records: records.clone(),
                ..Default::default()
            };
            let present = PresentResponse { present_status: 2, records, ..Default::default() };
            for apdu in [Apdu::SearchResponse(search), Apdu::PresentResponse(present)] {
                assert_eq!(encode_with_records(&apdu), encode(&apdu).ok());
                assert_eq!(Apdu::decode(&apdu.encode().unwrap()), Ok(apdu));
            }
        }
    }
}
