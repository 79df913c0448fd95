//! Turns a client's query into one that a member can run. It does no I/O.
//!
//! [`from_cql()`], [`from_ccl()`] and [`from_text()`] read the other notations into a type-1 query.
//! [`normalise()`] reduces equivalent queries to one normal form, which is the cache key. [`translate()`] rewrites
//! that form for one member by its [`QueryRules`], and [`to_cql()`] writes the result for an SRU member.
//! [`ATTRIBUTES`] lists the attributes that are accepted, which Explain advertises.

mod attributes;
mod balance;
mod barcode;
mod embedded_sort;
mod from_ccl;
mod from_cql;
mod from_text;
mod gateway;
mod normalise;
mod numbers;
mod oclc;
mod ranking;
mod rules;
mod spellings;
mod stop_words;
mod terms;
#[cfg(test)]
pub(crate) mod tests;
mod to_cql;
mod translate;
mod variants;

pub(crate) use attributes::{
    ALL_RECORDS, ATTRIBUTES, CONTEXT_SETS, EXACT_LOCAL_NUMBER, PUBLICATION_NUMBER, completeness,
    is_personal_name, other_uses, position, relation, structure, truncation, use_named, uses,
};
pub(crate) use embedded_sort::take_sort_keys;
pub(crate) use from_ccl::from_ccl;
pub(crate) use from_cql::{CQL_RELATIONS, SortBy, from_cql};
pub(crate) use from_text::{as_number, from_text, is_pqf, is_words};
pub(crate) use normalise::{normalise, normalise_scan};
pub(crate) use numbers::{
    by_exact_local_number, by_identifier, by_local_number, by_publication_number, standard_numbers,
};
pub(crate) use oclc::with_oclc_defaults;
pub(crate) use ranking::with_ranking;
pub(crate) use rules::{IsbnForm, OclcForm, QueryRules, SruRules};
pub(crate) use stop_words::is_stop_word;
pub(crate) use terms::all_records;
pub(crate) use to_cql::to_cql;
pub(crate) use translate::{supports, translate, translate_scan, without_oclc_index};
