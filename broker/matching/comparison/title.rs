//! Compares titles. `alignment` pairs their words, and the rules here judge the words that are left over.

use itertools::Itertools;

use super::alignment::Alignment;
use crate::matching::aspects::material::Material;
use crate::matching::aspects::part::{is_companion, is_designator, is_guide, names_part};
use crate::matching::aspects::title::{LONG_TITLE, SHORT_TITLE, Title};
use crate::matching::description::Description;
use crate::matching::finding::Finding;
use crate::matching::lexicon::{self, Class};
use crate::matching::words::{LOST, is_number};

/// Two titles with at most this many words in common may belong to different books of one series.
const FEW_WORDS: usize = 4;
/// A film's subtitle of at least this many words is taken for a tagline, and a shorter one for a sequel's name.
const MIN_SLOGAN_WORDS: usize = 4;
/// Two records of the same film share at least this many words of their statements of responsibility.
const MIN_SHARED_CREDITS: usize = 2;

/// The best finding over all pairs of titles, but a veto if two titles in the same script name different parts.
pub(super) fn compare(a: &Description, b: &Description) -> Finding {
    let mut best =
        if a.titles.is_empty() || b.titles.is_empty() { Finding::NoTitle } else { Finding::OtherTitle };
    for (x, y) in a.titles.iter().cartesian_product(&b.titles) {
        // A fixed order makes the finding the same whichever record comes first.
        match if x <= y { compare_titles(x, y, a, b) } else { compare_titles(y, x, b, a) } {
            Finding::OtherPart if x.words.as_str().is_ascii() == y.words.as_str().is_ascii() => {
                return Finding::OtherPart;
            }
            finding if finding.points() > best.points() => best = finding,
            _ => {}
        }
    }
    best
}

fn compare_titles(one: &Title, other: &Title, a: &Description, b: &Description) -> Finding {
    if one.words == other.words || (one.words.letters().eq(other.words.letters()) && same_numbers(one, other))
    {
        let other_length = if one.words == other.words { 0 } else { other.distinctive_words() };
        return match one.distinctive_words().max(other_length) {
            ..=SHORT_TITLE => Finding::SameShortTitle,
            LONG_TITLE.. => Finding::SameLongTitle,
            _ => Finding::SameTitle,
        };
    }
    // One cataloguer puts the series in 245 $a and the book's title in $p. Another gives only the book's title.
    if (one.parts == other.words || other.parts == one.words) && a.extent.has_same_pages(&b.extent) {
        return Finding::TitleShortened;
    }
    let Alignment { shared, misspelt, may_be_other_word, left_over: [own_left_over, their_left_over] } =
        Alignment::of(&one.words, &other.words, &[a.kind.languages.own(), b.kind.languages.own()].concat());
    // The thin books of a series often have the same extent, and short titles that differ by a letter.
    let may_be_other_word = match (shared <= FEW_WORDS, a.extent.is_thick() && b.extent.is_thick()) {
        (true, false) => misspelt,
        (true, true) | (false, false) => may_be_other_word,
        (false, true) => false,
    };
    let is_modern = !a.is_old() && !b.is_old() && !a.kind.is_continuing();
    if shared == 0 || (may_be_other_word && is_modern && !a.numbers.same_product(&b.numbers)) {
        return Finding::OtherTitle;
    }
    // Two different parallel titles may be those of two bilingual editions.
    let skips_parallel =
        !(has_parallel_words(one, &own_left_over) && has_parallel_words(other, &their_left_over));
    let [own_event, their_event] = event_to_skip([(one, &own_left_over), (other, &their_left_over)], a, b);
    let own = ExtraWords::of(one, &own_left_over, other, b, skips_parallel, own_event);
    let theirs = ExtraWords::of(other, &their_left_over, one, a, skips_parallel, their_event);
    match (own.words, theirs.words) {
        (0, 0) if misspelt => Finding::TitleMisspelt,
        (0, 0) => Finding::SubtitleOmitted,
        (_, 0) => judge_one_longer(own, [one, other], shared, a, b),
        (0, _) => judge_one_longer(theirs, [other, one], shared, a, b),
        _ => judge_both_differ(own, theirs, shared, a, b),
    }
}

