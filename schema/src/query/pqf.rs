//! The Prefix Query Format of YAZ: `@and @attr 1=4 hamlet @attr 1=1003 shakespeare`.
//!
//! A [`Query`]'s `Display` form is PQF on one line, and two different queries never give the same text.

use std::fmt::{self, Write};
use std::str::Chars;

use super::{Attribute, AttributeType, AttributeValue, MAX_TERMS, Node, Operator, Proximity, Query, Term};
use crate::diagnostic::{Condition, Diagnostic};
use crate::oid::{self, ObjectIdentifier};

// An attribute written before an operator is copied to every term under it, so attributes must stay few and small.
const MAX_ATTRIBUTES: usize = 16;
const MAX_ATTRIBUTE_BYTES: usize = 128;

/// Reads a query. An attribute before an operator applies to every term under it that does not override it.
pub fn parse(text: &str) -> Result<Query, Diagnostic> {
    let mut tokens = Tokens(text.chars());
    let mut postfix = Vec::new();
    // The operators that still lack an operand. Each holds the attributes that its right operand will inherit, or
    // `None` once that operand has started.
    let mut open: Vec<(Operator, Option<Vec<Attribute>>)> = Vec::new();
    let mut attributes: Vec<Attribute> = Vec::new();
    let mut set = None;
    let mut operands = 1;
    loop {
        let token = tokens.expect("a term")?;
        let keyword = token.text.strip_prefix('@').filter(|_| !token.quoted && !token.escaped);
        let node = match keyword {
            None => Node::Term(Term { attributes: std::mem::take(&mut attributes), text: token.text }),
            Some("set") => Node::ResultSet(tokens.expect("a result set name")?.text),
            Some("and") => Node::Operator(Operator::And),
            Some("or") => Node::Operator(Operator::Or),
            Some("not") => Node::Operator(Operator::AndNot),
            Some("prox") => Node::Operator(Operator::Proximity(tokens.proximity()?)),
            Some("attrset") => {
                set = attribute_set(&tokens.expect("an attribute set")?.text)?;
                continue;
            }
            Some("attr") => {
                // As in YAZ, an attribute without an attribute set inherits the set of the previous attribute.
                let attribute =
                    tokens.attribute(attributes.last().map_or(&set, |last| &last.set).as_ref())?;
                overrule(&mut attributes, attribute)?;
                continue;
            }
            Some("term") => {
                tokens.expect("a term type")?;
                continue;
            }
            Some(other) => return Err(malformed(format!("@{other} is not an operator"))),
        };
        if let Node::Operator(operator) = node {
            operands += 1;
            if operands > MAX_TERMS {
                return Err(Condition::TOO_MANY_OPERATORS.with(MAX_TERMS));
            }
            open.push((operator, Some(attributes.clone())));
            continue;
        }
        postfix.push(node);
        while let Some((operator, _)) = open.pop_if(|(_, right)| right.is_none()) {
            postfix.push(Node::Operator(operator));
        }
        match open.last_mut().and_then(|(_, right)| right.take()) {
            Some(inherited) => attributes = inherited,
            None => break,
        }
    }
    if let Some(extra) = tokens.next()? {
        return Err(malformed(format!("{:?} follows the query; put a phrase in quotes", extra.text)));
    }
    Query::from_postfix(postfix).ok_or_else(|| malformed("an operand is missing"))
}

fn malformed(why: impl fmt::Display) -> Diagnostic {
    Condition::MALFORMED_QUERY.with(why)
}

fn overrule(attributes: &mut Vec<Attribute>, new: Attribute) -> Result<(), Diagnostic> {
    attributes.retain(|old| (old.kind, &old.set) != (new.kind, &new.set));
    attributes.push(new);
    if attributes.len() > MAX_ATTRIBUTES {
        return Err(malformed("a term has too many attributes"));
    }
    Ok(())
}

/// The attribute set with this name or dotted OID; `None` for Bib-1.
fn attribute_set(name: &str) -> Result<Option<ObjectIdentifier>, Diagnostic> {
    let set = match name.to_ascii_lowercase().replace('-', "").as_str() {
        "bib1" => return Ok(None),
        "exp1" => Some(oid::EXP1_ATTRIBUTES.to_owned()),
        "gils" => oid::parse("1.2.840.10003.3.5"),
        _ => oid::parse(name).filter(|_| name.len() <= MAX_ATTRIBUTE_BYTES),
    };
    let set = set.ok_or_else(|| Condition::UNSUPPORTED_ATTRIBUTE_SET.with(name))?;
    Ok((*set != *oid::BIB1_ATTRIBUTES).then_some(set))
}

