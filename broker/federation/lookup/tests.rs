//! Look-ups at members whose responses are all in the cache.

use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use zunion_schema::marc::{Field, Record};
use zunion_schema::query::{Query, Term};

use super::batch::SINGLE_KEY_SPAN;
use super::key::Key;
use crate::cache::{CachedRecord, Hit, Purpose, Request, Response};
use crate::federation::{Client, Federation};
use crate::targets::{Context, Span};
use crate::{config, translation};

#[tokio::test]
async fn a_holder_merged_after_the_page_was_loaded_is_looked_up() {
    let silent_server = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let url = format!("z3950://{}", silent_server.local_addr().unwrap());
    let text = format!(
        r#"cache.disk = false
        targets.north = {{ url = "{url}/north" }}
        targets.south = {{ url = "{url}/south" }}
        databases.union = {{ targets = ["north", "south"], merge_window = 1 }}"#
    );
    let federation = Federation::open(config::parse(&text, Path::new("zunion.toml")).unwrap()).unwrap();
    let respond = |member: &str, query: &Arc<Query>, span, count, title| {
        let fields = vec![
            Field::control("001", &format!("{member} {title}")),
            Field::data("035", [' ', ' ']).with('a', if title == "Tides" { "(OCoLC)1" } else { "(OCoLC)2" }),
            Field::data("245", ['0', '0']).with('a', title),
        ];
        let hits = vec![Hit::Record(CachedRecord::alone(Record { fields, ..Record::default() }))];
        let request = Request { query: query.clone(), span, purpose: Purpose::Search };
        let response = Arc::new(Response::new(Some(count), hits, SystemTime::now()));
        federation.cache.put_in_memory(&federation.members[member], &request, response);
    };
    let query = Arc::new(translation::normalise(Term::new("tides").into()).unwrap());
    respond("north", &query, Span::Window(1), 1, "Tides");
    respond("south", &query, Span::Window(1), 2, "Winds and tides of the north");
    respond("south", &query, Span::Range { skip: 1, count: 1 }, 2, "Tides");
    let client = Client { address: Ipv4Addr::LOCALHOST.into(), account: None };
    let scope = federation.resolve(&["union"], &client).unwrap();
    let context = Context::new(false).within(Duration::from_secs(5));
    let set = federation.search(&scope, (*query).clone(), &context).await.unwrap();
    let page = [federation.entries(&set, 0..1, &context).await.remove(0).unwrap()];
    assert_eq!(federation.known_holders(&set, &page[0]).holders, ["north"]);

    // Another client pages to the end, which merges south's last hit.
    let other_set = federation.search(&scope, (*query).clone(), &context).await.unwrap();
    federation.entries(&other_set, 0..3, &context).await;

    respond("south", &Key::identifiers(&page[0])[0].query, SINGLE_KEY_SPAN, 1, "Tides");
    assert_eq!(federation.reports(&set, &page, None, &context).await[0].holders, ["north", "south"]);
}
