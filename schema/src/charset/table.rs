//! The generated code tables of MARC-8 and ISO 5426, each read on first use.

use std::collections::HashMap;
use std::sync::LazyLock;

pub(super) static MARC8: LazyLock<Table> = LazyLock::new(|| Table::read(include_str!("tables/marc8.txt")));
pub(super) static EACC: LazyLock<Table> = LazyLock::new(|| Table::read(include_str!("tables/eacc.txt")));
pub(super) static ISO5426: LazyLock<Table> =
    LazyLock::new(|| Table::read(include_str!("tables/iso5426.txt")));

/// One character of one graphic set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Code {
    /// The last byte of the escape sequence that selects the set.
    pub(super) set: u8,
    pub(super) value: u32,
    pub(super) character: char,
    /// Whether this is a combining mark, which is written before its letter.
    pub(super) is_mark: bool,
}

#[derive(Default)]
pub(super) struct Table {
    by_value: HashMap<(u8, u32), Code>,
    by_character: HashMap<char, Code>,
}

impl Table {
    /// Each line has a [`Code::set`], a first code, and the Unicode code points of the consecutive codes from there, in
    /// hexadecimal. A suffix `+` flags a combining mark, and `<` a code that is decoded but never written.
    fn read(source: &str) -> Self {
        let hex = |word: &str| u32::from_str_radix(word.trim_end_matches(['+', '<']), 16).ok();
        let mut table = Self::default();
        for line in source.lines().filter(|line| !line.starts_with('#')) {
            let mut words = line.split(' ');
            let set = words.next().and_then(|word| word.bytes().next());
            let (Some(set), Some(first)) = (set, words.next().and_then(hex)) else { continue };
            for (value, word) in (first..).zip(words) {
                let Some(character) = hex(word).and_then(char::from_u32) else { continue };
                let code = Code { set, value, character, is_mark: word.contains('+') };
                table.by_value.insert((set, value), code);
                if !word.contains('<') {
                    table.by_character.entry(character).or_insert(code);
                }
            }
        }
        table
    }

    pub(super) fn at(&self, set: u8, value: impl Into<u32>) -> Option<Code> {
        self.by_value.get(&(set, value.into())).copied()
    }

    pub(super) fn codes(&self) -> impl Iterator<Item = Code> {
        self.by_value.values().copied()
    }

    pub(super) fn find(&self, character: char) -> Option<Code> {
        self.by_character.get(&character).copied()
    }
}
