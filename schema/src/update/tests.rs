//! The BER in these tests is written out from the ASN.1, with both definite and indefinite lengths.

use proptest::prelude::*;

use super::*;
use crate::apdu::{ExtendedServicesRequest, ExtendedServicesResponse, External, Version};
use crate::diagnostic::Condition;
use crate::oid;

const SET: &[u8] = b"\x06\x0a\x2a\x86\x48\xce\x13\x05\x87\x68\x11\x01";
const CARDS: &[u8] = b"\x06\x0b\x2a\x86\x48\xce\x13\x0a\x87\x68\x11\x87\x6a";
const UPDATE: &[u8] = b"\x06\x07\x2a\x86\x48\xce\x13\x09\x05";
const TASK: &[u8] = b"\xa1\x19\x30\x17\x81\x01\x04\x82\x12oclc_oluc_holdings";

type Wrap = fn(u8, &[&[u8]]) -> Vec<u8>;

fn definite(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    [&[tag, 0x81, content.len().try_into().unwrap()], &content[..]].concat()
}

fn indefinite(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    [&[tag, 0x80], &parts.concat()[..], &[0, 0]].concat()
}

fn request(parameters: Vec<u8>) -> ExtendedServicesRequest {
    ExtendedServicesRequest {
        reference_id: None,
        function: 1,
        package_type: PACKAGE_TYPES[0].to_owned(),
        package_name: None,
        user_id: None,
        retention_time: None,
        permissions: None,
        description: None,
        parameters: Some(External::octets(PACKAGE_TYPES[0], parameters)),
        wait_action: 1,
        elements: None,
        other_info: None,
    }
}

fn parameters(wrap: Wrap, number: &str, cards: &[u8]) -> Vec<u8> {
    let holding = wrap(0x30, &[&definite(0x85, &[number.as_bytes()]), cards]);
    let id = wrap(0xa1, &[b"\x81\x01\x07"]);
    let record = wrap(0x30, &[&id, &wrap(0xa4, &[SET, &wrap(0xa0, &[&holding])])]);
    wrap(0xa1, &[TASK, &wrap(0xa2, &[&wrap(0x30, &[&record])])])
}

fn read(wrap: Wrap, number: &str, cards: &[u8]) -> Result<HoldingUpdate, u32> {
    HoldingUpdate::read(&request(parameters(wrap, number, cards))).map_err(|reason| reason.condition.0)
}

#[test]
fn a_number_is_forwarded_in_oclcs_form() {
    for (sent, number, onward) in [
        ("ocm00012345", 12345, "ocm00012345"),
        ("ocm00012345 ", 12345, "ocm00012345"),
        ("ocm12345", 12345, "ocm12345"),
        ("oc m12345", 12345, "ocm00012345"),
        ("12345", 12345, "ocm00012345"),
        ("(OCoLC) 12345", 12345, "ocm00012345"),
        ("ocn123456789", 123_456_789, "ocn123456789"),
        ("(OCoLC)123456789", 123_456_789, "ocn123456789"),
        ("on1234567890", 1_234_567_890, "on1234567890"),
    ] {
        let update = read(indefinite, sent, b"").unwrap();
        assert_eq!(update.number.get(), number, "{sent}");
        assert!(update.onward.parameters.unwrap().content().ends_with(onward.as_bytes()), "{sent}");
    }
}

#[test]
fn malformed_number_is_refused() {
    for sent in ["", "ocm", "ocm0", "ocm123 45", "ocm12x45", "-5", "9780306406157", "12345\0", "(DLC)12345"] {
        assert_eq!(read(definite, sent, b"").err(), Some(1057), "{sent:?}");
    }
}

