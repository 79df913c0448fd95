//! The publications of `works.txt`.

use zunion_schema::identifier::Isbn;

pub(super) struct Work {
    /// The work's position in `works.txt`, from 1.
    pub number: usize,
    /// For each member, one status letter for each copy. `works.txt` defines the letters.
    pub copies: Vec<&'static str>,
    pub title: &'static str,
    pub subtitle: Option<&'static str>,
    pub author: &'static str,
    pub author_dates: Option<&'static str>,
    pub place: &'static str,
    pub publisher: &'static str,
    pub year: &'static str,
    pub pages: &'static str,
    pub language: &'static str,
    pub subject: &'static str,
    pub form: Form,
    /// The title in its original, non-Latin script.
    pub original_title: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Print,
    LargePrint,
    Online,
}

pub(super) fn all() -> impl Iterator<Item = Work> {
    lines().zip(1..).filter_map(|(line, number)| Work::read(line, number))
}

fn lines() -> impl Iterator<Item = &'static str> {
    include_str!("works.txt").lines().filter(|line| !line.starts_with('#'))
}

impl Work {
    fn read(line: &'static str, number: usize) -> Option<Self> {
        let columns: Vec<_> = line.split('|').map(str::trim).collect();
        let ([copies, title, author, imprint, year, pages, language, subject], rest) =
            columns.split_first_chunk()?;
        let (title, subtitle) = title.split_once(" : ").map_or((*title, None), |(a, b)| (a, Some(b)));
        let dated = author.rsplit_once(", ").filter(|(_, dates)| dates.starts_with('1'));
        let (place, publisher) = imprint.split_once(": ")?;
        let (form, original_title) = match rest.first().copied() {
            Some("large print") => (Form::LargePrint, None),
            Some("online") => (Form::Online, None),
            original_title => (Form::Print, original_title),
        };
        Some(Self {
            number,
            copies: copies.split_whitespace().collect(),
            title,
            subtitle,
            author: dated.map_or(author, |(name, _)| name),
            author_dates: dated.map(|(_, dates)| dates),
            place,
            publisher,
            year,
            pages,
            language,
            subject,
            form,
            original_title,
        })
    }

    /// A made-up ISBN with a valid check digit.
    pub fn isbn(&self) -> Option<Isbn> {
        (0..10).find_map(|check| Isbn::parse(&format!("978199999{:03}{check}", self.number)))
    }

    pub fn surname(&self) -> &str {
        self.author.split(',').next().unwrap_or_default()
    }

    /// The author's name in direct order, as on a title page.
    pub fn byline(&self) -> String {
        self.author.rsplit(", ").collect::<Vec<_>>().join(" ")
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_line_parses_as_a_complete_work() {
        let complete = super::all().filter(|work| work.copies.len() == 3 && work.isbn().is_some());
        assert_eq!(complete.count(), super::lines().count());
    }
}
