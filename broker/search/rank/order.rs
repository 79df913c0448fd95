//! Turns evidence into an order. The criteria are, by importance:
//!
//! 1. A standard number in the query is the publication's own. Some clients take only the first record.
//! 2. How well the query names it, by its title or by an author and title words: see [`Naming`].
//! 3. Its score: for each word, the best field that has it, the form in which it has it, and how close it stands to
//!    the word before. Each is multiplied by the word's rarity among the hits.
//! 4. The shortness of its best field.
//! 5. The number of members that hold it.
//! 6. Its year, the latest first.
//! 7. The members take turns, each in the order of its own hits.
//!
//! Under `order = "members"` only the first and the last apply.

use std::cmp::Reverse;
use std::ops::Range;

use itertools::{Itertools, izip};

use super::evidence::{Evidence, Place, together};
use super::ranker::Ranker;
use crate::search::fields::Class;
use crate::search::title_key::TitleMatch;

/// A word's points for each unit of its field's weight. The points below are fewer, so the better field wins.
const POINTS_PER_WEIGHT: u32 = 8;
const WHOLE_HEADING_POINTS: u32 = 5;
const AS_TYPED_POINTS: u32 = 2;
/// Less than [`AS_TYPED_POINTS`] times the least rarity.
const MINOR_WORD_SCORE: u32 = 8;

/// Criteria 1 to 6 in one number. The lowest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank(pub(super) u64);

/// How well the query names a publication. Later ones are better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Naming {
    None,
    /// The query is a person's name without its first word, and words of any title.
    ForenameAndTitleWords,
    SurnameAndOtherTitleWords,
    SurnameAndTitleWords,
    LooseTitle,
    TitleWithoutSubtitle,
    WholeTitle,
    /// "Shakespeare Hamlet" is the play, before the study with that very title.
    SurnameAndTitle,
}

impl Ranker {
    /// The rank of each hit. `holders` has the number of members that hold each.
    pub fn ranks(&self, hits: &[Evidence], holders: impl Iterator<Item = usize>) -> Vec<Rank> {
        if !self.by_relevance {
            return hits.iter().map(|hit| Rank((!hit.has_own_number).into())).collect();
        }
        let rarity = |word: usize| {
            let having = hits.iter().filter(|hit| hit.words.get(word) > Some(&Place::default())).count();
            (16.0 * (1.0 + hits.len() as f64 / having.max(1) as f64).ln()) as u32
        };
        let rarities = (0..self.words.len()).map(rarity).collect_vec();
        let least_naming = self.least_naming_by_author(hits);
        let rank = |(hit, holders): (&Evidence, usize)| {
            let by_title = match hit.title {
                TitleMatch::None => Naming::None,
                TitleMatch::Loose => Naming::LooseTitle,
                TitleMatch::WithoutSubtitle => Naming::TitleWithoutSubtitle,
                TitleMatch::Whole => Naming::WholeTitle,
            };
            let by_author =
                least_naming.and_then(|least| self.naming_by_author(hit).filter(|it| *it >= least));
            let (score, weight) = self.score(hit, &rarities);
            let is_whole = hit.title != TitleMatch::None || weight == hit.heading;
            let length = if is_whole { 0 } else { hit.standing.length_step(weight) };
            // Each criterion with its number of bits.
            let criteria = [
                (hit.has_own_number.into(), 1),
                (by_title.max(by_author.unwrap_or(Naming::None)) as u64, 3),
                (score.into(), 24),
                (15 - u64::from(length), 4),
                (holders as u64, 16),
                (hit.standing.year.into(), 16),
            ];
            Rank(
                !criteria
                    .into_iter()
                    .fold(0, |high, (value, bits)| high << bits | value.min((1 << bits) - 1)),
            )
        };
        hits.iter().zip(holders).map(rank).collect()
    }

    /// Also returns the weight of the best field that has any word but a minor one.
    fn score(&self, hit: &Evidence, rarities: &[u32]) -> (u32, u8) {
        let (mut score, mut best) = (0, 0);
        for (at, word, place, closeness, rarity) in
            izip!(0.., &self.words, &hit.words, &hit.closeness, rarities)
        {
            if let Some((before, _)) = word.previous {
                score += u32::from(*closeness) * rarities[before].min(*rarity);
            }
            if word.is_minor {
                score += u32::from(place.weight() == Class::Title.weight()) * MINOR_WORD_SCORE;
            } else if *place != Place::default() {
                let points = u32::from(place.weight()) * POINTS_PER_WEIGHT
                    + u32::from(place.weight() == hit.heading) * WHOLE_HEADING_POINTS
                    + u32::from(hit.has_as_typed(at, word)) * AS_TYPED_POINTS;
                (score, best) = (score + points * rarity, best.max(place.weight()));
            }
        }
        (score, best)
    }

