//! SUTRS: a record as labelled plain text, for clients that display a record without parsing it.

use super::description::Description;
use crate::marc::Record;

const LINE_LENGTH: usize = 72;

/// The record as lines of at most 72 characters, each ended by a line feed.
pub fn sutrs(record: &Record) -> String {
    let description = Description(record);
    let holders = Some(description.holders().join(", ")).filter(|list| !list.is_empty());
    let entries = [
        ("Title:", description.title()),
        ("Title:", description.original_script_title()),
        ("Author:", description.author()),
        ("Contributor:", description.contributors()),
        ("Edition:", description.edition()),
        ("Published:", description.imprint()),
        ("Description:", description.extent()),
        ("Series:", description.series()),
        ("Language:", description.language()),
        ("Summary:", description.abstracts()),
        ("Note:", description.notes()),
        ("Subject:", description.subjects()),
        ("ISBN:", description.isbns()),
        ("ISSN:", description.issns()),
        ("Call number:", description.call_number()),
        ("Link:", description.links()),
        ("Record:", description.control_number()),
        ("Held by:", holders.into_iter().collect()),
    ];
    let lines = entries.iter().flat_map(|(label, texts)| texts.iter().map(move |text| (label, text)));
    lines.map(|(label, text)| wrap(&format!("{label:13}"), text)).collect()
}

/// `text` after `lead`, in lines of at most 72 characters, each ended by a line feed.
///
/// Later lines are indented by the width of `lead`, up to half a line. A line break or other control character counts
/// as a blank, so that `text` cannot start a line of its own and be mistaken for a label.
pub fn wrap(lead: &str, text: &str) -> String {
    let is_gap = |c: char| c == ' ' || c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    let indent = lead.chars().count().min(LINE_LENGTH / 2);
    let mut lines = Lines { text: String::new(), column: 0, indent };
    lead.chars().for_each(|c| lines.push(if is_gap(c) { ' ' } else { c }));
    for (index, word) in text.split(is_gap).filter(|word| !word.is_empty()).enumerate() {
        let length = word.chars().count();
        if lines.column > indent && lines.column + usize::from(index > 0) + length > LINE_LENGTH {
            lines.new_line();
        } else if index > 0 {
            lines.push(' ');
        }
        word.chars().for_each(|c| lines.push(c));
    }
    lines.end_line();
    lines.text
}

struct Lines {
    text: String,
    column: usize,
    indent: usize,
}

impl Lines {
    fn push(&mut self, character: char) {
        if self.column == LINE_LENGTH {
            self.new_line();
        }
        self.text.push(character);
        self.column += 1;
    }

    fn new_line(&mut self) {
        self.end_line();
        self.text.extend(std::iter::repeat_n(' ', self.indent));
        self.column = self.indent;
    }

    fn end_line(&mut self) {
        self.text.truncate(self.text.trim_end_matches(' ').len());
        self.text.push('\n');
    }
}
