//! Some vetoes come from two cataloguers describing one item differently: each names another of its publishers,
//! languages or performers. A third record that merges with both, a *witness*, can show that.
//!
//! A record that is silent on the matter is no witness, since it would merge with any two publications.

use super::{RULES, imprint, names};
use crate::matching::aspects::material::Material;
use crate::matching::description::Description;
use crate::matching::finding::{Finding, POINTS_TO_MERGE};

/// Whether the witness, the first record, speaks on the matter that divides the other two.
type Test = fn(&Description, &Description, &Description) -> bool;

/// Whether one of `witnesses`, which must each merge with both records, explains every veto between the two, and
/// their other findings are enough to merge.
pub(in crate::matching) fn reconciles<'a>(
    a: &Description,
    b: &Description,
    mut witnesses: impl Iterator<Item = &'a Description>,
) -> bool {
    let (mut points, mut tests) = (0, Vec::new());
    for finding in RULES.iter().filter_map(|rule| (rule.compare)(a, b)) {
        // A title that a witness vouches for counts as a reworded one.
        let counted = if finding == Finding::OtherTitle { Finding::TitleReworded } else { finding };
        points += counted.points().unwrap_or(0);
        match (finding.points(), test_for(finding)) {
            (Some(_), _) => {}
            (None, Some(test)) => tests.push(test),
            (None, None) => return false,
        }
    }
    points >= POINTS_TO_MERGE && witnesses.any(|witness| tests.iter().all(|test| test(witness, a, b)))
}

/// `None` for a veto that stands whatever other records say.
fn test_for(veto: Finding) -> Option<Test> {
    Some(match veto {
        Finding::OtherPublisher => |witness, a, b| {
            [a, b].iter().all(|one| one.imprint.publisher.shares_script(&witness.imprint.publisher))
                && [a, b].iter().any(|one| imprint::is_same_publisher(one, witness))
        },
        // A translation keeps a title that is only a name.
        Finding::OtherLanguage | Finding::BilingualOnOneSide => |witness, a, _| {
            !witness.kind.languages.own().is_empty()
                && (a.kind.material != Some(Material::Text)
                    || !witness.titles.iter().all(|it| it.may_be_name()))
        },
        Finding::OtherDocumentNumber => {
            |witness, a, b| [a, b].iter().all(|one| one.numbers.same_product(&witness.numbers))
        }
        // The witness has one record's title, and the number or extent that shows the other's to be a variant of it.
        Finding::OtherTitle => |witness, a, b| witness.has_title_of(a) || witness.has_title_of(b),
        Finding::OtherContributor => |witness, a, b| witness.credits.has_roles_of(&a.credits, &b.credits),
        Finding::OtherAuthor => |witness, a, b| {
            !super::authors::differ_on_common_title(a, b)
                && [a, b].iter().all(|one| names::compare(one, witness) == Some(Finding::SameName))
        },
        Finding::OtherDiscCount | Finding::OtherPlayingTime => |witness, a, b| {
            let confirms = |twin: &Description, other: &Description| {
                witness.recording.is_counted_like(&twin.recording)
                    && witness.numbers.same_product(&other.numbers)
            };
            confirms(a, b) || confirms(b, a)
        },
        _ => return None,
    })
}