/// The position in each title from which words may be left over, because they only say where and when an exhibition
/// or a conference was held. If both titles have such words, they may be about two events.
fn event_to_skip(
    titles: [(&Title, &[Option<&str>]); 2],
    a: &Description,
    b: &Description,
) -> [Option<usize>; 2] {
    let is_event = |word: &str| lexicon::terms(word, &[Class::Event]).any(|term| term.class.is_some());
    let starts = titles.map(|(title, left_over)| {
        let last = left_over.iter().rposition(Option::is_some)?;
        title.words.iter().skip(1).take(last).position(is_event).map(|at| at + 1)
    });
    let has_details = |left_over: &[Option<&str>], start: usize| {
        left_over.iter().skip(start).flatten().any(|word| !is_event(word))
    };
    let may_skip = |own: usize, other: usize| {
        let ((_, left_over), (_, other_left_over)) = (titles[own], titles[other]);
        // "London : museum guide" is not "London : hotel guide". An event takes more words to state.
        let is_statement = |start| left_over.iter().skip(start).flatten().count() > SHORT_TITLE;
        starts[own].filter(|start| {
            let is_rivalled = starts[other].is_some_and(|theirs| has_details(other_left_over, theirs));
            !(is_rivalled && has_details(left_over, *start))
                && (is_rivalled || is_statement(*start) || !has_details(other_left_over, 0))
        })
    };
    let is_supported =
        || !a.kind.is_continuing() && (extents_may_agree(a, b) || a.numbers.same_product(&b.numbers));
    if starts != [None; 2] && is_supported() { [may_skip(0, 1), may_skip(1, 0)] } else { [None; 2] }
}

fn extents_may_agree(a: &Description, b: &Description) -> bool {
    a.extent.is_similar(&b.extent) || a.extent.is_unknown() || b.extent.is_unknown()
}

/// Judges two titles that each have words that the other lacks. The books of a series differ in just this way,
/// by a place, a year or a subject, so the titles match only if other evidence supports it.
fn judge_both_differ(
    own: ExtraWords,
    theirs: ExtraWords,
    shared: usize,
    a: &Description,
    b: &Description,
) -> Finding {
    if own.names_a_part || theirs.names_a_part {
        return Finding::OtherPart;
    }
    let fewer_words = own.words.min(theirs.words);
    let same_proper = own.only_after_proper && theirs.only_after_proper;
    let is_thick = a.extent.pages().is_none() || a.extent.is_thick();
    let is_close = same_proper || fewer_words * 3 <= shared;
    // A title announced before publication often changes by a word.
    let is_retitled = fewer_words * 4 <= shared
        && own.numbers + theirs.numbers == 0
        && [a, b].iter().all(|record| record.names.has_personal_author());
    let is_confirmed = own.numbers.min(theirs.numbers) == 0 && a.numbers.same_product(&b.numbers);
    // One cataloguer transcribes the subtitle, and another the parallel title or other words. The books of a series
    // that share an ISBN differ by a word or two.
    let has_other_subtitle =
        is_confirmed && (shared >= FEW_WORDS || own.words.max(theirs.words) > SHORT_TITLE);
    let is_reworded = same_proper
        && ((is_retitled && a.extent.has_same_pages(&b.extent))
            || (has_other_subtitle && extents_may_agree(a, b)));
    // A disc's label, container and booklet each have a title, and a score's cover has one in several languages.
    let is_from_other_source = is_confirmed && a.is_music() && (same_proper || fewer_words <= shared);
    let is_book = a.kind.material == Some(Material::Text);
    // One word for another is how the volumes of a set differ: "Text" and "Plates".
    let is_one_word = |extra: ExtraWords| extra.words == 1 && !extra.has_words_found_elsewhere;
    let is_substituted = same_proper && is_one_word(own) && is_one_word(theirs) && shared < FEW_WORDS;
    let is_card_variant = is_book && !is_substituted && a.is_same_old_printing(b);
    if is_from_other_source || (is_close && is_thick && (is_card_variant || is_reworded)) {
        Finding::TitleReworded
    } else if own.numbers > 0 && theirs.numbers > 0 {
        Finding::OtherPart
    } else {
        Finding::OtherTitle
    }
}

