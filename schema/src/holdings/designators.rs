//! Designators: the coded values that describe a [`Unit`](super::Unit) (Table 3 of the Z39.50 holdings schema).

use serde::{Deserialize, Serialize};

macro_rules! designator {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $code:literal $label:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum $name {
            /// Not stated.
            #[default]
            Unknown,
            $(#[doc = concat!("Code `", $code, "`: ", $label, ".")] $variant,)+
        }

        impl $name {
            /// The value's code in the holdings schema.
            pub fn code(self) -> char {
                match self {
                    Self::Unknown => '0',
                    $(Self::$variant => $code,)+
                }
            }

            /// The value with this code in the holdings schema; `Unknown` for an undefined code.
            pub fn from_code(code: char) -> Self {
                match code {
                    $($code => Self::$variant,)+
                    _ => Self::Unknown,
                }
            }

            /// The value for people to read; `None` when unknown.
            pub fn label(self) -> Option<&'static str> {
                match self {
                    Self::Unknown => None,
                    $(Self::$variant => Some($label),)+
                }
            }
        }
    };
}

designator! {
    /// Whether a unit is the publication itself, a supplement to it or an index to it.
    UnitType {
        Basic = 'a' "basic",
        Supplement = 'c' "supplement",
        Index = 'd' "index",
    }
}

designator! {
    /// How a unit is divided into parts, such as volumes or issues.
    PartType {
        SinglePart = '1' "single part",
        Multipart = '2' "multipart",
        Serial = '3' "serial",
    }
}

designator! {
    /// How much of what was published is held. The codes are also those of MARC 008/16.
    Completeness {
        Complete = '1' "complete",
        Incomplete = '2' "incomplete",
        Scattered = '3' "very incomplete or scattered",
        NotApplicable = '4' "completeness not applicable",
    }
}

designator! {
    /// Whether the library expects to receive more parts. The codes are also those of MARC 008/06.
    Acquisition {
        Other = '1' "other acquisition status",
        Completed = '2' "completed or ceased",
        OnOrder = '3' "on order",
        CurrentlyReceived = '4' "currently received",
        NotCurrentlyReceived = '5' "not currently received",
    }
}

designator! {
    /// How long parts are kept. The codes are also those of MARC 008/12.
    Retention {
        Other = '1' "other retention policy",
        UntilUpdated = '2' "retained except as replaced by updates",
        Sample = '3' "sample issue retained",
        UntilPreserved = '4' "retained until replaced by microform",
        UntilCumulated = '5' "retained until replaced by a cumulation or revision",
        Limited = '6' "limited retention",
        NotRetained = '7' "not retained",
        Permanent = '8' "permanent retention",
    }
}

designator! {
    /// Whether the institution will lend, or make copies, for other institutions.
    Policy {
        Will = '1' "will",
        WillNot = '2' "will not",
    }
}
