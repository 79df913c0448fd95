//! Reading a request to set or remove a holding.

use super::PACKAGE_TYPES;
use super::wire::{CardProduction, HoldingSymbolRecord, Request};
use crate::apdu::{CodecError, ExtendedServicesRequest, External, Information, OtherInformation};
use crate::diagnostic::{Condition, Diagnostic};
use crate::identifier::OclcNumber;
use crate::oid::{self, Oid};

const SET_HOLDING: &Oid = Oid::const_new(&[1, 2, 840, 10003, 5, 1000, 17, 1]);
const REMOVE_HOLDING: &Oid = Oid::const_new(&[1, 2, 840, 10003, 5, 1000, 17, 1002]);
const CARD_PRODUCTION: &Oid = Oid::const_new(&[1, 2, 840, 10003, 10, 1000, 17, 1002]);
const DATABASES: [&str; 2] = ["oclc_oluc_holdings", "OCLCInstitutionRecords"];

const CREATE: i64 = 1;
const WAIT: i64 = 1;
const ELEMENT_UPDATE: i64 = 4;
/// The largest OCLC number accepted. Twelve digits let OCLC's numbers grow a hundredfold, but exclude an ISBN-13.
const MAX_NUMBER: u64 = 999_999_999_999;

const MALFORMED: Condition = Condition(1001);
const MISSING_PARAMETER: Condition = Condition(1008);
const INVALID_FUNCTION: Condition = Condition(1040);
const INVALID_PARAMETER_OID: Condition = Condition(1043);
const INVALID_ACTION: Condition = Condition(1044);
const TOO_MANY_RECORDS: Condition = Condition(1046);
const UNSUPPORTED_VALUE: Condition = Condition(1057);

/// A valid request to set or remove a holding, in the form that OCLC defines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HoldingUpdate {
    /// The publication's OCLC number.
    pub number: OclcNumber,
    /// Whether the holding is to be removed, and not set.
    pub removes: bool,
    /// The database's name, as OCLC spells it.
    pub database: &'static str,
    /// Whether the request also orders printed catalogue cards.
    pub orders_cards: bool,
    /// The request to send when the update is forwarded to another server. It asks that server to finish the update
    /// before responding, has the OCLC number in OCLC's spelling, and leaves out the client's user id and package name.
    pub onward: ExtendedServicesRequest,
}

