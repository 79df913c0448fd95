//! Parses the records that a plan has chosen, and joins each with its further parts and its holdings records.

use std::collections::HashSet;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::SystemTime;

use rustc_hash::FxHashMap;
use tempfile::SpooledTempFile;
use tokio_util::sync::CancellationToken;
use zunion_schema::marc::file::{MAX_RECORD_SIZE, Piece};
use zunion_schema::marc::{Field, Record};
use zunion_schema::opac::{HoldingsRecord, OpacRecord};

use super::damage::{Damage, Suspect};
use super::files::{DeliveredFile, Delivery};
use super::plan::Plan;
use super::survey::{Place, Role, Survey, unpack};
use crate::config::Profile;
use crate::harvest::archive::invalid;
use crate::harvest::error::HarvestError;
use crate::harvest::links::control;
use crate::harvest::marc_file::{self, FileError};
use crate::harvest::progress::digest;
use crate::harvest::run::{IDENTIFIER_SUFFIX, Key};
use crate::record::{Problem, ProblemKind, decode_marc, encode_marc, local_number};

/// Holdings records wait for their bibliographic records in this much memory, and then in a temporary file.
const MAX_HOLDINGS_IN_MEMORY: usize = 32 << 20;

/// One record of the member's catalogue.
pub(super) struct ExportedRecord<'a> {
    /// Its local number or, without one, its title. It is the same in the next export.
    pub identifier: String,
    pub file: &'a DeliveredFile,
    /// The files of changes that have changed its holdings records.
    pub holdings_files: Vec<&'a DeliveredFile>,
    /// The time of the oldest file that says anything of its copies.
    pub as_of: SystemTime,
    /// `Err` has the local number of a record that cannot be read.
    pub content: Result<OpacRecord, Option<String>>,
    pub place: String,
    pub problems: Vec<Problem>,
}

/// A member's catalogue as its files now give it, for the commands that store nothing.
pub(crate) struct Export {
    /// The first records, before any profile is applied.
    pub records: Vec<OpacRecord>,
    pub total: u64,
    pub damaged: u64,
    pub files: usize,
    pub changes: usize,
    /// The time of the oldest file, which is taken as the time of its circulation statuses.
    pub modified: SystemTime,
}

impl Export {
    /// Reads every record, and keeps at most `limit` of them, spread over the export.
    pub fn read(
        whole: &Path,
        changes: Option<&Path>,
        profile: &Profile,
        limit: usize,
    ) -> Result<Self, HarvestError> {
        let (delivery, stop) = (Delivery { whole, changes }, CancellationToken::new());
        let (listing, changes) = (delivery.list_whole()?, delivery.list_changes()?);
        let modified = listing.stamp().ok_or_else(|| HarvestError::EmptyExport(whole.into()))?.modified;
        let later = changes.files.iter().filter(|file| file.stamp.modified >= modified);
        let mut files: Vec<_> = listing.files.iter().chain(later).collect();
        files.sort_by_key(|file| file.rank());
        let changes = files.len() - listing.files.len();
        let plan = Plan::of(Survey::of(files, profile, &stop)?);
        let (planned, mut records, mut total) = (plan.count(), Vec::new(), 0_u64);
        let damage = read(plan, &mut |record| {
            if let Ok(record) = record.content {
                let is_due = records.len() as u64 * planned <= total.saturating_mul(limit as u64);
                records.extend(is_due.then_some(record));
                total += 1;
            }
            Ok(())
        })?;
        if total == 0 {
            return Err(HarvestError::EmptyExport(whole.into()));
        }
        Ok(Self { records, total, damaged: damage.left_out, files: listing.files.len(), changes, modified })
    }
}

/// Gives each chosen record to `take`, in the order of the files.
pub(super) fn read<'a>(
    mut plan: Plan<'a>,
    take: &mut dyn FnMut(ExportedRecord<'a>) -> io::Result<()>,
) -> Result<Damage, HarvestError> {
    plan.attached.retain(|(record, _)| plan.survey.role(*record) == Role::Record);
    plan.attached.iter().for_each(|(_, holdings)| plan.survey.set_role(*holdings, Role::Holdings));
    let damage = std::mem::take(&mut plan.survey.damage);
    let mut reader = Reader {
        plan: &plan,
        damage,
        spool: None,
        spooled: Vec::new(),
        holdings_problems: FxHashMap::default(),
        open: None,
        titles: FxHashMap::default(),
    };
    reader.spool_holdings()?;
    visit(&plan.survey, Role::Record, &mut |piece| match piece {
        Some((place, piece)) if plan.survey.role(place) == Role::Part => reader.add_part(place, piece),
        Some((place, piece)) => {
            reader.close_record()?.map_or(Ok(()), &mut *take)?;
            reader.add_part(place, piece)
        }
        None => reader.close_record()?.map_or(Ok(()), &mut *take),
    })?;
    reader.damage.log();
    Ok(reader.damage)
}

