//! Folding: text without case, diacritics or characters that do not print, and with one form for each letter.

use unicode_normalization::char::{decompose_compatible, is_combining_mark};

use super::han;
use super::scripts::{as_ascii_digit, as_hiragana, is_arabic, is_han, is_hebrew, is_kana_or_han};
use super::signs::sign_after;

/// The marks that [`folded_with_umlauts`] keeps.
pub(super) const UMLAUT: char = '\u{308}';
pub(super) const RING: char = '\u{30a}';

/// A sort key: the folded text, with one blank for each run of punctuation. The keys sort word by word, with digits
/// before letters, which is Zebra's order for unaccented Latin text.
pub(crate) fn filing_key(text: &str) -> String {
    let mut key = String::with_capacity(text.len());
    let (mut needs_blank, mut may_have_signs) = (false, false);
    fold(
        text,
        #[inline(always)]
        |c| {
            if !c.is_alphanumeric() {
                may_have_signs |= matches!(c, '+' | '#' | '♯' | '♭');
                needs_blank = !key.is_empty();
                return;
            }
            if std::mem::take(&mut needs_blank) {
                key.push(' ');
            }
            key.push(c);
        },
    );
    if may_have_signs { key_with_signs(&folded(text)) } else { key }
}

fn key_with_signs(mut rest: &str) -> String {
    let mut words = Vec::new();
    while let Some(from_word) = rest.find(char::is_alphanumeric).and_then(|at| rest.get(at..)) {
        let (word, after) =
            from_word.split_at(from_word.find(|c: char| !c.is_alphanumeric()).unwrap_or(from_word.len()));
        let (sign, after) = sign_after(word, after).unwrap_or(("", after));
        words.push([word, sign].concat());
        rest = after;
    }
    words.join(" ")
}

/// The folded text, with its blanks and punctuation.
pub(crate) fn folded(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    fold(text, |c| folded.push(c));
    folded
}

/// As [`folded`], but [`UMLAUT`] and [`RING`] stay after their letters.
pub(super) fn folded_with_umlauts(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    fold_keeping(text, &[UMLAUT, RING], |c| folded.push(c));
    folded
}

/// Emits the folded text. Every kind of apostrophe becomes `'`.
#[inline]
pub(crate) fn fold(text: &str, emit: impl FnMut(char)) {
    fold_keeping(text, &[], emit);
}

/// Most text is ASCII, and is read by bytes.
#[inline]
fn fold_keeping(text: &str, marks: &[char], mut emit: impl FnMut(char)) {
    let (mut at, mut other) = (0, String::new());
    while let Some(byte) = text.as_bytes().get(at) {
        if byte.is_ascii() {
            emit(char::from(byte.to_ascii_lowercase()));
            at += 1;
        } else {
            other.clear();
            at = fold_non_ascii(text, at, marks, &mut other);
            other.chars().for_each(&mut emit);
        }
    }
}

/// Folds the character at a byte offset, and returns the offset at which to go on.
fn fold_non_ascii(text: &str, at: usize, marks: &[char], folded: &mut String) -> usize {
    let Some((before, mut after)) = text.split_at_checked(at).map(|(a, b)| (a, b.chars())) else {
        return text.len();
    };
    let previous = || before.chars().next_back();
    let c = match after.next().unwrap_or_default() {
        // An acute accent typed for an apostrophe would decompose to a blank.
        '\u{b4}' => '\'',
        // Persian's non-joiner is also typed as a blank or left out, as an apostrophe is.
        '\u{200c}' if previous().is_some_and(is_arabic) => '\'',
        // These repeat the character before them.
        c @ ('々' | 'ゝ' | 'ゞ' | 'ヽ' | 'ヾ') => {
            previous().filter(|it| is_kana_or_han(*it)).unwrap_or(c)
        }
        c => c,
    };
    decompose_compatible(c, |c| {
        if is_han(c) {
            return folded.push(han::usual_form(c));
        }
        for c in c.to_lowercase() {
            match plain_spelling(c) {
                Some(spelling) => folded.push_str(spelling),
                None if is_diacritic(c) && !marks.contains(&c) => {}
                None => folded.push(plain_form(c)),
            }
            folded.extend(Some(UMLAUT).filter(|mark| c == 'ø' && marks.contains(mark)));
        }
    });
    // Geresh and gershayim stand inside a word, and are mostly typed as quotation marks.
    let marks_of_abbreviation: &[char] =
        if is_hebrew(c) { &['׳', '״', '\'', '"', '’', '”'] } else { &[] };
    text.len() - after.as_str().trim_start_matches(marks_of_abbreviation).len()
}

