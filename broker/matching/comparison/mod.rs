//! Compares two records, aspect by aspect.
//!
//! Each rule yields at most one finding, which is worth points or vetoes the merge. [`score`] adds up the
//! points, and [`compare`] also keeps the findings, to explain the result. `witness` says when a third record
//! overrules a veto.

mod alignment;
mod authors;
pub(super) mod closeness;
mod credits;
mod date;
mod edition;
mod extent;
mod format;
mod imprint;
mod kind;
mod names;
mod numbers;
mod title;
pub(super) mod witness;

use std::fmt;

use itertools::Itertools;

use super::decisions::{Candidate, Verdict};
use super::description::Description;
use super::finding::{Finding, POINTS_TO_MERGE};

struct Rule {
    compare: fn(&Description, &Description) -> Option<Finding>,
    /// The value that the rule compares, as text for an explanation.
    show: fn(&Description, Finding) -> String,
}

/// The cheap rules come first, because the first veto ends a comparison.
const RULES: [Rule; 26] = [
    Rule { compare: kind::compare_materials, show: |record, _| name_of(record.kind.material) },
    Rule {
        compare: |a, b| (a.kind.issuance? != b.kind.issuance?).then_some(Finding::OtherIssuance),
        show: |record, _| name_of(record.kind.issuance),
    },
    Rule { compare: format::compare_forms, show: |record, _| name_of(Some(record.kind.form)) },
    Rule { compare: format::compare_carriers, show: |record, _| record.carriers.to_string() },
    Rule { compare: format::compare_platforms, show: |record, _| record.platforms.to_string() },
    Rule { compare: format::compare_releases, show: |record, _| record.release.to_string() },
    Rule { compare: extent::compare_recordings, show: |record, _| record.recording.to_string() },
    Rule { compare: extent::compare_playing_times, show: |record, _| record.recording.to_string() },
    Rule { compare: format::compare_music_formats, show: |record, _| name_of(record.music.format) },
    Rule {
        compare: |a, b| a.keys.contradicts(b.keys).then_some(Finding::OtherKey),
        show: |record, _| record.keys.to_string(),
    },
    Rule { compare: format::compare_voices, show: |record, _| name_of(record.music.voice) },
    Rule {
        compare: kind::compare_pictures,
        show: |record, _| record.size.map(|[a, b]| format!("{a} x {b} cm")).unwrap_or_default(),
    },
    Rule { compare: extent::compare_open_sets, show: |record, _| record.dates.to_string() },
    Rule { compare: kind::compare_languages, show: |record, _| record.kind.languages.to_string() },
    Rule {
        compare: |a, b| {
            Some(if a.kind.scale? == b.kind.scale? { Finding::SameScale } else { Finding::OtherScale })
        },
        show: |record, _| record.kind.scale.map(|scale| format!("1:{scale}")).unwrap_or_default(),
    },
    Rule { compare: extent::compare_pages, show: |record, _| record.extent.to_string() },
    Rule { compare: date::compare, show: |record, _| record.dates.to_string() },
    Rule { compare: edition::compare, show: |record, _| record.edition.to_string() },
    Rule { compare: numbers::compare, show: |record, finding| record.numbers.show(finding) },
    Rule { compare: numbers::compare_series, show: |record, _| record.series.numbers() },
    Rule {
        compare: |a, b| a.uniform_title.compare(&b.uniform_title),
        show: |record, _| record.uniform_title.to_string(),
    },
    Rule { compare: names::compare, show: |record, _| record.names.to_string() },
    Rule { compare: credits::compare, show: |record, _| record.credits.to_string() },
    Rule { compare: imprint::compare_publishers, show: |record, _| record.imprint.publisher.as_str().into() },
    Rule { compare: imprint::compare_places, show: |record, _| record.imprint.place.as_str().into() },
    Rule { compare: |a, b| Some(title::compare(a, b)), show: |record, _| record.titles.iter().join(", ") },
];

/// An enum variant's name in words: "large print" for `LargePrint`.
fn name_of(variant: Option<impl fmt::Debug>) -> String {
    let mut name = String::new();
    for letter in variant.map(|variant| format!("{variant:?}")).unwrap_or_default().chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push(' ');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}

/// The points for merging two records; `None` if anything vetoes it. A consortium's decision overrides the rules.
pub(crate) fn score<'a>(a: impl Into<Candidate<'a>>, b: impl Into<Candidate<'a>>) -> Option<i32> {
    let (a, b) = (a.into(), b.into());
    decided(a, b).map_or_else(|| score_by_rules(a.description, b.description), Finding::points)
}

pub(super) fn score_by_rules(a: &Description, b: &Description) -> Option<i32> {
    RULES.iter().filter_map(|rule| (rule.compare)(a, b)).map(Finding::points).sum()
}

/// The verdict on two records, with its reasons.
pub(crate) fn compare<'a>(a: impl Into<Candidate<'a>>, b: impl Into<Candidate<'a>>) -> Comparison {
    let (a, b) = (a.into(), b.into());
    if let Some(finding) = decided(a, b) {
        return Comparison { evidence: vec![Evidence { finding, values: Default::default() }] };
    }
    let evidence = |rule: &Rule| {
        let finding = (rule.compare)(a.description, b.description)?;
        Some(Evidence {
            finding,
            values: [a.description, b.description].map(|record| (rule.show)(record, finding)),
        })
    };
    Comparison { evidence: RULES.iter().rev().filter_map(evidence).collect() }
}

fn decided(a: Candidate, b: Candidate) -> Option<Finding> {
    Some(match a.verdict(b)? {
        Verdict::Same => Finding::DecidedSame,
        Verdict::Different => Finding::DecidedDifferent,
    })
}

/// All the findings on two records. `Display` gives the verdict in one line.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    evidence: Vec<Evidence>,
}

impl Comparison {
    pub(crate) fn merges(&self) -> bool {
        self.points() >= Some(POINTS_TO_MERGE)
    }

    pub(crate) fn evidence_for(&self) -> impl Iterator<Item = &Evidence> {
        self.evidence.iter().filter(|evidence| evidence.finding.points() >= Some(0))
    }

    pub(crate) fn evidence_against(&self) -> impl Iterator<Item = &Evidence> {
        self.evidence.iter().filter(|evidence| evidence.finding.points() < Some(0))
    }

    fn points(&self) -> Option<i32> {
        self.evidence.iter().map(|evidence| evidence.finding.points()).sum()
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.merges() { "the same publication" } else { "kept apart" };
        match self.points() {
            Some(points) => write!(f, "{verdict}: {points} points, {POINTS_TO_MERGE} needed"),
            None => write!(f, "{verdict}: vetoed"),
        }
    }
}

/// One finding for or against a merge. `Display` gives it as a line of plain text.
#[derive(Clone, Debug)]
pub(crate) struct Evidence {
    finding: Finding,
    values: [String; 2],
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let points = self.finding.points().map_or("veto".into(), |points| format!("{points:+}"));
        write!(f, "{} ({points})", self.finding.text())?;
        match self.values.each_ref().map(|value| if value.is_empty() { "none" } else { value }) {
            ["none", "none"] => Ok(()),
            [a, b] if a == b => write!(f, ": {a}"),
            [a, b] => write!(f, ": {a} | {b}"),
        }
    }
}
