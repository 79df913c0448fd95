//! SRU in both directions: as clients speak it to zunion, and as zunion speaks it to members.

mod clients;
mod gaps;
mod limits;
mod members;
mod quirks;
mod requests;
mod scripted_server;

use url::form_urlencoded::Serializer;
use zunion_schema::xml::Element;

use crate::support::*;

fn sru_url(broker: &Broker) -> String {
    format!("http://{}", broker.target("union"))
}

fn path(database: &str, parameters: &[(&str, &str)]) -> String {
    format!("/{database}?{}", Serializer::new(String::new()).extend_pairs(parameters).finish())
}

fn get(broker: &Broker, parameters: &[(&str, &str)]) -> Document {
    Document::new(&http_get(broker.address, &path("union", parameters)).body)
}

/// Searches for up to a thousand records, with their holdings (the schema `opac`).
fn search(broker: &Broker, query: &str) -> Document {
    get(broker, &[("query", query), ("maximumRecords", "1000"), ("recordSchema", "opac")])
}

/// Searches for up to a hundred records, in the default schema.
fn find(broker: &Broker, query: &str) -> Document {
    get(broker, &[("query", query), ("maximumRecords", "100")])
}

struct Document {
    root: Element,
    text: String,
}

impl Document {
    fn new(text: &str) -> Self {
        // The test runner shows this only if the test fails.
        println!("{text:.3000}");
        Self { root: Element::parse_text(text).unwrap(), text: text.to_owned() }
    }

    /// Every element of this name, in the document's order.
    fn elements(&self, name: &str) -> Vec<&Element> {
        let (mut found, mut pending) = (Vec::new(), vec![&self.root]);
        while let Some(element) = pending.pop() {
            found.extend((element.name() == name).then_some(element));
            pending.extend(element.children().rev());
        }
        found
    }

    fn texts(&self, name: &str) -> Vec<&str> {
        self.elements(name).into_iter().map(Element::text).collect()
    }

    fn hits(&self) -> usize {
        self.root.child("numberOfRecords").unwrap().text().parse().unwrap()
    }

    fn ids(&self) -> Vec<&str> {
        let fields = self.elements("controlfield").into_iter();
        fields.filter(|field| field.attribute("tag") == Some("001")).map(Element::text).collect()
    }

    fn diagnostics(&self) -> Vec<u32> {
        let number = |uri: &str| uri.strip_prefix("info:srw/diagnostic/1/").unwrap().parse().unwrap();
        self.texts("uri").into_iter().map(number).collect()
    }

    fn availability(&self) -> Vec<bool> {
        self.elements("availableNow").iter().map(|flag| flag.attribute("value") == Some("1")).collect()
    }
}

fn numbered(prefix: &str, numbers: std::ops::Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("{prefix}{number}")).collect()
}
