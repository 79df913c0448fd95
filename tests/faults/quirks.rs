//! The quirks of real servers, none of which a client should notice.

use zunion_schema::apdu::{
    Authentication, External, IdPass, PresentResponse, Records, ResourceControlRequest, ResponseRecord,
    Version,
};
use zunion_schema::diagnostic::Condition;
use zunion_schema::query::AttributeType;

use super::*;

fn books() -> Vec<Book> {
    distinct_books("a", 25)
}

fn records_in(response: &mut Apdu) -> Option<&mut Vec<ResponseRecord>> {
    match response {
        Apdu::SearchResponse(SearchResponse { records: Some(Records::Response(records)), .. })
        | Apdu::PresentResponse(PresentResponse { records: Some(Records::Response(records)), .. }) => {
            Some(records)
        }
        _ => None,
    }
}

#[test]
fn a_count_of_minus_one_is_corrected() {
    let script = on_search(|_, response| {
        Apdu::SearchResponse(SearchResponse { result_count: -1, records: None, ..response }).into()
    });
    let member = ScriptedMember::scripted(&books(), script);
    let broker = broker_over(&member, "");
    assert_eq!(count_and_records(&broker, "volume"), (25, 25));
    assert_eq!(count_and_records(&broker, "w3"), (1, 1));
    assert_eq!(count_and_records(&broker, "nothing"), (0, 0));
}

#[test]
fn an_inflated_count_is_corrected() {
    let script = on_search(|_, response| {
        Apdu::SearchResponse(SearchResponse { result_count: 2_000_000_000, ..response }).into()
    });
    let member = ScriptedMember::scripted(&books(), script);
    assert_eq!(count_and_records(&broker_over(&member, ""), "volume"), (25, 25));
}

#[test]
fn the_rest_of_a_short_present_response_is_fetched() {
    let member = ScriptedMember::scripted(&books(), |_, mut response| {
        if let Some(records) = records_in(&mut response) {
            records.truncate(4);
        }
        response.into()
    });
    assert_eq!(count_and_records(&broker_over(&member, ""), "volume"), (25, 25));
}

#[test]
fn a_refused_present_is_retried_with_half_the_records() {
    let member = ScriptedMember::scripted(&distinct_books("a", 130), |request, response| match request {
        Apdu::PresentRequest(present) if present.count > 5 => refusal(request, 12),
        _ => response.into(),
    });
    assert_eq!(count_and_records(&broker_over(&member, "piggyback = false"), "volume"), (130, 130));
}

#[test]
fn a_refused_record_does_not_lose_the_others() {
    for (first, last) in [(1, 1), (4, 4), (24, 24), (1, 5), (13, 19)] {
        let member = ScriptedMember::scripted(&books(), move |request, response| match request {
            Apdu::PresentRequest(present)
                if present.start <= last && first < present.start + present.count =>
            {
                refusal(request, 14)
            }
            _ => response.into(),
        });
        let broker = Broker::start(&(union_of_one(&member.url(), "piggyback = false") + "merge_window = 10"));
        assert_eq!(
            count_and_records(&broker, "volume"),
            (25, (24 + first - last) as usize),
            "from record {first}"
        );
    }
}

#[test]
fn overflowing_records_are_refetched() {
    let refusing = ScriptedMember::scripted(&books(), |request, response| match request {
        Apdu::PresentRequest(present) if present.count > 5 => refusal(request, 16),
        _ => response.into(),
    });
    let marking = ScriptedMember::scripted(&books(), |_, mut response| {
        let overflow = ResponseRecord::surrogate("catalogue", &Condition(16).with(""), Version::V3).unwrap();
        records_in(&mut response).into_iter().flatten().skip(3).for_each(|record| *record = overflow.clone());
        response.into()
    });
    assert_eq!(count_and_records(&broker_over(&refusing, "piggyback = false"), "volume"), (25, 25));
    assert_eq!(count_and_records(&broker_over(&marking, ""), "volume"), (25, 25));
}

#[test]
fn a_failed_search_with_a_valid_subset_gives_its_records() {
    let script = on_search(|_, response| {
        let records = Some(Records::refusal(&Condition(33).with(""), Version::V3));
        let result_set_status = Some(SearchResponse::SUBSET);
        Apdu::SearchResponse(SearchResponse { search_status: false, result_set_status, records, ..response })
            .into()
    });
    let member = ScriptedMember::scripted(&books(), script);
    assert_eq!(count_and_records(&broker_over(&member, ""), "volume"), (25, 25));
}

