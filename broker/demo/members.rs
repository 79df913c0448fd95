//! The three sample libraries, and the form in which each one's system gives its copies.

use chrono::{Days, NaiveDate};
use zunion_schema::charset::Charset;
use zunion_schema::marc::{Field, Leader, Record};
use zunion_schema::opac::{CircRecord, HoldingsAndCirc, HoldingsRecord, OpacRecord};

use super::cataloguing::{self, Rules, field};
use super::works::{self, Work};

pub(crate) struct Library {
    pub target: &'static str,
    pub name: &'static str,
    pub institution: &'static str,
    pub profile: &'static str,
    /// How this library's records differ from those of the other two. The demo prints it.
    pub summary: &'static str,
    pub(super) charset: Charset,
    pub(super) has_opac: bool,
    pub(super) is_harvested: bool,
    rules: Rules,
    add_holdings: fn(Record, &[Item]) -> OpacRecord,
    serial: Option<fn(Record) -> OpacRecord>,
}

pub(super) static LIBRARIES: [Library; 3] = [
    Library {
        target: "exampleton",
        name: "Exampleton Public Library",
        institution: "EXPL",
        profile: "koha",
        summary: "RDA, ISBN-13, copies in 952",
        charset: Charset::Utf8,
        has_opac: false,
        is_harvested: true,
        rules: Rules::Rda,
        add_holdings: in_952,
        serial: Some(current_issues),
    },
    Library {
        target: "sampleford",
        name: "Sampleford County Library",
        institution: "SAMP",
        profile: "evergreen",
        summary: "AACR2, ISBN-10, copies in 852, MARC-8",
        charset: Charset::Marc8,
        has_opac: false,
        is_harvested: false,
        rules: Rules::Aacr2,
        add_holdings: in_852,
        serial: None,
    },
    Library {
        target: "mockbridge",
        name: "Mockbridge College",
        institution: "MOCK",
        profile: "voyager",
        summary: "brief records, no ISBN, copies in OPAC",
        charset: Charset::Utf8,
        has_opac: true,
        is_harvested: false,
        rules: Rules::Minimal,
        add_holdings: in_opac,
        serial: Some(bound_volumes),
    },
];

struct Item<'a> {
    work: &'a Work,
    /// One of the status letters that `works.txt` defines.
    state: char,
    is_first: bool,
    barcode: String,
    due: Option<NaiveDate>,
}

impl Library {
    /// `column` is the library's place in [`LIBRARIES`]. Loans fall due in the weeks after `today`.
    pub(super) fn records(&self, column: usize, today: NaiveDate) -> Vec<OpacRecord> {
        let id = |number: usize| ((column + 1) * 1000 + number).to_string();
        let record = |work: Work| {
            let states = work.copies.get(column).filter(|states| **states != "-")?;
            let id = id(work.number);
            let item = |(at, state): (usize, char)| Item {
                work: &work,
                state,
                is_first: at == 0,
                barcode: format!("3{id}0{}", at + 1),
                due: (state == 'o').then(|| today + Days::new((3 + (work.number + column * 7) % 18) as u64)),
            };
            let items: Vec<Item> = states.trim_matches('.').chars().enumerate().map(item).collect();
            Some((self.add_holdings)(cataloguing::book(&work, self.rules, &id), &items))
        };
        let serial = self.serial.map(|add_holdings| add_holdings(cataloguing::serial(&id(900))));
        works::all().filter_map(record).chain(serial).collect()
    }
}

impl Item<'_> {
    fn due(&self) -> String {
        self.due.map(|date| date.to_string()).unwrap_or_default()
    }

    fn author_code(&self) -> String {
        self.work.surname().to_uppercase().chars().take(3).collect()
    }
}

/// Copies the 001 to $c of `tag`, where the library's system keeps its own record number.
fn with_local_number(mut record: Record, tag: &str) -> Record {
    let number = field(tag, "  ", &[('c', record.control("001").unwrap_or_default())]);
    record.insert(number);
    record
}

fn in_952(mut record: Record, items: &[Item]) -> OpacRecord {
    for item in items {
        let flag = |state| if item.state == state { "1" } else { "0" };
        let branch = if item.is_first { "Central" } else { "Riverside" };
        let subfields = [
            ('1', flag('l')),
            ('7', flag('r')),
            ('a', branch),
            ('b', branch),
            ('c', "Adult collection"),
            ('k', if item.state == 't' { "In transit" } else { "" }),
            ('o', &item.author_code()),
            ('p', &item.barcode),
            ('q', &item.due()),
            ('x', "A staff note, which the broker keeps to itself"),
        ];
        record.insert(field("952", "  ", &subfields));
    }
    with_local_number(record, "999").into()
}

fn in_852(mut record: Record, items: &[Item]) -> OpacRecord {
    for item in items {
        let status = match item.state {
            'o' => "Checked out",
            'r' => "Reserves",
            't' => "In transit",
            'l' => "Lost",
            _ => "Available",
        };
        let branch = if item.is_first { "Market Street" } else { "Bookmobile" };
        let call_number = format!("CLASSICS {}", item.author_code());
        let subfields =
            [('a', "Stacks"), ('b', branch), ('c', &call_number), ('g', &item.barcode), ('n', status)];
        record.insert(field("852", "4 ", &subfields));
    }
    with_local_number(record, "901").into()
}

fn in_opac(record: Record, items: &[Item]) -> OpacRecord {
    let holdings = items.iter().map(|item| {
        let copy = CircRecord {
            available_now: Some(item.state == 'i'),
            availability_date: item.due(),
            restrictions: if item.state == 'r' { "Library use only" } else { "" }.into(),
            item_id: item.barcode.clone(),
            ..CircRecord::default()
        };
        HoldingsRecord::from(HoldingsAndCirc {
            local_location: "College Library".into(),
            shelving_location: if item.state == 'r' { "Reading room" } else { "Level 2" }.into(),
            call_number: format!("PN{} .{} {}", 3300 + item.work.number, item.author_code(), item.work.year),
            circulation: vec![copy],
            ..HoldingsAndCirc::default()
        })
    });
    OpacRecord { bibliographic: Some(record), holdings: holdings.collect() }
}

fn current_issues(mut record: Record) -> OpacRecord {
    for (issue, barcode) in [("v.50:no.3 (2024)", "3190001"), ("v.50:no.4 (2024)", "3190002")] {
        let subfields = [('b', "Central"), ('c', "Magazines"), ('h', issue), ('p', barcode)];
        record.insert(field("952", "  ", &subfields));
    }
    with_local_number(record, "999").into()
}

/// Attaches a MARC holdings record whose run of volumes has a gap.
fn bound_volumes(record: Record) -> OpacRecord {
    let fields = vec![
        Field::control("004", record.control("001").unwrap_or_default()),
        field("852", "0 ", &[('b', "College Library"), ('c', "Periodicals"), ('h', "PR4036"), ('i', ".S26")]),
        field("853", "20", &[('8', "1"), ('a', "v."), ('i', "(year)")]),
        field("863", "40", &[('8', "1.1"), ('a', "1-20"), ('i', "1975-1994"), ('w', "g")]),
        field("863", "40", &[('8', "1.2"), ('a', "23-49"), ('i', "1997-2023")]),
    ];
    let holdings = Record { leader: Leader::new("00000ny  a22000004n 4500"), fields };
    OpacRecord { bibliographic: Some(record), holdings: vec![HoldingsRecord::Marc(holdings)] }
}