struct Token {
    text: String,
    quoted: bool,
    escaped: bool,
}

struct Tokens<'a>(Chars<'a>);

impl Tokens<'_> {
    fn next(&mut self) -> Result<Option<Token>, Diagnostic> {
        let rest = self.0.as_str().trim_ascii_start();
        self.0 = rest.chars();
        let closer = match rest.chars().next() {
            None => return Ok(None),
            Some('"') => Some('"'),
            Some('{') => Some('}'),
            Some(_) => None,
        };
        if closer.is_some() {
            self.0.next();
        }
        let (mut bytes, mut escaped) = (Vec::new(), false);
        loop {
            match (self.0.next(), closer) {
                (None, None) => break,
                (None, Some(closer)) => return Err(malformed(format!("a closing {closer} is missing"))),
                (Some(c), None) if c.is_ascii_whitespace() => break,
                (Some(c), Some(closer)) if c == closer => break,
                (Some('\\'), _) => {
                    escaped = true;
                    self.escape(&mut bytes);
                }
                (Some(c), _) => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        let text = String::from_utf8(bytes).map_err(|_| malformed("the escaped bytes are not UTF-8"))?;
        Ok(Some(Token { text, quoted: closer.is_some(), escaped }))
    }

    fn escape(&mut self, bytes: &mut Vec<u8>) {
        let rest = self.0.as_str();
        let coded = |digits: &str, length, radix| {
            let (digits, after) = digits.split_at_checked(length)?;
            Some((u8::from_str_radix(digits, radix).ok()?, rest.len() - after.len()))
        };
        let byte = rest.strip_prefix('x').map_or_else(|| coded(rest, 3, 8), |hex| coded(hex, 2, 16));
        if let Some((byte, length)) = byte {
            bytes.push(byte);
            self.0 = rest.get(length..).unwrap_or_default().chars();
            return;
        }
        let c = match self.0.next().unwrap_or('\\') {
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'f' => '\u{c}',
            other => other,
        };
        bytes.extend(c.encode_utf8(&mut [0; 4]).bytes());
    }

    fn expect(&mut self, what: &str) -> Result<Token, Diagnostic> {
        self.next()?.ok_or_else(|| malformed(format!("the query ends where {what} should be")))
    }

    fn number(&mut self, what: &str) -> Result<i64, Diagnostic> {
        let text = self.expect(what)?.text;
        text.parse().map_err(|_| malformed(format!("{text:?} is not {what}")))
    }

    fn attribute(&mut self, default_set: Option<&ObjectIdentifier>) -> Result<Attribute, Diagnostic> {
        let mut token = self.expect("an attribute")?;
        let mut set = default_set.cloned();
        if !token.text.contains('=') {
            set = attribute_set(&token.text)?;
            token = self.expect("an attribute")?;
        }
        let (kind, value) = token
            .text
            .split_once('=')
            .filter(|(_, value)| value.len() <= MAX_ATTRIBUTE_BYTES)
            .and_then(|(kind, value)| Some((AttributeType(kind.parse().ok()?), value)))
            .ok_or_else(|| malformed(format!("{:?} is not an attribute, such as 1=4", token.text)))?;
        let value = match value.parse() {
            Ok(number) if !token.escaped => AttributeValue::Number(number),
            _ => AttributeValue::Name(value.into()),
        };
        Ok(Attribute { set, kind, value })
    }

    fn proximity(&mut self) -> Result<Proximity, Diagnostic> {
        let exclusion = match self.expect("an exclusion flag")?.text.as_str() {
            "1" => true,
            "0" | "n" | "void" => false,
            other => return Err(malformed(format!("{other:?} is not an exclusion flag"))),
        };
        let distance = self.number("a distance")?;
        let ordered = self.number("an ordering flag")? != 0;
        let relation = self.number("a proximity relation")?;
        let class = self.expect("k, for a known unit")?.text;
        if !matches!(class.as_str(), "k" | "known" | "1") {
            return Err(Condition::UNSUPPORTED_PROXIMITY_UNIT.with(class));
        }
        Ok(Proximity { exclusion, distance, ordered, relation, unit: self.number("a proximity unit")? })
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (count, node) in self.prefix().enumerate() {
            if count > 0 {
                f.write_char(' ')?;
            }
            match node {
                Node::Term(term) => term.fmt(f)?,
                Node::ResultSet(name) => write!(f, "@set {}", Quoted(name))?,
                Node::Operator(Operator::And) => f.write_str("@and")?,
                Node::Operator(Operator::Or) => f.write_str("@or")?,
                Node::Operator(Operator::AndNot) => f.write_str("@not")?,
                Node::Operator(Operator::Proximity(p)) => {
                    let (exclusion, ordered) = (u8::from(p.exclusion), u8::from(p.ordered));
                    write!(f, "@prox {exclusion} {} {ordered} {} k {}", p.distance, p.relation, p.unit)?;
                }
            }
        }
        Ok(())
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut after_other_set = false;
        for Attribute { set, kind: AttributeType(kind), value } in &self.attributes {
            f.write_str("@attr ")?;
            match set {
                Some(set) => write!(f, "{} ", oid::dotted(set))?,
                None if after_other_set => f.write_str("bib-1 ")?,
                None => {}
            }
            after_other_set = set.is_some();
            match value {
                AttributeValue::Number(number) => write!(f, "{kind}={number} ")?,
                // A name that looks like a number, such as "4", is escaped so that it is read back as a name.
                AttributeValue::Name(name) if name.parse::<i64>().is_ok() => {
                    write!(f, "{kind}=")?;
                    name.bytes().try_for_each(|byte| write!(f, "\\x{byte:02x}"))?;
                    f.write_char(' ')?;
                }
                AttributeValue::Name(name) => write!(f, "{} ", Quoted(&format!("{kind}={name}")))?,
            }
        }
        Quoted(&self.text).fmt(f)
    }
}

/// Displays text as one PQF token, quoted and escaped if need be.
struct Quoted<'a>(&'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.0.is_empty() && self.0.chars().all(|c| c.is_alphanumeric() || "-_.=".contains(c)) {
            return f.write_str(self.0);
        }
        f.write_char('"')?;
        for (at, c) in self.0.char_indices() {
            match c {
                '"' | '\\' => write!(f, "\\{c}")?,
                '@' if at == 0 => f.write_str("\\@")?,
                _ if c.is_control() => {
                    c.encode_utf8(&mut [0; 4]).bytes().try_for_each(|byte| write!(f, "\\x{byte:02x}"))?;
                }
                _ => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn a_faulty_query_is_refused_with_its_cause() {
        for (text, cause) in [
            ("", "ends where a term"),
            ("@and a", "ends where a term"),
            ("war peace", "put a phrase in quotes"),
            ("@near a b", "@near is not an operator"),
            ("@attr x=4 a", "is not an attribute"),
            ("\"a", "closing \" is missing"),
            ("\\xff", "not UTF-8"),
        ] {
            let refusal = parse(text).unwrap_err();
            assert_eq!(refusal.condition, Condition::MALFORMED_QUERY);
            assert!(refusal.addinfo.contains(cause), "{refusal}");
        }
    }

    fn queries() -> impl Strategy<Value = Query> {
        const TEXT: &str = "(@and|[ax4é@=\"{}\\\\ \n\u{85}-]){0,5}";
        let value =
            prop_oneof![(-2..5_i64).prop_map(AttributeValue::Number), TEXT.prop_map(AttributeValue::Name)];
        let set = prop::option::of(Just(oid::EXP1_ATTRIBUTES.to_owned()));
        let term = (prop::collection::vec((set, value), 0..3), TEXT).prop_map(|(values, text)| {
            let attribute = |(kind, (set, value))| Attribute { set, kind: AttributeType(kind), value };
            Query::from(Term { attributes: (1..).zip(values).map(attribute).collect(), text })
        });
        prop_oneof![term, TEXT.prop_map(Query::result_set)].prop_recursive(4, 16, 2, |inner| {
            let near = Proximity { exclusion: true, distance: 3, ordered: false, relation: 2, unit: 4 };
            let operators = vec![Operator::And, Operator::Or, Operator::AndNot, Operator::Proximity(near)];
            (inner.clone(), prop::sample::select(operators), inner)
                .prop_map(|(left, operator, right)| left.combine(operator, right))
        })
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn display_round_trips_on_one_line(query in queries()) {
            let text = query.to_string();
            prop_assert!(!text.contains(char::is_control));
            prop_assert_eq!(parse(&text).unwrap(), query);
        }
    }
}
