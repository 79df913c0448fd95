//! Reads the EAN and UPC barcodes of books, serials and discs, as a scanner types them.

use zunion_schema::identifier::Issn;

/// A barcode's main symbol, without the two or five add-on digits that give an issue or a price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Barcode([u8; 13]);

impl Barcode {
    /// `None` unless the text is a whole barcode with a correct check digit.
    pub fn parse(text: &str) -> Option<Self> {
        // Scanners can be set to begin with the symbology identifier of ISO/IEC 15424.
        let text = ["]E0", "]E3"].iter().find_map(|identifier| text.strip_prefix(identifier)).unwrap_or(text);
        let digits: Vec<u8> = text.bytes().filter(|byte| !b" -+".contains(byte)).collect();
        let ean = match digits.len() {
            _ if !digits.iter().all(u8::is_ascii_digit) => return None,
            13 | 15 | 18 => digits,
            // A UPC is an EAN without its leading zero.
            12 | 14 | 17 => [b"0", &digits[..]].concat(),
            _ => return None,
        };
        let ean = *ean.first_chunk::<13>()?;
        let weighted =
            ean.iter().zip([1, 3].iter().cycle()).map(|(digit, weight)| u32::from(digit - b'0') * weight);
        weighted.sum::<u32>().is_multiple_of(10).then_some(Self(ean))
    }

    pub fn ean(self) -> String {
        self.0.iter().map(|digit| char::from(*digit)).collect()
    }

    pub fn upc(self) -> Option<String> {
        self.ean().strip_prefix('0').map(str::to_owned)
    }

    /// A serial's barcode is 977 and the ISSN without its check digit.
    pub fn issn(self) -> Option<Issn> {
        let ean = self.ean();
        let body = ean.strip_prefix("977")?.get(..7)?;
        "0123456789X".chars().find_map(|check| Issn::parse(&format!("{body}{check}")))
    }
}
