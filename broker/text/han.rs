//! Makes the variants of a Han character one: its simplified, traditional, Japanese and older forms.
//!
//! Characters that any table links are one *family*. So characters that simplification merged, such as 發 and 髮, are one
//! too: a reader of simplified Chinese types 发 for both.

use std::sync::LazyLock;

use encoding_rs::{EUC_JP, GBK};
use hanconv::RawDictionary;
use irg_kvariants::KVARIANTS;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use zunion_schema::charset::han_variants;

/// Pairs that are common in Japanese names and titles. Both are in everyday use, so [`families`] would keep them apart.
const JAPANESE_PAIRS: &str = "嶋島嶌島﨑崎嵜崎冨富埜野薗園讃讚鉱鑛駈驅欝鬱廻迴萠萌栢柏穐秋濵濱栁柳";

static USUAL_FORMS: LazyLock<FxHashMap<char, char>> = LazyLock::new(usual_forms);

/// The character that stands for this one's family: its simplified form, if it has one.
pub(super) fn usual_form(c: char) -> char {
    USUAL_FORMS.get(&c).copied().unwrap_or(c)
}

fn usual_forms() -> FxHashMap<char, char> {
    let mut forms = FxHashMap::default();
    for family in families() {
        let usual = family.iter().copied().min_by_key(|c| (!is_in_gb2312(*c), !is_common_kanji(*c), *c));
        forms.extend(family.iter().filter_map(|c| Some((*c, usual?))));
    }
    forms
}

fn families() -> Vec<Vec<char>> {
    use RawDictionary::*;
    let mut families = Families::default();
    // OpenCC's tables have a character and then its conversions on each line.
    for table in [STCharacters, TSCharacters, TWVariants, HKVariants, JPVariants, JPShinjitaiCharacters] {
        for line in table.lines() {
            line.chars()
                .filter(|c| !c.is_whitespace())
                .tuple_windows()
                .for_each(|(a, b)| families.join(a, b));
        }
    }
    KVARIANTS.values().for_each(|it| families.join(it.source_ideograph, it.destination_ideograph));
    JAPANESE_PAIRS.chars().tuples().for_each(|(a, b)| families.join(a, b));
    // MARC-8 also links characters that were once interchangeable but are now different words, such as 象 and 像.
    for (a, b) in han_variants() {
        let has_both =
            |is_current: fn(char) -> bool| families.has(a, is_current) && families.has(b, is_current);
        if !has_both(is_in_gb2312) && !has_both(is_common_kanji) {
            families.join(a, b);
        }
    }
    families.members
}

/// GB 2312 has the characters in current use in China, and no two variants of one.
fn is_in_gb2312(c: char) -> bool {
    matches!(*GBK.encode(c.encode_utf8(&mut [0; 4])).0, [0xb0..=0xf7, 0xa1..=0xfe])
}

/// Level 1 of JIS X 0208.
fn is_common_kanji(c: char) -> bool {
    matches!(*EUC_JP.encode(c.encode_utf8(&mut [0; 4])).0, [0xb0..=0xcf, _])
}

#[derive(Default)]
struct Families {
    /// A family that has joined another is left empty.
    members: Vec<Vec<char>>,
    /// Each character's index into `members`.
    numbers: FxHashMap<char, usize>,
}

impl Families {
    fn join(&mut self, a: char, b: char) {
        let [kept, emptied] = [a, b].map(|c| {
            *self.numbers.entry(c).or_insert_with(|| {
                self.members.push(vec![c]);
                self.members.len() - 1
            })
        });
        let moved = std::mem::take(&mut self.members[emptied]);
        self.numbers.extend(moved.iter().map(|c| (*c, kept)));
        self.members[kept].extend(moved);
    }

    fn has(&self, c: char, is_wanted: fn(char) -> bool) -> bool {
        self.numbers.get(&c).map_or(is_wanted(c), |at| self.members[*at].iter().copied().any(is_wanted))
    }
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;

    #[test]
    fn simplified_traditional_japanese_and_older_forms_are_one() {
        for family in [
            "华華",
            "图圖図",
            "说說説",
            "龙龍竜",
            "发發発髮髪",
            "为爲為",
            "高髙",
            "边邊辺邉",
            "窗窓",
            "岛島嶋",
        ] {
            assert!(family.chars().all(|c| family.starts_with(usual_form(c))), "{family}");
        }
    }

    #[test]
    fn different_words_stay_apart() {
        for (a, b) in "象像坐座五伍日曰土士咲笑".chars().tuples() {
            assert_ne!(usual_form(a), usual_form(b), "{a}{b}");
        }
    }

    #[test]
    fn the_tables_change_only_with_the_version_of_folding() {
        let pairs: String = USUAL_FORMS.iter().sorted().flat_map(|(from, to)| [from, to]).collect();
        assert_eq!((crate::text::VERSION, &Sha256::digest(pairs)[..4]), (2, &[30, 92, 223, 138][..]));
    }
}
