//! A member's record, read through its profile: what live and harvested members share. It does no I/O.
//!
//! This is the one test of what may be shown. A record enters by [`MemberRecord::read`], and a stored one passes
//! [`MemberRecord::under`] on its way back. What they return may go to any client.

mod encoding;
mod member_record;
mod problem;
#[cfg(test)]
mod tests;
mod visibility;

pub(crate) use encoding::{EncodedRecord, decode_marc, encode_marc};
pub(crate) use member_record::HolderRecord;
pub(crate) use member_record::{MemberRecord, last_segment, local_number};
pub(crate) use problem::{Problem, ProblemKind};
pub(crate) use visibility::{Hiding, is_holder};
