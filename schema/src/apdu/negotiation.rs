//! Character set negotiation, in an Init's `otherInfo`. The two supported versions of the negotiation record,
//! CharSetandLanguageNegotiation-1 and -3, are the same in every field that is used here.

use rasn::prelude::*;

use super::{External, Information, InternationalString, OtherInformation};
use crate::charset::Charset;
use crate::oid;

const UTF8_ENCODING: &Oid = Oid::const_new(&[1, 0, 10646, 1, 0, 8]);

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum Negotiation {
    #[rasn(tag(1))]
    Proposal(Proposal),
    #[rasn(tag(2))]
    Response(Response),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct Proposal {
    #[rasn(tag(1))]
    charsets: Option<Vec<WireCharset>>,
    #[rasn(tag(2))]
    languages: Option<Vec<InternationalString>>,
    #[rasn(tag(3))]
    records_too: Option<bool>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct Response {
    #[rasn(tag(explicit(1)))]
    charset: Option<WireCharset>,
    #[rasn(tag(2))]
    language: Option<InternationalString>,
    #[rasn(tag(3))]
    records_too: Option<bool>,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum WireCharset {
    #[rasn(tag(explicit(1)))]
    Iso2022(Any),
    #[rasn(tag(2))]
    Iso10646(Iso10646),
    #[rasn(tag(explicit(3)))]
    Private(PrivateCharset),
    #[rasn(tag(4))]
    NoneSelected(()),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct Iso10646 {
    #[rasn(tag(1))]
    collections: Option<ObjectIdentifier>,
    #[rasn(tag(2))]
    encoding: ObjectIdentifier,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum PrivateCharset {
    #[rasn(tag(1))]
    ViaOid(Vec<ObjectIdentifier>),
    #[rasn(tag(2))]
    External(External),
    #[rasn(tag(3))]
    Agreed(()),
}

impl WireCharset {
    fn charset(&self) -> Option<Charset> {
        match self {
            Self::Iso10646(set) if *set.encoding == *UTF8_ENCODING => Some(Charset::Utf8),
            Self::Private(PrivateCharset::External(name)) if name.is(oid::CHARSET_NAME) => {
                let charset = std::str::from_utf8(name.content()).ok()?.parse().ok()?;
                // Database names and MARC's structure are ASCII, so an encoding such as UTF-16 cannot be used.
                let keeps_ascii =
                    !matches!(charset, Charset::Other(encoding) if !encoding.is_ascii_compatible());
                (keeps_ascii && charset != Charset::Auto).then_some(charset)
            }
            _ => None,
        }
    }
}

fn find(info: &OtherInformation) -> Option<(&Oid, Negotiation)> {
    info.externals().find_map(|external| {
        let definitions = [oid::CHARSET_NEGOTIATION1, oid::CHARSET_NEGOTIATION3];
        let definition = definitions.into_iter().find(|definition| external.is(definition))?;
        Some((definition, external.value().ok()?))
    })
}

fn wrap(definition: &Oid, record: &Negotiation) -> Option<OtherInformation> {
    Some(OtherInformation::new([Information::External(External::asn1(definition, record).ok()?)]))
}

/// A target's answer to a proposal.
#[derive(Clone, Debug)]
pub struct Negotiated {
    /// The character set of terms and other strings; `None` if no proposed character set is known.
    pub strings: Option<Charset>,
    /// The character set of records, if that was negotiated too.
    pub records: Option<Charset>,
    /// The value for the Init response's `other_info`.
    pub response: OtherInformation,
}

/// Selects UTF-8 if it is proposed, or else the first proposed character set that is known. MARC 21 allows only UTF-8
/// and MARC-8, so any other choice applies to strings and not to records.
pub fn answer_charset_proposal(request: &OtherInformation) -> Option<Negotiated> {
    let (definition, Negotiation::Proposal(proposal)) = find(request)? else { return None };
    let known = proposal.charsets.iter().flatten().filter_map(|wire| Some((wire.charset()?, wire)));
    let chosen = known.min_by_key(|(charset, _)| *charset != Charset::Utf8);
    let strings = chosen.map(|(charset, _)| charset);
    let records = strings.filter(|charset| {
        matches!(charset, Charset::Utf8 | Charset::Marc8) && proposal.records_too != Some(false)
    });
    let selected = chosen.map_or(WireCharset::NoneSelected(()), |(_, wire)| wire.clone());
    let response = Response {
        charset: proposal.charsets.is_some().then_some(selected),
        language: None,
        records_too: proposal.records_too.map(|_| records.is_some()),
    };
    Some(Negotiated { strings, records, response: wrap(definition, &Negotiation::Response(response))? })
}

/// Proposes UTF-8 for terms, but not for records: a server that is asked to convert records may convert from the wrong
/// character set, and an unconverted record's character set can be detected from its bytes.
pub fn propose_utf8() -> Option<OtherInformation> {
    let utf8 = WireCharset::Iso10646(Iso10646 { collections: None, encoding: UTF8_ENCODING.to_owned() });
    let proposal = Proposal { charsets: Some(vec![utf8]), languages: None, records_too: None };
    wrap(oid::CHARSET_NEGOTIATION3, &Negotiation::Proposal(proposal))
}

/// The character set that a target selected, if it is a known one.
pub fn selected_charset(response: &OtherInformation) -> Option<Charset> {
    let (_, Negotiation::Response(response)) = find(response)? else { return None };
    response.charset?.charset()
}