#[test]
fn a_bare_or_wrapped_card_order_is_forwarded() {
    for wrap in [definite, indefinite] as [Wrap; 2] {
        let order = wrap(0x30, &[b"\x81\x01\xff\x84\x01\x03"]);
        let wrapped = wrap(0x28, &[CARDS, &wrap(0xa0, &[&order])]);
        for cards in [order, wrapped] {
            let update = read(wrap, "ocm1", &cards).unwrap();
            assert!(update.orders_cards);
            assert!(HoldingUpdate::read(&update.onward).unwrap().orders_cards);
        }
        assert!(!read(wrap, "ocm1", &wrap(0x30, &[b"\x81\x01\x00"])).unwrap().orders_cards);
    }
}

#[test]
fn an_unknown_card_order_is_not_silently_dropped() {
    for wrap in [definite, indefinite] as [Wrap; 2] {
        for cards in [&b"\xa6\x03\x81\x01\xff"[..], b"\x81\x01\xff", b"\x30\x03\x82\x01\xff", b"\x30\x00"] {
            assert_eq!(read(wrap, "ocm1", cards).err(), Some(1001), "{cards:x?}");
        }
    }
}

#[test]
fn a_failure_at_any_level_of_a_response_is_a_refusal() {
    let diagnostic = b"\x30\x10\x06\x07\x2a\x86\x48\xce\x13\x04\x01\x02\x01\x64\x1a\x02no";
    let refused = Verdict::Refused(Condition(100).with("no"));
    let unexplained = Verdict::Refused(Condition(224).with("not updated: it was refused, with no reason"));
    for wrap in [definite, indefinite] as [Wrap; 2] {
        let verdict = |operation_status, task: u8, update: u8, record: u8, why: &[u8]| {
            let record = wrap(0xa3, &[&wrap(0x30, &[why, &[0x83, 1, record]])]);
            let result = wrap(0xa2, &[&wrap(0x30, &[&[0x81, 1, update], &record])]);
            let parameters = wrap(0xab, &[UPDATE, &wrap(0xa0, &[&wrap(0xa2, &[TASK, &result])])]);
            let package = wrap(0x30, &[b"\x81", &UPDATE[1..], &[0x89, 1, task], &parameters]);
            let task_package = Some(External::octets(oid::TASK_PACKAGE, package));
            Verdict::of(&ExtendedServicesResponse { operation_status, task_package, ..Default::default() })
        };
        assert_eq!(verdict(1, 2, 1, 1, b""), Verdict::Done);
        assert_eq!(verdict(1, 2, 1, 4, &wrap(0xa1, &[&wrap(0xa2, &[diagnostic])])), refused);
        assert_eq!(verdict(1, 2, 3, 1, b""), unexplained);
        assert_eq!(verdict(1, 3, 1, 1, b""), unexplained);
        assert_eq!(verdict(3, 2, 1, 1, b""), unexplained);
        assert_eq!(verdict(1, 2, 1, 2, b""), Verdict::Unconfirmed);
        assert_eq!(verdict(1, 2, 2, 1, b""), Verdict::Unconfirmed);
        assert_eq!(verdict(2, 0, 1, 1, b""), Verdict::Unconfirmed);
    }
}

#[test]
fn done_with_an_unreadable_package_is_unconfirmed() {
    let mut response = ExtendedServicesResponse { operation_status: 1, ..Default::default() };
    assert_eq!(Verdict::of(&response), Verdict::Done);
    response.task_package = Some(External::octets(oid::TASK_PACKAGE, b"<done/>".to_vec()));
    assert_eq!(Verdict::of(&response), Verdict::Unconfirmed);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_damaged_request_gets_a_response(at: prop::sample::Index, byte: u8) {
        let mut bytes = parameters(indefinite, "ocm1", b"\x30\x03\x81\x01\xff");
        *at.get_mut(&mut bytes) = byte;
        let request = request(bytes);
        let update = HoldingUpdate::read(&request);
        let verdict = Verdict::of(&respond(&request, update.as_ref().map(|_| "1"), Version::V3));
        prop_assert_eq!(verdict, update.map_or_else(Verdict::Refused, |_| Verdict::Done));
    }
}