type VisitPiece<'v> = dyn FnMut(Option<(Place, &Piece)>) -> io::Result<()> + 'v;

/// Visits each piece with the role, and its further parts; and `None` at the end of each stream.
fn visit(survey: &Survey, wanted: Role, visit: &mut VisitPiece) -> Result<(), HarvestError> {
    let mut first_stream = 0;
    for of_file in survey.streams.chunk_by(|a, b| a.file == b.file) {
        let mut streams = (first_stream..).zip(of_file);
        first_stream += of_file.len() as u32;
        if !of_file.iter().any(|stream| stream.roles.contains(&wanted)) {
            continue;
        }
        unpack(survey.files[of_file[0].file], survey.stop, &mut |_, content| {
            let Some((stream, surveyed)) = streams.next() else { return Ok(()) };
            if !surveyed.roles.contains(&wanted) {
                return Ok(());
            }
            let (mut splitter, mut is_wanted) =
                (marc_file::splitter(content, survey.profile.record_charset), false);
            for (position, role) in (0..).zip(&surveyed.roles) {
                let piece = splitter.next_piece()?.filter(|_| !survey.stop.is_cancelled());
                let piece =
                    piece.ok_or_else(|| invalid("the file has changed since it was opened".into()))?;
                is_wanted = *role == wanted || (*role == Role::Part && is_wanted);
                if is_wanted {
                    visit(Some((Place { stream, position }, &piece)))?;
                }
            }
            visit(None)
        })?;
    }
    Ok(())
}

struct Reader<'p, 'a> {
    plan: &'p Plan<'a>,
    damage: Damage,
    spool: Option<SpooledTempFile>,
    /// The offset and length in `spool` of each holdings record, by place.
    spooled: Vec<(Place, u64, u32)>,
    holdings_problems: FxHashMap<Place, Problem>,
    open: Option<JoinedRecord>,
    /// How many records without a number have had each title.
    titles: FxHashMap<Key, u32>,
}

/// The parts of one record so far. Of a damaged part, it has the numbers.
struct JoinedRecord {
    place: Place,
    record: Record,
    size: usize,
    /// The fields of `record`, once it has several parts.
    known: HashSet<Field>,
    is_readable: bool,
    problems: Vec<Problem>,
}

