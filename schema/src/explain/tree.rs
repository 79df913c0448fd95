//! An Explain record as a tree of named and tagged elements, from which its BER, XML and text are written.

use rasn::prelude::*;

use crate::charset::Charset;
use crate::display::wrap;
use crate::{oid, xml};

#[derive(Clone, Debug)]
pub(super) struct Element {
    pub name: &'static str,
    tag: Tag,
    value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    /// An optional element that is left out.
    Absent,
    Null,
    Flag(bool),
    Number(i64),
    Text(String),
    Identifier(&'static Oid),
    Group(Vec<Element>),
    /// An explicit tag around one element. BER has both tags; XML and text have the outer name and the inner value.
    Wrapped(Box<Element>),
}

/// An element with an implicit context tag.
pub(super) fn field(tag: u32, name: &'static str, value: impl Into<Value>) -> Element {
    Element { name, tag: Tag::new(Class::Context, tag), value: value.into() }
}

/// An element with the universal tag of its value's type.
pub(super) fn item(name: &'static str, value: impl Into<Value>) -> Element {
    let value = value.into();
    let tag = match value {
        Value::Absent | Value::Null => Tag::NULL,
        Value::Flag(_) => Tag::BOOL,
        Value::Number(_) => Tag::INTEGER,
        Value::Text(_) => Tag::GENERAL_STRING,
        Value::Identifier(_) => Tag::OBJECT_IDENTIFIER,
        Value::Group(_) | Value::Wrapped(_) => Tag::SEQUENCE,
    };
    Element { name, tag, value }
}

pub(super) fn wrapped(inner: Element) -> Value {
    Value::Wrapped(Box::new(inner))
}

pub(super) fn group(elements: impl IntoIterator<Item = Element>) -> Value {
    Value::Group(elements.into_iter().filter(|element| !matches!(element.value, Value::Absent)).collect())
}

/// A SEQUENCE OF that is written even if empty.
pub(super) fn list<T>(items: impl IntoIterator<Item = T>, each: impl FnMut(T) -> Element) -> Value {
    group(items.into_iter().map(each))
}

/// A SEQUENCE OF that is left out if empty.
pub(super) fn optional_list<'a, T>(items: &'a [T], each: impl FnMut(&'a T) -> Element) -> Value {
    if items.is_empty() { Value::Absent } else { list(items, each) }
}

macro_rules! value_from {
    ($($source:ty => $make:expr;)+) => {
        $(impl From<$source> for Value {
            fn from(source: $source) -> Self {
                $make(source)
            }
        })+
    };
}

value_from! {
    () => |()| Self::Null;
    bool => Self::Flag;
    i64 => Self::Number;
    &str => |text: &str| Self::Text(text.to_owned());
    &String => |text: &String| Self::Text(text.clone());
    &'static Oid => Self::Identifier;
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Absent, Into::into)
    }
}

impl<const N: usize> From<[Element; N]> for Value {
    fn from(elements: [Element; N]) -> Self {
        group(elements)
    }
}

impl Value {
    fn text_and_children(&self) -> (String, &[Element]) {
        match self {
            Self::Absent => (String::new(), &[]),
            // Explain uses an optional NULL as a flag that is true when present.
            Self::Null => (true.to_string(), &[]),
            Self::Flag(flag) => (flag.to_string(), &[]),
            Self::Number(number) => (number.to_string(), &[]),
            Self::Text(text) => (text.clone(), &[]),
            Self::Identifier(identifier) => (oid::dotted(identifier), &[]),
            Self::Group(children) => (String::new(), children),
            Self::Wrapped(inner) => inner.value.text_and_children(),
        }
    }
}

impl Element {
    pub fn write_xml(&self, xml: &mut xml::Writer) {
        let (text, children) = self.value.text_and_children();
        if children.is_empty() {
            return xml.leaf(self.name, &[], &text);
        }
        xml.open(self.name, &[]);
        children.iter().for_each(|child| child.write_xml(xml));
        xml.close();
    }

    pub fn write_text(&self, indent: usize, output: &mut String) {
        let (text, children) = self.value.text_and_children();
        output.push_str(&wrap(&format!("{:indent$}{}: ", "", self.name), &text));
        children.iter().for_each(|child| child.write_text(indent + 2, output));
    }
}

pub(super) struct Ber<'a> {
    pub element: &'a Element,
    pub charset: Charset,
}

impl AsnType for Ber<'_> {
    /// `EOC` is how rasn marks a CHOICE: the type has no tag, and each value writes its own.
    const TAG: Tag = Tag::EOC;
}

impl Encode for Ber<'_> {
    fn encode_with_tag_and_constraints<'b, E: Encoder<'b>>(
        &self,
        encoder: &mut E,
        _: Tag,
        _: &Constraints,
        _: Identifier,
    ) -> Result<(), E::Error> {
        let (tag, charset) = (self.element.tag, self.charset);
        let inner = |element| Ber { element, charset };
        match &self.element.value {
            Value::Absent => Ok(()),
            Value::Null => ().encode_with_tag(encoder, tag),
            Value::Flag(flag) => flag.encode_with_tag(encoder, tag),
            Value::Number(number) => number.encode_with_tag(encoder, tag),
            Value::Text(text) => {
                OctetString::from(charset.encode(text).into_owned()).encode_with_tag(encoder, tag)
            }
            Value::Identifier(identifier) => Oid::to_owned(identifier).encode_with_tag(encoder, tag),
            Value::Group(children) => {
                children.iter().map(inner).collect::<Vec<_>>().encode_with_tag(encoder, tag)
            }
            Value::Wrapped(child) => vec![inner(child)].encode_with_tag(encoder, tag),
        }
    }
}
