//! A Parquet file whose columns are plain, with no lists or groups.

use std::thread;

use bytes::Bytes;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::ColumnDescriptor;

use super::containment::contained;
use super::sheet::{MAX_UNPACKED_BYTES, Origin, Sheet, SheetWriter, too_large};
use crate::domain::error::{Error, Result, bad_input, failed};
use crate::domain::text::quoted;
use crate::formats::files::MEGABYTE;
use crate::formats::notation::numbers::typed;

const MAX_CELLS: i64 = 100_000_000;
const MAX_FOOTER_BYTES: u64 = 4 * MEGABYTE;
/// The library follows a schema's nesting by recursion, as deep as a footer can hold. Only what is used is committed.
const STACK_BYTES: usize = 1024 * MEGABYTE as usize;

pub fn sheet(bytes: Vec<u8>) -> Result<Sheet> {
    let footer_bytes = bytes.last_chunk().and_then(|&[a, b, c, d, ref signature @ ..]: &[u8; 8]| {
        (signature == b"PAR1").then(|| u32::from_le_bytes([a, b, c, d]))
    });
    if u64::from(footer_bytes.ok_or_else(|| damaged("its end is missing"))?) > MAX_FOOTER_BYTES {
        return Err(bad_input!("its footer is larger than the limit of {} MB; split it", MAX_FOOTER_BYTES / MEGABYTE));
    }
    let reading = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || contained(|| read(bytes)));
    let reading = reading.map_err(|error| failed!("cannot start reading it: {error}"))?;
    reading.join().ok().flatten().ok_or_else(|| {
        bad_input!("it is damaged, or has a column of a kind that is not read; write it with times, numbers and text")
    })?
}

fn damaged(reason: impl ToString) -> Error {
    bad_input!("it is a damaged Parquet file ({}); write it again", quoted(&reason.to_string()))
}

fn read(bytes: Vec<u8>) -> Result<Sheet> {
    let reader = SerializedFileReader::new(Bytes::from(bytes)).map_err(damaged)?;
    check(reader.metadata())?;
    let columns = reader.metadata().file_metadata().schema_descr().columns();
    let mut sheet = SheetWriter::new();
    // Pandas has this name for an index without one.
    sheet.put_row(0, columns.iter().map(|column| column.name().replace("__index_level_0__", "index")))?;
    for (record, row) in reader.get_row_iter(None).map_err(damaged)?.zip(1..) {
        let record = record.map_err(damaged)?;
        let cells = record.get_column_iter().zip(columns).map(|((_, field), column)| cell_of(field, column));
        sheet.put_row(row, cells)?;
    }
    Ok(sheet.finish(Origin::Records { lines_above: 1 }))
}

fn check(metadata: &ParquetMetaData) -> Result<()> {
    let fields = metadata.file_metadata().schema().get_fields();
    let is_nested = |field: &&parquet::schema::types::TypePtr| {
        let about = field.get_basic_info();
        field.is_group() || !about.has_repetition() || about.repetition() == Repetition::REPEATED
    };
    if let Some(nested) = fields.iter().find(is_nested) {
        return Err(bad_input!("column {} holds lists or groups; give one value in each cell", quoted(nested.name())));
    }
    let groups = metadata.row_groups();
    let row_count = groups.iter().fold(0i64, |sum, group| sum.saturating_add(group.num_rows().saturating_abs()));
    if row_count.saturating_mul(fields.len().max(1) as i64) > MAX_CELLS {
        return Err(bad_input!("it has more than the limit of {MAX_CELLS} cells; split it"));
    }
    let chunks = || groups.iter().flat_map(|group| group.columns());
    if chunks().any(|chunk| matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO)) {
        return Err(bad_input!("it is compressed with Brotli or LZO; write it with Snappy, Zstandard, gzip or LZ4"));
    }
    let unpacked_bytes = chunks().fold(0u64, |sum, chunk| sum.saturating_add(chunk.uncompressed_size().unsigned_abs()));
    if unpacked_bytes > MAX_UNPACKED_BYTES { Err(too_large()) } else { Ok(()) }
}

fn cell_of(field: &Field, column: &ColumnDescriptor) -> String {
    let since_epoch = |span: SignedDuration| Timestamp::from_duration(span).ok();
    let on_wall = |instant: Timestamp| TimeZone::UTC.to_datetime(instant);
    // A time that is not "adjusted to UTC" is on a wall clock, as one in pandas without a zone is.
    let is_on_wall =
        matches!(column.logical_type_ref(), Some(LogicalType::Timestamp(kind)) if !kind.is_adjusted_to_u_t_c);
    let stamp = |span| since_epoch(span).map(|at| if is_on_wall { on_wall(at).to_string() } else { at.to_string() });
    let clock = |span| since_epoch(span).map(|at| on_wall(at).time().to_string());
    let text = match (field, column.logical_type_ref()) {
        (Field::Null, _) => Some(String::new()),
        (Field::Str(text), _) => Some(text.clone()),
        (Field::Bytes(bytes), _) => Some(String::from_utf8_lossy(bytes.data()).into_owned()),
        (Field::Float(number), _) => Some(typed(number)),
        (Field::Double(number), _) => Some(typed(number)),
        (Field::Float16(_) | Field::Decimal(_), _) => Some(typed(field)),
        (&Field::Date(days), _) => {
            since_epoch(SignedDuration::from_hours(24 * i64::from(days))).map(|at| on_wall(at).date().to_string())
        }
        (&Field::TimestampMillis(count), _) => stamp(SignedDuration::from_millis(count)),
        (&Field::TimestampMicros(count), _) => stamp(SignedDuration::from_micros(count)),
        (&Field::Long(count), Some(LogicalType::Timestamp(kind))) => stamp(span_of(count, kind.unit)),
        (&Field::TimeMillis(count), _) => clock(SignedDuration::from_millis(count.into())),
        (&Field::TimeMicros(count), _) => clock(SignedDuration::from_micros(count)),
        (&Field::Long(count), Some(LogicalType::Time(kind))) => clock(span_of(count, kind.unit)),
        (other, _) => Some(other.to_string()),
    };
    text.unwrap_or_else(|| "a time out of range".into())
}

fn span_of(count: i64, unit: TimeUnit) -> SignedDuration {
    match unit {
        TimeUnit::MILLIS => SignedDuration::from_millis(count),
        TimeUnit::MICROS => SignedDuration::from_micros(count),
        TimeUnit::NANOS => SignedDuration::from_nanos(count),
    }
}
