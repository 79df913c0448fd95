//! The parameters of the reports' URL.

use std::num::NonZero;

use url::form_urlencoded::{self, Serializer};

use crate::front::reports::{ReportKind, ReportRequest};

#[derive(Clone)]
pub(super) struct ReportForm {
    pub kind: Option<ReportKind>,
    pub database: String,
    /// Empty for all libraries.
    pub institution: String,
    pub max_holders: NonZero<usize>,
    /// The page of rows, from 1. It may be past the last.
    pub page: usize,
    pub wants_file: bool,
    /// The union number of a book that is not found.
    pub number: String,
}

impl ReportForm {
    /// Ignores unknown parameters and invalid values.
    pub fn parse(query_string: &str) -> Self {
        let value = |wanted: &str| {
            let found = form_urlencoded::parse(query_string.as_bytes()).find(|(name, _)| name == wanted);
            found.map(|(_, value)| value.trim().to_owned()).unwrap_or_default()
        };
        Self {
            kind: ReportKind::ALL.into_iter().find(|kind| kind.name() == value("report")),
            database: value("db"),
            institution: value("institution"),
            max_holders: value("max_holders").parse().unwrap_or(NonZero::<usize>::MIN),
            page: value("page").parse().unwrap_or(1),
            wants_file: value("format") == "csv",
            number: value("number"),
        }
    }

    pub fn request(&self) -> Option<ReportRequest> {
        let institution = Some(self.institution.clone()).filter(|code| !code.is_empty());
        Some(ReportRequest { kind: self.kind?, institution, max_holders: self.max_holders })
    }

    /// A link to the same report, with one more parameter.
    pub fn link_with(&self, name: &str, value: &str) -> String {
        let mut link = Serializer::new(String::new());
        link.extend_pairs(self.kind.map(|kind| ("report", kind.name())));
        link.extend_pairs([("db", &self.database), ("institution", &self.institution)]);
        link.append_pair("max_holders", &self.max_holders.to_string()).append_pair(name, value);
        format!("?{}", link.finish())
    }

    pub fn has_kind(&self, kind: &ReportKind) -> bool {
        self.kind == Some(*kind)
    }
}
