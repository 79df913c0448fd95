//! Whether two records describe one publication, and which of them to show.

use std::collections::HashMap;
use std::fmt;

use zunion_schema::identifier::Identifier;
use zunion_schema::marc::Record;

/// Everything that matching needs to know of one record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Description {
    identifiers: Vec<Identifier>,
    title: String,
    key: String,
    fullness: u32,
}

impl Description {
    pub(crate) fn of(record: &Record) -> Self {
        let text = |tag, codes| {
            let text = record.field(tag).map(|field| field.join(codes)).unwrap_or_default().to_lowercase();
            text.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty()).collect::<Vec<_>>().join(" ")
        };
        let fixed = record.control("008").unwrap_or_default();
        let (year, form) = (fixed.get(7..11), fixed.get(23..24));
        let key =
            format!("{}|{}|{year:?}|{form:?}|{}", text("100", "a"), text("250", "a"), record.leader.at(6));
        let fullness = u32::try_from(record.fields.len()).unwrap_or(u32::MAX);
        Self { identifiers: Identifier::all_in(record), title: text("245", "abnp"), key, fullness }
    }

    /// About how many bytes of memory the description takes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>() + size_of_val(self.identifiers.as_slice()) + self.title.len() + self.key.len()
    }

    /// The numbers that the record bears as its own, the most telling first.
    pub(crate) fn identifiers(&self) -> &[Identifier] {
        &self.identifiers
    }

    /// How complete the record is. A cluster shows its fullest.
    pub(crate) fn fullness(&self) -> u32 {
        self.fullness
    }

    /// A few plain title words by which to look for the publication at a member.
    pub(crate) fn lookup_words(&self) -> Option<String> {
        (!self.title.is_empty()).then(|| self.title.split(' ').take(4).collect::<Vec<_>>().join(" "))
    }
}

/// One thing that speaks for or against a merge. It displays as a line of plain text.
#[derive(Clone, Debug)]
pub(crate) struct Evidence(&'static str);

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

/// The verdict on two records, with its reasons.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    supporting: Vec<Evidence>,
    opposing: Vec<Evidence>,
}

impl Comparison {
    pub(crate) fn merges(&self) -> bool {
        self.opposing.is_empty()
    }

    pub(crate) fn evidence_for(&self) -> impl Iterator<Item = &Evidence> {
        self.supporting.iter()
    }

    pub(crate) fn evidence_against(&self) -> impl Iterator<Item = &Evidence> {
        self.opposing.iter()
    }
}

pub(crate) fn compare(a: &Description, b: &Description) -> Comparison {
    let mut comparison = Comparison { supporting: Vec::new(), opposing: Vec::new() };
    let same_title = !a.title.is_empty() && a.title == b.title;
    for (agrees, what) in [(same_title, "title"), (a.key == b.key, "author, edition, date and form")] {
        if agrees { &mut comparison.supporting } else { &mut comparison.opposing }.push(Evidence(what));
    }
    comparison
}

/// Whether `candidate` describes the publication that `cluster` does.
pub(crate) fn joins(cluster: &[&Description], candidate: &Description) -> bool {
    cluster.iter().any(|member| compare(member, candidate).merges())
}

/// The indexes of the records, by publication: each cluster ascending, and clusters by first index.
pub(crate) fn cluster(descriptions: &[&Description]) -> Vec<Vec<usize>> {
    let mut groups: HashMap<_, Vec<usize>> = HashMap::new();
    for (index, description) in descriptions.iter().enumerate() {
        let alone = description.title.is_empty().then_some(index);
        groups.entry((&description.title, &description.key, alone)).or_default().push(index);
    }
    let mut clusters: Vec<_> = groups.into_values().collect();
    clusters.sort_unstable();
    clusters
}
