//! How close two records come to merging, whether or not a veto keeps them apart.

use super::RULES;
use crate::matching::description::Description;
use crate::matching::finding::Finding;

/// A veto may come from one cataloguer's slip, so it counts as this many points against.
const VETO_COST: i32 = 8;
/// One author and publisher may bring out many books in a year, so these must agree in more than that.
const OTHER_TITLE_COST: i32 = 10;
/// For a veto that a slip seldom explains.
const FIRM_VETO_COST: i32 = 14;
/// No evidence makes up for vetoes that cost more than this together.
const MAX_COST: i32 = 18;

/// The points for merging, with each veto as points against. `None` if the records are far apart.
pub(crate) fn closeness(a: &Description, b: &Description) -> Option<i32> {
    let (mut points, mut cost) = (0, 0);
    for finding in RULES.iter().filter_map(|rule| (rule.compare)(a, b)) {
        match finding.points() {
            Some(worth) => points += worth,
            None => cost += veto_cost(finding),
        }
        if cost > MAX_COST {
            return None;
        }
    }
    Some(points - cost)
}

fn veto_cost(finding: Finding) -> i32 {
    use Finding::*;
    match finding {
        NotBibliographic => MAX_COST + 1,
        OtherType | OtherForm | OtherCarrier | OtherPlatform | OtherVolume | RelatedPublication => {
            FIRM_VETO_COST
        }
        OtherTitle => OTHER_TITLE_COST,
        _ => VETO_COST,
    }
}
