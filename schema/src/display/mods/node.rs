//! An XML element under construction. The MODS schema forbids most empty elements, so none is written.

use unicode_normalization::UnicodeNormalization;

use crate::marc::Field;
use crate::marc::punctuation::trimmed;
use crate::xml::Writer;

pub(super) struct Node {
    pub name: &'static str,
    attributes: Vec<(&'static str, String)>,
    text: String,
    children: Vec<Node>,
}

impl Node {
    pub fn new(name: &'static str) -> Self {
        Self::text(name, "")
    }

    pub fn text(name: &'static str, text: impl AsRef<str>) -> Self {
        let text = text.as_ref().nfc().filter(|c| !matches!(c, '\u{80}'..='\u{9f}')).collect();
        Self { name, attributes: Vec::new(), text, children: Vec::new() }
    }

    pub fn attribute(mut self, name: &'static str, value: &str) -> Self {
        if !value.trim().is_empty() {
            self.attributes.push((name, value.trim().to_owned()));
        }
        self
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|(name, _)| *name == attribute)
    }

    pub fn child(self, child: Self) -> Self {
        self.children([child])
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children.into_iter().filter(|child| !child.is_empty()));
        self
    }

    fn is_empty(&self) -> bool {
        self.text.trim().is_empty() && self.children.is_empty()
    }

    pub fn write(&self, writer: &mut Writer) {
        let attributes: Vec<_> =
            self.attributes.iter().map(|(name, value)| (*name, value.as_str())).collect();
        if !self.children.is_empty() {
            writer.open(self.name, &attributes);
            self.children.iter().for_each(|child| child.write(writer));
            writer.close();
        } else if !self.is_empty() {
            writer.leaf(self.name, &attributes, &self.text);
        }
    }
}

pub(super) fn note(kind: &str, text: &str) -> Node {
    Node::text("note", text).attribute("type", kind)
}

/// The subfields with these `codes` as one text, without its closing punctuation.
pub(super) fn text(field: &Field, codes: &str) -> String {
    trimmed(&field.join(codes)).to_owned()
}

/// An element called `name` for each subfield with one of these `codes`, without its closing punctuation.
pub(super) fn each(field: &Field, codes: &str, name: &'static str) -> impl Iterator<Item = Node> {
    let subfields = field.subfields().filter(|(code, _)| codes.contains(*code));
    subfields.map(move |(_, text)| Node::text(name, trimmed(text)))
}
