//! What one term of a query asks for, and the indexed terms that its words stand for in a segment.

use std::io;
use std::ops::Bound;

use tantivy::postings::TermInfo;
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::query::{AttributeType as Type, Term};

use super::document::{ALIAS, Start};
use super::reader::Segment;
use crate::catalogue::error::SearchError;
use crate::search::facets::year_in;
use crate::search::fields::{self, Class};
use crate::search::pattern::{Pattern, patterns, phrases, truncated, truncated_ends};
use crate::text::{AMPERSAND, Forms, Languages, ampersand_equivalents, is_unspaced, may_be_alias};
use crate::translation::{ALL_RECORDS, completeness, is_personal_name, position, relation, uses};
use crate::turns::Turn;

/// The most indexed terms that a query's words may stand for in one segment, which bounds its memory.
const MAX_EXPANSIONS: usize = 400_000;
const TERMS_BETWEEN_CHECKS: usize = 2048;

/// A term of a query. `W` is one of its words: a [`Word`], or what that expands to.
pub(super) struct Sought<W> {
    /// Any of these is a match. `None` matches every record.
    pub phrases: Option<Vec<Phrase<W>>>,
    /// What must begin at the first word.
    pub start: Start,
    /// Whether the last word must end a subfield.
    pub must_end: bool,
}

pub(super) struct Phrase<W> {
    pub words: Vec<W>,
    /// Whether each word must follow the one before. Otherwise they need only be in one field.
    pub is_ordered: bool,
}

impl<W> From<Vec<W>> for Phrase<W> {
    fn from(words: Vec<W>) -> Self {
        Self { words, is_ordered: true }
    }
}

pub(super) struct Word {
    classes: &'static [Class],
    spelling: Spelling,
}

enum Spelling {
    Like(Vec<Pattern>),
    Between(Bound<String>, Bound<String>),
}

/// An indexed term that a word of the query stands for.
pub(super) struct Expansion {
    pub postings: TermInfo,
    pub class: Class,
    /// How many words' positions it covers: two for words joined across an apostrophe, and none for an ampersand.
    pub words: u32,
    /// It counts only in publications in these languages.
    pub languages: Languages,
    /// Whether it only shares the stem of the query's word.
    pub is_other_form: bool,
}

impl Expansion {
    pub fn new(postings: TermInfo, class: Class) -> Self {
        Self { postings, class, words: 1, languages: Languages::ALL, is_other_form: false }
    }

    /// Passes the documents in which the term counts to `take`, in ascending order, deleted ones too.
    pub fn each_document(&self, segment: &Segment, mut take: impl FnMut(u32)) -> io::Result<()> {
        if self.languages == Languages::ALL {
            return segment.each_document(&self.postings, take);
        }
        let languages = segment.languages()?;
        segment.each_document(&self.postings, |document| {
            if languages.get(document as usize).is_some_and(|own| own.is_among(self.languages)) {
                take(document);
            }
        })
    }
}

impl<W> Sought<W> {
    /// Whether any occurrence of any of its words is a match.
    pub fn is_simple(&self) -> bool {
        self.start == Start::Nothing
            && !self.must_end
            && self.phrases.iter().flatten().all(|phrase| phrase.words.len() == 1)
    }
}

impl Sought<Word> {
    /// `term` is normalised, and translated for the search index.
    pub fn new(term: &Term) -> Result<Self, Diagnostic> {
        let relation = term.number(Type::RELATION).filter(|relation| *relation != relation::STEM);
        let anywhere = |phrases| Self { phrases, start: Start::Nothing, must_end: false };
        let classes = match fields::classes_for(term) {
            Err(unknown) if unknown.addinfo == ALL_RECORDS && relation == Some(relation::ALWAYS) => {
                return Ok(anywhere(None));
            }
            classes => classes?,
        };
        let spellings = match relation {
            Some(relation) => vec![range(term, classes, relation)?],
            None if fields::has_only_keys(classes) => {
                keys(term, classes).into_iter().map(|key| Spelling::Like(vec![key])).collect()
            }
            None => return Ok(Self::text(term, classes)),
        };
        Ok(anywhere(Some(
            spellings.into_iter().map(|spelling| vec![Word { classes, spelling }].into()).collect(),
        )))
    }

