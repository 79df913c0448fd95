//! The 22 circulation statuses.

use serde::{Deserialize, Serialize};

/// Table 4 of the schema; codes 0 to 14 are those of ISO 8459-4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CircStatus {
    Available = 0,
    #[default]
    Undefined = 1,
    OnOrder = 2,
    NotAvailable = 3,
    OnLoan = 4,
    OnLoanUntilRecall = 5,
    InProcess = 6,
    Recalled = 7,
    OnHoldShelf = 8,
    Reshelving = 9,
    InTransit = 10,
    ClaimedReturned = 11,
    Lost = 12,
    Missing = 13,
    Supplied = 14,
    InBinding = 15,
    InRepair = 16,
    PendingTransfer = 17,
    MissingOverdue = 18,
    Withdrawn = 19,
    Weeded = 20,
    Other = 21,
}

impl CircStatus {
    pub fn code(self) -> u8 {
        self as u8
    }

    /// Whether the piece is on the shelf and may be borrowed now.
    pub fn is_available(self) -> bool {
        self == Self::Available
    }

    /// The status for people to read.
    pub fn label(self) -> &'static str {
        match self {
            Self::Available => "Available",
            Self::Undefined => "Status unknown",
            Self::OnOrder => "On order",
            Self::NotAvailable => "Not available",
            Self::OnLoan => "On loan",
            Self::OnLoanUntilRecall => "On loan, not yet recallable",
            Self::InProcess => "In process",
            Self::Recalled => "Recalled",
            Self::OnHoldShelf => "Waiting on the hold shelf",
            Self::Reshelving => "Waiting to be reshelved",
            Self::InTransit => "In transit",
            Self::ClaimedReturned => "Claimed returned or never borrowed",
            Self::Lost => "Lost",
            Self::Missing => "Missing",
            Self::Supplied => "Supplied, return not required",
            Self::InBinding => "In binding",
            Self::InRepair => "In repair",
            Self::PendingTransfer => "Pending transfer",
            Self::MissingOverdue => "Missing, overdue",
            Self::Withdrawn => "Withdrawn",
            Self::Weeded => "Weeded",
            Self::Other => "Other",
        }
    }
}