/// Judges two titles where only `longer` has words of its own (`extra`). They have `shared` words in common.
fn judge_one_longer(
    extra: ExtraWords,
    [longer, shorter]: [&Title; 2],
    shared: usize,
    a: &Description,
    b: &Description,
) -> Finding {
    let is_one_product = a.numbers.same_product(&b.numbers);
    let is_same_old_printing = a.is_same_old_printing(b);
    let has_same_text = is_one_product || (a.extent.has_same_pages(&b.extent) && a.extent.is_thick());
    if extra.only_in_parts && has_same_text && adds_name_of_part(longer, shorter) {
        return Finding::SubtitleOmitted;
    }
    let adds_a_number = extra.only_at_end
        && !extra.has_words_found_elsewhere
        && extra.numbers == extra.words
        && shared < FEW_WORDS;
    // "A summary of the problem" and "a workbook for parents" may be subtitles, if the extents agree.
    if extra.opens_with_companion && (extra.words <= SHORT_TITLE || !a.extent.is_similar(&b.extent)) {
        return Finding::OtherPart;
    }
    if extra.names_a_part || adds_a_number {
        return if is_same_old_printing && !a.is_music() { Finding::PartOmitted } else { Finding::OtherPart };
    }
    // The sequel to a film or a game often differs from the original only by a subtitle.
    let has_sequels = matches!(a.kind.material, Some(Material::Video | Material::ComputerFile));
    let may_be_sequel = has_sequels && extra.only_after_proper && shared <= FEW_WORDS;
    if may_be_sequel && !is_one_product && !is_same_film(extra, [longer, shorter], a, b) {
        return Finding::OtherTitle;
    }
    // The leaflets of a series often differ only by a subtitle, and all have the same page count.
    let shares_number = is_one_product || a.numbers.shares_identifier(&b.numbers);
    if a.extent.is_thin() && b.extent.is_thin() && !is_same_old_printing && !shares_number {
        return Finding::OtherTitle;
    }
    if extra.only_at_end && extra.follows_proper {
        return Finding::SubtitleOmitted;
    }
    // The added words may name a companion volume, so the extent or a shared number must support a match.
    let is_prepublication =
        [a, b].iter().any(|record| record.extent.is_unstated() && record.recording.is_unstated());
    let has_other_evidence = is_prepublication
        || a.extent.is_similar(&b.extent)
        || a.recording.has_same_time(&b.recording)
        || shares_number;
    // Catalogue cards cut a long title short at any point.
    let is_from_cards = a.is_old() && b.is_old() && a.extent.compare(&b.extent, true).is_some();
    if (has_other_evidence || is_from_cards) && shared >= LONG_TITLE && extra.only_at_end {
        return Finding::SubtitleOmitted;
    }
    // Even with other evidence, added words can change the meaning: "Dune" and "Dune messiah" are different books,
    // and so are "Virginia" and "West Virginia".
    let keeps_meaning = extra.only_after_proper
        || (shared > SHORT_TITLE && extra.only_at_end && a.extent.has_same_pages(&b.extent))
        || (shared >= LONG_TITLE && extra.words > 1)
        // Two books with so much of their titles in common hardly have the same pages or number too.
        || (shared >= FEW_WORDS && (has_same_text || a.recording.has_same_time(&b.recording)))
        // Unlike an ISBN, the number of a disc, a score or a map is not passed on to the next book of a series.
        || (is_one_product && a.kind.material != Some(Material::Text));
    if (is_same_old_printing && (shared > SHORT_TITLE || !a.is_music()))
        || (has_other_evidence && keeps_meaning)
    {
        Finding::TitleShortened
    } else {
        Finding::OtherTitle
    }
}

/// Whether the subtitle that only one title has is a slogan (a tagline), or the credits and playing times agree.
fn is_same_film(extra: ExtraWords, [x, y]: [&Title; 2], a: &Description, b: &Description) -> bool {
    // A name may repeat, so a fixed order keeps the count the same whichever record comes first.
    let [one, other] = if x <= y { [x, y] } else { [y, x] };
    let shared_credits = one.responsibility.iter().filter(|word| other.responsibility.has(word)).count();
    let is_slogan = extra.words >= MIN_SLOGAN_WORDS && extra.numbers == 0 && !a.is_brief() && !b.is_brief();
    is_slogan || (shared_credits >= MIN_SHARED_CREDITS && a.recording.has_same_time(&b.recording))
}

