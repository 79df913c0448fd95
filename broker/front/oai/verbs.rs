//! Answers each of the six verbs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use itertools::Itertools;
use uuid::Uuid;
use zunion_schema::diagnostic::Diagnostic;
use zunion_schema::xml::Writer;

use super::arguments::{ErrorCode, OaiError, Verb, unknown_identifier, unknown_token};
use super::metadata::{self, MetadataFormat, datestamp};
use super::sets;
use super::token::List;
use crate::catalogue::{Feed, FeedEntry, FeedFilter, FeedSet};
use crate::federation::{FeedError, Scope};
use crate::front::request::Request;
use crate::telemetry::metrics::{FeedStatus, METRICS};
use crate::turns::Turn;

/// A page ends at the first of these limits.
const MAX_PAGE_ENTRIES: usize = 500;
const MAX_PAGE_SIZE: usize = 8 << 20;
const MAX_PAGE_TIME: Duration = Duration::from_secs(5);
/// A page needs one entry, which in a small set of a large catalogue may take long to find.
const READ_TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Debug)]
pub(super) enum Failure {
    Refused(OaiError),
    Unavailable(Diagnostic),
}

impl From<OaiError> for Failure {
    fn from(error: OaiError) -> Self {
        Self::Refused(error)
    }
}

pub(super) struct Repository<'a> {
    /// The database's name as the client gave it.
    pub name: &'a str,
    pub base_url: &'a str,
    pub scope: Arc<Scope>,
    pub request: &'a mut Request,
    /// In milliseconds since 1970.
    pub response_date: i64,
}

/// Part of a list.
#[derive(Default)]
struct Page {
    xml: String,
    entries: usize,
    deletions: usize,
    /// The rest of the list, if there is more.
    next: Option<List>,
}

impl Repository<'_> {
    /// Writes the verb's element.
    pub async fn answer(&mut self, verb: Verb, xml: &mut Writer) -> Result<(), Failure> {
        match verb {
            Verb::Identify => self.identify(xml).await?,
            Verb::ListSets => self.list_sets(xml)?,
            Verb::ListMetadataFormats(identifier) => {
                if let Some(identifier) = identifier {
                    self.entry(identifier).await?;
                }
                list_formats(xml);
            }
            Verb::GetRecord(identifier, format) => {
                let mut page = Page::default();
                page.push(self.entry(identifier).await?, Some(format));
                self.send("GetRecord", &page, xml);
            }
            Verb::ListIdentifiers(list) => self.list("ListIdentifiers", list, false, xml).await?,
            Verb::ListRecords(list) => self.list("ListRecords", list, true, xml).await?,
        }
        xml.close();
        Ok(())
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Feed, &Turn) -> Result<T, FeedError> + Send + 'static,
    ) -> Result<Option<T>, Failure> {
        let context = self.request.context.within(READ_TIMEOUT);
        self.request.federation.read_feed(self.name, &context, read).await.map_err(Failure::Unavailable)
    }

    async fn entry(&self, identifier: Uuid) -> Result<FeedEntry, Failure> {
        let found = self.read(move |feed, _| Ok(feed.get(identifier)?)).await?;
        Ok(found.flatten().ok_or_else(unknown_identifier)?)
    }

    async fn identify(&self, xml: &mut Writer) -> Result<(), Failure> {
        let earliest = self.read(|feed, _| Ok(feed.earliest_date()?)).await?.flatten();
        let consortium = &self.request.federation.config.consortium;
        // The schema demands an address with a dot after its @.
        let is_address = |it: &&str| {
            !it.contains(char::is_whitespace)
                && it.split_once('@').is_some_and(|(_, host)| host.contains('.'))
        };
        let address = consortium.contact.as_deref().filter(is_address).unwrap_or("nobody@zunion.invalid");
        xml.open("Identify", &[]);
        for (name, text) in [
            ("repositoryName", &*format!("{}: {}", consortium.name, self.scope.name)),
            ("baseURL", self.base_url),
            ("protocolVersion", "2.0"),
            ("adminEmail", address),
            ("earliestDatestamp", &datestamp(earliest.unwrap_or(self.response_date))),
            ("deletedRecord", "persistent"),
            ("granularity", "YYYY-MM-DDThh:mm:ssZ"),
            ("compression", "gzip"),
        ] {
            xml.leaf(name, &[], text);
        }
        let live = self.scope.members.iter().filter(|it| it.settings.harvest.is_none());
        let coverage = match live.map(|it| &it.settings.institution).unique().join(", ").as_str() {
            "" => "This feed has only harvested members.".to_owned(),
            live => format!(
                "This feed has only harvested members. It leaves out those that are searched live: {live}."
            ),
        };
        let (namespace, schema) = MetadataFormat::DublinCore.namespace_and_schema();
        xml.open("description", &[]);
        xml.open(
            "oai_dc:dc",
            &[
                ("xmlns:oai_dc", namespace),
                ("xmlns:dc", "http://purl.org/dc/elements/1.1/"),
                ("xsi:schemaLocation", &format!("{namespace} {schema}")),
            ],
        );
        self.scope
            .settings
            .description
            .iter()
            .chain([&coverage])
            .for_each(|it| xml.leaf("dc:description", &[], it));
        xml.close();
        xml.close();
        Ok(())
    }

    fn list_sets(&self, xml: &mut Writer) -> Result<(), OaiError> {
        let harvested = self.scope.members.iter().filter(|it| it.settings.harvest.is_some());
        let mut codes = harvested.map(|it| it.settings.institution.clone()).collect_vec();
        if codes.is_empty() {
            return Err(ErrorCode::NoSetHierarchy.with("this database has no harvested members"));
        }
        codes.extend(self.updaters());
        xml.open("ListSets", &[]);
        for code in codes.iter().unique() {
            let name = self.request.federation.config.institutions.get(code).and_then(|it| it.name.as_ref());
            xml.open("set", &[]);
            xml.leaf("setSpec", &[], &sets::spec_of(code));
            xml.leaf("setName", &[], name.unwrap_or(code));
            xml.close();
        }
        Ok(())
    }

    /// The institutions that have set or removed holdings by Z39.50 Update.
    fn updaters(&self) -> Vec<String> {
        self.request.federation.update_store.as_ref().map_or_else(Vec::new, |store| store.institutions())
    }

    async fn list(
        &mut self,
        element: &str,
        list: List,
        has_metadata: bool,
        xml: &mut Writer,
    ) -> Result<(), Failure> {
        let (is_resumed, updaters) = (list.position.is_some(), self.updaters());
        let read = move |feed: &Feed, turn: &Turn| match &list.position {
            Some(position) if !feed.has(position)? => Ok(None),
            _ => Page::read(feed, list, has_metadata, &updaters, turn).map(Some),
        };
        let mut page = self.read(read.clone()).await?.flatten();
        // The token may be of a replica that is further ahead.
        if page.is_none() && is_resumed {
            self.request.federation.harvester.catch_up_with_replicas().await.map_err(Failure::Unavailable)?;
            page = self.read(read).await?.flatten();
        }
        let page = match page {
            None if is_resumed => return Err(unknown_token().into()),
            Some(page) if page.entries > 0 => page,
            _ => {
                return Err(ErrorCode::NoRecordsMatch
                    .with("no publication has these dates and this set")
                    .into());
            }
        };
        self.send(element, &page, xml);
        match page.next {
            Some(next) => xml.leaf("resumptionToken", &[], &next.to_token(self.name)),
            None if is_resumed => xml.empty("resumptionToken", &[]),
            None => {}
        }
        Ok(())
    }

    fn send(&mut self, element: &str, page: &Page, xml: &mut Writer) {
        self.request.records = Some(page.entries);
        for (status, count) in
            [(FeedStatus::Held, page.entries - page.deletions), (FeedStatus::Deleted, page.deletions)]
        {
            METRICS
                .feed_records
                .with_label_values(&[self.scope.label(), status.label()])
                .inc_by(count as u64);
        }
        xml.open(element, &[]);
        xml.raw(&page.xml);
    }
}

