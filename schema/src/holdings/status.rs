//! The 22 circulation statuses.

use serde::{Deserialize, Serialize};

/// A copy's circulation status: Table 4 of the Z39.50 holdings schema. Codes 0 to 14 are those of ISO 8459-4.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CircStatus {
    /// On the shelf, and may be borrowed.
    Available = 0,
    /// Not known.
    #[default]
    Undefined = 1,
    /// Ordered, and not yet received.
    OnOrder = 2,
    /// Not available, for no stated reason.
    NotAvailable = 3,
    /// On loan.
    OnLoan = 4,
    /// On loan, and cannot be recalled before a set date.
    OnLoanUntilRecall = 5,
    /// Being catalogued or prepared for the shelf.
    InProcess = 6,
    /// On loan, and recalled.
    Recalled = 7,
    /// Waiting for a patron to collect it.
    OnHoldShelf = 8,
    /// Returned, and not yet on its shelf.
    Reshelving = 9,
    /// Moving between locations.
    InTransit = 10,
    /// The borrower says that it was returned, or never borrowed.
    ClaimedReturned = 11,
    /// Lost.
    Lost = 12,
    /// Missing, and being searched for.
    Missing = 13,
    /// Supplied to a requester who need not return it.
    Supplied = 14,
    /// At the bindery.
    InBinding = 15,
    /// Being repaired.
    InRepair = 16,
    /// Waiting to be moved to another location.
    PendingTransfer = 17,
    /// Long overdue.
    MissingOverdue = 18,
    /// Withdrawn from the collection.
    Withdrawn = 19,
    /// Discarded.
    Weeded = 20,
    /// A status that has no code.
    Other = 21,
}

impl CircStatus {
    /// The code in the holdings schema, from 0 to 21.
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
