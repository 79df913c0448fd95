//! The eight levels of detail at which holdings are reported. Clients ask for one as an element set name.

use std::fmt;

/// A level of detail. B (bibliographic) levels describe what a location holds, and P levels describe each
/// [`Piece`](super::Piece). Level 1 gives locations, and level 2 adds each [`Unit`](super::Unit). Level 3 adds each
/// unit's [`Extent`](super::Extent) in summary, such as by volume, and level 4 in detail, such as by issue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Level {
    /// Locations.
    B1,
    /// Locations and their units.
    B2,
    /// Locations and their units, with extents in summary.
    B3,
    /// Locations and their units, with extents in detail.
    B4,
    /// Pieces and their statuses.
    P1,
    /// Pieces and their units.
    P2,
    /// Pieces and their units, with extents in summary.
    P3,
    /// Pieces and their units, with extents in detail.
    P4,
}

impl Level {
    /// Every level, the B levels first.
    pub const ALL: [Self; 8] =
        [Self::B1, Self::B2, Self::B3, Self::B4, Self::P1, Self::P2, Self::P3, Self::P4];

    /// The element set name, such as `B-1`.
    pub fn name(self) -> &'static str {
        match self {
            Self::B1 => "B-1",
            Self::B2 => "B-2",
            Self::B3 => "B-3",
            Self::B4 => "B-4",
            Self::P1 => "P-1",
            Self::P2 => "P-2",
            Self::P3 => "P-3",
            Self::P4 => "P-4",
        }
    }

    /// Reads an element set name, in upper or lower case.
    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|level| level.name().eq_ignore_ascii_case(name))
    }

    /// Whether the level reports each piece.
    pub fn has_pieces(self) -> bool {
        matches!(self, Self::P1 | Self::P2 | Self::P3 | Self::P4)
    }

    /// Whether the level reports units and their coded values, such as completeness and retention.
    pub fn has_units(self) -> bool {
        !matches!(self, Self::B1 | Self::P1)
    }

    /// Whether the level reports extents.
    pub fn has_extents(self) -> bool {
        matches!(self, Self::B3 | Self::B4 | Self::P3 | Self::P4)
    }

    /// Whether extents go below the first level of enumeration, such as to the issues of a volume.
    pub fn is_detailed(self) -> bool {
        matches!(self, Self::B4 | Self::P4)
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn level_names_ignore_letter_case() {
        assert_eq!(Level::parse("p-3"), Some(Level::P3));
        assert_eq!(Level::parse("B-1"), Some(Level::B1));
        assert_eq!(Level::parse("B"), None);
    }
}
