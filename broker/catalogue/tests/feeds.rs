//! A harvester that pages through a feed during changes, restarts and reloads ends up with all of it.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use uuid::Uuid;

use super::fixture::{NAMES, harvest, publications};
use crate::catalogue::{
    Catalogue, CatalogueError, FeedEntry, FeedFilter, FeedPosition, FeedSet, FeedSettings, MemberSettings,
};
use crate::config::Profile;

/// The first two are one publication, and the third is another edition.
const TEXTS: [&str; 6] = [
    "100 $aAusten, Jane|245 $aEmma|260 $bPenguin,$c1990|300 $a474 p.",
    "020 $a9780679429227|100 $aAusten, Jane,$d1775-1817|245 $aEmma :$ba novel|260 $bPenguin,$c1990|300 $a474 p.",
    "100 $aAusten, Jane|245 $aEmma|260 $bPenguin,$c1990|300 $a274 p.",
    "100 $aAusten, Jane|245 $aPersuasion|260 $bPenguin,$c1990|300 $a474 p.",
    "100 $aEliot, George|245 $aMiddlemarch|260 $bOxford,$c1996|300 $a880 p.",
    "",
];

/// The feed's members in order, the one that it prefers, and the one whose institution is `X` in place of its own.
#[derive(Clone, Debug)]
struct Settings {
    members: Vec<&'static str>,
    preferred: usize,
    recoded: usize,
}

#[derive(Clone, Debug)]
enum Step {
    Harvest(Vec<(usize, u8, usize)>),
    Reload(Settings),
    Restart,
    Page(usize),
}

impl Settings {
    fn of(members: &[&'static str]) -> Self {
        Self { members: members.into(), preferred: usize::MAX, recoded: usize::MAX }
    }

    fn institution(&self, member: &str) -> String {
        if NAMES.get(self.recoded) == Some(&member) { "X".into() } else { member.to_uppercase() }
    }

    fn feed(&self) -> FeedSettings {
        let preference = |name| if NAMES.get(self.preferred) == Some(name) { 0 } else { usize::MAX };
        FeedSettings {
            all_members: Vec::new(),
            name: "union".into(),
            members: self.members.iter().map(|it| (it.to_string(), preference(it))).collect(),
        }
    }

    fn apply(&self, catalogue: &Catalogue) {
        let member = |name: &str| MemberSettings {
            name: name.into(),
            institution: self.institution(name),
            source: name.into(),
            profile: Profile::built_in("generic").unwrap().into(),
            profile_digest: String::new(),
        };
        catalogue.configure(NAMES.map(member).into(), Default::default()).unwrap();
        catalogue.configure_feeds(&[self.feed()]).unwrap();
    }
}

#[derive(Default)]
struct Harvester {
    set: Option<&'static str>,
    from: i64,
    position: Option<FeedPosition>,
    /// Each publication's holders, as `INSTITUTION:number`, and the rest of its record.
    copy: BTreeMap<Uuid, (BTreeSet<String>, String)>,
    deletions: usize,
}

impl Harvester {
    /// Returns whether the list has ended. The next one begins at the date of this last response, the latest safe one.
    fn page(&mut self, catalogue: &Catalogue, settings: &Settings, size: usize) -> bool {
        // Otherwise a change in the same millisecond would come again, and hide a missing date.
        std::thread::sleep(std::time::Duration::from_millis(2));
        let response_date = catalogue.now();
        let set = self.set.map(|code| FeedSet { institutions: vec![code.into()], has_updates: false });
        let (filter, mut entries) = (FeedFilter { dates: self.from..=i64::MAX, set }, Vec::new());
        let next = catalogue.read_feed(&settings.feed(), None, |feed| {
            assert!(self.position.is_none_or(|position| feed.has(&position).unwrap()));
            let take = |entry| {
                let has_room = entries.len() < size;
                entries.extend(has_room.then_some(entry));
                Ok::<_, CatalogueError>(has_room)
            };
            feed.list(&filter, self.position, || Ok(()), take)
        });
        self.position = next.unwrap().unwrap();
        for FeedEntry { identifier, publication, .. } in entries {
            let Some(it) = publication else {
                self.copy.remove(&identifier);
                self.deletions += 1;
                continue;
            };
            let holders = it
                .holders
                .iter()
                .map(|it| format!("{}:{}", it.institution, it.local_number.as_ref().unwrap()));
            let rest = format!("{:?} {:?} {:?}", it.record, it.union_number, holders.clone().collect_vec());
            self.copy.insert(identifier, (holders.collect(), rest));
        }
        if self.position.is_none() {
            self.from = response_date;
        }
        self.position.is_none()
    }

