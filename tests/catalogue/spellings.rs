//! What a reader types finds the record's own spelling, at live and harvested members, also after an upgrade.

use super::*;

fn books() -> Vec<Book> {
    vec![
        book("han", "新華字典"),
        book("arabic", "المكتبة"),
        book("persian", "كتاب"),
        book("umlaut", "Müller und Sohn"),
        book("heron", "The heron & his white cat"),
        book("james", "The ambassadors").author("James, Henry").isbn("9780306406157"),
        book("gardens", "Walled gardens"),
    ]
}

#[test]
#[ignore = "needs zebra"]
fn a_live_member_is_asked_for_the_likeliest_spellings() {
    let zebra = Zebra::full(&books());
    for source in [format!("url = '{}'", zebra.url()), "harvest = 'file:a.mrc'".into()] {
        let mut broker = Broker::prepare(&format!(
            "databases.union.targets = ['a']\n[targets.a]\n{source}\ninstitution = 'A'"
        ));
        broker.write("a.mrc", marc_file(&books()));
        broker.restart();
        for (pqf, id) in [
            ("@attr 1=4 新华字典", "han"),
            ("@attr 1=4 المكتبه", "arabic"),
            ("@attr 1=4 مكتبة", "arabic"),
            ("@attr 1=4 کتاب", "persian"),
            ("@attr 1=4 Mueller", "umlaut"),
            ("@attr 1=4 Muller", "umlaut"),
            ("@attr 1=4 \"heron and his\"", "heron"),
            ("978-0-306-40615-7", "james"),
            ("0-306-40615-2", "james"),
            ("@attr 1=1003 \"Henry James\"", "james"),
            ("@attr 1=1003 @attr 4=101 \"Henry James\"", "james"),
            ("\"ambassadors james\"", "james"),
            ("@attr 1=4 @attr 2=101 gardening", "gardens"),
        ] {
            assert_eq!(found(&broker, pqf), [format!("{id} A")], "{source}: {pqf}");
        }
        assert_eq!(found(&broker, "@attr 1=4 gardening"), NOTHING);
    }
}

#[test]
#[ignore = "needs zebra"]
fn a_facet_counts_the_spellings_of_a_heading_as_one_term() {
    let by = |n: usize, name| book(&n.to_string(), &format!("Stories {n}")).author(name).isbn(&isbn(n));
    let zebra = Zebra::full(&[by(1, "鲁迅"), by(2, "魯迅")]);
    let mut broker = Broker::prepare(&format!(
        "databases = {{ union.targets = ['a', 'b'], live.targets = ['a'], stored.targets = ['b'] }}\n\
         targets.a = {{ url = '{}', institution = 'A' }}\ntargets.b = {{ harvest = 'file:b.mrc', institution = 'B' }}",
        zebra.url()
    ));
    broker.write("b.mrc", marc_file(&[by(3, "鲁迅"), by(4, "魯迅").field("700", "0 ", &[('a', "鲁迅.")])]));
    broker.restart();
    for (database, count) in [("live", 2), ("stored", 2), ("union", 4)] {
        let terms = facet(&broker, database, "stories", "author");
        assert_eq!(
            terms.iter().map(|term| term.replace('魯', "鲁")).collect::<Vec<_>>(),
            [format!("鲁迅 {count}")]
        );
        assert_eq!(sru_count(&broker, database, "stories and facet.author = 鲁迅"), format!("{count} exact"));
    }
}

#[test]
fn a_new_analysis_of_text_rebuilds_the_search_index_and_asks_no_member() {
    let repository = Repository::scripted(&books());
    let mut broker = Broker::prepare(&format!("databases.union.targets = ['a']\n{}", feed("a", &repository)));
    harvest(&broker, &[]);
    repository.take_list_requests();
    let path = broker.path("state/index/tantivy/meta.json");
    let read = || serde_json::from_slice::<serde_json::Value>(&std::fs::read(&path).unwrap()).unwrap();
    let contents = || serde_json::from_str::<serde_json::Value>(read()["payload"].as_str().unwrap()).unwrap();
    let (current, mut earlier, mut meta) = (contents(), contents(), read());
    earlier["versions"][1] = 0.into();
    meta["payload"] = earlier.to_string().into();
    std::fs::write(&path, meta.to_string()).unwrap();

    broker.restart();
    wait_until("the search index is rebuilt", || {
        assert_eq!(found(&broker, "mueller"), ["umlaut A"]);
        contents() == current
    });
    assert_eq!(repository.take_list_requests(), NOTHING);
}
