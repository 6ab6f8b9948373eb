//! Reads text however it was saved, and writes files whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::row_limits::{self, MAX_ROW_BYTES};
use crate::domain::error::{Error, Result, bad_input, failed};

pub const MEGABYTE: u64 = 1 << 20;

/// How a path is named in messages.
pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// The text of a file, or of standard input for `-`, with plain line ends.
pub fn read_text(path: &Path, limit_bytes: u64) -> Result<String> {
    decode(read_bytes(path, limit_bytes)?).map_err(|error| error.at(name_of(path)))
}

/// The same for a table, which is given up as soon as a row is seen to be too long.
pub fn read_table(path: &Path, limit_bytes: u64) -> Result<String> {
    let read_rows = |source: &mut dyn Read, bytes: &mut Vec<u8>| loop {
        // In UTF-16 a row takes up to twice the bytes.
        let (start, stretch) = (bytes.len(), 2 * MAX_ROW_BYTES + 4);
        if (source.take(stretch).read_to_end(bytes).map_err(unreadable)? as u64) < stretch {
            return Ok(());
        }
        if !bytes[start..].iter().any(|byte| b"\n\r".contains(byte)) {
            let count = |end: u8| bytes[..start].iter().filter(|&&byte| byte == end).count() as u64;
            return Err(row_limits::too_long(1 + count(b'\n').max(count(b'\r'))));
        }
    };
    decode(read_with(path, limit_bytes, read_rows)?).map_err(|error| error.at(name_of(path)))
}

pub fn read_bytes(path: &Path, limit_bytes: u64) -> Result<Vec<u8>> {
    read_with(path, limit_bytes, |source, bytes| source.read_to_end(bytes).map(drop).map_err(unreadable))
}

fn unreadable(error: io::Error) -> Error {
    bad_input!("cannot read it: {error}")
}

fn read_with(
    path: &Path,
    limit_bytes: u64,
    read_all: impl Fn(&mut dyn Read, &mut Vec<u8>) -> Result<()>,
) -> Result<Vec<u8>> {
    let too_large = || bad_input!("it is larger than the limit of {} MB", limit_bytes / MEGABYTE);
    let read = || {
        let source: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin().lock())
        } else if fs::metadata(path).map_err(unreadable)?.len() > limit_bytes {
            return Err(too_large());
        } else {
            Box::new(File::open(path).map_err(unreadable)?)
        };
        let mut bytes = Vec::new();
        read_all(&mut source.take(limit_bytes + 1), &mut bytes)?;
        if bytes.len() as u64 > limit_bytes { Err(too_large()) } else { Ok(bytes) }
    };
    read().map_err(|error| error.at(name_of(path)))
}

pub fn decode(bytes: Vec<u8>) -> Result<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(bad_input!("it is a workbook or an archive, not text; save the sheet as CSV"));
    }
    if bytes.starts_with(b"\x1f\x8b") {
        return Err(bad_input!("it is compressed with gzip; unpack it first"));
    }
    let unmarked_utf16 = match bytes[..] {
        [1..=127, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, _, ..] => Some(UTF_16BE),
        _ => None,
    };
    let mut text = match Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(unmarked_utf16) {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned()),
    };
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.contains('\0') {
        return Err(bad_input!("it is not a text file"));
    }
    if text.contains(['\r', '\u{feff}']) {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', "");
    }
    Ok(text)
}

/// A reader sees the old file or the new one, never part of one, even after a power cut.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut builder = tempfile::Builder::new();
        // As for any new file; the user's umask then applies.
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.prefix(".partial-").tempfile_in(folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|error| failed!("cannot write {}: {error}", path.display()))
}

/// A user's text as one file name: anything that a file system would act on is percent-encoded.
pub fn file_name(text: &str, extension: &str) -> String {
    let mut name = String::new();
    for (index, character) in text.char_indices() {
        if character.is_control() || "/\\%:*?\"<>|".contains(character) || (index == 0 && ".-".contains(character)) {
            character.to_string().bytes().for_each(|byte| name += &format!("%{byte:02X}"));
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
        saved.into_iter().for_each(|bytes| assert_eq!(decode(bytes).unwrap(), "id\né\n"));
    }

    #[test]
    fn an_id_cannot_leave_its_folder() {
        assert_eq!(file_name("../../etc/x", "json"), "%2E.%2F..%2Fetc%2Fx.json");
        assert_eq!(file_name("wind 17 é", "json"), "wind 17 é.json");
    }
}
