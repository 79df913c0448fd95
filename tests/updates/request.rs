//! Update requests, written out from the ASN.1 so that they do not depend on the broker's own types.

use zunion_schema::apdu::{Apdu, ExtendedServicesResponse};

use crate::accounts::log_in;
use crate::support::*;

const SET: &[u8] = b"\x2a\x86\x48\xce\x13\x05\x87\x68\x11\x01";
const REMOVE: &[u8] = b"\x2a\x86\x48\xce\x13\x05\x87\x68\x11\x87\x6a";
/// An order for catalogue cards, with three extra cards.
pub const CARD_ORDER: &[u8] = b"\x30\x06\x81\x01\xff\x84\x01\x03";

#[derive(Clone)]
pub struct Update {
    pub function: u8,
    /// The arcs of the package type's OID that follow 1.2.840.10003.9.
    pub package_type: &'static [u8],
    pub action: u8,
    pub database: &'static str,
    pub syntax: &'static [u8],
    pub numbers: Vec<String>,
    pub cards: &'static [u8],
}

pub fn set(number: impl ToString) -> Update {
    Update {
        function: 1,
        package_type: &[5, 1, 1],
        action: 4,
        database: "oclc_oluc_holdings",
        syntax: SET,
        numbers: vec![number.to_string()],
        cards: b"",
    }
}

pub fn remove(number: impl ToString) -> Update {
    Update { syntax: REMOVE, ..set(number) }
}

/// A BER value with this tag, whose content is `parts` joined.
fn value(tag: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    [tag, &[0x81, content.len().try_into().unwrap()], &content].concat()
}

impl Update {
    /// The request's `taskSpecificParameters`, in BER.
    pub fn parameters(&self) -> Vec<u8> {
        let task = value(b"\x30", &[&[0x81, 1, self.action], &value(b"\x82", &[self.database.as_bytes()])]);
        let records = self.numbers.iter().flat_map(|number| {
            let holding = value(b"\x30", &[&value(b"\x85", &[number.as_bytes()]), self.cards]);
            let external = value(b"\xa4", &[&value(b"\x06", &[self.syntax]), &value(b"\xa0", &[&holding])]);
            value(b"\x30", &[&external])
        });
        let records = value(b"\x30", &[&records.collect::<Vec<_>>()]);
        value(b"\xa1", &[&value(b"\xa1", &[&task]), &value(b"\xa2", &[&records])])
    }

    pub fn apdu(&self) -> Vec<u8> {
        let package_type = |tag| value(tag, &[b"\x2a\x86\x48\xce\x13\x09", self.package_type]);
        let parameters = value(b"\xaa", &[&package_type(b"\x06"), &value(b"\xa0", &[&self.parameters()])]);
        value(b"\xbf\x2e", &[&[0x83, 1, self.function], &package_type(b"\x84"), &parameters, b"\x8b\x01\x01"])
    }

    /// Logs in, sends the update, and gives the diagnostic if the update is refused.
    pub fn send(&self, broker: &Broker, user: &str) -> Result<(), (u32, String)> {
        let mut client = log_in(broker, user);
        client.write(&self.apdu());
        outcome(&mut client).expect("the broker hung up")
    }

    /// Sends an update that must be refused, and returns the diagnostic's condition.
    #[track_caller]
    pub fn refusal(&self, broker: &Broker, user: &str) -> u32 {
        self.send(broker, user).unwrap_err().0
    }
}

/// Reads the response to an update. `None` if the broker hangs up instead.
pub fn outcome(client: &mut RawClient) -> Option<Result<(), (u32, String)>> {
    Some(match client.receive()? {
        Apdu::ExtendedServicesResponse(ExtendedServicesResponse {
            operation_status: 1,
            diagnostics: None,
            task_package: Some(_),
            ..
        }) => Ok(()),
        Apdu::ExtendedServicesResponse(ExtendedServicesResponse {
            operation_status: 3,
            diagnostics: Some(diagnostics),
            ..
        }) => {
            let reason = diagnostics[0].diagnostic();
            Err((reason.condition.0, reason.addinfo))
        }
        other => panic!("{other:?}"),
    })
}