#[test]
fn a_record_error_is_not_cached_for_long() {
    let member = ScriptedMember::scripted(&books()[..3], |_, mut response| {
        let reason = Condition(14).with("bob/hunter2 sought volumes");
        if let Some(records) = records_in(&mut response) {
            records[1] = ResponseRecord::surrogate("catalogue", &reason, Version::V3).unwrap();
        }
        response.into()
    });
    let mut broker = broker_over(&member, "user = 'bob'\npassword = 'hunter2'\n[cache]\npath = 'cache.db'");
    let mut client = RawClient::open(broker.address);
    client.search(search_request("union", "volume"));
    let last = records_of(client.present(present_request(3, 1, oid::USMARC, "F")).records).unwrap().remove(0);
    assert_eq!(last.unwrap_err().addinfo, "bob/(password) sought volumes");
    broker.stop();
    let file = String::from_utf8_lossy(&std::fs::read(broker.path("cache.db")).unwrap()).into_owned();
    assert!(file.contains("a volume of") && !file.contains("sought"));
    member.clear_script();
    broker.restart();
    wait_until("the record is there", || count_and_records(&broker, "volume") == (3, 3));
}

#[test]
fn an_echoed_password_is_removed() {
    let script = on_search(|_, _| {
        let records = Some(Records::refusal(&Condition(236).with("bob/hunter2 may not"), Version::V3));
        Apdu::SearchResponse(SearchResponse { records, ..SearchResponse::default() }).into()
    });
    let member = ScriptedMember::scripted(&books(), script);
    let broker = broker_over(&member, "user = 'bob'\npassword = 'hunter2'");
    let reason = records_of(broker.search("x").records).unwrap_err();
    assert!(reason.addinfo.contains("bob/(password) may not"), "{reason}");
}

#[test]
fn a_members_refusal_of_piggybacking_is_remembered() {
    for condition in [239, 3] {
        let member = ScriptedMember::scripted(
            &books(),
            refuse_searches(condition, |search| {
                search.preferred_record_syntax.is_some() || search.small_set_upper_bound > 0
            }),
        );
        let broker = broker_over(&member, "");
        assert_eq!([count_and_records(&broker, "w1"), count_and_records(&broker, "w2")], [(1, 1); 2]);
        assert_eq!(member.searches().len(), 3);
    }
}

#[test]
fn refused_opac_falls_back_to_marc() {
    let outright = |request: &Apdu, _: Apdu| refusal(request, 239);
    let beside_the_count = |request: &Apdu, response: Apdu| match response {
        Apdu::SearchResponse(response) => {
            let records = Some(Records::refusal(&Condition(239).with(""), Version::V3));
            Apdu::SearchResponse(SearchResponse { records, ..response }).into()
        }
        _ => refusal(request, 239),
    };
    let for_each_record = |_: &Apdu, mut response: Apdu| {
        let surrogate =
            ResponseRecord::surrogate("catalogue", &Condition(238).with(""), Version::V3).unwrap();
        records_in(&mut response).unwrap().fill(surrogate);
        response.into()
    };
    let with_sutrs = |_: &Apdu, mut response: Apdu| {
        let text = External::octets(oid::SUTRS, b"A book".to_vec());
        records_in(&mut response).unwrap().fill(ResponseRecord::new("catalogue", text).unwrap());
        response.into()
    };
    let ways: [fn(&Apdu, Apdu) -> Action; 4] = [outright, beside_the_count, for_each_record, with_sutrs];
    for refuse in ways {
        let member = ScriptedMember::scripted(&books(), move |request, response| {
            if asks_for(request, oid::OPAC) { refuse(request, response) } else { response.into() }
        });
        let broker = broker_over(&member, "syntax = \"opac\"");
        assert_eq!(count_and_records(&broker, "volume"), (25, 25));
        let requests_before = member.requests().len();
        assert_eq!(count_and_records(&broker, "w2"), (1, 1));
        let later = &member.requests()[requests_before..];
        assert!(later.len() == 1 && asks_for(&later[0], oid::USMARC), "{later:?}");
    }
}

#[test]
fn one_refused_record_does_not_disable_opac() {
    let member = ScriptedMember::scripted(&books(), |request, response| {
        if asks_for(request, oid::OPAC) { refusal(request, 238) } else { response.into() }
    });
    let broker = broker_over(&member, "syntax = \"opac\"");
    assert_eq!(count_and_records(&broker, "w1"), (1, 1));
    member.clear_script();
    count_and_records(&broker, "w2");
    assert!(asks_for(member.requests().last().unwrap(), oid::OPAC));
}

#[test]
fn a_refused_element_set_is_omitted() {
    let member = ScriptedMember::scripted(&books(), |request, response| match request {
        Apdu::SearchRequest(search) if search.small_set_element_set_names.is_some() => refusal(request, 25),
        Apdu::PresentRequest(present) if present.composition.is_some() => refusal(request, 25),
        _ => response.into(),
    });
    assert_eq!(count_and_records(&broker_over(&member, ""), "volume"), (25, 25));
}

