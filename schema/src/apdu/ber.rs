//! Reads and writes the headers of BER values (X.690 8.1), to find where a value ends without decoding it.

use std::ops::RangeInclusive;

const APDU_TAGS: RangeInclusive<u32> = 20..=50;
/// The deepest nesting that rasn's decoder reads. A query may be deeper, since it is read without recursion.
const MAX_DEPTH: usize = 128;
pub(super) const SEARCH_REQUEST: u8 = 22;
pub(super) const QUERY_FIELD: u8 = 21;
const CONTEXT_CONSTRUCTED: u8 = 0xa0;
const MAX_HEADER_SIZE: usize = 11;

/// Why a byte stream cannot be split into APDUs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The bytes are not the start of an APDU.
    #[error("the bytes are not a Z39.50 APDU")]
    NotAnApdu,
    /// The APDU is larger than the limit. The value is that limit, in bytes.
    #[error("the APDU is larger than the limit of {0} bytes")]
    TooLarge(usize),
}

/// The identifier and length octets of a value.
#[derive(Clone, Copy)]
pub(super) struct Header {
    /// The class and the "constructed" flag: the top three bits of the first octet.
    form: u8,
    pub tag: u32,
    /// The header's own length, in bytes.
    pub size: usize,
    /// The length of the contents; `None` if the length is in the indefinite form.
    length: Option<usize>,
}

impl Header {
    /// `Ok(None)` while the header is incomplete.
    fn parse(bytes: &[u8]) -> Result<Option<Self>, FrameError> {
        let mut octets = bytes.iter().copied();
        let Some(first) = octets.next() else { return Ok(None) };
        let mut tag = u32::from(first & 0x1f);
        if tag == 0x1f {
            tag = 0;
            for count in 0.. {
                let Some(octet) = octets.next() else { return Ok(None) };
                if count == 4 {
                    return Err(FrameError::NotAnApdu);
                }
                tag = tag << 7 | u32::from(octet & 0x7f);
                if octet < 0x80 {
                    break;
                }
            }
        }
        let length = match octets.next() {
            None => return Ok(None),
            Some(short @ ..0x80) => Some(usize::from(short)),
            Some(0x80) if first & 0x20 != 0 => None,
            Some(long @ 0x81..=0x88) => {
                let mut length = 0_usize;
                for _ in 0x80..long {
                    let Some(octet) = octets.next() else { return Ok(None) };
                    length = length.saturating_mul(256).saturating_add(usize::from(octet));
                }
                Some(length)
            }
            Some(_) => return Err(FrameError::NotAnApdu),
        };
        Ok(Some(Self { form: first & 0xe0, tag, size: bytes.len() - octets.len(), length }))
    }

    pub fn read(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes).ok().flatten()
    }

    /// The tag number, if the value is constructed and of the context class.
    pub fn context_tag(self) -> Option<u32> {
        (self.form == CONTEXT_CONSTRUCTED).then_some(self.tag)
    }

    pub fn is_end_of_contents(self) -> bool {
        self.form == 0 && self.tag == 0 && self.length == Some(0)
    }
}

/// Finds where the APDU at the start of a growing buffer ends. It remembers how far it has read, so
/// an APDU that arrives byte by byte costs no more than one that arrives whole.
#[derive(Clone, Debug)]
pub struct Framer {
    limit: usize,
    position: usize,
    /// How many values of indefinite length are open at `position`.
    open: usize,
    /// Whether `position` is inside the query of a Search.
    in_query: bool,
}

impl Framer {
    /// `limit` is the largest APDU to accept, in bytes.
    pub fn new(limit: usize) -> Self {
        Self { limit, position: 0, open: 0, in_query: false }
    }

    /// The length of the first APDU in the buffer, once all of it has arrived. The caller must then remove that APDU
    /// from the buffer. An APDU whose stated length exceeds the limit is refused before its contents arrive. An APDU
    /// that nests more than 128 deep outside its query is also refused.
    pub fn frame_length(&mut self, buffer: &[u8]) -> Result<Option<usize>, FrameError> {
        if buffer.first().is_some_and(|first| first & 0xe0 != CONTEXT_CONSTRUCTED)
            || Header::read(buffer).is_some_and(|header| !APDU_TAGS.contains(&header.tag))
        {
            return Err(FrameError::NotAnApdu);
        }
        self.value_length(buffer, MAX_DEPTH)
    }

