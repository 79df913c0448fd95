//! `zunion export`: writes a database's merged catalogue to a file, beside a running broker.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::{ValueEnum, ValueHint};
use zunion_schema::charset::Charset;
use zunion_schema::marc;
use zunion_schema::xml::Writer;

use super::output::{progress_bar, replace_file};
use super::{CommandError, ConfigFile, Outcome, config_file};
use crate::catalogue::{self, Export, FeedEntry, FeedFilter, FeedSettings, HoldersByUpdate};
use crate::front::feed_record;
use crate::front::text::printable;
use crate::{harvest, updates};

const BUFFER_SIZE: usize = 256 << 10;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    file: ConfigFile,
    /// The database, or a member alone; it may be left out if there is one database
    #[arg(long, value_name = "NAME")]
    database: Option<String>,
    /// The form of the records
    #[arg(long, value_enum, default_value_t = Format::Marc)]
    format: Format,
    /// The file to write, which is replaced only once the new one is whole; by default standard output
    #[arg(long, short = 'o', value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// ISO 2709 in UTF-8
    Marc,
    /// One MARCXML collection
    Marcxml,
    /// MARC-in-JSON, one record to a line
    Json,
}

pub(super) fn run(Arguments { file, database, format, output }: Arguments) -> Outcome {
    let config = file.load()?;
    let name = config_file::chosen_database(&config, database)?;
    let settings = FeedSettings::named(&config, &name);
    if settings.members.is_empty() {
        return Err(CommandError::NoHarvestedMembers(printable(&name)));
    }
    let directory = config.index.path.as_deref().ok_or(CommandError::CatalogueInMemory)?;
    let holders = config.updates.as_ref().map(|it| updates::read_holders(&it.path)).transpose()?;
    let find = holders.filter(|it| !it.is_empty()).map(|it| move |numbers| it.with_former(numbers));
    let updates: HoldersByUpdate = find.as_ref().map(|find| find as _);
    let too_long =
        catalogue::read_export(directory, harvest::member_settings(&config), &settings, updates, |export| {
            // An empty file could make its reader delete everything.
            if export.empty_members.len() == settings.members.len() {
                return Err(CommandError::NothingToExport);
            }
            for name in &export.empty_members {
                eprintln!("zunion: `{}` has no harvested records, and is not in the export", printable(name));
            }
            match output.as_deref().filter(|path| *path != Path::new("-")) {
                Some(path) => replace_file(path, |file| write(export, format, file)),
                None => write(export, format, io::stdout().lock()),
            }
        })?;
    if too_long == 0 { Ok(()) } else { Err(CommandError::TooLongForMarc(too_long)) }
}

/// Returns how many publications were left out because ISO 2709 cannot hold them.
fn write(export: &Export, format: Format, output: impl Write) -> Result<u64, CommandError> {
    let (mut output, mut too_long) = (BufWriter::with_capacity(BUFFER_SIZE, output), 0);
    let bar = progress_bar().with_message("exporting");
    bar.set_length(export.length);
    if format == Format::Marcxml {
        writeln!(output, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(output, r#"<collection xmlns="http://www.loc.gov/MARC21/slim">"#)?;
    }
    let take = |FeedEntry { identifier, publication, .. }| {
        let Some(record) = publication.map(feed_record) else { return Ok(true) };
        match format {
            Format::Marc => match marc::iso2709::write(&record, Charset::Utf8) {
                Ok(bytes) => output.write_all(&bytes)?,
                Err(cause) => {
                    bar.suspend(|| eprintln!("zunion: {} is left out: {cause}", identifier.urn()));
                    too_long += 1;
                }
            },
            Format::Marcxml => {
                let mut xml = Writer::new();
                marc::xml::write(&record, &mut xml);
                writeln!(output, "{}", xml.finish())?;
            }
            Format::Json => writeln!(output, "{}", marc::json::write(&record))?,
        }
        Ok(true)
    };
    let advance = || {
        bar.inc(1);
        Ok(())
    };
    export.feed.list::<CommandError>(&FeedFilter::EVERYTHING, None, advance, take)?;
    if format == Format::Marcxml {
        writeln!(output, "</collection>")?;
    }
    output.flush()?;
    Ok(too_long)
}
