//! Simple Dublin Core, in the wrapper that SRU defines for it.

use super::description::Description;
use crate::marc::Record;
use crate::xml::Writer;

/// Writes an `srw_dc:dc` element that declares its own namespaces.
pub fn dublin_core(record: &Record, writer: &mut Writer) {
    let about = Description(record);
    let elements = [
        ("dc:title", about.title()),
        ("dc:title", about.original_script_title()),
        ("dc:creator", about.author()),
        ("dc:contributor", about.contributors()),
        ("dc:type", about.resource_type()),
        ("dc:publisher", about.publishers()),
        ("dc:date", about.date()),
        ("dc:language", about.language()),
        ("dc:format", about.extent()),
        ("dc:description", about.edition()),
        ("dc:description", about.abstracts()),
        ("dc:description", about.notes()),
        ("dc:subject", about.subjects()),
        ("dc:relation", about.series()),
        ("dc:identifier", about.identifiers()),
        ("dc:rights", about.rights()),
    ];
    let namespaces =
        [("xmlns:srw_dc", "info:srw/schema/1/dc-schema"), ("xmlns:dc", "http://purl.org/dc/elements/1.1/")];
    writer.open("srw_dc:dc", &namespaces);
    for (name, texts) in elements {
        texts.iter().for_each(|text| writer.leaf(name, &[], text));
    }
    writer.close();
}
