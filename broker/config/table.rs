//! A TOML table from which keys are removed as they are read. Any key left at the end is unknown.

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::error::{Position, Problem, Result, closest};
use super::value::{Name, Value};

#[derive(Clone)]
pub(super) struct Table<'a> {
    pub at: Position,
    entries: DeTable<'a>,
    /// Every key that the code has tried to read. These are suggested in place of an unknown key.
    known: Vec<&'static str>,
}

impl<'a> Table<'a> {
    pub fn new(at: Position, entries: DeTable<'a>) -> Self {
        Self { at, entries, known: Vec::new() }
    }

    pub fn take(&mut self, key: &'static str) -> Option<Value<'a>> {
        self.known.push(key);
        self.entries.remove(key).map(|value| Value::new(key, value))
    }

    /// The key's value converted by `read`, if the key is there.
    pub fn get<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.take(key).as_ref().map(read).transpose()
    }

    pub fn require(&mut self, key: &'static str, example: &str) -> Result<Value<'a>> {
        if let Some(value) = self.take(key) {
            return Ok(value);
        }
        let present: Vec<&str> = self.entries.keys().map(|key| key.get_ref().as_ref()).collect();
        Err(match closest(key, &present) {
            Some(typo) => Problem::unknown_key(self.position(typo), typo, &[key]),
            None => Problem::new(self.at, format!("`{key}` is missing"), format!("add {key} = {example}")),
        })
    }

    /// Where the key is, or else where the table is.
    pub fn position(&self, key: &str) -> Position {
        self.entries.get_key_value(key).map_or(self.at, |(key, _)| key.span().start)
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// A table within this one; an empty one if it was left out.
    pub fn table(&mut self, key: &'static str) -> Result<Self> {
        match self.take(key) {
            None => Ok(Self::new(self.at, DeTable::new())),
            Some(Value { at, value: DeValue::Table(entries), .. }) => Ok(Self::new(at, entries)),
            Some(Value { at, .. }) => {
                let fix = "put its keys under a heading in single brackets";
                Err(Problem::new(at, format!("`{key}` must be a table"), fix))
            }
        }
    }

    /// The tables `[key.one]`, `[key.two]` and so on, in the file's order.
    pub fn named_tables(&mut self, key: &'static str) -> Result<Vec<(Name, Self)>> {
        let mut entries: Vec<_> = self.table(key)?.entries.into_iter().collect();
        entries.sort_by_key(|(name, _)| name.span().start);
        let mut tables = Vec::new();
        for (name, value) in entries {
            let (at, name) = (name.span().start, name.get_ref());
            let DeValue::Table(entries) = value.into_inner() else {
                let fix =
                    format!("give each one a heading of its own, as [{key}.name], with single brackets");
                return Err(Problem {
                    hide_value: true,
                    ..Problem::new(at, format!("`{name}` is not a table"), fix)
                });
            };
            tables.push((Name::new(at, name)?, Self::new(at, entries)));
        }
        Ok(tables)
    }

    /// Reads a table with serde, whose errors repeat values. So the table must hold no secret.
    pub fn deserialize<T: Deserialize<'a>>(&mut self, key: &'static str) -> Result<T> {
        let table = self.table(key)?;
        let at = table.at;
        T::deserialize(table.into_deserializer()).map_err(|error| Problem::from_serde(at, &error))
    }

    /// Overrides the keys of `base` with this table's keys. Nested tables merge key by key; other values are replaced.
    pub fn overriding(mut self, base: Self) -> Self {
        self.entries = merge(base.entries, self.entries);
        self
    }

    /// The unread keys as TOML text, which is the same whatever their order and quoting in the file.
    pub fn canonical_text(&self) -> Result<String> {
        let table = toml::Table::deserialize(self.clone().into_deserializer());
        Ok(table.map_err(|error| Problem::from_serde(self.at, &error))?.to_string())
    }

    /// Fails at the first key that was not read.
    pub fn finish(&self) -> Result<()> {
        match self.entries.keys().min_by_key(|key| key.span().start) {
            Some(key) => Err(Problem::unknown_key(key.span().start, key.get_ref(), &self.known)),
            None => Ok(()),
        }
    }

    fn into_deserializer(self) -> ValueDeserializer<'a> {
        Spanned::new(self.at..self.at, DeValue::Table(self.entries)).into()
    }
}

fn merge<'a>(mut base: DeTable<'a>, over: DeTable<'a>) -> DeTable<'a> {
    for (key, value) in over {
        let span = value.span();
        let merged = match (base.remove(&key).map(Spanned::into_inner), value.into_inner()) {
            (Some(DeValue::Table(base)), DeValue::Table(over)) => DeValue::Table(merge(base, over)),
            (_, over) => over,
        };
        base.insert(key, Spanned::new(span, merged));
    }
    base
}
