//! Init (3.2.1.1): the version, options, sizes, character set and login.

use std::net::IpAddr;

use zunion_schema::apdu::{
    self, Apdu, Authentication, Flags, InitRequest, InitResponse, InternationalString, OclcUserInformation,
    Version,
};
use zunion_schema::diagnostic::{Condition, Diagnostic};
use zunion_schema::display::ScriptLevel;

use super::session::{OCLC_MESSAGE_SIZE, Session, Sizes};
use crate::federation::{Client, Federation};
use crate::front::broker::Broker;
use crate::front::request::Request;
use crate::telemetry::metrics::{Protocol, Service};

/// The message size for a client that proposes no size.
const DEFAULT_MESSAGE_SIZE: usize = 1 << 20;
/// A response is built in memory, so this bounds the memory that one client can use.
const MAX_MESSAGE_SIZE: usize = 16 << 20;

const OPTIONS: [usize; 10] = [
    Flags::SEARCH,
    Flags::PRESENT,
    Flags::DELETE,
    Flags::TRIGGER_RESOURCE_CONTROL,
    Flags::SCAN,
    Flags::SORT,
    Flags::NAMED_RESULT_SETS,
    Flags::RESULT_COUNT_IN_SORT,
    Flags::NEGOTIATION_MODEL,
    Flags::QUERY_TYPE_104,
];

#[derive(Default)]
struct Credentials {
    group: String,
    user: String,
    password: String,
}

/// Returns the response and, unless the Init is refused, the new session.
pub(super) async fn respond(init: &InitRequest, broker: &Broker, address: IpAddr) -> (Apdu, Option<Session>) {
    let request = Request::begin(broker, Protocol::Z3950, Service::Init);
    let federation = request.federation.clone();
    let config = &federation.config;
    let Credentials { group, user, password } = credentials(init.authentication.as_ref());
    let version = init.protocol_version.highest_version();
    let login = match version {
        Some(_) => broker.logins.check(config, address, &user, &password).await,
        None => Err(Condition::UNSPECIFIED.with("only protocol versions 2 and 3 are supported")),
    };
    let client = Client { address, account: login.clone().unwrap_or_default() };
    request.finish(&client, login.as_ref().err());

    let account = client.account.as_ref().and_then(|name| config.accounts.get(name));
    let all_oclc = federation.scopes(&client).map(|scope| scope.settings.oclc_defaults).reduce(|a, b| a && b);
    let is_oclc = all_oclc == Some(true) || account.is_some_and(|account| account.oclc_defaults);
    let sizes = proposed_sizes(init).at_most(if is_oclc { OCLC_MESSAGE_SIZE } else { MAX_MESSAGE_SIZE });
    let negotiated = init.other_info.as_ref().and_then(apdu::answer_charset_proposal);
    let updates = config.updates.is_some().then_some(Flags::EXTENDED_SERVICES);
    let version = version.unwrap_or(Version::V3);

    let mut response = InitResponse {
        reference_id: init.reference_id.clone(),
        protocol_version: Flags::versions(version),
        options: Flags::new(OPTIONS.into_iter().chain(updates).filter(|option| init.options.has(*option))),
        preferred_message_size: sizes.message as i64,
        exceptional_record_size: sizes.record as i64,
        result: true,
        implementation_id: Some("zunion".into()),
        implementation_name: Some("zunion".into()),
        implementation_version: Some(env!("CARGO_PKG_VERSION").into()),
        user_information: user_information(&federation, &client, login.as_ref().err()).to_external().ok(),
        other_info: negotiated.as_ref().map(|negotiated| negotiated.response.clone()),
    };
    if let Err(reason) = &login {
        response.refuse(reason);
        // Version 2 has no `otherInfo` field, so its clients get the reason only in `userInformationField`.
        if version == Version::V2 {
            response.other_info = None;
        }
    }
    let session = login.is_ok().then(|| Session {
        password_hash: account.map(|account| account.password_hash.clone()),
        client,
        version,
        sizes,
        negotiated_strings: negotiated.as_ref().and_then(|negotiated| negotiated.strings),
        negotiated_records: negotiated.as_ref().and_then(|negotiated| negotiated.records),
        script: script_level(&group),
        wants_count_after_sort: init.options.has(Flags::RESULT_COUNT_IN_SORT),
        result_sets: Default::default(),
    });
    (Apdu::InitResponse(response), session)
}

fn credentials(authentication: Option<&Authentication>) -> Credentials {
    let open = |text: &str| {
        let (user, password) = text.split_once('/').unwrap_or((text, ""));
        Credentials { group: String::new(), user: user.to_owned(), password: password.to_owned() }
    };
    let text = |part: &Option<InternationalString>| {
        part.as_ref().map(|part| part.text().into_owned()).unwrap_or_default()
    };
    match authentication {
        Some(Authentication::Open(both)) => open(&both.text()),
        Some(Authentication::OpenGeneral(both)) => open(&both.text()),
        Some(Authentication::IdPass(id)) => {
            Credentials { group: text(&id.group), user: text(&id.user), password: text(&id.password) }
        }
        _ => Credentials::default(),
    }
}

fn proposed_sizes(init: &InitRequest) -> Sizes {
    let size = |proposed: i64| usize::try_from(proposed).ok().filter(|size| *size > 0);
    let message = size(init.preferred_message_size).unwrap_or(DEFAULT_MESSAGE_SIZE);
    let record = size(init.exceptional_record_size).unwrap_or(message);
    Sizes { message: message.min(record), record }
}

fn user_information(
    federation: &Federation,
    client: &Client,
    refusal: Option<&Diagnostic>,
) -> OclcUserInformation {
    let config = &federation.config;
    let databases = federation.scopes(client).filter(|_| refusal.is_none());
    let configured =
        databases.filter(|scope| scope.names.iter().all(|name| config.databases.contains_key(name)));
    let names = configured.flat_map(|scope| scope.names.iter().chain(&scope.settings.aliases));
    let message = config.consortium.message.as_ref().unwrap_or(&config.consortium.name);
    OclcUserInformation {
        message_of_the_day: Some(message.clone()),
        databases: names.cloned().collect(),
        refusal: refusal.cloned(),
    }
}

/// Reads OCLC's `880level=` option (how to show non-Latin script) from anywhere in the group id, in any case.
fn script_level(group: &str) -> Option<ScriptLevel> {
    let group = group.to_ascii_lowercase();
    let levels = [
        ("880level=show", ScriptLevel::Show),
        ("880level=suppress", ScriptLevel::Suppress),
        ("880level=switch", ScriptLevel::Switch),
        ("880level=special", ScriptLevel::Special),
    ];
    levels.into_iter().find(|(setting, _)| group.contains(setting)).map(|(_, level)| level)
}