    fn value_length(&mut self, buffer: &[u8], max_depth: usize) -> Result<Option<usize>, FrameError> {
        while self.position == 0 || self.open > 0 {
            let Some(header) = Header::parse(buffer.get(self.position..).unwrap_or_default())? else {
                return Ok(None);
            };
            if self.open <= 1 {
                let is_search =
                    Header::read(buffer).is_some_and(|apdu| apdu.tag == u32::from(SEARCH_REQUEST));
                self.in_query = is_search && header.context_tag() == Some(QUERY_FIELD.into());
            }
            if header.is_end_of_contents() {
                self.open = self.open.checked_sub(1).ok_or(FrameError::NotAnApdu)?;
            } else if header.length.is_none() {
                self.open += 1;
            }
            if self.open > max_depth && !self.in_query {
                return Err(FrameError::NotAnApdu);
            }
            self.position =
                self.position.saturating_add(header.size).saturating_add(header.length.unwrap_or(0));
            if self.position > self.limit {
                return Err(FrameError::TooLarge(self.limit));
            }
        }
        Ok((self.position <= buffer.len()).then(|| std::mem::take(&mut self.position)))
    }
}

/// A complete BER value: `encoding` is all its bytes, `contents` those after the header, and `rest` what follows.
pub(super) struct Value<'a> {
    pub header: Header,
    pub encoding: &'a [u8],
    pub contents: &'a [u8],
    pub rest: &'a [u8],
}

impl<'a> Value<'a> {
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        let header = Header::read(bytes)?;
        let length = Framer::new(bytes.len()).value_length(bytes, usize::MAX).ok()??;
        let (encoding, rest) = bytes.split_at_checked(length)?;
        let end = if header.length.is_some() { length } else { length.checked_sub(2)? };
        Some(Self { header, encoding, contents: encoding.get(header.size..end)?, rest })
    }
}

/// Encodes `parts` as a constructed, context-class value of definite length. `tag` must be below 128.
pub(super) fn constructed(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let mut value = Vec::with_capacity(MAX_HEADER_SIZE + length);
    push_header(&mut value, tag, length);
    parts.iter().for_each(|part| value.extend_from_slice(part));
    value
}

pub(super) fn push_header(value: &mut Vec<u8>, tag: u8, length: usize) {
    match tag {
        ..0x1f => value.push(CONTEXT_CONSTRUCTED | tag),
        _ => value.extend([CONTEXT_CONSTRUCTED | 0x1f, tag]),
    }
    match u8::try_from(length) {
        Ok(short @ ..0x80) => value.push(short),
        _ => {
            let octets = length.to_be_bytes().into_iter().skip_while(|octet| *octet == 0);
            value.push(0x80 | octets.clone().count() as u8);
            value.extend(octets);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A Close whose reason is 0, in the definite and in the indefinite form.
    const CLOSES: [&[u8]; 2] =
        [b"\xbf\x30\x05\x9f\x81\x53\x01\x00", b"\xbf\x30\x80\x9f\x81\x53\x01\x00\x00\x00"];

    #[test]
    fn apdu_may_arrive_byte_by_byte() {
        for close in CLOSES {
            let mut framer = Framer::new(100);
            for received in 0..close.len() {
                assert_eq!(framer.frame_length(&close[..received]), Ok(None));
            }
            assert_eq!(framer.frame_length(close), Ok(Some(close.len())));
        }
    }

    #[test]
    fn several_apdus_in_one_buffer_are_found_in_turn() {
        let buffer = [CLOSES[1], CLOSES[0]].concat();
        let mut framer = Framer::new(100);
        assert_eq!(framer.frame_length(&buffer), Ok(Some(10)));
        assert_eq!(framer.frame_length(&buffer[10..]), Ok(Some(8)));
    }

    #[test]
    fn oversized_length_is_refused_early() {
        for start in [&b"\xb6\x84\x7f\xff\xff\xff"[..], b"\xb6\x80\x04\x88\xff\xff\xff\xff\xff\xff\xff\xff"] {
            assert_eq!(Framer::new(1000).frame_length(start), Err(FrameError::TooLarge(1000)));
        }
    }

    #[test]
    fn only_a_query_may_nest_deeply() {
        let length = |start: &[u8], depth| {
            Framer::new(1000).frame_length(&[start, &b"\xa1\x80".repeat(depth)].concat())
        };
        assert_eq!(length(b"\xb6\x80", 127), Ok(None));
        assert_eq!(length(b"\xb6\x80", 128), Err(FrameError::NotAnApdu));
        assert_eq!(length(b"\xb6\x80\xb5\x80", 400), Ok(None));
        assert_eq!(length(b"\xb6\x80\xb5\x80", 600), Err(FrameError::TooLarge(1000)));
        assert_eq!(length(b"\xb6\x80\xb5\x80\x00\x00", 128), Err(FrameError::NotAnApdu));
        assert_eq!(length(b"\xb4\x80\xb5\x80", 128), Err(FrameError::NotAnApdu));
    }

    #[test]
    fn non_apdu_bytes_are_refused_at_once() {
        for start in
            [&b"G"[..], b"\x00", b"\xa1\x00", b"\xb6\xff", b"\xbf\xff\xff\xff\xff\xff", b"\xb6\x80\x04\x80"]
        {
            assert_eq!(Framer::new(1000).frame_length(start), Err(FrameError::NotAnApdu), "{start:?}");
        }
    }
}
