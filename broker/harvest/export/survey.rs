//! The first pass over an export's files: where each record, holdings record and deletion is.

use std::cmp::Ordering;
use std::collections::hash_map::Entry;
use std::io;

use rustc_hash::FxHashMap;
use tokio_util::sync::CancellationToken;
use zunion_schema::marc::file::Piece;
use zunion_schema::marc::{MarcError, Record};

use super::damage::{Damage, LeftOutPiece, Suspect};
use super::files::{DeliveredFile, names_companion, names_deletions};
use super::number_list;
use crate::config::Profile;
use crate::harvest::archive::{self, Content, InnerName, invalid};
use crate::harvest::error::HarvestError;
use crate::harvest::links::{bound_with, control, is_holdings};
use crate::harvest::marc_file::{self, FileError};
use crate::harvest::progress::{OpenEnd, digest};
use crate::harvest::run::Key;
use crate::record::{ProblemKind, last_segment, local_number};

/// A plain file: one on disk, or one inside an archive.
pub(super) struct Stream {
    /// An index into the surveyed files.
    pub file: usize,
    pub name: InnerName,
    /// What to do with each of its pieces.
    pub roles: Vec<Role>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Skip,
    Record,
    /// It continues the record before it.
    Part,
    Holdings,
}

/// A piece of a stream. Places compare in the order in which they are read; see also [`Survey::compare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place {
    pub stream: u32,
    pub position: u32,
}

pub(super) struct Holdings {
    pub place: Place,
    /// The position of the first of the holdings records with this number that directly follow each other.
    pub run: u32,
    pub number: Option<Key>,
    /// Its 004.
    pub link: Option<Key>,
    /// The record before it, if it belongs there for want of a 004, or by its 004, or by repeating that record's 001.
    pub follows: Option<(Place, Option<Key>)>,
    pub is_linked_to_previous: bool,
    pub bound_with: Box<[Key]>,
}

/// How a deletion names its record.
pub(super) enum Named {
    LocalNumber(String),
    /// The 001 of a record that lacks the profile's `local_number` field.
    ControlNumber(String),
    /// A line of a list, which may be the number of a holdings record.
    Listed(String),
    OaiIdentifier(String),
    Holdings(Key),
}

/// A bibliographic record, which may go on in the next piece.
struct OpenRecord {
    place: Place,
    own_number: Option<String>,
    control_number: Option<String>,
    oai_identifier: Option<String>,
    /// Whether clients may see its number.
    has_public_number: bool,
}

#[derive(Clone, Copy)]
struct ClosedRecord {
    place: Place,
    key: Option<Key>,
    control_number: Option<Key>,
}

pub(super) struct Survey<'a> {
    pub files: Vec<&'a DeliveredFile>,
    pub profile: &'a Profile,
    pub stop: &'a CancellationToken,
    pub streams: Vec<Stream>,
    /// The latest version of each record, by its local number.
    pub records: FxHashMap<Key, Place>,
    pub unnumbered: Vec<Place>,
    /// Pairs of another name for a record and its local number.
    pub aliases: Vec<(Key, Key)>,
    pub has_oai_aliases: bool,
    pub holdings: Vec<Holdings>,
    pub deletions: Vec<(Place, Named)>,
    /// The lists' last numbers that no line end follows.
    pub list_ends: Vec<OpenEnd>,
    pub damage: Damage,
    /// The number and total size of the pieces.
    pub pieces: (u64, u64),
    /// How many records a later one of the whole export has replaced.
    pub repeats: u64,
    open: Option<OpenRecord>,
    previous: Option<ClosedRecord>,
    has_own_numbers: bool,
}

pub(super) fn oai_alias(identifier: &str) -> Key {
    Key::of(("oai", identifier))
}

