//! The type of material, from leader/06.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Material {
    Text,
    Score,
    Map,
    Video,
    SpokenWord,
    Music,
    Picture,
    ComputerFile,
    Mixed,
    Object,
}

impl Material {
    /// Printed or recorded music.
    pub(crate) fn is_music(self) -> bool {
        matches!(self, Self::Score | Self::Music)
    }
}
