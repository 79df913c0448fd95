//! String types that keep their raw octets. rasn's own string types refuse UTF-8 and MARC-8, which peers do send.

use std::borrow::Cow;

use rasn::prelude::*;

macro_rules! octet_text {
    ($(#[$doc:meta])* $name:ident, $tag:literal) => {
        $(#[$doc])*
        #[derive(AsnType, Decode, Encode, Clone, Debug, Default, PartialEq, Eq, Hash)]
        #[rasn(delegate, tag(universal, $tag))]
        pub struct $name(pub OctetString);

        impl $name {
            /// The octets as they were sent.
            pub fn as_bytes(&self) -> &[u8] {
                &self.0
            }

            /// The octets read as UTF-8, or as ISO 8859-1 if they are not valid UTF-8.
            pub fn text(&self) -> Cow<'_, str> {
                match std::str::from_utf8(&self.0) {
                    Ok(text) => text.into(),
                    Err(_) => encoding_rs::mem::decode_latin1(&self.0),
                }
            }
        }

        impl From<Vec<u8>> for $name {
            fn from(octets: Vec<u8>) -> Self {
                Self(octets.into())
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                text.as_bytes().to_vec().into()
            }
        }

        impl From<String> for $name {
            fn from(text: String) -> Self {
                text.into_bytes().into()
            }
        }
    };
}

octet_text! {
    /// A GeneralString, in whichever character set the association uses.
    InternationalString, 27
}

octet_text! {
    /// A VisibleString. Any octets are accepted, not only printable ASCII.
    VisibleText, 26
}
