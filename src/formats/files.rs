//! Reads text however it was saved, and writes files whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::NamedTempFile;

use crate::domain::error::{Error, Result, bad_input, failed};

pub const MEGABYTE: u64 = 1 << 20;

/// How an `.xlsx` or `.ods` workbook starts, as any zip archive does.
pub(super) const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";
const XLS_SIGNATURE: &[u8] = b"\xd0\xcf\x11\xe0";
const GZIP_SIGNATURE: &[u8] = b"\x1f\x8b";
const BYTE_ORDER_MARK: char = '\u{feff}';
const DOS_END_OF_FILE: char = '\x1a';
/// As for any new file; the user's umask then applies.
const NEW_FILE_MODE: u32 = 0o666;

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// How a path is named in messages.
pub fn name_of(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// The text of a file, or of standard input for `-`, with plain line ends.
pub fn read_text(path: &Path, limit_bytes: u64) -> Result<String> {
    decode(read_bytes(path, limit_bytes)?).map_err(|error| error.at(name_of(path)))
}

pub fn read_bytes(path: &Path, limit_bytes: u64) -> Result<Vec<u8>> {
    let read_all = |source: &mut dyn Read| {
        let mut bytes = Vec::new();
        source.read_to_end(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    };
    read_bytes_with(path, limit_bytes, read_all).map_err(|error| error.at(name_of(path)))
}

/// Opens the file for `read_all`, which may give up before its end. An error does not name the file.
pub(super) fn read_bytes_with(
    path: &Path,
    limit_bytes: u64,
    read_all: impl FnOnce(&mut dyn Read) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let too_large = || bad_input!("it is larger than the limit of {} MB", limit_bytes / MEGABYTE);
    let source: Box<dyn Read> = if is_standard_input(path) {
        Box::new(io::stdin().lock())
    } else if fs::metadata(path).map_err(unreadable)?.len() > limit_bytes {
        return Err(too_large());
    } else {
        Box::new(File::open(path).map_err(unreadable)?)
    };
    // A pipe has no length beforehand, so one byte beyond the limit is what shows it to be too large.
    let bytes = read_all(&mut source.take(limit_bytes + 1))?;
    if bytes.len() as u64 > limit_bytes { Err(too_large()) } else { Ok(bytes) }
}

pub(super) fn unreadable(error: io::Error) -> Error {
    bad_input!("cannot read it: {error}")
}

/// From UTF-8, UTF-16 or Windows-1252, with every kind of line end as `\n`.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    if bytes.starts_with(ZIP_SIGNATURE) {
        return Err(bad_input!("it is a workbook or an archive, not text"));
    }
    if bytes.starts_with(XLS_SIGNATURE) {
        return Err(bad_input!("it is an .xls workbook, or has a password; save it as .xlsx without one, or as CSV"));
    }
    if bytes.starts_with(GZIP_SIGNATURE) {
        return Err(bad_input!("it is compressed with gzip; unpack it first"));
    }
    let mut text = match evident_encoding(&bytes) {
        Some(encoding) => decode_as(encoding, &bytes),
        None => String::from_utf8(bytes).unwrap_or_else(|error| decode_as(WINDOWS_1252, error.as_bytes())),
    };
    text.truncate(text.trim_end_matches(['\0', DOS_END_OF_FILE]).len());
    if text.contains('\0') {
        return Err(bad_input!("it is not a text file"));
    }
    if text.contains(['\r', BYTE_ORDER_MARK]) {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace(BYTE_ORDER_MARK, "");
    }
    Ok(text)
}

/// By a byte order mark, or by the zero bytes that ASCII characters have in UTF-16.
fn evident_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((marked, _mark_bytes)) = Encoding::for_bom(bytes) {
        return Some(marked);
    }
    match bytes {
        [1..=127, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, _, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> String {
    let (text, ..) = encoding.decode(bytes);
    text.into_owned()
}

/// A reader sees the old file or the new one, never part of one, even after a power cut.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomically_with(path, |out| out.write_all(bytes).map_err(|error| unwritable(path, &error)))
}

/// The same for content that is written as it is made. If `fill` fails, the old file stays.
pub fn write_atomically_with<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut out = BufWriter::new(partial_file(folder).map_err(|error| unwritable(path, &error))?);
    let filled = fill(&mut out)?;
    sync_and_rename(out, folder, path).map_err(|error| unwritable(path, &error))?;
    Ok(filled)
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    failed!("cannot write {}: {error}", path.display())
}

fn partial_file(folder: &Path) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder)?;
    let permissions = Permissions::from_mode(NEW_FILE_MODE);
    tempfile::Builder::new().permissions(permissions).prefix(".partial-").tempfile_in(folder)
}

fn sync_and_rename(out: BufWriter<NamedTempFile>, folder: &Path, path: &Path) -> io::Result<()> {
    let file = out.into_inner()?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // The new name is on the disk only once its folder is.
    File::open(folder)?.sync_all()
}

/// A user's text as one file name: anything that a file system or a shell would act on is percent-encoded.
pub fn file_name(text: &str, extension: &str) -> String {
    let mut name = String::new();
    for (index, character) in text.char_indices() {
        let is_reserved = character.is_control() || "/\\%:*?\"<>|".contains(character);
        let would_hide_or_be_a_flag = index == 0 && ".-".contains(character);
        if is_reserved || would_hide_or_be_a_flag {
            name.extend(character.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            name.push(character);
        }
    }
    format!("{name}.{extension}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_and_line_ends_give_the_same_text() {
        let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
        let saved = [b"id\n\xe9\n".to_vec(), "\u{feff}id\r\né\r\n".into(), utf16("\u{feff}id\ré\r"), utf16("id\né\n")];
        for bytes in saved {
            assert_eq!(decode(bytes).unwrap(), "id\né\n");
        }
    }

    #[test]
    fn an_id_cannot_leave_its_folder() {
        assert_eq!(file_name("../../etc/x", "json"), "%2E.%2F..%2Fetc%2Fx.json");
        assert_eq!(file_name("wind 17 é", "json"), "wind 17 é.json");
    }
}