    /// `None` unless some of the query's words are in a person's name, and all the others are in titles.
    fn naming_by_author(&self, hit: &Evidence) -> Option<Naming> {
        if hit.name.count == 0 {
            return None;
        }
        let words = izip!(0.., &self.words, hit.words);
        let others = words.filter(|(at, word, _)| !word.is_minor && hit.name.words >> at & 1 == 0);
        let (weight, is_as_typed) =
            others.map(|(at, word, place)| (place.weight(), hit.has_as_typed(at, word))).min()?;
        let is_whole_title =
            usize::from(hit.standing.words_of_title_proper() + hit.name.count) <= self.words.len();
        Some(match weight {
            weight if weight < Class::OtherTitle.weight() => return None,
            _ if !hit.name.has_surname => Naming::ForenameAndTitleWords,
            weight if weight < Class::Title.weight() => Naming::SurnameAndOtherTitleWords,
            _ if is_whole_title && is_as_typed => Naming::SurnameAndTitle,
            _ => Naming::SurnameAndTitleWords,
        })
    }

    /// The least [`Self::naming_by_author`] that counts. None does if the hits show that the query means something
    /// else: "black history" is a phrase in far more of them than are histories by Black, and "Henry James" is a name.
    fn least_naming_by_author(&self, hits: &[Evidence]) -> Option<Naming> {
        if !self.needs_positions() {
            return None;
        }
        let major_words = self.words.iter().filter(|word| !word.is_minor).count();
        let (mut by_surname, mut names, mut phrases) = (0, 0, 0);
        for hit in hits {
            let mut links = izip!(&self.words, hit.closeness).filter(|(word, _)| word.previous.is_some());
            if self.naming_by_author(hit) > Some(Naming::ForenameAndTitleWords) {
                by_surname += 1;
            } else if usize::from(hit.name.count) == major_words {
                names += 1;
            } else if links.all(|(_, closeness)| closeness >= together(Class::OtherText)) {
                phrases += 1;
            }
        }
        match names + phrases {
            0 => Some(Naming::ForenameAndTitleWords),
            _ if names > by_surname || phrases > 3 * (by_surname + 1) => None,
            _ => Some(Naming::SurnameAndOtherTitleWords),
        }
    }
}

/// A publication's lowest position among any member's hits, and that member. The lowest wins a tie.
pub(crate) type FirstHit = (u64, usize);

/// The hits at these positions of the order, as indexes into `ranks`. Only those and the hits that tie with them are
/// sorted. Only hits that tie are passed to `first_hits`, which is costly unless there are none.
pub(crate) fn in_order(
    ranks: &[Rank],
    positions: Range<usize>,
    first_hits: impl FnOnce(&[usize]) -> Vec<FirstHit>,
) -> Vec<usize> {
    let positions = positions.start..positions.end.min(ranks.len());
    if positions.is_empty() {
        return Vec::new();
    }
    let mut partly_sorted = ranks.to_vec();
    let (better, &mut worst, _) = partly_sorted.select_nth_unstable(positions.end - 1);
    let best =
        if positions.start < better.len() { *better.select_nth_unstable(positions.start).1 } else { worst };
    let skipped = better.iter().filter(|rank| **rank < best).count();
    let hits = ranks.iter().enumerate().filter(|(_, rank)| (best..=worst).contains(rank));
    let mut ordered =
        hits.map(|(hit, rank)| (*rank, FirstHit::default(), hit)).sorted_unstable().collect_vec();
    let tied = ordered.chunk_by_mut(|a, b| a.0 == b.0).filter(|tie| tie.len() > 1).flatten().collect_vec();
    let firsts = first_hits(&tied.iter().map(|(.., hit)| *hit).collect_vec());
    izip!(tied, firsts).for_each(|((_, own, _), first)| *own = first);
    ordered.sort_unstable();
    ordered.into_iter().map(|(.., hit)| hit).skip(positions.start - skipped).take(positions.len()).collect()
}

/// Of a publication's records the lowest is shown, and of equal ones that of the database's first member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Showing {
    /// The member's position in the database's `prefer` setting.
    pub preference: usize,
    pub is_damaged: bool,
    /// Whether the title differs from the query's words.
    pub has_other_title: bool,
    pub fullness: Reverse<u32>,
}
