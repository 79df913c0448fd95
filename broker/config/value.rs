//! One key's value, read as a duration, a size, an address or whatever else the key takes.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use humantime::DurationError;
use ipnet::IpNet;
use toml::Spanned;
use toml::de::DeValue;
use unicode_normalization::UnicodeNormalization;
use zunion_schema::charset::Charset;

use super::error::{Position, Problem, Result, closest};
use super::text_file::ReadError;

const DAY: u64 = 24 * 60 * 60;

/// The suggestions for a misspelt character set. Other names are accepted too.
const CHARSETS: &[&str] = &[
    "auto",
    "utf-8",
    "marc-8",
    "iso-5426",
    "iso-8859-1",
    "iso-8859-2",
    "windows-1250",
    "windows-1251",
    "windows-1252",
    "koi8-r",
];

/// The name of a target, database, account or institution, and where it was written.
#[derive(Clone)]
pub(super) struct Name {
    pub at: Position,
    pub text: String,
}

impl Name {
    pub fn new(at: Position, text: &str) -> Result<Self> {
        if text.is_empty() {
            return Err(Problem::new(at, "a name or code is empty", "fill it in, or remove the line"));
        }
        if text.trim() != text || text.contains(char::is_control) {
            let fix = "write it without control characters, and without blanks at either end";
            return Err(Problem::new(at, format!("{text:?} cannot be a name"), fix));
        }
        // An accented letter looks the same composed or decomposed, so both forms must give the same name.
        Ok(Self { at, text: text.nfc().collect() })
    }

    /// The name, if it is one of `known`. `kind` says what is named, such as "target".
    pub fn check_known(self, kind: &str, known: &[&str]) -> Result<String> {
        match known.contains(&self.text.as_str()) {
            true => Ok(self.text),
            false => Err(Problem::unknown(self.at, kind, &self.text, known)),
        }
    }
}

pub(super) struct Value<'a> {
    pub key: &'static str,
    pub at: Position,
    pub value: DeValue<'a>,
}

impl<'a> Value<'a> {
    pub fn new(key: &'static str, value: Spanned<DeValue<'a>>) -> Self {
        Self { key, at: value.span().start, value: value.into_inner() }
    }

    /// The error "`key` must be `what`". It never repeats the value, which may be a password.
    pub fn must_be(&self, what: &str, example: &str) -> Problem {
        let key = self.key;
        Problem::new(
            self.at,
            format!("`{key}` must be {what}"),
            format!("write, for example, {key} = {example}"),
        )
    }

    pub fn as_str(&self) -> Result<&str> {
        self.value.as_str().ok_or_else(|| self.must_be("text in quotes", "\"…\""))
    }

    fn as_integer(&self) -> Option<u64> {
        self.value.as_integer().and_then(|number| u64::from_str_radix(number.as_str(), number.radix()).ok())
    }

    pub fn text(&self) -> Result<String> {
        self.as_str().map(str::to_owned)
    }

