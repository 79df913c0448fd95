//! Facet-1, YAZ's extension for counting the terms of a result set. Both the request and the response
//! are a list of [`FacetField`]s in the `additionalSearchInfo` of a Search.

use rasn::prelude::*;

use super::external::{CodecError, External};
use super::other_info::{InfoCategory, Information, InformationUnit, OtherInformation};
use super::query::{AttributeElement, WireTerm};
use crate::oid;

/// One facet.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct FacetField {
    /// Attribute type 1 names the facet. In a request, type 2 is the order (0 most frequent first, 1 alphabetical),
    /// type 3 the number of terms, and type 4 the first term's position, from 1.
    #[rasn(tag(1))]
    pub attributes: Vec<AttributeElement>,
    /// The facet's terms. Only a response has them.
    #[rasn(tag(2))]
    pub terms: Option<Vec<FacetTerm>>,
}

/// One term of a facet.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
pub struct FacetTerm {
    /// The term.
    pub term: WireTerm,
    /// How many records have the term.
    pub count: i64,
}

impl FacetField {
    /// The facets that `information` carries. A malformed list of facets is skipped.
    pub fn read(information: &OtherInformation) -> Vec<Self> {
        information.externals().filter_map(|list| list.value_if::<Vec<Self>>(oid::FACET1)).flatten().collect()
    }

    /// The unit of information that carries these facets.
    pub fn unit(facets: Vec<Self>) -> Result<InformationUnit, CodecError> {
        Ok(InformationUnit {
            category: Some(InfoCategory { category_type: Some(oid::FACET1.to_owned()), value: 1 }),
            information: Information::External(External::asn1(oid::FACET1, &facets)?),
        })
    }
}