/// The vowel signs of Indic scripts are combining marks too, but they are letters and are kept.
fn is_diacritic(c: char) -> bool {
    is_combining_mark(c) && !(('\u{900}'..'\u{1100}').contains(&c) && c.is_alphabetic())
}

/// The plain letters for a character that Unicode does not decompose.
fn plain_spelling(c: char) -> Option<&'static str> {
    Some(match c {
        'æ' => "ae",
        'œ' => "oe",
        'ø' => "o",
        'ß' => "ss",
        'þ' => "th",
        'đ' | 'ð' => "d",
        'ħ' => "h",
        'ı' => "i",
        'ł' => "l",
        'װ' => "וו",
        'ױ' => "וי",
        'ײ' => "יי",
        // Japanese's mark of a long vowel, which spellings of one foreign word have or lack.
        'ー' => "",
        '’' | '‘' | 'ʼ' => "'",
        // The marks for ayn, alif and the soft and hard signs in romanised text, and Arabic's lengthening stroke.
        '\u{2b0}'..='\u{2ff}' | '\u{640}' => "",
        // Characters that do not print: non-sorting marks, the soft hyphen, joiners and marks of direction.
        '\u{80}'..='\u{9f}' | '\u{ad}' | '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' => "",
        '\u{2060}'..='\u{2069}' | '\u{feff}' => "",
        _ => return None,
    })
}

/// The usual form of a letter or digit that has several.
fn plain_form(c: char) -> char {
    match as_hiragana(c) {
        'ς' => 'σ',
        // Persian's and Urdu's forms of Arabic letters, and the final letters that writers interchange.
        'ک' | 'ڪ' => 'ك',
        'ی' | 'ى' | 'ے' => 'ي',
        'ة' | 'ە' | 'ہ' | 'ۃ' | 'ھ' => 'ه',
        'ٱ' => 'ا',
        // Older Japanese has no small kana, and two more letters.
        small @ ('ぁ' | 'ぃ' | 'ぅ' | 'ぇ' | 'ぉ' | 'っ' | 'ゃ' | 'ゅ' | 'ょ' | 'ゎ') => {
            char::from_u32(small as u32 + 1).unwrap_or(small)
        }
        'ゕ' => 'か',
        'ゖ' => 'け',
        'ゐ' => 'い',
        'ゑ' => 'え',
        other => as_ascii_digit(other),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filing_is_word_by_word() {
        assert_eq!(filing_key("  \"Łódź\"--Æsop's STRAẞE, Cafe\u{301}. "), "lodz aesop s strasse cafe");
        assert!(["1984", "New York", "Newark", "Öl", "zoo"].map(filing_key).is_sorted());
    }

    #[test]
    fn a_sign_files_with_its_letter() {
        assert_eq!(filing_key("C++11, C♯, B♭, A+ (A+B) LGBTQ+ #1"), "c++ 11 c# b♭ a+ a b lgbtq 1");
    }

    #[test]
    fn the_variants_of_a_script_fold_alike() {
        for variants in [
            ["新华字典", "新華字典"],
            ["ねこ", "ネコ"],
            ["ｺﾝﾋﾟｭｰﾀｰ", "コンピュータ"],
            ["人々", "人人"],
            ["こゝろ", "こころ"],
            ["المكتبه", "الْمَكْتَبَة"],
            ["مصطفي", "مصطفى"],
            ["کتاب فارسی", "كتاب فارسي"],
            ["أحمد", "احمد"],
            ["۱۳۵۷ १९४७ ๒๕", "1357 1947 25"],
            ["תנ״ך ג׳ורג׳", "תנ\"ך ג'ורג'"],
            ["שָׁלוֹם רש״י", "שלום רשי"],
        ] {
            assert_eq!(folded(variants[0]), folded(variants[1]));
        }
    }

    #[test]
    fn folding_keeps_punctuation_and_drops_what_does_not_print() {
        assert_eq!(
            folded("L´Œuvre [Z@a`{], \u{202b}١٩٨٤ Gorʹkiĭ ΟΔΟΣ οδός"),
            "l'oeuvre [z@a`{], 1984 gorkii οδοσ οδοσ"
        );
    }
}