    pub fn text(term: &Term, classes: &'static [Class]) -> Self {
        let (completeness, position) = (term.number(Type::COMPLETENESS), term.number(Type::POSITION));
        let (truncated_left, truncated_right) = truncated_ends(term);
        let start = match (completeness, position) {
            _ if truncated_left => Start::Nothing,
            (None, None) => Start::Nothing,
            (Some(completeness::FIELD), _) | (_, Some(position::FIRST_IN_FIELD)) => {
                if classes.contains(&Class::OtherText) { Start::Field } else { Start::Class }
            }
            _ => Start::Subfield,
        };
        let phrase = |words: Vec<Vec<Pattern>>, classes, is_ordered| {
            let words =
                words.into_iter().map(|patterns| Word { classes, spelling: Spelling::Like(patterns) });
            Phrase { words: words.collect(), is_ordered }
        };
        let mut all = Vec::new();
        for words in phrases(term) {
            // "Henry James" is the heading "James, Henry", but not "Henry Miller and James Baldwin" on a title page.
            if words.len() > 1 && is_personal_name(term) && !term.text.contains(is_unspaced) {
                let names: &[_] =
                    if classes.contains(&Class::Person) { &[Class::Person, Class::Editor] } else { classes };
                all.push(phrase(words.clone(), names, false));
            }
            all.push(phrase(words, classes, true));
        }
        Self { phrases: Some(all), start, must_end: completeness.is_some() && !truncated_right }
    }
}

fn range(term: &Term, classes: &[Class], relation: i64) -> Result<Spelling, Diagnostic> {
    let text = &term.text;
    let key = match term.number(Type::USE) {
        _ if relation == relation::ALWAYS => String::new(),
        Some(uses::DATE) => year_in(text)
            .ok_or_else(|| Condition::ILLEGAL_TERM.with(format!("{text:?} is not a year")))?
            .into(),
        _ => fields::keys_for(classes, text).into_iter().next().unwrap_or_default(),
    };
    Ok(match relation {
        relation::LESS => Spelling::Between(Bound::Unbounded, Bound::Excluded(key)),
        relation::LESS_OR_EQUAL => Spelling::Between(Bound::Unbounded, Bound::Included(key)),
        relation::GREATER => Spelling::Between(Bound::Excluded(key), Bound::Unbounded),
        _ => Spelling::Between(Bound::Included(key), Bound::Unbounded),
    })
}

fn keys(term: &Term, classes: &[Class]) -> Vec<Pattern> {
    if term.number(Type::TRUNCATION).is_none() {
        fields::keys_for(classes, &term.text).into_iter().map(Pattern::Whole).collect()
    } else if classes.contains(&Class::LocalNumber) {
        truncated(term, vec![fields::local_key(&term.text)])
    } else {
        patterns(term, "")
    }
}

/// Looks up one query's words in one segment.
pub(super) struct Dictionary<'a> {
    segment: &'a Segment,
    turn: &'a Turn,
    expansions: usize,
}

impl<'a> Dictionary<'a> {
    pub fn new(segment: &'a Segment, turn: &'a Turn) -> Self {
        Self { segment, turn, expansions: 0 }
    }

    pub fn expand(&mut self, sought: &Sought<Word>) -> Result<Sought<Vec<Expansion>>, SearchError> {
        let mut phrases = Vec::new();
        for Phrase { words, is_ordered } in sought.phrases.iter().flatten() {
            let mut expanded = Vec::with_capacity(words.len());
            for Word { classes, spelling } in words {
                let mut expansions = Vec::new();
                match spelling {
                    Spelling::Like(patterns) => patterns.iter().try_for_each(|pattern| {
                        self.each_like(pattern, classes, |found| expansions.push(found))
                    })?,
                    Spelling::Between(from, to) => {
                        self.each_between(from, to, classes, |found| expansions.push(found))?
                    }
                }
                self.expansions += expansions.len();
                if self.expansions > MAX_EXPANSIONS {
                    return Err(Condition::RESOURCES_EXHAUSTED.with("the search is too broad").into());
                } else if expansions.is_empty() {
                    break;
                }
                expanded.push(expansions);
            }
            phrases.extend(
                (expanded.len() == words.len())
                    .then_some(Phrase { words: expanded, is_ordered: *is_ordered }),
            );
        }
        Ok(Sought {
            phrases: sought.phrases.as_ref().map(|_| phrases),
            start: sought.start,
            must_end: sought.must_end,
        })
    }

    pub fn each_like(
        &self,
        pattern: &Pattern,
        classes: &[Class],
        mut take: impl FnMut(Expansion),
    ) -> Result<(), SearchError> {
        self.turn.check()?;
        match pattern {
            Pattern::Whole(word) => {
                self.each_equal(word, classes, &mut take)?;
                self.each_equivalent(word, classes, take)
            }
            Pattern::Forms(forms) => {
                self.each_form(forms, classes, &mut take)?;
                self.each_equivalent(forms.word(), classes, take)
            }
            _ => self.each_starting(pattern.prefix(), classes, |word, expansion| {
                if pattern.matches(word) {
                    take(expansion);
                }
                Ok(())
            }),
        }
    }

    fn each_equal(
        &self,
        word: &str,
        classes: &[Class],
        mut take: impl FnMut(Expansion),
    ) -> Result<(), SearchError> {
        let (mut term, may_be_alias) = (String::new(), may_be_alias(word));
        for (class, prefix) in prefixes(classes) {
            let alias = Some(ALIAS).filter(|_| may_be_alias && prefix != class.prefix());
            for ending in [None].into_iter().chain(alias.map(Some)) {
                term.clear();
                term.push(prefix);
                term.push_str(word);
                term.extend(ending);
                if let Some(postings) = self.segment.terms.terms().get(&term)? {
                    take(read_term(&term, class, postings).1);
                }
            }
        }
        Ok(())
    }

