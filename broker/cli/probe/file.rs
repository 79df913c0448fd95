//! Probes a MARC file. Only its holdings need examining, since zunion itself indexes a file's records.

use zunion_schema::opac::OpacRecord;
use zunion_schema::query::pqf;
use zunion_schema::xml::Element;

use super::Findings;
use crate::cli::client::search_file;
use crate::config::{Endpoint, Target};
use crate::front::text::counted;
use crate::targets::Failure;
use crate::translation::ALL_RECORDS;

const SAMPLE_SIZE: u64 = 500;

pub(super) async fn examine(target: &Target, findings: &mut Findings) -> Result<(), Failure> {
    findings.in_opac = saved_opac_records(&target.endpoint).unwrap_or_default();
    if !findings.in_opac.is_empty() {
        let records = counted(findings.in_opac.len() as u64, "OPAC record");
        findings.note("File", format!("{records}, as a server sent them; set url to that server"));
        return Ok(());
    }
    let everything = pqf::parse(&format!(r#"@attr 1={ALL_RECORDS} @attr 2=103 """#))?;
    let (page, damaged) = search_file(target, everything, 1, SAMPLE_SIZE).await?;
    findings.note("File", format!("{}, and {damaged} damaged", counted(page.hits.unwrap_or(0), "record")));
    findings.in_marc = page.records.into_iter().flatten().collect();
    Ok(())
}

/// The OPAC records of an SRU response that was saved to a file.
fn saved_opac_records(endpoint: &Endpoint) -> Option<Vec<OpacRecord>> {
    const MAX_RESPONSE_SIZE: u64 = 16 << 20;
    let Endpoint::File(path) = endpoint else { return None };
    path.metadata().ok().filter(|file| file.len() <= MAX_RESPONSE_SIZE)?;
    let response = Element::parse(&std::fs::read(path).ok()?).ok()?;
    let records = response.child("records")?.children();
    let opac = records.filter_map(|record| record.child("recordData")?.child("opacRecord"));
    Some(opac.filter_map(|element| Some(OpacRecord::from_xml(element).ok()?.record)).collect())
}