impl<'a> Reader<'_, 'a> {
    /// The record unless it is refused, and why it is refused or was repaired.
    fn parse(&mut self, place: Place, piece: &Piece) -> (Option<Record>, Option<Problem>) {
        let survey = &self.plan.survey;
        let parsed = piece.parse().inspect_err(|error| {
            let (file, (pieces, bytes)) = (survey.file_of(place), survey.pieces);
            self.damage.leave_out(
                file,
                &survey.streams[place.stream as usize].name.path,
                place.position,
                error,
            );
            // Damage that wipes out the end of one record joins it with the next.
            let length = piece.bytes.len() as u64;
            if length > bytes.saturating_sub(length) / pieces.saturating_sub(1).max(1) * 3 / 2 {
                self.damage.suspect(file, Suspect { digest: digest(piece.bytes), is_nameless_record: false });
            }
        });
        match parsed {
            Ok(parsed) => {
                self.damage.repaired += u64::from(parsed.repaired);
                let problem = Problem::of_parsing(&parsed);
                (Some(parsed.record), problem)
            }
            Err(error) => (None, Some(ProblemKind::Refused.because(error))),
        }
    }

    fn spool_holdings(&mut self) -> Result<(), HarvestError> {
        let (mut spool, mut offset) = (BufWriter::new(tempfile::spooled_tempfile(MAX_HOLDINGS_IN_MEMORY)), 0);
        let explain = |cause: io::Error| {
            io::Error::new(cause.kind(), format!("cannot write a temporary file: {cause}"))
        };
        visit(&self.plan.survey, Role::Holdings, &mut |piece| {
            let Some((place, piece)) = piece else { return Ok(()) };
            let (record, problem) = self.parse(place, piece);
            self.holdings_problems.extend(problem.map(|problem| (place, problem)));
            let Some(record) = record else { return Ok(()) };
            let text = encode_marc(&record);
            self.spooled.push((place, offset, text.len() as u32));
            offset += text.len() as u64;
            spool.write_all(text.as_bytes()).map_err(explain)
        })?;
        let spool = spool
            .into_inner()
            .map_err(|error| FileError::new(&std::env::temp_dir(), explain(error.into_error())))?;
        self.spool = Some(spool);
        Ok(())
    }

    fn holdings_at(&mut self, place: Place) -> io::Result<Option<Record>> {
        let found = self.spooled.binary_search_by_key(&place, |(place, ..)| *place);
        let (Ok(index), Some(spool)) = (found, &mut self.spool) else { return Ok(None) };
        let (_, offset, length) = self.spooled[index];
        let mut text = vec![0; length as usize];
        spool.seek(SeekFrom::Start(offset))?;
        spool.read_exact(&mut text)?;
        Ok(decode_marc(&String::from_utf8_lossy(&text)))
    }

    fn add_part(&mut self, place: Place, piece: &Piece) -> io::Result<()> {
        let (survey, (record, problem)) = (&self.plan.survey, self.parse(place, piece));
        let is_readable = record.is_some();
        let record = record.unwrap_or_else(|| piece.skim(&["001", &survey.profile.local_number.tag]).0);
        let Some(joined) = &mut self.open else {
            let (size, problems) = (piece.bytes.len(), Vec::from_iter(problem));
            self.open =
                Some(JoinedRecord { place, record, size, known: HashSet::new(), is_readable, problems });
            return Ok(());
        };
        joined.is_readable &= is_readable;
        let titles = joined.record.subfield("245", 'a').zip(record.subfield("245", 'a'));
        let other_title = titles.filter(|(first, next)| first != next).map(|_| {
            ProblemKind::SharedNumber
                .because("it has this number and another title, and is read as a part of this record")
        });
        for problem in problem.into_iter().chain(other_title) {
            joined.problems.push(problem.within(&survey.describe(place)));
        }
        if joined.known.is_empty() {
            joined.known.extend(joined.record.fields.iter().cloned());
        }
        // Each part may repeat the description. Two equal fields within one part may be two copies.
        let is_single = |field: &Field| {
            (field.tag() == "245" || field.value().is_some())
                && joined.record.field(field.tag().as_str()).is_some()
        };
        let new: Vec<_> = record
            .fields
            .into_iter()
            .filter(|field| !joined.known.contains(field) && !is_single(field))
            .collect();
        joined.size += new
            .iter()
            .map(|field| field.subfields().map(|(_, text)| text.len() + 2).sum::<usize>() + 12)
            .sum::<usize>();
        if joined.size > MAX_RECORD_SIZE {
            return Err(invalid(format!(
                "the parts of one record are larger than the limit of {} MiB",
                MAX_RECORD_SIZE >> 20
            )));
        }
        joined.known.extend(new.iter().cloned());
        joined.record.fields.extend(new);
        Ok(())
    }

    fn close_record(&mut self) -> io::Result<Option<ExportedRecord<'a>>> {
        let Some(JoinedRecord { place, record, is_readable, mut problems, .. }) = self.open.take() else {
            return Ok(None);
        };
        let Plan { survey, attached, .. } = self.plan;
        let (file, identifier) = (survey.file_of(place), self.identifier(&record, place));
        let attached = attached[attached.partition_point(|(record, _)| *record < place)..].iter();
        let (mut holdings, mut oldest) = (Vec::new(), None);
        for (_, at) in attached.take_while(|(record, _)| *record == place) {
            holdings.extend(self.holdings_at(*at)?.map(HoldingsRecord::Marc));
            let problem = self.holdings_problems.get(at).cloned();
            problems
                .extend(problem.map(|it| it.within(&format!("its holdings in {}", survey.describe(*at)))));
            oldest = oldest.or(Some(survey.file_of(*at).stamp.modified));
        }
        let is_copy =
            |field: &Field| survey.profile.holdings.is_item_field(field.tag()) || field.tag() == "852";
        let as_of = match oldest {
            Some(oldest) if record.fields.iter().any(is_copy) => oldest.min(file.stamp.modified),
            oldest => oldest.unwrap_or(file.stamp.modified),
        };
        let content = match is_readable {
            true => Ok(OpacRecord { bibliographic: Some(record), holdings }),
            false => Err(local_number(&record, survey.profile).map(String::from)),
        };
        let holdings_files = self.plan.holdings_files(Key::of(&identifier));
        Ok(Some(ExportedRecord {
            identifier,
            file,
            holdings_files,
            as_of,
            content,
            place: survey.describe(place),
            problems,
        }))
    }

    fn identifier(&mut self, record: &Record, place: Place) -> String {
        let survey = &self.plan.survey;
        if let Some(number) = survey.profile.local_number.read(record).or_else(|| control(record, "001")) {
            return number.to_owned();
        }
        let (title, file) = (record.subfield("245", 'a').unwrap_or_default(), survey.file_of(place));
        // A change without a number can replace nothing, so it is counted apart from every other file.
        let name = match file.is_change {
            true => format!("{title}{IDENTIFIER_SUFFIX}{}", file.name),
            false => title.to_owned(),
        };
        let key = Key::of(&name);
        let is_a_number = survey.records.contains_key(&key) || self.plan.deleted.contains_key(&key);
        let count = self.titles.entry(key).or_insert(is_a_number.into());
        *count += 1;
        if *count == 1 { name } else { format!("{name}{IDENTIFIER_SUFFIX}{count}") }
    }
}
