//! The members' exports, and what the benchmark must know of them to judge the broker's responses.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use zunion_schema::charset::Charset;
use zunion_schema::marc::{Field, Record, iso2709};

use crate::rig::Outcome;

pub const BROAD_WORD: &str = "history";

pub struct Consortium {
    pub exports: Vec<PathBuf>,
    pub records: usize,
    /// How many publications have [`BROAD_WORD`] in a field from 100 to 830 of any of their records.
    pub with_broad_word: usize,
    /// Titles of up to three words, as [`plain_title`] gives them.
    pub short_titles: BTreeSet<String>,
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// 245 $a in lower case, without punctuation or an English article.
pub fn plain_title(record: &Record) -> String {
    let title = record.subfield("245", 'a').unwrap_or_default().to_lowercase();
    words(&title).skip_while(|word| ["a", "an", "the"].contains(word)).collect::<Vec<_>>().join(" ")
}

fn read_records(bytes: &[u8]) -> impl Iterator<Item = Record> {
    iso2709::split(bytes).filter_map(|bytes| Some(iso2709::read(bytes, Charset::Auto).ok()?.record))
}

impl Consortium {
    pub fn read(directory: &Path) -> Outcome<Self> {
        let truth = fs::read_to_string(directory.join("truth.tsv"))
            .map_err(|e| format!("{}/truth.tsv: {e}", directory.display()))?;
        let publications: HashMap<&str, &str> =
            truth.lines().filter_map(|line| line.split_once('\t')).collect();
        let paths = fs::read_dir(directory)?.flatten().map(|entry| entry.path());
        let mut exports: Vec<_> = paths.filter(|path| path.extension() == Some("mrc".as_ref())).collect();
        exports.sort();
        let (mut records, mut with_word, mut short_titles) = (0, HashSet::new(), BTreeSet::new());
        for path in &exports {
            for record in read_records(&fs::read(path)?) {
                records += 1;
                let public =
                    record.fields.iter().filter(|field| ("100"..="830").contains(&field.tag().as_str()));
                if public
                    .flat_map(Field::subfields)
                    .flat_map(|(_, text)| words(text))
                    .any(|word| word.eq_ignore_ascii_case(BROAD_WORD))
                {
                    with_word.insert(record.control("001").and_then(|number| publications.get(number)));
                }
                let title = plain_title(&record);
                if title.is_ascii() && (1..=3).contains(&words(&title).count()) {
                    short_titles.insert(title);
                }
            }
        }
        if exports.is_empty() {
            return Err(format!("{} has no *.mrc", directory.display()).into());
        }
        Ok(Self { exports, records, with_broad_word: with_word.len(), short_titles })
    }
}

/// Returns the export's first `count` records; those records with a new edition statement, which makes each a
/// different publication; and the whole export with the edited records in place of the originals.
pub fn edit(path: &Path, count: usize) -> Outcome<(Vec<Record>, Vec<Record>, Vec<u8>)> {
    let bytes = fs::read(path)?;
    let originals: Vec<Record> = read_records(&bytes).take(count).collect();
    let (mut edited, mut export) = (originals.clone(), Vec::new());
    for record in &mut edited {
        record.fields.retain(|field| field.tag() != "250");
        record.insert(Field::data("250", [' ', ' ']).with('a', "47th ed."));
        export.extend(iso2709::write(record, Charset::Utf8)?);
    }
    iso2709::split(&bytes).skip(count).for_each(|record| export.extend(record));
    Ok((originals, edited, export))
}
