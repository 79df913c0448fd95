//! Character sets.

/// How text is written as bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Charset {
    /// Judged by the bytes when reading; UTF-8 when writing.
    #[default]
    Auto,
    Utf8,
    Marc8,
    Iso5426,
    Other(&'static encoding_rs::Encoding),
}