    /// The words for an ampersand, or the ampersand for one of those.
    fn each_equivalent(
        &self,
        word: &str,
        classes: &[Class],
        mut take: impl FnMut(Expansion),
    ) -> Result<(), SearchError> {
        for (other, languages) in
            ampersand_equivalents(word).into_iter().filter(|_| !fields::has_only_keys(classes))
        {
            self.each_equal(other, classes, |expansion| take(Expansion { languages, ..expansion }))?;
        }
        Ok(())
    }

    fn each_form(
        &self,
        forms: &Forms,
        classes: &[Class],
        mut take: impl FnMut(Expansion),
    ) -> Result<(), SearchError> {
        let classes_of_words: Vec<_> = classes.iter().copied().filter(|class| class.has_words()).collect();
        for start in forms.starts() {
            self.each_starting(start, &classes_of_words, |word, expansion| {
                let languages = forms.languages_among(word, self.languages_to_try(&expansion.postings)?);
                let expansion = Expansion { is_other_form: word != forms.word(), ..expansion };
                // Subject headings are mostly English, whatever the publication's language.
                if expansion.class.broader() == Class::Subject && Languages::ENGLISH.is_among(languages) {
                    take(expansion);
                } else if languages != Languages::NONE {
                    take(Expansion { languages, ..expansion });
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Most words are in a few publications, and reading their languages is quicker than running every stemmer.
    fn languages_to_try(&self, postings: &TermInfo) -> io::Result<Languages> {
        const MAX_DOCUMENTS: u32 = 128;
        if postings.doc_freq > MAX_DOCUMENTS {
            return Ok(Languages::ALL);
        }
        let (each, mut all) = (self.segment.languages()?, Languages::ENGLISH);
        self.segment.each_document(postings, |document| {
            all = all | each.get(document as usize).copied().unwrap_or_default()
        })?;
        Ok(all)
    }

    /// Passes each indexed word that has this start to `take`.
    fn each_starting(
        &self,
        start: &str,
        classes: &[Class],
        mut take: impl FnMut(&str, Expansion) -> io::Result<()>,
    ) -> Result<(), SearchError> {
        let mut read = 0;
        for (class, prefix) in prefixes(classes) {
            let start = format!("{prefix}{start}");
            let mut terms = self.segment.terms.terms().range().ge(&start).into_stream()?;
            while let Some((term, postings)) =
                terms.next().filter(|(term, _)| term.starts_with(start.as_bytes()))
            {
                self.check(&mut read)?;
                if let Ok(term) = str::from_utf8(term) {
                    let (word, expansion) = read_term(term, class, postings.clone());
                    take(word, expansion)?;
                }
            }
        }
        Ok(())
    }

    fn each_between(
        &self,
        from: &Bound<String>,
        to: &Bound<String>,
        classes: &[Class],
        mut take: impl FnMut(Expansion),
    ) -> Result<(), SearchError> {
        for &class in classes {
            let (range, term) =
                (self.segment.terms.terms().range(), |key| format!("{}{key}", class.prefix()));
            let range = match from {
                Bound::Included(key) => range.ge(term(key)),
                Bound::Excluded(key) => range.gt(term(key)),
                Bound::Unbounded => range.ge([class as u8]),
            };
            let range = match to {
                Bound::Included(key) => range.le(term(key)),
                Bound::Excluded(key) => range.lt(term(key)),
                Bound::Unbounded => range.lt([class as u8 + 1]),
            };
            let (mut terms, mut read) = (range.into_stream()?, 0);
            while let Some((_, postings)) = terms.next() {
                self.check(&mut read)?;
                take(Expansion::new(postings.clone(), class));
            }
        }
        Ok(())
    }

    fn check(&self, read: &mut usize) -> Result<(), Diagnostic> {
        *read += 1;
        if read.is_multiple_of(TERMS_BETWEEN_CHECKS) { self.turn.check() } else { Ok(()) }
    }
}

/// The first characters of each class's terms.
fn prefixes(classes: &[Class]) -> impl Iterator<Item = (Class, char)> {
    let prefixes = |class: Class| [class.prefix()].into_iter().chain(class.unlisted_prefix());
    classes.iter().flat_map(move |&class| prefixes(class).map(move |prefix| (class, prefix)))
}

/// The word in one of the class's terms, and what the term is.
fn read_term(term: &str, class: Class, postings: TermInfo) -> (&str, Expansion) {
    let word = term.get(1..).unwrap_or_default();
    let (word, words) = match word.strip_suffix(ALIAS) {
        _ if term.starts_with(class.prefix()) => (word, 1),
        Some(alias) => (alias, 1),
        None => (word, if word == AMPERSAND { 0 } else { 2 }),
    };
    (word, Expansion { words, ..Expansion::new(postings, class) })
}
