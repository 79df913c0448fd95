//! Decoders for the APDUs that have an optional, untagged CHOICE before other fields. When the CHOICE is absent, rasn's
//! derived decoder mistakes the next field for it. These decoders try each alternative by its tag instead.

use rasn::prelude::*;

use super::{Composition, PresentRequest, PresentResponse, Records, SearchResponse};

fn context(number: u32) -> Tag {
    Tag::new(Class::Context, number)
}

fn required<T: Decode, D: Decoder>(fields: &mut D, number: u32) -> Result<T, D::Error> {
    T::decode_with_tag(fields, context(number))
}

fn optional<T: Decode, D: Decoder>(fields: &mut D, number: u32) -> Result<Option<T>, D::Error> {
    fields.decode_optional_with_tag(context(number))
}

fn records<D: Decoder>(fields: &mut D) -> Result<Option<Records>, D::Error> {
    let response = optional(fields, 28)?.map(Records::Response);
    let diagnostic = optional(fields, 130)?.map(Records::Diagnostic);
    Ok(response.or(diagnostic).or(optional(fields, 205)?.map(Records::Diagnostics)))
}

fn composition<D: Decoder>(fields: &mut D) -> Result<Option<Composition>, D::Error> {
    let simple = fields.decode_optional_with_explicit_prefix(context(19))?.map(Composition::Simple);
    Ok(simple.or(optional(fields, 209)?.map(Composition::Complex)))
}

macro_rules! decode_in_order {
    ($apdu:ident from $fields:ident { $($name:ident: $read:expr),+ $(,)? }) => {
        impl Decode for $apdu {
            fn decode_with_tag_and_constraints<D: Decoder>(
                decoder: &mut D,
                tag: Tag,
                _: &Constraints,
            ) -> Result<Self, D::Error> {
                decoder.decode_sequence(tag, None::<fn() -> Self>, |$fields| Ok(Self { $($name: $read?),+ }))
            }
        }
    };
}

decode_in_order!(SearchResponse from fields {
    reference_id: optional(fields, 2),
    result_count: required(fields, 23),
    number_of_records_returned: required(fields, 24),
    next_result_set_position: required(fields, 25),
    search_status: required(fields, 22),
    result_set_status: optional(fields, 26),
    present_status: optional(fields, 27),
    records: records(fields),
    additional_search_info: optional(fields, 203),
    other_info: optional(fields, 201),
});

decode_in_order!(PresentRequest from fields {
    reference_id: optional(fields, 2),
    result_set_id: optional(fields, 31),
    start: required(fields, 30),
    count: required(fields, 29),
    additional_ranges: optional(fields, 212),
    composition: composition(fields),
    preferred_record_syntax: optional(fields, 104),
    max_segment_count: optional(fields, 204),
    max_record_size: optional(fields, 206),
    max_segment_size: optional(fields, 207),
    other_info: optional(fields, 201),
});

decode_in_order!(PresentResponse from fields {
    reference_id: optional(fields, 2),
    number_of_records_returned: required(fields, 24),
    next_result_set_position: required(fields, 25),
    present_status: required(fields, 27),
    records: records(fields),
    other_info: optional(fields, 201),
});

#[cfg(test)]
mod tests {
    use super::*;
    use crate::apdu::{Apdu, Information, OtherInformation};
    use crate::oid;

    #[test]
    fn field_after_absent_choice_is_decoded() {
        let info = Some(OtherInformation::new([Information::Character("more".into())]));
        let syntax = Some(oid::USMARC.to_owned());
        for apdu in [
            Apdu::PresentRequest(PresentRequest { preferred_record_syntax: syntax, ..Default::default() }),
            Apdu::PresentResponse(PresentResponse { other_info: info.clone(), ..Default::default() }),
            Apdu::SearchResponse(SearchResponse { additional_search_info: info, ..Default::default() }),
        ] {
            assert_eq!(Apdu::decode(&apdu.encode().unwrap()), Ok(apdu));
        }
    }
}
