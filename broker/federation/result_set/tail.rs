//! The unmerged tail: the hits that were not fetched when merging stopped, from the members in turn.
//!
//! A hit's position is computed and not stored, since a member may claim two billion hits.

use std::ops::Range;

#[derive(Clone, Debug)]
pub(super) struct Tail {
    /// For each member, the positions of its hits that were not fetched.
    pub unfetched: Vec<Range<u64>>,
}

impl Tail {
    /// The position in the member's own result set at which its part of the tail starts.
    pub fn start_of(&self, member: usize) -> u64 {
        self.unfetched.get(member).map_or(0, |positions| positions.start)
    }

    /// The member that has the tail's hit at `index`, and the hit's position in its results. All count from 0.
    pub fn locate(&self, mut index: u64) -> Option<(usize, u64)> {
        let remaining = self.unfetched.iter().map(|positions| positions.end - positions.start);
        // The same members take turns until the one with the fewest hits runs out.
        let mut offset = 0;
        loop {
            let in_turn = remaining.clone().enumerate().filter(|(_, hits)| *hits > offset);
            let members = in_turn.clone().count() as u64;
            let turns = in_turn.clone().map(|(_, hits)| hits - offset).min()?;
            if index < members * turns {
                let (member, _) = in_turn.clone().nth((index % members) as usize)?;
                return Some((member, self.start_of(member) + offset + index / members));
            }
            index -= members * turns;
            offset += turns;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_hit_comes_once_from_the_members_in_turn(remaining in prop::collection::vec(0..20_u64, 0..6)) {
            let mut expected = Vec::new();
            for offset in 0..20 {
                expected.extend((0..remaining.len()).filter(|member| remaining[*member] > offset).map(|member| (member, 5 + offset)));
            }
            let tail = Tail { unfetched: remaining.iter().map(|hits| 5..5 + hits).collect() };
            prop_assert_eq!((0..).map_while(|index| tail.locate(index)).collect::<Vec<_>>(), expected);
        }
    }
}
