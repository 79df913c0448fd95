//! Probes a Z39.50 server, on one association.

use std::time::Duration;

use unicode_normalization::UnicodeNormalization;
use zunion_schema::apdu::{self, Flags, InitResponse, InternationalString, ResponseRecord, Version};
use zunion_schema::charset::Charset;
use zunion_schema::marc::{self, Form};
use zunion_schema::oid::{self, Oid};

use super::searcher::{SAMPLE_SIZE, Searcher, pause, term, unless_fatal};
use super::{Findings, indexes};
use crate::cli::client::Origin;
use crate::config::Target;
use crate::front::text::{counted, join_nonempty};
use crate::targets::{Failure, FailureKind};
use crate::translation::uses;

const SYNTAXES: [(&str, &Oid); 5] = [
    ("USMARC", oid::USMARC),
    ("OPAC", oid::OPAC),
    ("UNIMARC", oid::UNIMARC),
    ("XML", oid::XML),
    ("SUTRS", oid::SUTRS),
];

pub(super) async fn examine(
    target: &Target,
    word: Option<&str>,
    timeout: Duration,
    findings: &mut Findings,
) -> Result<(), Failure> {
    let mut origin = Origin::open(target, timeout).await?;
    read_init(origin.init_response(), findings);
    let outcome = async {
        if let Some((term, hits)) = Searcher::Z3950(&mut origin).find_sample(word).await? {
            findings.note("Sample", format!("{term} has {}", counted(hits, "hit")));
            syntaxes(&mut origin, hits.min(SAMPLE_SIZE), findings).await?;
            query_charset(&mut origin, findings).await?;
        }
        indexes::examine(&mut Searcher::Z3950(&mut origin), findings).await
    }
    .await;
    origin.close().await;
    outcome
}

fn read_init(init: &InitResponse, findings: &mut Findings) {
    let text = |text: &Option<InternationalString>| text.as_ref().map(|text| text.text().into_owned());
    findings.implementation = text(&init.implementation_name).unwrap_or_default();
    let version = text(&init.implementation_version).unwrap_or_default();
    findings.note("Server", join_nonempty([&findings.implementation, &version], " "));
    let is_v3 = init.protocol_version.highest_version() == Some(Version::V3);
    findings.note("Protocol", format!("Z39.50 version {}", if is_v3 { 3 } else { 2 }));
    let options = [
        (Flags::SEARCH, "search"),
        (Flags::PRESENT, "present"),
        (Flags::SCAN, "scan"),
        (Flags::EXTENDED_SERVICES, "extended services"),
    ];
    let granted = options.into_iter().filter(|(bit, _)| init.options.has(*bit));
    findings.note("Options", join_nonempty(granted.map(|(_, name)| name), ", "));
    if let Some(charset) = init.other_info.as_ref().and_then(apdu::selected_charset) {
        findings.note("Negotiates", charset.to_string());
    }
    if !init.options.has(Flags::SCAN) {
        findings.set("query.scan", false);
    }
}

async fn syntaxes(origin: &mut Origin, sample_size: u64, findings: &mut Findings) -> Result<(), Failure> {
    let (mut given, mut refusal) = (Vec::new(), None);
    for (name, syntax) in SYNTAXES {
        let is_sample = syntax == oid::OPAC || (findings.in_marc.is_empty() && name.ends_with("MARC"));
        pause().await;
        let outcome = unless_fatal(origin.present(1, if is_sample { sample_size } else { 1 }, syntax).await)?;
        refusal = refusal.or(outcome.clone().err());
        // A server may answer in another syntax than it was asked for.
        let mut records = outcome.unwrap_or_default();
        records.retain(|record| record.read().is_ok_and(|external| external.is(syntax)));
        if !records.is_empty() {
            given.push(name);
        }
        let readable: Vec<_> = records.iter().filter_map(|record| origin.read(record).ok()).collect();
        if syntax == oid::OPAC {
            findings.in_opac = readable;
        } else if is_sample && !readable.is_empty() {
            findings.in_marc = readable;
            findings.note("Records in", record_charset(&records));
            if syntax == oid::UNIMARC {
                findings.set("syntax", "unimarc");
            }
        }
    }
    findings.note("Syntaxes", given.join(", "));
    if origin.element_set.is_empty() && !given.is_empty() {
        findings.set("element_set", "");
    }
    if findings.records().next().is_some() {
        return Ok(());
    }
    let given = if given.is_empty() { "none".to_owned() } else { given.join(", ") };
    let refusal = refusal.map(|refusal| format!("; {refusal}")).unwrap_or_default();
    Err(Failure::new(FailureKind::Protocol, format!("it gives no MARC record (syntaxes: {given}{refusal})")))
}

/// Names the records' character set: the one that decodes them to the same text as `Charset::Auto` does.
fn record_charset(records: &[ResponseRecord]) -> String {
    let externals: Vec<_> = records.iter().filter_map(|record| record.read().ok()).collect();
    let is_distinctive =
        |bytes: &&[u8]| Form::of(bytes) == Form::Iso2709 && (!bytes.is_ascii() || bytes.contains(&0x1b));
    let distinctive: Vec<&[u8]> =
        externals.iter().map(|external| external.content()).filter(is_distinctive).collect();
    let read = |bytes, charset| marc::read_one(bytes, charset).ok().map(|parsed| parsed.record.fields);
    let fits = |charset: &Charset| {
        distinctive.iter().all(|bytes| read(bytes, *charset) == read(bytes, Charset::Auto))
    };
    match [Charset::Utf8, Charset::Marc8, Charset::Iso5426].into_iter().find(fits) {
        _ if distinctive.is_empty() => "ASCII, as far as the sample shows".into(),
        Some(charset) => charset.to_string(),
        None => "a code page, or several character sets; set record_charset if accents come out wrong".into(),
    }
}

/// Searches for an accented word from the sample in each likely character set, until a search has hits.
async fn query_charset(origin: &mut Origin, findings: &mut Findings) -> Result<(), Failure> {
    let accented = [(uses::TITLE, "245"), (uses::AUTHOR, "100")].into_iter().find_map(|(index, tag)| {
        let texts = findings.records().filter_map(|record| record.subfield(tag, 'a'));
        let mut words = texts.flat_map(|text| text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic()));
        Some((index, words.find(|word| !word.is_ascii() && word.len() > 3)?.nfc().collect::<String>()))
    });
    let Some((index, word)) = accented else { return Ok(()) };
    let query = term(index, &word).into();
    for name in [None, Some("marc-8"), Some("iso-8859-1")] {
        pause().await;
        let found = unless_fatal(origin.search(&query, name.and_then(|name| name.parse().ok())).await)?;
        if found.is_ok_and(|found| found.hits != Some(0)) {
            findings.note("Queries in", format!("{}, which finds \"{word}\"", name.unwrap_or("utf-8")));
            if let Some(name) = name {
                findings.set("query_charset", name);
            }
            return Ok(());
        }
    }
    findings.note("Doubtful", format!("\"{word}\" is in the sample, and no query_charset tried finds it"));
    Ok(())
}
