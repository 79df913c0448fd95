//! Reads the fuzz input as a server's SRU response, and as a client's SRU request.

use zunion_schema::marc;
use zunion_schema::opac::OpacRecord;
use zunion_schema::sru::{Request, Response, ResponseWriter};
use zunion_schema::xml::Element;

pub fn message(input: &[u8]) {
    if let Ok(response) = Response::read(input, Some("iso-8859-1"), 10_000) {
        let _ = (response.version(), response.hits(), response.first_position(), response.next_position());
        let _ = (response.terms().count(), response.schemas());
        response.diagnostics().for_each(|diagnostic| _ = diagnostic.condition());
        let records = response.records(|record| {
            if let Some(Ok(element)) = record {
                let _ = (marc::xml::read(element), OpacRecord::from_xml(element));
            }
        });
        records.for_each(drop);
    }

    let text = String::from_utf8_lossy(input);
    let pairs = text.split('&').filter_map(|pair| pair.split_once('='));
    let parameters: Vec<_> = pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let soap = Element::parse(input).ok().and_then(|envelope| Request::from_soap(&envelope));
    let request = soap.unwrap_or_else(|| Request::from_parameters(&parameters));
    if let Err(reason) = request.operation {
        // A refusal quotes the client's text, which must be escaped so that the XML is well-formed.
        let refusal = ResponseWriter::refusal(request.envelope, &reason);
        Element::parse_text(&refusal).unwrap_or_else(|error| panic!("{error}: {refusal}"));
    }
}
