//! What folding and splitting must know of each script.

pub(crate) fn is_kana_or_han(c: char) -> bool {
    matches!(c, '\u{3040}'..='\u{30ff}') || is_han(c)
}

pub(super) fn is_han(c: char) -> bool {
    matches!(c, '\u{3400}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{3ffff}')
}

/// Whether a word starts at this character whatever precedes it. Chinese, Japanese, Thai, Lao, Burmese and Khmer have no
/// blanks, and Korean has them only between compounds. So each character or syllable is a word, and a term is a phrase.
pub(crate) fn is_unspaced(c: char) -> bool {
    let is_consonant_or_vowel = matches!(c, '\u{e01}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1780}'..='\u{17ff}')
        && !continues_syllable(c);
    is_kana_or_han(c)
        || is_consonant_or_vowel
        || matches!(c, '\u{1100}'..='\u{115f}' | '\u{ac00}'..='\u{d7a3}')
}

/// A mark, or the vowel or final consonant of a decomposed Korean syllable.
pub(super) fn continues_syllable(c: char) -> bool {
    matches!(c, '\u{1160}'..='\u{11ff}') || unicode_normalization::char::is_combining_mark(c)
}

pub(super) fn is_arabic(c: char) -> bool {
    matches!(c, '\u{620}'..='\u{65f}' | '\u{66e}'..='\u{6d5}')
}

/// A letter, point or accent.
pub(super) fn is_hebrew(c: char) -> bool {
    matches!(c, '\u{591}'..='\u{5bd}' | '\u{5bf}'..='\u{5f2}' | '\u{fb1d}'..='\u{fb4f}')
}

/// The hiragana for a katakana. Other characters stay as they are.
pub(super) fn as_hiragana(c: char) -> char {
    if matches!(c, 'ァ'..='ヶ') { char::from_u32(c as u32 - 0x60).unwrap_or(c) } else { c }
}

pub(super) fn as_katakana(c: char) -> char {
    if matches!(c, 'ぁ'..='ゖ') { char::from_u32(c as u32 + 0x60).unwrap_or(c) } else { c }
}

/// The ASCII digit for a decimal digit of Arabic, Persian, or a script of South or South-East Asia, or in full width.
pub(crate) fn as_ascii_digit(c: char) -> char {
    let value = match c {
        '\u{660}'..='\u{669}' | '\u{6f0}'..='\u{6f9}' | '\u{e50}'..='\u{e59}' | '\u{ed0}'..='\u{ed9}' => {
            c as u8
        }
        '\u{f20}'..='\u{f29}' | '\u{1040}'..='\u{1049}' | '\u{17e0}'..='\u{17e9}' | '０'..='９' => c as u8,
        '\u{966}'..='\u{def}' if matches!(c as u8 & 0x7f, 0x66..=0x6f) => c as u8 - 6,
        _ => return c,
    };
    char::from(b'0' + (value & 0xf))
}

/// A folded Arabic word without its article, and the conjunction or preposition that is written before that.
pub(super) fn without_arabic_article(word: &str) -> Option<&str> {
    let rest = ["ال", "وال", "بال", "كال", "فال", "لل", "ولل"].iter().find_map(|it| word.strip_prefix(it))?;
    // Without its article, "Allah" would be the word for "to him".
    (rest.chars().nth(1).is_some() && rest != "له").then_some(rest)
}
