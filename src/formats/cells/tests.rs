//! Containers that are damaged, or past a limit.

use std::io::{Cursor, Write};

use parquet::data_type::FixedLenByteArrayType;
use parquet::file::writer::SerializedFileWriter;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::Book;
use crate::formats::table::Table;
use crate::testing::assert_mentions;

const XLSX: &[u8] = include_bytes!("../../../tests/data/prices.xlsx");
const PARQUET: &[u8] = include_bytes!("../../../tests/data/prices-local.parquet");

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive.start_file(*name, SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// With one sheet of these `table:table-row` elements.
pub fn ods_of(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="One">{rows}</table:table></office:document-content>"#
    );
    let kind = "application/vnd.oasis.opendocument.spreadsheet";
    archive(&[("mimetype", kind), ("META-INF/manifest.xml", "<manifest:manifest/>"), ("content.xml", &content)])
}

fn refusal(bytes: impl Into<Vec<u8>>) -> String {
    Book::parse(bytes.into()).err().expect("it was read").to_string()
}

fn parquet_with_footer(footer: &[u8]) -> Vec<u8> {
    [b"PAR1", footer, &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn no_entity_is_resolved_and_nesting_is_bounded() {
    assert_mentions(
        refusal("<?xml version=\"1.0\"?>\n<!DOCTYPE a [<!ENTITY b \"A44\">]><a>&b;</a>"),
        &["line 2", "DOCTYPE"],
    );
    assert_mentions(refusal("<a><type>&b;</type></a>"), &["\"&b;\""]);
    assert_mentions(refusal(format!("<?xml version=\"1.0\"?>{}", "<a>".repeat(100_000))), &["limit of 32"]);
    assert_mentions(refusal(format!("{}{}", "[".repeat(17), "]".repeat(17))), &["limit of 16"]);
    assert_mentions(refusal("[".repeat(100_000)), &["recursion limit"]);

    // A schema of 500,000 groups, each the only child of the one before, in Thrift's compact form.
    let group = [0x35, 0x00, 0x18, 0x01, b'a', 0x15, 0x02, 0x00];
    let footer = [&[0x15, 0x02, 0x19, 0xfc, 0xa0, 0xc2, 0x1e][..], &group.repeat(500_000)].concat();
    assert_mentions(refusal(parquet_with_footer(&footer)), &["damaged Parquet"]);
    assert_mentions(refusal(parquet_with_footer(&vec![0; 5 << 20])), &["limit of 4 MB"]);
}

#[test]
fn a_small_file_that_unpacks_to_a_large_one_is_refused() {
    let repeated = |rows: u32, columns: u32, text: &str| {
        ods_of(&format!(
            r#"<table:table-row table:number-rows-repeated="{rows}"><table:table-cell office:value-type="string"
               table:number-columns-repeated="{columns}"><text:p>{text}</text:p></table:table-cell></table:table-row>"#
        ))
    };
    assert_mentions(refusal(repeated(1_000_000, 90, "a")), &["limit of 10000000 cells"]);
    assert_mentions(refusal(repeated(1000, 1000, &"a".repeat(1000))), &["limit of 512 MB"]);

    let mut bytes = archive(&[("xl/workbook.xml", "<a/>")]);
    let directory = bytes.windows(4).position(|signature| signature == b"PK\x01\x02").unwrap();
    bytes[directory + 24..directory + 28].copy_from_slice(&(600u32 << 20).to_le_bytes());
    assert_mentions(refusal(bytes), &["limit of 512 MB"]);

    let years = include_str!("../../../tests/data/prices.xml")
        .replace("2027-10-31T23", "2199-10-31T23")
        .replace("PT60M", "PT1M");
    assert_mentions(refusal(years), &["limit of 2000000 points"]);
}

#[test]
fn a_damaged_file_is_refused_or_read_wherever_the_damage_is() {
    for sound in [XLSX, PARQUET] {
        assert_mentions(refusal(&sound[..sound.len() / 2]), &["damaged"]);
        let is_refused = |place: &usize| {
            let mut bytes = sound.to_vec();
            bytes[*place] ^= 0x55;
            Book::parse(bytes).is_err()
        };
        assert!((0..sound.len()).step_by(7).filter(is_refused).count() > 20);
    }
    assert_mentions(refusal(archive(&[("prices.csv", "time,price")])), &["unpack it"]);
}

#[test]
fn of_several_sheets_with_a_table_one_must_be_chosen() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, is_hidden) in [("Monday", false), ("No. #2", false), ("Old", true)] {
        let sheet = workbook.add_worksheet().set_name(name).unwrap().set_hidden(is_hidden);
        sheet.write_row(0, 0, ["key", name]).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    workbook.save(folder.path().join("book.xlsx")).unwrap();
    let heading_in = |name: &str| {
        let book = Book::read(&folder.path().join(name), 1 << 20)?;
        book.only(|sheet| Table::with_column(sheet, "key")).map(|table| table.header()[1].clone())
    };
    assert_mentions(heading_in("book.xlsx").unwrap_err(), &["\"Monday\", \"No. #2\" each", "FILE#Monday"]);
    assert_eq!(heading_in("book.xlsx#no. #2").unwrap(), "No. #2");
    assert_mentions(heading_in("book.xlsx#Old").unwrap_err(), &["no sheet \"Old\""]);
}

#[test]
fn a_column_that_makes_the_library_panic_is_a_refusal() {
    let schema =
        parquet::schema::parser::parse_message_type("message a { required fixed_len_byte_array(12) b (INTERVAL); }");
    let mut file = SerializedFileWriter::new(Vec::new(), schema.unwrap().into(), Default::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<FixedLenByteArrayType>().write_batch(&[vec![0; 12].into()], None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    assert_mentions(refusal(file.into_inner().unwrap()), &["a column of a kind that is not read"]);
}