    pub fn name(&self) -> Result<Name> {
        Name::new(self.at, self.as_str()?.trim())
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.must_be("true or false, without quotes", "true"))
    }

    pub fn list<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items =
            self.value.as_array().ok_or_else(|| self.must_be("a list in brackets", "[\"one\", \"two\"]"))?;
        items.iter().map(|item| read(&Self::new(self.key, item.clone()))).collect()
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.as_str()?.trim();
        let chosen = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        chosen.map(|(_, choice)| *choice).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            Problem::unknown(self.at, self.key, text, &names)
        })
    }

    pub fn rate(&self) -> Result<f64> {
        let fraction = self.value.as_float().and_then(|number| number.as_str().parse().ok());
        let rate = fraction.or(self.as_integer().map(|rate| rate as f64));
        rate.filter(|rate| (0.001..=1e6).contains(rate))
            .ok_or_else(|| self.must_be("a number from 0.001 to 1000000, without quotes", "2.5"))
    }

    /// Reads a duration that may be zero, such as how long a response is cached.
    pub fn lifetime(&self) -> Result<Duration> {
        self.duration(Duration::ZERO..=Duration::from_secs(36_525 * DAY), "100 years")
    }

    /// Reads a duration that may not be zero, such as a time-out or an interval.
    pub fn time_limit(&self) -> Result<Duration> {
        self.duration(Duration::from_millis(1)..=Duration::from_secs(366 * DAY), "a year")
    }

    fn duration(&self, range: RangeInclusive<Duration>, longest: &str) -> Result<Duration> {
        const EXAMPLES: &str = "\"8s\" (or \"500ms\", \"10m\", \"24h\", \"7d\")";
        let duration = match self.value.as_str().map(str::trim) {
            // humantime reads "10M" as ten months, which nobody who types it means.
            Some(text) if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") => {
                return Err(self.must_be("written with a small m for minutes, or in days", EXAMPLES));
            }
            Some(text) => humantime::parse_duration(&text.to_lowercase()),
            None if self.as_integer() == Some(0) => Ok(Duration::ZERO),
            None => Err(DurationError::Empty),
        };
        match duration {
            Ok(duration) if range.contains(&duration) => Ok(duration),
            Ok(duration) if duration < *range.start() => Err(self.must_be("more than zero", EXAMPLES)),
            Ok(_) | Err(DurationError::NumberOverflow) => {
                Err(self.must_be(&format!("at most {longest}"), EXAMPLES))
            }
            Err(_) => Err(self.must_be("a duration: a number and its unit, in quotes", EXAMPLES)),
        }
    }

    /// In bytes.
    pub fn size(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let written = self.value.as_str().and_then(|text| text.trim().parse::<ByteSize>().ok());
        let size = written.map(|size| size.as_u64()).or(self.as_integer());
        size.filter(|size| range.contains(size)).ok_or_else(|| {
            let what = format!("a size from {} to {}", ByteSize(*range.start()), ByteSize(*range.end()));
            self.must_be(&what, "\"16 MiB\"")
        })
    }

    /// Reads a limit on the size of one request or response.
    pub fn message_size(&self) -> Result<usize> {
        self.size(1 << 10..=1 << 30).map(|size| size as usize)
    }

    pub fn socket_address(&self) -> Result<SocketAddr> {
        let text = self.value.as_str().unwrap_or_default().trim();
        let port = self.as_integer().and_then(|port| u16::try_from(port).ok());
        if let Some(port) = port.or_else(|| text.strip_prefix("localhost:").unwrap_or(text).parse().ok()) {
            return Ok((Ipv4Addr::LOCALHOST, port).into());
        }
        let examples = "\"127.0.0.1:2100\" (this machine only), \"0.0.0.0:2100\" or \"[::]:2100\" (everyone)";
        text.parse().map_err(|_| self.must_be("an IP address and a port", examples))
    }

    pub fn networks(&self) -> Result<Vec<IpNet>> {
        self.list(|item| {
            let text = item.value.as_str().unwrap_or_default().trim();
            text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
                let example = "[\"192.0.2.7\", \"10.0.0.0/8\", \"2001:db8::/32\"]";
                item.must_be("a list of IP addresses and ranges", example)
            })
        })
    }

    pub fn charset(&self) -> Result<Charset> {
        let name = self.as_str()?.trim();
        name.parse().map_err(|_| {
            let mut problem = Problem::unknown(self.at, "character set", name, CHARSETS);
            if closest(name, CHARSETS).is_none() {
                problem.fix.push_str(", or another code page's usual name");
            }
            problem
        })
    }

    /// A character set in which clients can be sent records.
    pub fn output_charset(&self) -> Result<Charset> {
        match self.charset()? {
            charset @ (Charset::Utf8 | Charset::Marc8) => Ok(charset),
            _ => Err(self.must_be("\"utf-8\" or \"marc-8\"", "\"marc-8\"")),
        }
    }

    pub fn path(&self, directory: &Path) -> Result<PathBuf> {
        match self.as_str()?.trim() {
            "" => Err(self.must_be("a file's name", "\"data/file\"")),
            path if path.starts_with("~/") => Err(self.must_be("a path without ~", "\"/home/name/file\"")),
            path => Ok(directory.join(path)),
        }
    }

    pub fn readable_file(&self, directory: &Path) -> Result<PathBuf> {
        let path = self.path(directory)?;
        std::fs::File::open(&path).map_err(|error| ReadError::Io(error).into_problem(self.at, &path))?;
        Ok(path)
    }
}

/// A reader of whole numbers from 1 to `max`.
pub(super) fn count_up_to(max: usize) -> impl Fn(&Value) -> Result<usize> {
    move |value| match value.as_integer() {
        Some(count @ 1..) if count <= max as u64 => Ok(count as usize),
        _ => Err(value.must_be(&format!("a whole number from 1 to {max}, without quotes"), "100")),
    }
}