    fn finish(&mut self, catalogue: &Catalogue, settings: &Settings) {
        while !self.page(catalogue, settings, 3) {}
    }
}

/// Each publication's holders, as a search finds them.
fn searched(
    catalogue: &Catalogue,
    settings: &Settings,
    set: Option<&str>,
) -> BTreeMap<Uuid, BTreeSet<String>> {
    let holders = |numbers: &str| -> BTreeSet<String> {
        let own = numbers.split('+').filter(|number| settings.members.contains(&&number[..1]));
        own.map(|number| format!("{}:{number}", settings.institution(&number[..1]))).collect()
    };
    let all =
        publications(catalogue).into_iter().map(|(numbers, identifier)| (identifier, holders(&numbers)));
    all.filter(|(_, holders)| holders.iter().any(|it| it.starts_with(set.unwrap_or_default()))).collect()
}

fn step() -> impl Strategy<Value = Step> {
    let members = prop::sample::subsequence(NAMES.to_vec(), 0..=3).prop_shuffle();
    let settings = (members, 0..5usize, 0..8usize).prop_map(|(members, preferred, recoded)| Settings {
        members,
        preferred,
        recoded,
    });
    prop_oneof![
        3 => prop::collection::vec((0..3usize, 0..3u8, 0..TEXTS.len()), 1..7).prop_map(Step::Harvest),
        2 => settings.prop_map(Step::Reload),
        1 => Just(Step::Restart),
        5 => (1..4usize).prop_map(Step::Page),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_harvester_misses_nothing(steps in prop::collection::vec(step(), 4..22)) {
        let directory = tempfile::tempdir().unwrap();
        let open = || Catalogue::open(Some(directory.path())).unwrap();
        let (mut catalogue, mut settings) = (open(), Settings::of(&NAMES));
        settings.apply(&catalogue);
        let mut harvesters = [None, Some("A"), Some("X")].map(|set| Harvester { set, ..Harvester::default() });
        for step in steps.into_iter().chain([Step::Page(100)]) {
            match step {
                Step::Harvest(changes) => {
                    let changes = changes.iter().map(|(member, n, text)| (format!("{}{n}", NAMES[*member]), TEXTS[*text]));
                    let changes: BTreeMap<_, _> = changes.collect();
                    harvest(&catalogue, &changes.iter().map(|(number, text)| (&**number, *text)).collect_vec());
                }
                Step::Reload(new) => {
                    settings = new;
                    settings.apply(&catalogue);
                }
                Step::Restart => {
                    drop(catalogue);
                    catalogue = open();
                    settings.apply(&catalogue);
                }
                Step::Page(size) => {
                    for harvester in &mut harvesters {
                        if harvester.page(&catalogue, &settings, size) {
                            let holders = harvester.copy.iter().map(|(identifier, (holders, _))| (*identifier, holders.clone()));
                            prop_assert_eq!(holders.collect::<BTreeMap<_, _>>(), searched(&catalogue, &settings, harvester.set));
                            let mut newcomer = Harvester { set: harvester.set, ..Harvester::default() };
                            newcomer.finish(&catalogue, &settings);
                            prop_assert_eq!(&harvester.copy, &newcomer.copy);
                        }
                    }
                }
            }
        }
    }
}

#[test]
fn what_a_member_held_only_outside_the_database_is_not_revealed() {
    let (catalogue, with, without) =
        (Catalogue::open(None).unwrap(), Settings::of(&["a", "b"]), Settings::of(&["a"]));
    without.apply(&catalogue);
    harvest(&catalogue, &[("b1", TEXTS[0]), ("b2", TEXTS[3]), ("c1", TEXTS[4])]);
    harvest(&catalogue, &[("b1", "")]);
    with.apply(&catalogue);
    without.apply(&catalogue);
    harvest(&catalogue, &[("b3", TEXTS[4])]);
    let mut harvester = Harvester::default();
    harvester.finish(&catalogue, &without);
    assert_eq!((harvester.copy.len(), harvester.deletions), (0, 1), "only b2 was ever in it");
}

#[test]
fn a_feed_is_not_read_under_settings_that_its_dates_do_not_have() {
    let catalogue = Catalogue::open(None).unwrap();
    Settings::of(&["a"]).apply(&catalogue);
    let outcome = catalogue.read_feed(&Settings::of(&["a", "b"]).feed(), None, |_| ());
    assert!(matches!(outcome, Err(CatalogueError::Changing)));
}
