//! A builder for test records in MARC.

use zunion_schema::charset::Charset;
use zunion_schema::marc::{Field, Record, iso2709};

/// A printed book in English, whose date is unknown unless `year` is called.
pub fn book(id: &str, title: &str) -> Book {
    Book(Record::default())
        .control("001", id)
        .control("008", "200101nuuuuuuuuxx            000 0 eng d")
        .field("245", "10", &[('a', title)])
}

/// `count` books that are all different publications. Book `n` has the title words `volume` and `wN` (`w0`, `w1`
/// and so on), and its 001 is `prefix` followed by `n`. Calls with different prefixes give the same publications,
/// as two libraries would hold them. Later books are older, so that they rank in their order.
pub fn distinct_books(prefix: &str, count: usize) -> Vec<Book> {
    const WORDS: [&str; 10] = [
        "amber", "bridges", "comets", "deserts", "engines", "forests", "glaciers", "harbours", "islands",
        "jungles",
    ];
    let books = (0..count).map(|n| {
        let spelt: Vec<&str> = n.to_string().bytes().map(|digit| WORDS[usize::from(digit - b'0')]).collect();
        book(&format!("{prefix}{n}"), &format!("W{n} : a volume of {}", spelt.join(" ")))
            .author(&format!("{}, Ann", spelt.concat()))
            .year(2019 - n.min(1000) as u16)
            .isbn(&isbn(n))
    });
    books.collect()
}

/// The `n`th of a series of valid ISBN-13s.
pub fn isbn(n: usize) -> String {
    let digits = format!("9781{n:08}");
    let weighted = digits.bytes().zip([1, 3].into_iter().cycle());
    let sum: u32 = weighted.map(|(digit, weight)| u32::from(digit - b'0') * weight).sum();
    format!("{digits}{}", (10 - sum % 10) % 10)
}

/// The books as one ISO 2709 file in UTF-8.
pub fn marc_file(books: &[Book]) -> Vec<u8> {
    books.iter().flat_map(|book| iso2709::write(&book.0, Charset::Utf8).unwrap()).collect()
}

#[derive(Clone, Debug)]
pub struct Book(pub Record);

impl Book {
    pub fn author(self, name: &str) -> Self {
        self.field("100", "1 ", &[('a', name)])
    }

    /// Sets the date of publication in 008 and in 260 $c.
    pub fn year(self, year: u16) -> Self {
        let mut fixed = self.0.control("008").unwrap().to_owned();
        fixed.replace_range(6..15, &format!("s{year:04}    "));
        self.control("008", &fixed).field("260", "  ", &[('c', &year.to_string())])
    }

    pub fn isbn(self, isbn: &str) -> Self {
        self.field("020", "  ", &[('a', isbn)])
    }

    pub fn oclc(self, number: u64) -> Self {
        self.field("035", "  ", &[('a', &format!("(OCoLC){number}"))])
    }

    pub fn subject(self, heading: &str) -> Self {
        self.field("650", " 0", &[('a', heading)])
    }

    pub fn without(mut self, tag: &str) -> Self {
        self.0.fields.retain(|field| field.tag() != tag);
        self
    }

    /// Sets a control field, replacing any with this tag.
    pub fn control(self, tag: &str, value: &str) -> Self {
        let mut book = self.without(tag);
        book.0.insert(Field::control(tag, value));
        book
    }

    /// Adds a data field: `.field("952", "  ", &[('b', "MAIN"), ('p', "3100")])`.
    pub fn field(mut self, tag: &str, indicators: &str, subfields: &[(char, &str)]) -> Self {
        let field = Field::data(tag, indicators.chars().collect::<Vec<_>>().try_into().unwrap());
        self.0.insert(subfields.iter().fold(field, |field, (code, value)| field.with(*code, value)));
        self
    }
}
