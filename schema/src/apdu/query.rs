//! Encodes and decodes queries. rasn handles each operand and operator; this file walks the tree, without recursion.

use rasn::prelude::*;

use super::ber::{Header, QUERY_FIELD, SEARCH_REQUEST, Value, constructed};
use super::{External, IntUnit, InternationalString, ResultSetId, StringOrNumeric, decode, encode};
use crate::diagnostic::{Condition, Diagnostic};
use crate::oid;
use crate::query::{
    Attribute, AttributeType, AttributeValue, MAX_TERMS, Node, Operator, Proximity, Query, Step, Term,
};

// Context tags of the RPN structure.
const OPERAND: u8 = 0;
const OPERATION: u8 = 1;
const OPERATOR: u8 = 46;
const RESTRICTION_OPERAND: u32 = 214;
const TYPE_1: u8 = 1;

// The query's attribute set OID is copied into each attribute, so these limits bound a request's memory.
const MAX_ATTRIBUTES: usize = 32;
const MAX_ARCS: usize = 16;
const MAX_ATTRIBUTE_NAME_LENGTH: usize = 255;

/// Reads a term's octets in the association's character set.
pub type ReadText<'a> = &'a dyn Fn(&[u8]) -> String;
/// Writes a term in the association's character set; `None` if the character set cannot represent the term.
pub type WriteText<'a> = &'a dyn Fn(&str) -> Option<Vec<u8>>;

/// A Search request's query, still as BER.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq, Hash)]
#[rasn(delegate)]
pub struct EncodedQuery(Any);

/// A query in the notation that the client chose.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// Type-1 or type-101.
    Rpn(Query),
    /// Type-2: the Common Command Language of ISO 8777.
    Ccl(String),
    /// Type-104 with CQL.
    Cql(String),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum TextQuery {
    #[rasn(tag(explicit(2)))]
    Iso8777(OctetString),
    #[rasn(tag(104))]
    External(External),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum Operand {
    Term(AttributesPlusTerm),
    ResultSet(ResultSetId),
}

/// A search term with its attributes, as on the wire.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(tag(102))]
pub struct AttributesPlusTerm {
    /// How the term is to be searched.
    pub attributes: AttributeList,
    /// The term.
    pub term: WireTerm,
}

/// A term's attributes, as on the wire.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
#[rasn(delegate, tag(44))]
pub struct AttributeList(pub Vec<AttributeElement>);

/// One attribute, as on the wire.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct AttributeElement {
    /// The attribute's own attribute set, if that differs from the query's.
    #[rasn(tag(1))]
    pub set: Option<ObjectIdentifier>,
    /// The attribute type, such as 1 for use.
    #[rasn(tag(120))]
    pub kind: i64,
    /// The attribute's value.
    pub value: WireAttributeValue,
}

/// An attribute's value, as on the wire.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum WireAttributeValue {
    /// A number.
    #[rasn(tag(121))]
    Numeric(i64),
    /// Names or numbers.
    #[rasn(tag(224))]
    Complex(ComplexValue),
}

/// Alternative values for one attribute.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct ComplexValue {
    /// The values.
    #[rasn(tag(1))]
    pub list: Vec<StringOrNumeric>,
    /// How the target is to choose among them.
    #[rasn(tag(2))]
    pub semantic_action: Option<Vec<i64>>,
}