impl Page {
    fn read(
        feed: &Feed,
        list: List,
        has_metadata: bool,
        updaters: &[String],
        turn: &Turn,
    ) -> Result<Self, FeedError> {
        let set = list.set.as_deref().map(|spec| {
            let codes = feed.institutions().chain(updaters.iter().map(String::as_str));
            let institutions =
                codes.filter(|code| sets::includes(spec, code)).unique().map(str::to_owned).collect_vec();
            FeedSet { has_updates: institutions.iter().any(|code| updaters.contains(code)), institutions }
        });
        let filter =
            FeedFilter { dates: list.from.unwrap_or(i64::MIN)..=list.until.unwrap_or(i64::MAX), set };
        let (mut page, began) = (Self::default(), Instant::now());
        let take = |entry| {
            let is_full = page.entries >= MAX_PAGE_ENTRIES
                || page.xml.len() >= MAX_PAGE_SIZE
                || page.entries > 0 && began.elapsed() >= MAX_PAGE_TIME;
            if !is_full {
                page.push(entry, has_metadata.then_some(list.format));
            }
            Ok(!is_full)
        };
        let position = feed.list::<FeedError>(&filter, list.position, || Ok(turn.check()?), take)?;
        Ok(Self { next: position.map(|_| List { position, ..list }), ..page })
    }

    fn push(&mut self, entry: FeedEntry, format: Option<MetadataFormat>) {
        self.entries += 1;
        self.deletions += usize::from(entry.publication.is_none());
        self.xml += &metadata::write(entry, format);
        self.xml.push('\n');
    }
}

fn list_formats(xml: &mut Writer) {
    xml.open("ListMetadataFormats", &[]);
    for (prefix, format) in MetadataFormat::PREFIXES {
        let (namespace, schema) = format.namespace_and_schema();
        xml.open("metadataFormat", &[]);
        xml.leaf("metadataPrefix", &[], prefix);
        xml.leaf("schema", &[], schema);
        xml.leaf("metadataNamespace", &[], namespace);
        xml.close();
    }
}
