//! Compares translators, illustrators, performers and directors.

use crate::matching::description::Description;
use crate::matching::finding::Finding;
use crate::matching::lexicon::Class;
use crate::matching::words::{Words, similar};

/// One surname in common for a role is enough, because each cataloguer cuts a list of names at a different point.
pub(super) fn compare(a: &Description, b: &Description) -> Option<Finding> {
    let differ = |(role, x): &(Class, Words)| {
        let Some((_, y)) = b.credits.0.iter().find(|(other, _)| other == role) else { return false };
        if !x.shares_script(y) || x.iter().any(|one| y.iter().any(|other| is_one_surname(one, other))) {
            return false;
        }
        // One record may name a band and the other its members, or a name may be written with its surname first.
        let is_named = |surnames: &Words, other: &Description| {
            let is_stated =
                |surname| other.titles.iter().any(|title| title.responsibility.has_similar(surname));
            surnames.iter().any(|surname| {
                is_stated(surname) || (*role == Class::Performer && other.names.mentions(surname))
            })
        };
        match role {
            // Finding a narrator in the other record proves nothing: the narrator may be the author, whom both name.
            Class::Narrator => true,
            Class::Performer if a.numbers.same_product(&b.numbers) => false,
            _ => !is_named(x, b) && !is_named(y, a),
        }
    };
    // Catalogue cards spell names inconsistently, and copies of the same printing have the same translator.
    (a.credits.0.iter().any(differ) && !a.is_same_old_printing(b)).then_some(Finding::OtherContributor)
}

/// Whether two surnames match. This includes "dePaola" and "Paola", and two romanisations of one long name.
fn is_one_surname(a: &str, b: &str) -> bool {
    let has_particle = |long: &str, short: &str| {
        short.len() > 3 && long.strip_suffix(short).is_some_and(|head| head.len() <= 3)
    };
    similar(a, b)
        || has_particle(a, b)
        || has_particle(b, a)
        || a.get(..7).is_some_and(|start| b.starts_with(start))
}