impl<'a> Survey<'a> {
    /// `files` are in the order in which they apply.
    pub fn of(
        files: Vec<&'a DeliveredFile>,
        profile: &'a Profile,
        stop: &'a CancellationToken,
    ) -> Result<Self, HarvestError> {
        let mut survey = Self {
            files: files.clone(),
            profile,
            stop,
            streams: Vec::new(),
            records: FxHashMap::default(),
            unnumbered: Vec::new(),
            aliases: Vec::new(),
            has_oai_aliases: false,
            holdings: Vec::new(),
            deletions: Vec::new(),
            list_ends: Vec::new(),
            damage: Damage::default(),
            pieces: (0, 0),
            repeats: 0,
            open: None,
            previous: None,
            has_own_numbers: false,
        };
        for (index, file) in files.iter().enumerate() {
            unpack(file, stop, &mut |name, content| survey.stream(index, name, content))?;
        }
        Ok(survey)
    }

    pub fn file_of(&self, place: Place) -> &'a DeliveredFile {
        self.files[self.streams[place.stream as usize].file]
    }

    /// The order in which two pieces apply: files by time and then name, inside an archive too.
    pub fn compare(&self, a: Place, b: Place) -> Ordering {
        compare(&self.streams, a, b)
    }

    pub fn set_role(&mut self, place: Place, role: Role) {
        self.streams[place.stream as usize].roles[place.position as usize] = role;
    }

    pub fn role(&self, place: Place) -> Role {
        self.streams[place.stream as usize].roles[place.position as usize]
    }

    /// The place as its library would look for it: the file, any file inside that, and the count from 1.
    pub fn describe(&self, place: Place) -> String {
        let (file, inner) = (self.file_of(place), &self.streams[place.stream as usize].name.path);
        let name = match file.path.file_name().filter(|_| file.name.is_empty()) {
            Some(only_file) => only_file.to_string_lossy(),
            None => file.name.as_str().into(),
        };
        let separator = if inner.is_empty() { "" } else { ": " };
        format!("{name}{separator}{inner}, record {}", u64::from(place.position) + 1)
    }

    pub fn leave_out(&mut self, place: Place, why: impl std::fmt::Display) {
        let problem = ProblemKind::Refused.because(&why);
        self.damage.keep_for_report(LeftOutPiece {
            place: self.describe(place),
            local_number: None,
            problem,
        });
        let stream = &self.streams[place.stream as usize];
        self.damage.leave_out(self.files[stream.file], &stream.name.path, place.position, why);
    }

    fn stream(&mut self, index: usize, name: &InnerName, content: Content) -> io::Result<()> {
        let (file, stream) = (self.files[index], self.streams.len() as u32);
        self.streams.push(Stream { file: index, name: name.clone(), roles: Vec::new() });
        let is_deletions = names_deletions(&file.name) || names_deletions(&name.path);
        let own_name = if name.path.is_empty() { &file.name } else { &name.path };
        if is_deletions && !is_checksum(own_name) && number_list::is_list(&content.head) {
            return number_list::read(content, |number, line, has_end| {
                if !has_end {
                    let end = OpenEnd { file: file.name.clone(), line, number: number.to_owned() };
                    self.list_ends.push(end);
                }
                self.deletions
                    .push((Place { stream, position: line as u32 }, Named::Listed(number.to_owned())));
            });
        } else if names_companion(own_name) && !looks_like_marc(&content.head) {
            return Ok(());
        }
        let head = content.head.clone();
        let mut splitter = marc_file::splitter(content, self.profile.record_charset);
        let (mut has_marc, mut first_error) = (false, None);
        for position in 0..u32::MAX {
            let Some(piece) = splitter.next_piece()?.filter(|_| !self.stop.is_cancelled()) else { break };
            if piece.is_cut_short && (has_marc || looks_like_marc(&head)) {
                return Err(invalid("the file is cut short, or only partly written".into()));
            }
            self.streams[stream as usize].roles.push(Role::Skip);
            self.pieces = (self.pieces.0 + 1, self.pieces.1 + piece.bytes.len() as u64);
            match self.piece(&piece, Place { stream, position }, is_deletions) {
                Err(error @ MarcError::NotMarc(_)) => drop(first_error.get_or_insert(error)),
                _ => has_marc = true,
            }
        }
        self.close_record();
        self.previous = None;
        let is_sole_file = own_name.is_empty() && !file.is_change;
        if has_marc {
            Ok(())
        } else if is_sole_file
            || first_error.is_some()
            || !(head.trim_ascii().is_empty() || looks_like_marc(&head))
        {
            Err(marc_file::no_records(&head, first_error.as_ref()))
        } else {
            // A day may have no changes. In a whole export, an empty file may be one whose writing has just begun.
            if head.is_empty() && !is_deletions {
                self.damage.suspect(file, Suspect { digest: digest(own_name), is_nameless_record: false });
            }
            Ok(())
        }
    }

    /// Fails for a piece that shows no number and cannot be parsed.
    fn piece(&mut self, piece: &Piece, place: Place, is_deletion: bool) -> Result<(), MarcError> {
        if let Some(header) = piece.header.as_ref().filter(|_| piece.bytes.is_empty()) {
            self.close_record();
            self.previous = None;
            self.deletions.push((place, Named::OaiIdentifier(header.identifier.clone())));
            return Ok(());
        }
        let record = self.numbers_of(piece).inspect_err(|error| {
            // Holdings that follow may belong to the damaged record, and must not go to an earlier one.
            self.close_record();
            self.previous = None;
            self.leave_out(place, error);
            if !piece.is_blank() {
                let suspect = Suspect { digest: digest(piece.bytes), is_nameless_record: true };
                self.damage.suspect(self.file_of(place), suspect);
            }
        })?;
        let is_deletion = is_deletion || piece.is_deleted() || matches!(record.leader.at(5), 'd' | 'D');
        let control_number = control(&record, "001");
        if is_holdings(&record) {
            self.close_record();
            match control_number {
                Some(number) if is_deletion => self.deletions.push((place, Named::Holdings(Key::of(number)))),
                None if is_deletion => {}
                _ => self.add_holdings(&record, place),
            }
            return Ok(());
        }
        let own_number = self.profile.local_number.read(&record);
        self.has_own_numbers |= own_number.is_some();
        if is_deletion {
            self.close_record();
            self.previous = None;
            let by_control_number = || control_number.map(|number| Named::ControlNumber(number.into()));
            let named = own_number.map(|number| Named::LocalNumber(number.into())).or_else(by_control_number);
            self.deletions.extend(named.map(|named| (place, named)));
        } else if let Some(open) =
            self.open.as_mut().filter(|open| open.goes_on_in(own_number, control_number))
        {
            open.own_number = open.own_number.take().or(own_number.map(String::from));
            self.set_role(place, Role::Part);
        } else {
            self.close_record();
            self.set_role(place, Role::Record);
            self.open = Some(OpenRecord {
                place,
                own_number: own_number.map(String::from),
                control_number: control_number.map(String::from),
                oai_identifier: piece.header.as_ref().map(|header| header.identifier.clone()),
                has_public_number: local_number(&record, self.profile).is_some(),
            });
        }
        Ok(())
    }

    /// A record with at least the piece's leader and numbers. It is parsed only if skimming leaves a doubt.
    fn numbers_of(&self, piece: &Piece) -> Result<Record, MarcError> {
        let (skimmed, is_sure) = piece.skim(&["001", "003", "004", "014", &self.profile.local_number.tag]);
        // Where other records have a local number, the 001 of one that seems to lack it may be another's.
        let is_named = self.profile.local_number.read(&skimmed).is_some()
            || (control(&skimmed, "001").is_some() && (is_holdings(&skimmed) || !self.has_own_numbers));
        if is_named && is_sure {
            return Ok(skimmed);
        }
        piece
            .parse()
            .map(|parsed| parsed.record)
            .or_else(|error| if is_named { Ok(skimmed) } else { Err(error) })
    }

    fn close_record(&mut self) {
        let Some(OpenRecord { place, own_number, control_number, oai_identifier, has_public_number }) =
            self.open.take()
        else {
            return;
        };
        let number = own_number.as_deref().or(control_number.as_deref());
        let public_number = number.filter(|_| has_public_number);
        let (key, control_number) = (number.map(Key::of), control_number.as_deref().map(Key::of));
        self.previous = Some(ClosedRecord { place, key, control_number });
        let Some(key) = key else { return self.unnumbered.push(place) };
        self.aliases.extend(control_number.filter(|alias| *alias != key).map(|alias| (alias, key)));
        if let Some(identifier) = oai_identifier.filter(|identifier| Some(last_segment(identifier)) != number)
        {
            self.aliases.push((oai_alias(&identifier), key));
            self.has_oai_aliases = true;
        }
        let replaced = match self.records.entry(key) {
            Entry::Vacant(entry) => {
                entry.insert(place);
                return;
            }
            Entry::Occupied(entry) if compare(&self.streams, place, *entry.get()).is_lt() => place,
            Entry::Occupied(mut entry) => entry.insert(place),
        };
        self.set_role(replaced, Role::Skip);
        if !self.file_of(place).is_change && !self.file_of(replaced).is_change {
            self.repeats += 1;
            self.damage.keep_for_report(LeftOutPiece {
                place: self.describe(replaced),
                local_number: public_number.map(String::from),
                problem: ProblemKind::SharedNumber.because("a later record with its number replaces it"),
            });
        }
    }

    fn add_holdings(&mut self, record: &Record, place: Place) {
        let [number, link] = ["001", "004"].map(|tag| control(record, tag).map(Key::of));
        let is_continued = |last: &&Holdings| {
            last.number == number && last.place == Place { position: place.position.wrapping_sub(1), ..place }
        };
        let run = self.holdings.last().filter(is_continued).map_or(place.position, |last| last.run);
        let names_previous = |name: Option<Key>| {
            name.is_some()
                && self.previous.is_some_and(|previous| name == previous.control_number.or(previous.key))
        };
        let is_linked_to_previous = link.is_none() || names_previous(link);
        // In some exports the 004 is from a former system, and the holdings repeat their record's 001.
        let follows = self.previous.filter(|_| is_linked_to_previous || names_previous(number));
        self.holdings.push(Holdings {
            place,
            run,
            number,
            link,
            follows: follows.map(|previous| (previous.place, previous.key)),
            is_linked_to_previous,
            bound_with: bound_with(record).map(Key::of).collect(),
        });
    }
}