/// Whether `longer` only adds a name to a part number that both titles have: "Vol. 1, The tests" against "1".
fn adds_name_of_part(longer: &Title, shorter: &Title) -> bool {
    let mut parts = longer.parts.iter();
    let has_number = parts.find(|word| is_number(word)).is_some_and(|number| shorter.words.has(number));
    let is_named_part = |(previous, word, next)| !is_number(word) && names_part(previous, word, next, true);
    // "Part B" and "disc 2" divide the volume further.
    has_number
        && !parts.clone().take(2).any(|word| is_number(word) || word.len() == 1)
        && parts.clone().next().is_some()
        && !parts.any(is_companion)
        && !longer.parts.in_context().any(is_named_part)
}

/// Whether both titles have the same small numbers. "Parts 1-2" and "Part 12" differ, though their digits are equal.
fn same_numbers(one: &Title, other: &Title) -> bool {
    let small = |word: &&str| is_number(word) && word.len() < 3;
    one.words.iter().filter(small).eq(other.words.iter().filter(small))
}

fn has_parallel_words(title: &Title, left_over: &[Option<&str>]) -> bool {
    left_over.iter().enumerate().any(|(position, word)| word.is_some() && title.is_parallel(position))
}

/// The words of one title that the other record lacks, even in its statement of responsibility and variant titles.
#[derive(Clone, Copy, Default)]
struct ExtraWords {
    words: usize,
    numbers: usize,
    /// Whether none of the extra words is in the title proper.
    only_after_proper: bool,
    /// Whether only minor words or a parallel title stand between the title proper and the first extra word.
    follows_proper: bool,
    only_at_end: bool,
    only_in_parts: bool,
    names_a_part: bool,
    opens_with_companion: bool,
    /// Whether an unpaired word was left out of `words`, because it is in this title's parallel title, or in
    /// the other record's variant titles or author's name.
    has_words_found_elsewhere: bool,
}

impl ExtraWords {
    fn of(
        title: &Title,
        left_over: &[Option<&str>],
        other: &Title,
        other_record: &Description,
        skips_parallel: bool,
        event: Option<usize>,
    ) -> Self {
        let mut extra = Self { only_at_end: true, only_in_parts: true, ..Self::default() };
        let mut first = usize::MAX;
        for (position, ((previous, word, next), left)) in title.words.in_context().zip(left_over).enumerate()
        {
            let is_repeated = || {
                let is_parallel = skips_parallel && title.is_parallel(position);
                let is_new_part = is_companion(word)
                    || title.parts.has(word)
                    || (is_number(word) && !other.words.has(word));
                // A title may open with its author's name, as "Galen on the natural faculties" does.
                let is_author = position < 2
                    && other_record.names.main().any(|name| name.is_person && name.words.has(word));
                let is_of_event = event.is_some_and(|start| position >= start)
                    && !(is_companion(word)
                        || title.parts.has(word)
                        || names_part(previous, word, next, true));
                is_of_event
                    || ((is_parallel || is_author || other_record.variant_titles.has(word)) && !is_new_part)
            };
            if left.is_none() {
                // `left` is `None` for a paired word, but also for a minor word that only this title has.
                extra.only_at_end &= extra.words == 0 || !other.words.has(word) && is_minor(word);
            } else if is_repeated() {
                extra.has_words_found_elsewhere = true;
            } else if !is_designator(word)
                && !other.responsibility.has(word)
                && !word.chars().all(|c| c == LOST)
            {
                extra.words += 1;
                extra.only_in_parts &= title.parts.has(word);
                extra.numbers += usize::from(is_number(word));
                first = first.min(position);
                let is_short_addition = left_over.iter().flatten().nth(4).is_none();
                extra.opens_with_companion |=
                    extra.words == 1 && (is_companion(word) || is_guide(word, next));
                extra.names_a_part |= title.parts.has(word)
                    || names_part(previous, word, next, is_short_addition)
                    || (is_short_addition && is_companion(word));
            }
        }
        let mut between = title.words.iter().enumerate().take(first).skip(title.proper_len);
        extra.only_after_proper = first >= title.proper_len;
        extra.follows_proper = extra.only_after_proper
            && between.all(|(position, word)| is_minor(word) || title.is_parallel(position));
        extra
    }
}

fn is_minor(word: &str) -> bool {
    lexicon::is_any(word, &[Class::Articles, Class::MinorWords])
}