/// A search term, as on the wire.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum WireTerm {
    /// Text as bytes: the only form in version 2.
    #[rasn(tag(45))]
    General(OctetString),
    /// A number.
    #[rasn(tag(215))]
    Numeric(i64),
    /// Text.
    #[rasn(tag(216))]
    CharacterString(InternationalString),
    /// An object identifier.
    #[rasn(tag(217))]
    Oid(ObjectIdentifier),
    /// A GeneralizedTime.
    #[rasn(tag(218))]
    DateTime(InternationalString),
    /// A value of any other type.
    #[rasn(tag(219))]
    External(External),
    /// A quantity.
    #[rasn(tag(220))]
    IntegerAndUnit(IntUnit),
    /// No term.
    #[rasn(tag(221))]
    Null(()),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum WireOperator {
    #[rasn(tag(0))]
    And(()),
    #[rasn(tag(1))]
    Or(()),
    #[rasn(tag(2))]
    AndNot(()),
    #[rasn(tag(3))]
    Proximity(ProximityOperator),
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
struct ProximityOperator {
    #[rasn(tag(1))]
    exclusion: Option<bool>,
    #[rasn(tag(2))]
    distance: i64,
    #[rasn(tag(3))]
    ordered: bool,
    #[rasn(tag(4))]
    relation: i64,
    #[rasn(tag(explicit(5)))]
    unit: ProximityUnit,
}

#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
enum ProximityUnit {
    #[rasn(tag(1))]
    Known(i64),
    #[rasn(tag(2))]
    Private(i64),
}

fn malformed(cause: impl std::fmt::Display) -> Diagnostic {
    Condition::MALFORMED_QUERY.with(cause)
}

impl WireTerm {
    /// The term as text: an identifier in its dotted form, a time as it was written.
    pub fn text(&self, read: ReadText) -> Result<String, Diagnostic> {
        match self {
            Self::General(octets) => Ok(read(octets)),
            Self::CharacterString(text) | Self::DateTime(text) => Ok(read(text.as_bytes())),
            Self::Numeric(number) => Ok(number.to_string()),
            Self::Oid(identifier) => Ok(oid::dotted(identifier)),
            Self::Null(()) => Ok(String::new()),
            Self::External(_) => Err(Condition::UNSUPPORTED_TERM_TYPE.with("external")),
            Self::IntegerAndUnit(_) => Err(Condition::UNSUPPORTED_TERM_TYPE.with("integerAndUnit")),
        }
    }
}

impl AttributeList {
    /// Converts the attributes to the query model. `default_set` applies to attributes that do not name an attribute
    /// set. If an attribute has a list of alternative values, only the first value is used.
    pub fn read(&self, default_set: &Oid) -> Result<Vec<Attribute>, Diagnostic> {
        if self.0.len() > MAX_ATTRIBUTES {
            return Err(
                Condition::UNSUPPORTED_COMBINATION.with(format!("at most {MAX_ATTRIBUTES} attributes"))
            );
        }
        let read = |element: &AttributeElement| {
            let value = match &element.value {
                WireAttributeValue::Numeric(number) => AttributeValue::Number(*number),
                WireAttributeValue::Complex(complex) => match complex.list.first() {
                    Some(StringOrNumeric::Numeric(number)) => AttributeValue::Number(*number),
                    Some(StringOrNumeric::String(name))
                        if name.as_bytes().len() > MAX_ATTRIBUTE_NAME_LENGTH =>
                    {
                        return Err(Condition::COMPLEX_ATTRIBUTE.with("the value is too long"));
                    }
                    Some(StringOrNumeric::String(name)) => AttributeValue::Name(name.text().into_owned()),
                    None => return Err(Condition::COMPLEX_ATTRIBUTE.with("an empty list of values")),
                },
            };
            let set = element.set.as_deref().unwrap_or(default_set);
            if set.len() > MAX_ARCS {
                return Err(Condition::UNSUPPORTED_ATTRIBUTE_SET.with("the identifier is too long"));
            }
            let set = (set != oid::BIB1_ATTRIBUTES).then(|| set.to_owned());
            Ok(Attribute { set, kind: AttributeType(element.kind), value })
        };
        self.0.iter().map(read).collect()
    }

    /// Converts attributes from the query model, for a query whose attribute set is Bib-1.
    pub fn new(attributes: &[Attribute]) -> Self {
        let write = |attribute: &Attribute| AttributeElement {
            set: attribute.set.clone(),
            kind: attribute.kind.0,
            value: match &attribute.value {
                AttributeValue::Number(number) => WireAttributeValue::Numeric(*number),
                AttributeValue::Name(name) => WireAttributeValue::Complex(ComplexValue {
                    list: vec![StringOrNumeric::String(name.as_str().into())],
                    semantic_action: None,
                }),
            },
        };
        Self(attributes.iter().map(write).collect())
    }
}

impl AttributesPlusTerm {
    /// Converts the term to the query model. `default_set` applies to attributes that do not name a set.
    pub fn read(&self, default_set: &Oid, read: ReadText) -> Result<Term, Diagnostic> {
        Ok(Term { attributes: self.attributes.read(default_set)?, text: self.term.text(read)? })
    }

    /// Converts a term from the query model. Fails if `write` cannot represent the term's text.
    pub fn new(term: &Term, write: WriteText) -> Result<Self, Diagnostic> {
        let octets = write(&term.text).ok_or_else(|| {
            Condition::MALFORMED_TERM.with("the server's character set cannot hold the term")
        })?;
        Ok(Self { attributes: AttributeList::new(&term.attributes), term: WireTerm::General(octets.into()) })
    }
}

impl EncodedQuery {
    /// Encodes the query as a type-1 query.
    pub fn new(query: &Query, write: WriteText) -> Result<Self, Diagnostic> {
        let operand = |operand: Operand| Ok(constructed(OPERAND, &[&encode(&operand).map_err(malformed)?]));
        let tree = query.fold(|step: Step<Vec<u8>>| match step {
            Step::Term(term) => operand(Operand::Term(AttributesPlusTerm::new(term, write)?)),
            Step::ResultSet(name) => operand(Operand::ResultSet(name.into())),
            Step::Operator(operator, left, right) => {
                let operator =
                    constructed(OPERATOR, &[&encode(&write_operator(operator)).map_err(malformed)?]);
                Ok::<_, Diagnostic>(constructed(OPERATION, &[&left, &right, &operator]))
            }
        })?;
        let attribute_set = encode(&oid::BIB1_ATTRIBUTES.to_owned()).map_err(malformed)?;
        Ok(Self(Any::new(constructed(TYPE_1, &[&attribute_set, &tree]))))
    }

    /// Decodes the query, or gives the diagnostic with which to refuse it.
    pub fn read(&self, read: ReadText) -> Result<Notation, Diagnostic> {
        let query = Value::read(self.0.as_bytes()).ok_or_else(|| malformed("the query is not valid BER"))?;
        match query.header.tag {
            1 | 101 => read_rpn(query.contents, read).map(Notation::Rpn),
            2 | 104 => match decode(query.encoding).map_err(malformed)? {
                TextQuery::Iso8777(octets) => Ok(Notation::Ccl(read(&octets))),
                TextQuery::External(external) if external.is(oid::CQL) => {
                    let text = external.value::<InternationalString>();
                    Ok(Notation::Cql(read(text.as_ref().map_or(external.content(), |text| text.as_bytes()))))
                }
                TextQuery::External(_) => {
                    Err(Condition::UNSUPPORTED_QUERY_TYPE.with("type-104 other than CQL"))
                }
            },
            other => Err(Condition::UNSUPPORTED_QUERY_TYPE.with(format!("type-{other}"))),
        }
    }
}

/// In BER an operator follows its two operands, so operands and operators already come in postfix order. The header
/// that opens each operation is skipped, and no recursion is needed.
fn read_rpn(contents: &[u8], read: ReadText) -> Result<Query, Diagnostic> {
    let not_rpn = || malformed("the query is not an RPN structure");
    let attribute_set = Value::read(contents).ok_or_else(not_rpn)?;
    let default_set: ObjectIdentifier = decode(attribute_set.encoding).map_err(malformed)?;
    let mut rest = attribute_set.rest;
    let mut postfix = Vec::new();
    while !rest.is_empty() {
        let header = Header::read(rest).ok_or_else(not_rpn)?;
        if header.is_end_of_contents() || header.context_tag() == Some(OPERATION.into()) {
            rest = rest.get(header.size..).unwrap_or_default();
            continue;
        }
        if postfix.len() >= 2 * MAX_TERMS - 1 {
            return Err(Condition::TOO_MANY_OPERATORS.with(format!("at most {MAX_TERMS} terms")));
        }
        let leaf = Value::read(rest).ok_or_else(not_rpn)?;
        postfix.push(match header.context_tag().and_then(|tag| u8::try_from(tag).ok()) {
            Some(OPERAND) => read_operand(leaf.contents, &default_set, read)?,
            Some(OPERATOR) => Node::Operator(read_operator(decode(leaf.contents).map_err(malformed)?)?),
            _ => return Err(not_rpn()),
        });
        rest = leaf.rest;
    }
    Query::from_postfix(postfix).ok_or_else(not_rpn)
}

fn read_operand(operand: &[u8], default_set: &Oid, read: ReadText) -> Result<Node, Diagnostic> {
    if Header::read(operand).and_then(Header::context_tag) == Some(RESTRICTION_OPERAND) {
        return Err(Condition::RESTRICTION_OPERAND.with(""));
    }
    Ok(match decode(operand).map_err(malformed)? {
        Operand::Term(term) => Node::Term(term.read(default_set, read)?),
        Operand::ResultSet(name) => Node::ResultSet(name.0.text().into_owned()),
    })
}

fn read_operator(operator: WireOperator) -> Result<Operator, Diagnostic> {
    Ok(match operator {
        WireOperator::And(()) => Operator::And,
        WireOperator::Or(()) => Operator::Or,
        WireOperator::AndNot(()) => Operator::AndNot,
        WireOperator::Proximity(ProximityOperator { exclusion, distance, ordered, relation, unit }) => {
            let unit = match unit {
                ProximityUnit::Known(unit) => unit,
                ProximityUnit::Private(unit) => return Err(Condition::UNSUPPORTED_PROXIMITY_UNIT.with(unit)),
            };
            let exclusion = exclusion == Some(true);
            Operator::Proximity(Proximity { exclusion, distance, ordered, relation, unit })
        }
    })
}

fn write_operator(operator: Operator) -> WireOperator {
    match operator {
        Operator::And => WireOperator::And(()),
        Operator::Or => WireOperator::Or(()),
        Operator::AndNot => WireOperator::AndNot(()),
        Operator::Proximity(Proximity { exclusion, distance, ordered, relation, unit }) => {
            let (exclusion, unit) = (Some(exclusion), ProximityUnit::Known(unit));
            WireOperator::Proximity(ProximityOperator { exclusion, distance, ordered, relation, unit })
        }
    }
}

/// Rewrites a Search request so that its query has a definite length, which lets rasn skip the query without parsing
/// it. `None` for any other APDU, and for a request too short to exceed rasn's nesting limit.
pub(super) fn with_definite_query_length(frame: &[u8]) -> Option<Vec<u8>> {
    const MAX_SHALLOW_BYTES: usize = 400;
    if frame.len() <= MAX_SHALLOW_BYTES || Header::read(frame)?.context_tag()? != u32::from(SEARCH_REQUEST) {
        return None;
    }
    let fields = Value::read(frame)?.contents;
    let mut field = Value::read(fields)?;
    while field.header.context_tag() != Some(QUERY_FIELD.into()) {
        field = Value::read(field.rest)?;
    }
    let query = Value::read(field.contents)?;
    let query_type = u8::try_from(query.header.context_tag()?).ok().filter(|tag| *tag < 128)?;
    let rewritten = constructed(QUERY_FIELD, &[&constructed(query_type, &[query.contents])]);
    let before = fields.get(..fields.len() - field.encoding.len() - field.rest.len())?;
    Some(constructed(SEARCH_REQUEST, &[before, &rewritten, field.rest]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::apdu::{Apdu, SearchRequest};

    fn round_trip(query: &Query) -> Result<Notation, Diagnostic> {
        let encoded = EncodedQuery::new(query, &|text| Some(text.into())).unwrap();
        let frame = Apdu::SearchRequest(SearchRequest::new(vec!["union".into()], encoded)).encode().unwrap();
        let Ok(Apdu::SearchRequest(request)) = Apdu::decode(&frame) else { panic!("not a Search") };
        request.query.read(&|octets| String::from_utf8_lossy(octets).into_owned())
    }

    fn chain(terms: usize) -> Query {
        let term = |n: usize| Query::from(Term::new(n.to_string()).with(AttributeType::USE, 7));
        (1..terms).fold(term(0), |chain, n| chain.combine(Operator::Or, term(n)))
    }

    #[test]
    fn longest_allowed_query_round_trips() {
        assert_eq!(round_trip(&chain(MAX_TERMS)), Ok(Notation::Rpn(chain(MAX_TERMS))));
    }

    #[test]
    fn attributes_that_would_fill_memory_are_refused() {
        let attribute = Attribute { set: None, kind: AttributeType::USE, value: AttributeValue::Number(4) };
        let long_set = ObjectIdentifier::new(vec![1; 1000]).unwrap();
        let read =
            |count, set: &Oid| AttributeList::new(&vec![attribute.clone(); count]).read(set).unwrap_err();
        assert_eq!(read(1, &long_set).condition, Condition(121));
        assert_eq!(read(33, oid::BIB1_ATTRIBUTES).condition, Condition(123));
    }

    #[test]
    fn too_many_terms_are_refused() {
        assert_eq!(round_trip(&chain(MAX_TERMS + 1)).unwrap_err().condition, Condition(6));
    }
}
