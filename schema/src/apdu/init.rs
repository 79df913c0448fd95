//! The Init service (3.2.1.1).

use rasn::prelude::*;

use super::diagnostics::{from_diag1, to_diag1};
use super::{
    External, Information, InternationalString, OclcUserInformation, OtherInformation, ReferenceId, Version,
    VisibleText,
};
use crate::diagnostic::Diagnostic;

/// An origin's proposal for an association.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct InitRequest {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The protocol versions supported.
    #[rasn(tag(3))]
    pub protocol_version: Flags,
    /// The services and features supported.
    #[rasn(tag(4))]
    pub options: Flags,
    /// The preferred limit on the size of a message, in bytes.
    #[rasn(tag(5))]
    pub preferred_message_size: i64,
    /// The size limit, in bytes, for a record that is requested alone.
    #[rasn(tag(6))]
    pub exceptional_record_size: i64,
    /// The login.
    #[rasn(tag(explicit(7)))]
    pub authentication: Option<Authentication>,
    /// The software's identifier.
    #[rasn(tag(110))]
    pub implementation_id: Option<InternationalString>,
    /// The software's name.
    #[rasn(tag(111))]
    pub implementation_name: Option<InternationalString>,
    /// The software's version.
    #[rasn(tag(112))]
    pub implementation_version: Option<InternationalString>,
    /// Data that the standard does not define.
    #[rasn(tag(explicit(11)))]
    pub user_information: Option<External>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// A target's response to an Init, with the values that will apply to the association.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct InitResponse {
    /// Chosen by the origin, and repeated in the response.
    #[rasn(tag(2))]
    pub reference_id: ReferenceId,
    /// The protocol versions supported.
    #[rasn(tag(3))]
    pub protocol_version: Flags,
    /// The services and features supported.
    #[rasn(tag(4))]
    pub options: Flags,
    /// The preferred limit on the size of a message, in bytes.
    #[rasn(tag(5))]
    pub preferred_message_size: i64,
    /// The size limit, in bytes, for a record that is requested alone.
    #[rasn(tag(6))]
    pub exceptional_record_size: i64,
    /// Whether the association is accepted.
    #[rasn(tag(12))]
    pub result: bool,
    /// The software's identifier.
    #[rasn(tag(110))]
    pub implementation_id: Option<InternationalString>,
    /// The software's name.
    #[rasn(tag(111))]
    pub implementation_name: Option<InternationalString>,
    /// The software's version.
    #[rasn(tag(112))]
    pub implementation_version: Option<InternationalString>,
    /// Data that the standard does not define.
    #[rasn(tag(explicit(11)))]
    pub user_information: Option<External>,
    /// Extensions.
    pub other_info: Option<OtherInformation>,
}

/// A set of protocol versions or of options.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
#[rasn(delegate)]
pub struct Flags(BitString);

impl Flags {
    /// The option `search`.
    pub const SEARCH: usize = 0;
    /// The option `present`.
    pub const PRESENT: usize = 1;
    /// The option `delSet`.
    pub const DELETE: usize = 2;
    /// The option `triggerResourceCtrl`.
    pub const TRIGGER_RESOURCE_CONTROL: usize = 4;
    /// The option `scan`.
    pub const SCAN: usize = 7;
    /// The option `sort`.
    pub const SORT: usize = 8;
    /// The option `extendedServices`.
    pub const EXTENDED_SERVICES: usize = 10;
    /// The option `namedResultSets`.
    pub const NAMED_RESULT_SETS: usize = 14;
    /// The option `resultCount`: a Sort response may give the set's size.
    pub const RESULT_COUNT_IN_SORT: usize = 16;
    /// The option `negotiationModel`, used to negotiate a character set.
    pub const NEGOTIATION_MODEL: usize = 17;
    /// The option `queryType104`, used for CQL.
    pub const QUERY_TYPE_104: usize = 19;

    /// A set with these bits on.
    pub fn new(bits: impl IntoIterator<Item = usize>) -> Self {
        let mut flags = BitString::repeat(false, 8);
        for bit in bits {
            // The string grows by whole octets, since old decoders ignore the count of unused bits.
            flags.resize(flags.len().max((bit / 8 + 1) * 8), false);
            flags.set(bit, true);
        }
        Self(flags)
    }

    /// The set of protocol versions from 1 to `highest`.
    pub fn versions(highest: Version) -> Self {
        Self::new(0..if highest == Version::V3 { 3 } else { 2 })
    }

    /// Whether this bit is on.
    pub fn has(&self, bit: usize) -> bool {
        self.0.get(bit).is_some_and(|bit| *bit)
    }

    /// The highest version in the set. Version 1 counts as 2, since they are the same protocol (3.2.1.1.1).
    pub fn highest_version(&self) -> Option<Version> {
        if self.has(2) { Some(Version::V3) } else { (self.has(0) || self.has(1)).then_some(Version::V2) }
    }
}

/// The forms of a login.
#[derive(AsnType, Decode, Encode, Clone, Debug, PartialEq, Eq)]
#[rasn(choice)]
pub enum Authentication {
    /// One string, usually `user/password`.
    Open(VisibleText),
    /// `Open`, tagged as a GeneralString. The standard does not allow this, but some clients send it.
    OpenGeneral(InternationalString),
    /// A group, user and password.
    IdPass(IdPass),
    /// No login.
    Anonymous(()),
    /// A form that the standard does not define.
    Other(External),
}

/// A login in separate parts.
#[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq)]
pub struct IdPass {
    /// The user's group.
    #[rasn(tag(0))]
    pub group: Option<InternationalString>,
    /// The user name.
    #[rasn(tag(1))]
    pub user: Option<InternationalString>,
    /// The password, in clear.
    #[rasn(tag(2))]
    pub password: Option<InternationalString>,
}

impl InitResponse {
    /// Refuses the association, and puts the reason in `other_info`, in the diag-1 format.
    pub fn refuse(&mut self, reason: &Diagnostic) {
        self.result = false;
        self.other_info = Some(OtherInformation::new(to_diag1(reason).map(Information::External)));
    }

    /// Why the association was refused. Servers put the reason in `user_information` or in `other_info`.
    pub fn refusal(&self) -> Option<Diagnostic> {
        let user = self.user_information.as_ref();
        let oclc = user.and_then(OclcUserInformation::from_external);
        if let Some(reason) = oclc.and_then(|oclc| oclc.refusal) {
            return Some(reason);
        }
        let wrapped = user.and_then(|external| external.value::<OtherInformation>().ok());
        wrapped.iter().chain(&self.other_info).flat_map(OtherInformation::externals).find_map(from_diag1)
    }
}