#[test]
fn requests_use_the_most_common_options() {
    let member = ScriptedMember::start(&books());
    let broker = broker_over(&member, "");
    let mut client = RawClient::open(broker.address);
    let bath_keyword = "@attr 1=4 @attr 2=3 @attr 3=3 @attr 4=2 @attr 5=100 @attr 6=1 volume";
    client.search(SearchRequest { result_set_name: "mine".into(), ..search_request("union", bath_keyword) });
    client.present(PresentRequest {
        result_set_id: Some("mine".into()),
        ..present_request(1, 1, oid::USMARC, "B")
    });
    let (search, present) = (&member.searches()[0], &presents(&member)[0]);
    assert_eq!(
        (search.result_set_name.text(), &present.result_set_id),
        ("default".into(), &Some("default".into()))
    );
    assert_eq!(present.composition, present_request(1, 1, oid::USMARC, "F").composition);
    assert_eq!(query_of(search).terms().next().unwrap().number(AttributeType::COMPLETENESS), None);
}

#[test]
fn a_closed_association_is_retried_once() {
    let member = ScriptedMember::start(&books());
    let broker = broker_over(&member, "");
    count_and_records(&broker, "w1");
    member.hang_up();
    assert_eq!(count_and_records(&broker, "w2"), (1, 1));

    // This time the member hangs up only after the broker has sent the request.
    let once = std::sync::Once::new();
    member.script(move |_, response| {
        let mut act = Action::from(response);
        once.call_once(|| act = Action::WriteAndHangUp(Vec::new()));
        act
    });
    assert_eq!(count_and_records(&broker, "w3"), (1, 1));
    assert_eq!(broker.metric("zunion_member_errors_total", &[]), 0.0);
}

#[test]
fn a_dropped_result_set_is_recreated() {
    let member = ScriptedMember::start(&books());
    let once = std::sync::Once::new();
    member.script(move |request, response| {
        let mut act = Action::from(response);
        if let Apdu::PresentRequest(_) = request {
            once.call_once(|| act = refusal(request, 27));
        }
        act
    });
    assert_eq!(count_and_records(&broker_over(&member, ""), "volume"), (25, 25));
    assert_eq!(member.searches().len(), 2);
}

#[test]
fn an_unsolicited_response_is_discarded() {
    let script =
        on_search(|_, response| Action::Write(Apdu::SearchResponse(response).encode().unwrap().repeat(2)));
    let member = ScriptedMember::scripted(&books(), script);
    let broker = broker_over(&member, "");
    assert_eq!([count_and_records(&broker, "w1"), count_and_records(&broker, "nothing")], [(1, 1), (0, 0)]);
}

#[test]
fn a_progress_report_is_skipped() {
    let script = on_search(|_, response| {
        let both =
            [Apdu::ResourceControlRequest(ResourceControlRequest::default()), Apdu::SearchResponse(response)];
        Action::Write(both.iter().flat_map(|apdu| apdu.encode().unwrap()).collect())
    });
    let member = ScriptedMember::scripted(&books(), script);
    assert_eq!(count_and_records(&broker_over(&member, ""), "w1"), (1, 1));
}

#[test]
fn a_damaged_record_does_not_lose_the_others() {
    let member = ScriptedMember::scripted(&books()[..5], |_, mut response| {
        if let Some(records) = records_in(&mut response) {
            records[1] =
                ResponseRecord::new("catalogue", External::octets(oid::USMARC, b"not a record".to_vec()))
                    .unwrap();
        }
        response.into()
    });
    let broker = broker_over(&member, "");
    assert_eq!(count_and_records(&broker, "volume"), (5, 4));
    assert_eq!(broker.metric("zunion_damaged_records_total", &[("outcome", "unreadable")]), 1.0);
}

#[test]
fn an_idle_association_is_closed() {
    let member = ScriptedMember::start(&books());
    let broker = broker_over(&member, "idle_timeout = \"200ms\"");
    count_and_records(&broker, "w1");
    wait_until("the association is closed", || member.open_associations() == 0);
    assert!(matches!(member.requests().last(), Some(Apdu::Close(_))));
}

#[test]
fn a_login_goes_as_id_pass_or_in_the_open_form() {
    let id_pass = IdPass { group: None, user: Some("ann".into()), password: Some("s3cret".into()) };
    for (form, sent) in [
        ("", Authentication::IdPass(id_pass)),
        ("authentication = \"open\"", Authentication::Open("ann/s3cret".into())),
    ] {
        let member = ScriptedMember::start(&books());
        count_and_records(
            &broker_over(&member, &format!("user = \"ann\"\npassword = \"s3cret\"\n{form}")),
            "w1",
        );
        assert!(
            matches!(&member.requests()[0], Apdu::InitRequest(init) if init.authentication == Some(sent))
        );
    }
}
