//! Builds a work's MARC record under RDA, AACR2 or minimal cataloguing rules.

use zunion_schema::marc::{Field, Leader, Record};

use super::works::{Form, Work};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rules {
    /// The record has the ISBN-13.
    Rda,
    /// The record has the ISBN-10, qualified by "(pbk.)".
    Aacr2,
    /// The record has no ISBN, subtitle, author's dates or ISBD punctuation.
    Minimal,
}

pub(super) fn field(tag: &str, indicators: &str, subfields: &[(char, &str)]) -> Field {
    let indicator = |at| indicators.chars().nth(at).unwrap_or(' ');
    let present = subfields.iter().filter(|(_, text)| !text.is_empty());
    present
        .fold(Field::data(tag, [indicator(0), indicator(1)]), |field, (code, text)| field.with(*code, text))
}

pub(super) fn book(work: &Work, rules: Rules, id: &str) -> Record {
    let (leader, source) = match rules {
        Rules::Rda => ("00000nam a2200000 i 4500", "rda"),
        Rules::Aacr2 => ("00000nam a2200000 a 4500", ""),
        Rules::Minimal => ("00000nam a22000007  4500", ""),
    };
    let form = match work.form {
        Form::Print => ' ',
        Form::LargePrint => 'd',
        Form::Online => 'o',
    };
    let fixed = format!("200101s{}    xx      {form}     000 0 {} d", work.year, work.language);
    let mut record = Record { leader: Leader::new(leader), fields: Vec::new() };
    let mut add = |field| record.insert(field);
    add(Field::control("001", id));
    add(Field::control("008", &fixed));
    add(field("040", "  ", &[('a', "Sample data"), ('e', source)]));
    add(field("650", " 0", &[('a', &format!("{}.", work.subject))]));
    let description = match rules {
        Rules::Rda => rda(work),
        Rules::Aacr2 => aacr2(work),
        Rules::Minimal => minimal(work),
    };
    description.into_iter().for_each(&mut add);
    if let Some(title) = work.original_title {
        add(field("880", "10", &[('6', "245-01"), ('a', title)]));
    }
    match work.form {
        Form::Print => {}
        Form::LargePrint => add(field("250", "  ", &[('a', "Large print edition.")])),
        Form::Online => add(field("856", "40", &[('u', &format!("https://ebooks.example/{id}"))])),
    }
    record
}

fn rda(work: &Work) -> Vec<Field> {
    let isbn = work.isbn().map(|isbn| isbn.isbn13()).unwrap_or_default();
    let dates = work.author_dates.map(|dates| format!("{dates},")).unwrap_or_default();
    vec![
        field("020", "  ", &[('a', &isbn), ('q', "paperback")]),
        field("100", "1 ", &[('a', &format!("{},", work.author)), ('d', &dates), ('e', "author.")]),
        punctuated_title(work),
        imprint("264", " 1", work, &format!("[{}]", work.year)),
        field("300", "  ", &[('a', &format!("{} pages ;", work.pages)), ('c', "20 cm")]),
        field("336", "  ", &[('a', "text"), ('b', "txt"), ('2', "rdacontent")]),
        field("337", "  ", &[('a', "unmediated"), ('b', "n"), ('2', "rdamedia")]),
        field("338", "  ", &[('a', "volume"), ('b', "nc"), ('2', "rdacarrier")]),
    ]
}

fn aacr2(work: &Work) -> Vec<Field> {
    let isbn = work.isbn().and_then(|isbn| isbn.isbn10()).unwrap_or_default();
    let (name, dates) = match work.author_dates {
        Some(dates) => (format!("{},", work.author), format!("{dates}.")),
        None => (format!("{}.", work.author), String::new()),
    };
    vec![
        field("020", "  ", &[('a', &format!("{isbn} (pbk.)"))]),
        field("100", "1 ", &[('a', &name), ('d', &dates)]),
        punctuated_title(work),
        imprint("260", "  ", work, &format!("c{}.", work.year)),
        field("300", "  ", &[('a', &format!("xii, {} p. ;", work.pages)), ('c', "20 cm.")]),
    ]
}

fn minimal(work: &Work) -> Vec<Field> {
    let extent = match work.form {
        Form::Online => format!("1 online resource ({} p.)", work.pages),
        _ => format!("{} p.", work.pages),
    };
    vec![
        field("100", "1 ", &[('a', work.author)]),
        title(work, &[('a', work.title)]),
        field("260", "  ", &[('a', work.place), ('b', work.publisher), ('c', work.year)]),
        field("300", "  ", &[('a', &extent)]),
    ]
}

fn punctuated_title(work: &Work) -> Field {
    let (main, rest) = match work.subtitle {
        Some(subtitle) => (format!("{} :", work.title), format!("{subtitle} /")),
        None => (format!("{} /", work.title), String::new()),
    };
    title(work, &[('a', &main), ('b', &rest), ('c', &format!("{}.", work.byline()))])
}

fn title(work: &Work, subfields: &[(char, &str)]) -> Field {
    let article = ["The ", "A ", "Les ", "Der "].into_iter().find(|article| work.title.starts_with(article));
    let link = [('6', if work.original_title.is_some() { "880-01" } else { "" })];
    field("245", &format!("1{}", article.map_or(0, str::len)), &[&link, subfields].concat())
}

fn imprint(tag: &str, indicators: &str, work: &Work, date: &str) -> Field {
    let (place, publisher) = (format!("{} :", work.place), format!("{},", work.publisher));
    field(tag, indicators, &[('a', &place), ('b', &publisher), ('c', date)])
}

/// The demo's one serial. Its title and ISSN are made up.
pub(super) fn serial(id: &str) -> Record {
    let fields = vec![
        Field::control("001", id),
        Field::control("008", "200101c19759999xx qr p       0   a0eng d"),
        field("022", "  ", &[('a', "9999-9994")]),
        field("040", "  ", &[('a', "Sample data")]),
        field("245", "00", &[('a', "Sample Valley review of Austen studies.")]),
        field("260", "  ", &[('a', "Mockbridge :"), ('b', "Mockbridge College,"), ('c', "1975-")]),
        field("310", "  ", &[('a', "Quarterly")]),
        field("650", " 0", &[('a', "English fiction"), ('v', "Periodicals.")]),
    ];
    Record { leader: Leader::new("00000nas a2200000 a 4500"), fields }
}