impl HoldingUpdate {
    /// Checks a request, or gives the diagnostic with which to refuse it.
    pub fn read(request: &ExtendedServicesRequest) -> Result<Self, Diagnostic> {
        match request.function {
            CREATE => {}
            2 | 3 => return Err(Condition::CANNOT_MODIFY_PACKAGE.with("no task package is kept")),
            other => return Err(INVALID_FUNCTION.with(other)),
        }
        let mut update = parameters(request)?;
        if update.task.action != ELEMENT_UPDATE {
            let action = update.task.action;
            return Err(INVALID_ACTION.with(format!("{action}; only elementUpdate (4) is supported")));
        }
        let named = update.task.database.text();
        let database = DATABASES.into_iter().find(|known| known.eq_ignore_ascii_case(named.trim()));
        let database = database.ok_or_else(|| Condition::NO_SUCH_DATABASE.with(&named))?;
        update.task.database = database.into();

        let record = match update.records.as_mut_slice() {
            [] => return Err(MISSING_PARAMETER.with("suppliedRecords")),
            [only] => &mut only.record,
            _ => return Err(TOO_MANY_RECORDS.with(1)),
        };
        let syntax = [SET_HOLDING, REMOVE_HOLDING].into_iter().find(|syntax| record.is(syntax));
        let syntax = syntax.ok_or_else(|| Condition::UNSUPPORTED_SYNTAX.with(oid::dotted(SET_HOLDING)))?;
        let mut holding: HoldingSymbolRecord = record.value().map_err(malformed("holdingSymbolRecord"))?;
        let (number, spelling) = number(&holding.number.text())?;
        holding.number = spelling.into();
        *record = External::asn1(syntax, &holding).map_err(malformed("holdingSymbolRecord"))?;

        // A card order's OID is in Z39.50's user information class, so an order may also be in the request's otherInfo.
        let is_order = |external: &&External| external.is(CARD_PRODUCTION);
        let in_other_info: Vec<_> =
            request.other_info.iter().flat_map(OtherInformation::externals).filter(is_order).collect();
        let qualifier = update.task.qualifier.iter().filter(is_order);
        let mut orders = Vec::from_iter(holding.cards);
        for wrapped in holding.wrapped_cards.iter().chain(qualifier).chain(in_other_info.iter().copied()) {
            orders.push(wrapped.value().map_err(malformed("cardProduction"))?);
        }

        let passed_on = in_other_info.iter().map(|order| Information::External((*order).clone()));
        let onward = ExtendedServicesRequest {
            reference_id: None,
            function: CREATE,
            package_type: request.package_type.clone(),
            package_name: None,
            user_id: None,
            retention_time: None,
            permissions: None,
            description: None,
            parameters: Some(External::asn1(&request.package_type, &update).map_err(malformed("Update"))?),
            wait_action: WAIT,
            elements: None,
            other_info: (!in_other_info.is_empty()).then(|| OtherInformation::new(passed_on)),
        };
        let orders_cards = orders.iter().any(asks_for_cards);
        Ok(Self { number, removes: syntax == REMOVE_HOLDING, database, orders_cards, onward })
    }
}

pub(super) fn parameters(request: &ExtendedServicesRequest) -> Result<Request, Diagnostic> {
    if !PACKAGE_TYPES.contains(&&*request.package_type) {
        return Err(Condition::UNSUPPORTED_SERVICE.with(oid::dotted(&request.package_type)));
    }
    let external =
        request.parameters.as_ref().ok_or_else(|| MISSING_PARAMETER.with("taskSpecificParameters"))?;
    match external.direct_reference.as_deref() {
        Some(other) if !PACKAGE_TYPES.contains(&other) => Err(INVALID_PARAMETER_OID.with(oid::dotted(other))),
        _ => external.value().map_err(malformed("Update")),
    }
}

fn malformed(what: &str) -> impl Fn(CodecError) -> Diagnostic {
    move |_| MALFORMED.with(format!("not the BER of {what}"))
}

/// The OCLC number, and a spelling of it that OCLC accepts. The client's spelling is kept if OCLC accepts it.
fn number(text: &str) -> Result<(OclcNumber, String), Diagnostic> {
    let joined = text.replacen("oc m", "ocm", 1).replacen("oc n", "ocn", 1);
    // `OclcNumber::parse` ignores text after the number, but here a second group of digits may be a typing error.
    let is_digit = |c: char| c.is_ascii_digit();
    let is_alone = !joined.trim().trim_end_matches(is_digit).contains(is_digit);
    let number = OclcNumber::parse(&joined).filter(|number| is_alone && number.get() <= MAX_NUMBER);
    let number = number.ok_or_else(|| {
        UNSUPPORTED_VALUE
            .with(format!("olucRecordNumber {text:?} is not an OCLC number, such as ocm00012345"))
    })?;
    let prefix = match number.get() {
        ..100_000_000 => "ocm",
        100_000_000..1_000_000_000 => "ocn",
        _ => "on",
    };
    let full = format!("{prefix}{:08}", number.get());
    let is_oclcs = [&full, &format!("{prefix}{number}")].iter().any(|form| *form == text);
    Ok((number, if is_oclcs { text.to_owned() } else { full }))
}

fn asks_for_cards(order: &CardProduction) -> bool {
    order.produce
        || [order.one_more, order.for_all].contains(&Some(true))
        || order.extra.is_some_and(|extra| extra != 0)
}
