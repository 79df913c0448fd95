//! The likeliest other ways in which catalogues spell a text, for a server that compares letters as they are.

use itertools::Itertools;

use super::scripts::{as_hiragana, as_katakana, is_arabic, is_han};

const UMLAUTS: [(&str, &str); 6] =
    [("ä", "ae"), ("ö", "oe"), ("ü", "ue"), ("Ä", "Ae"), ("Ö", "Oe"), ("Ü", "Ue")];

/// Other spellings of a text in NFC, the likeliest first.
pub(crate) fn likely_spellings(text: &str) -> Vec<String> {
    let mut spellings = vec![text.split(' ').map(with_umlauts).join(" ")];
    if !text.is_ascii() {
        let written_out = |text: String, (letter, pair): &(&str, &str)| text.replace(letter, pair);
        spellings.push(UMLAUTS.iter().fold(text.replace('ß', "ss"), written_out));
        if text.contains(is_han) {
            let traditional = hanconv::s2t(hanconv::jp2t(text));
            let others =
                [hanconv::t2tw(&traditional), hanconv::t2s(&traditional), hanconv::t2jp(&traditional)];
            spellings.extend(others.into_iter().chain([traditional]));
        }
        spellings.extend([as_hiragana, as_katakana].map(|convert| text.chars().map(convert).collect()));
        if text.contains(is_arabic) {
            spellings.extend(in_arabic_script(text));
        }
        spellings.extend(in_hebrew(text));
    }
    spellings.into_iter().filter(|spelling| spelling != text).unique().collect()
}

/// "Mueller" as "Müller". A server that ignores accents would find "pot" for "pöt", so the pairs of letters that end
/// English words such as "poet", "Michael" and "blues" stay.
fn with_umlauts(word: &str) -> String {
    let (mut spelt, mut rest) = (String::new(), word);
    while let Some(c) = rest.chars().next() {
        let umlaut = UMLAUTS.iter().find_map(|(letter, pair)| Some((letter, rest.strip_prefix(pair)?)));
        let is_likely = |(_, after): &(_, &str)| {
            let ending = after.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
            (ending == "r" || ending.trim_end_matches('s').len() > 1)
                && !spelt.ends_with(['a', 'e', 'o', 'q', 'A', 'E', 'Q'])
        };
        match umlaut.filter(is_likely) {
            Some((letter, after)) => (spelt, rest) = (spelt + letter, after),
            None => {
                spelt.push(c);
                rest = rest.strip_prefix(c).unwrap_or_default();
            }
        }
    }
    spelt
}

/// As from an Arabic and from a Persian keyboard, with the other form of final letters, and with or without the article.
fn in_arabic_script(text: &str) -> Vec<String> {
    let arabic = text.replace('ک', "ك").replace('ی', "ي");
    let persian = arabic.replace('ك', "ک").replace(['ي', 'ى'], "ی");
    let with_endings = |pairs: [(char, char); 2]| {
        let swap = |word: &str| {
            pairs.iter().find_map(|(from, to)| Some(format!("{}{to}", word.strip_suffix(*from)?)))
        };
        arabic.split(' ').map(|word| swap(word).unwrap_or_else(|| word.to_owned())).join(" ")
    };
    let endings = [[('ه', 'ة'), ('ي', 'ى')], [('ة', 'ه'), ('ى', 'ي')]].map(with_endings);
    let article = arabic.strip_prefix("ال").map_or_else(|| format!("ال{arabic}"), str::to_owned);
    let article = Some(article).filter(|it| it.starts_with(is_arabic) && it.chars().count() > 2);
    let without_hamza = arabic.replace(['أ', 'إ', 'آ'], "ا");
    [arabic.clone(), persian].into_iter().chain(endings).chain(article).chain([without_hamza]).collect()
}

/// Without points, and with the marks of abbreviation as Hebrew's own and as ASCII's.
fn in_hebrew(text: &str) -> Vec<String> {
    if !text.contains(|c| matches!(c, 'א'..='ת')) {
        return Vec::new();
    }
    let plain = text
        .replace(|c| matches!(c, '\u{591}'..='\u{5bd}' | '\u{5bf}' | '\u{5c1}' | '\u{5c2}' | '\u{5c7}'), "");
    vec![plain.replace('׳', "'").replace('״', "\""), plain.replace('\'', "׳").replace('"', "״")]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spelling_in_catalogues_is_among_the_likeliest() {
        for (typed, held) in [
            ("新华字典", "新華字典"),
            ("新華字典", "新华字典"),
            ("头发", "頭髮"),
            ("圖書館", "図書館"),
            ("ねこ", "ネコ"),
            ("Mueller", "Müller"),
            ("Oesterreich fuer", "Österreich für"),
            ("Müller", "Mueller"),
            ("المكتبه", "المكتبة"),
            ("مصطفي", "مصطفى"),
            ("مكتبة", "المكتبة"),
            ("کتاب", "كتاب"),
            ("كتاب", "کتاب"),
            ("תנ\"ך", "תנ״ך"),
            ("שָׁלוֹם", "שלום"),
        ] {
            assert!(likely_spellings(typed).iter().take(3).any(|it| it == held), "{typed}");
        }
    }

    #[test]
    fn english_words_get_no_umlauts() {
        assert_eq!(likely_spellings("Michael's poets question blues, Bauer does"), [""; 0]);
    }
}