impl OpenRecord {
    /// A record too long for ISO 2709 is cut into parts with one 001, of which only one may have the local number.
    fn goes_on_in(&self, own_number: Option<&str>, control_number: Option<&str>) -> bool {
        match (self.own_number.as_deref(), own_number) {
            (Some(first), Some(next)) => first == next,
            _ => control_number.is_some() && control_number == self.control_number.as_deref(),
        }
    }
}

fn compare(streams: &[Stream], a: Place, b: Place) -> Ordering {
    let rank = |place: Place| {
        let stream = &streams[place.stream as usize];
        (stream.file, &stream.name, place)
    };
    rank(a).cmp(&rank(b))
}

fn is_checksum(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| ending == "md5" || ending.starts_with("sha"))
}

/// Whether the file starts as records do, or as a collection that may have none.
fn looks_like_marc(head: &[u8]) -> bool {
    // Without its zero bytes, UTF-16 shows the same words.
    let text: String =
        head.iter().filter(|byte| byte.is_ascii_graphic()).map(|byte| char::from(*byte)).collect();
    match text.as_bytes() {
        [b'<', ..] => {
            ["collection", "OAI-PMH", "leader", "controlfield"].iter().any(|word| text.contains(word))
        }
        [b'[' | b'{', ..] => text == "[]" || text.contains("\"leader\"") || text.contains("\"fields\""),
        _ => head.contains(&0x1e) || !number_list::is_list(head),
    }
}

/// Unpacks a file, and fails if it has changed meanwhile, whatever else went wrong.
pub(super) fn unpack(
    file: &DeliveredFile,
    stop: &CancellationToken,
    visit: &mut dyn FnMut(&InnerName, Content) -> io::Result<()>,
) -> Result<(), HarvestError> {
    let outcome = archive::unpack(&file.path, visit);
    if stop.is_cancelled() {
        return Err(HarvestError::Stopped);
    }
    file.check_unchanged()?;
    Ok(outcome.map_err(|cause| FileError::new(&file.path, cause))?)
}
