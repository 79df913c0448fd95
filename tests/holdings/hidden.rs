//! Records and fields that a library hides do not reach clients, whether they come from its server or its export.

use super::{koha_union_of, with_item};
use crate::support::*;

fn tides(id: &str) -> Book {
    with_item(&book(id, "Tides").author("Marlow, Ines").year(1999).isbn(&isbn(1)), id, "")
}

#[test]
#[ignore = "needs yaz and zebra"]
fn hidden_records_are_neither_hits_nor_holders() {
    let suppressed = |book: Book| book.field("942", "  ", &[('c', "BK"), ('n', "1")]);
    let mut deleted = [tides("d"), book("d2", "Tides withdrawn")];
    deleted.iter_mut().for_each(|book| book.0.leader.set(5, 'd'));
    let hidden =
        [&[suppressed(tides("s")), suppressed(book("s2", "Tides in secret"))][..], &deleted].concat();
    let (live, shown) = (Zebra::full(&hidden), Zebra::full(&[tides("v").field("942", "  ", &[('n', "0")])]));
    let members = [("live", live.url()), ("export", "file:export.mrc".into()), ("shown", shown.url())];
    let broker = Broker::start_with_exports(&koha_union_of(&members, ""), &[("export", &hidden)]);
    let commands = ["find @attr 1=4 tides", "show 1", "format opac", "show 1", "find @attr 1=4 secret"];
    let session = broker.yaz(&commands);
    assert_eq!(session.hits(), [1, 0]);
    assert_eq!(session.records()[0].subfields("850", 'a'), ["SHOWN"]);
    assert_eq!(session.records()[1].fields("nucCode:"), ["SHOWN"]);
}

#[test]
#[ignore = "needs yaz and zebra"]
fn default_profile_withholds_local_fields() {
    let staff = [('a', "MAIN"), ('p', "41.97"), ('x', "Mrs Secret")];
    let zebra = Zebra::full(&[tides("42").field("949", "  ", &staff).field("590", "  ", &staff)]);
    let broker = Broker::start(&union_of(&[("a", zebra.url())]));
    let forms =
        [("usmarc", "F"), ("usmarc", "FA"), ("opac", "F"), ("unimarc", "FA"), ("xml", "mods"), ("json", "F")];
    for (syntax, elements) in forms {
        let format = [&format!("format {syntax}"), &format!("elements {elements}")];
        let session = broker.yaz(&["find @attr 1=4 tides", format[0], format[1], "show 1"]);
        assert!(
            session.contains("Marlow") && !session.contains("Secret") && !session.contains("41.97"),
            "{format:?}"
        );
    }
    let session = broker.yaz(&["find @attr 1=4 tides", "show 1"]);
    assert_eq!(session.records()[0].fields("999"), ["   $c 42"]);
}
