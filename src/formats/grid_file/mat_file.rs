//! A case in a level 5 MAT-file, which is what MATLAB's `save` writes up to `-v7`, turned into a case file's text.
//!
//! After a header, the file is a run of elements: a type, a length and that many bytes. An array is an element that
//! holds further ones: its flags, its dimensions, its name, then its numbers by column or its fields.

use std::fmt::{self, Display, Write};
use std::ops::{Range, RangeInclusive};

use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;

use super::MAX_FILE_BYTES;
use super::case_script::FLOW_FIELDS;
use super::matlab::is_in_name;
use crate::domain::error::{Error, Result, bad_input};
use crate::formats::files::MEGABYTE;

const HEADER_BYTES: usize = 128;
/// The header's last two bytes: `IM` in a little-endian file, and `MI` in a big-endian one.
const BYTE_ORDER_MARK: Range<usize> = HEADER_BYTES - 2..HEADER_BYTES;
const WORD_BYTES: usize = 4;
/// Every element but a compressed one is padded to a multiple of this.
const ALIGNMENT_BYTES: usize = 8;

// The types of element.
const INT8: usize = 1;
const UINT8: usize = 2;
const INT16: usize = 3;
const UINT16: usize = 4;
const INT32: usize = 5;
const UINT32: usize = 6;
const SINGLE: usize = 7;
const DOUBLE: usize = 9;
const INT64: usize = 12;
const UINT64: usize = 13;
const ARRAY: usize = 14;
const COMPRESSED: usize = 15;

// An array's flags.
const CLASS_BITS: usize = 0xff;
const STRUCT_CLASS: usize = 2;
const NUMERIC_CLASSES: RangeInclusive<usize> = 6..=15;
const COMPLEX_FLAG: usize = 0x800;

pub fn is_one(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB ") && matches!(bytes.get(BYTE_ORDER_MARK), Some(b"IM" | b"MI"))
}

pub fn as_case_text(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(b"MATLAB 7.3") {
        return Err(bad_input!("it is a MAT-file of version 7.3; save it with -v7, or with MATPOWER's savecase"));
    }
    let variables = variables(bytes)?;
    let mut text = String::from("function mpc = from_mat_file\n");
    for Variable { name, content } in case_among(&variables)?.iter().filter(|field| is_name(&field.name)) {
        if FLOW_FIELDS.contains(&name.as_str()) && !matches!(content, Content::Numbers { .. }) {
            return Err(bad_input!("mpc.{name} is not a full matrix of real numbers; save it as one"));
        }
        // Writing to a string cannot fail.
        let _ = writeln!(text, "mpc.{name} = {content};");
        if text.len() as u64 > MAX_FILE_BYTES {
            return Err(damaged());
        }
    }
    Ok(text)
}

fn variables(bytes: &[u8]) -> Result<Vec<Variable>> {
    let is_big_endian = bytes.get(BYTE_ORDER_MARK) == Some(b"MI");
    let mut file = Reader { rest: bytes.get(HEADER_BYTES..).ok_or_else(damaged)?, is_big_endian };
    let mut variables = Vec::new();
    let mut room_bytes = MAX_FILE_BYTES as usize;
    while !file.rest.is_empty() {
        let element = file.element()?;
        if element.kind == COMPRESSED {
            let unpacked = decompress_to_vec_zlib_with_limit(element.bytes, room_bytes).map_err(|_| damaged())?;
            room_bytes = room_bytes.saturating_sub(unpacked.len());
            variables.push(Reader { rest: &unpacked, is_big_endian }.element()?.variable(Level::File)?);
        } else {
            variables.push(element.variable(Level::File)?);
        }
    }
    Ok(variables)
}

fn damaged() -> Error {
    bad_input!(
        "the MAT-file is damaged, or unpacks to over {} MB; save the case alone, with MATPOWER's savecase",
        MAX_FILE_BYTES / MEGABYTE
    )
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic()) && text.chars().all(is_in_name)
}

/// The struct `mpc`, or else the tables as variables of their own, or else the only struct that has them.
fn case_among(variables: &[Variable]) -> Result<&[Variable]> {
    let has_buses = |fields: &[Variable]| fields.iter().any(|field| field.name == "bus");
    let mut cases = Vec::new();
    for variable in variables {
        match &variable.content {
            Content::Fields(fields) if variable.name == "mpc" => return Ok(fields),
            Content::Fields(fields) if has_buses(fields) => cases.push(fields),
            _ => {}
        }
    }
    match cases[..] {
        _ if has_buses(variables) => Ok(variables),
        [only] => Ok(only),
        _ => Err(bad_input!("the MAT-file holds {} cases; save one, as a struct named mpc", cases.len())),
    }
}

struct Variable {
    name: String,
    content: Content,
}

enum Content {
    Numbers {
        height: usize,
        by_column: Vec<f64>,
    },
    Fields(Vec<Variable>),
    /// Text, cells, or a sparse or complex matrix.
    Other,
}

/// As MATLAB source. Each number has the digits that read back to the same bits.
impl Display for Content {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Numbers { height, by_column } = self else { return write!(out, "'not numbers'") };
        if let [only] = by_column[..] {
            return write!(out, "{only}");
        }
        writeln!(out, "[")?;
        // A matrix without columns may claim any height.
        for row in 0..by_column.len().min(*height) {
            for cell in by_column[row..].iter().step_by(*height) {
                write!(out, "\t{cell:?}")?;
            }
            writeln!(out)?;
        }
        write!(out, "]")
    }
}

/// Where an array stands. A case has no struct within a struct, so only those of the file itself are opened.
#[derive(Clone, Copy, PartialEq)]
enum Level {
    File,
    Field,
}

struct Reader<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

struct Element<'a> {
    kind: usize,
    bytes: &'a [u8],
    is_big_endian: bool,
}

fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..count).ok_or_else(damaged)
    }

    fn word(&mut self) -> Result<usize> {
        Ok(unsigned(self.take(WORD_BYTES)?, self.is_big_endian) as usize)
    }

    fn element(&mut self) -> Result<Element<'a>> {
        let is_big_endian = self.is_big_endian;
        let tag = self.word()?;
        // Up to four bytes of data are stored in a short form, with their length in the upper half of the tag.
        let short_length = tag >> u16::BITS;
        if short_length != 0 {
            let bytes = self.take(WORD_BYTES)?.get(..short_length).ok_or_else(damaged)?;
            return Ok(Element { kind: usize::from(tag as u16), bytes, is_big_endian });
        }
        let length = self.word()?;
        let bytes = self.take(length)?;
        if tag != COMPRESSED {
            let padding_bytes = length.next_multiple_of(ALIGNMENT_BYTES) - length;
            self.take(padding_bytes.min(self.rest.len()))?;
        }
        Ok(Element { kind: tag, bytes, is_big_endian })
    }
}

impl Element<'_> {
    /// MATLAB stores whole numbers in the narrowest type that holds them, whatever the array's class.
    fn numbers(&self) -> Result<Vec<f64>> {
        Ok(match self.kind {
            INT8 => self.decode(size_of::<i8>(), |bits| f64::from(bits as i8)),
            UINT8 => self.decode(size_of::<u8>(), |bits| bits as f64),
            INT16 => self.decode(size_of::<i16>(), |bits| f64::from(bits as i16)),
            UINT16 => self.decode(size_of::<u16>(), |bits| bits as f64),
            INT32 => self.decode(size_of::<i32>(), |bits| f64::from(bits as i32)),
            UINT32 => self.decode(size_of::<u32>(), |bits| bits as f64),
            SINGLE => self.decode(size_of::<f32>(), |bits| f64::from(f32::from_bits(bits as u32))),
            DOUBLE => self.decode(size_of::<f64>(), f64::from_bits),
            INT64 => self.decode(size_of::<i64>(), |bits| bits as i64 as f64),
            UINT64 => self.decode(size_of::<u64>(), |bits| bits as f64),
            _ => return Err(damaged()),
        })
    }

    fn decode(&self, number_bytes: usize, from_bits: fn(u64) -> f64) -> Vec<f64> {
        self.bytes.chunks_exact(number_bytes).map(|bytes| from_bits(unsigned(bytes, self.is_big_endian))).collect()
    }

    fn first_count(&self) -> Result<usize> {
        self.numbers()?.first().map(|&count| count as usize).ok_or_else(damaged)
    }

    fn variable(&self, level: Level) -> Result<Variable> {
        if self.kind != ARRAY {
            return Err(damaged());
        }
        if self.bytes.is_empty() {
            return Ok(Variable {
                name: String::new(),
                content: Content::Numbers { height: 0, by_column: Vec::new() },
            });
        }
        let mut parts = Reader { rest: self.bytes, is_big_endian: self.is_big_endian };
        let flags = parts.element()?.first_count()?;
        let class = flags & CLASS_BITS;
        if class != STRUCT_CLASS && !NUMERIC_CLASSES.contains(&class) {
            // Objects have no dimensions ahead of their name, and no use here.
            let name = parts.element().and_then(|_| parts.element()).map(|name| text_of(name.bytes));
            return Ok(Variable { name: name.unwrap_or_default(), content: Content::Other });
        }
        let dimensions = parts.element()?.numbers()?;
        let name = text_of(parts.element()?.bytes);
        let content = match dimensions[..] {
            [1.0, 1.0] if class == STRUCT_CLASS && level == Level::File => Content::Fields(fields(parts)?),
            [height, width] if class != STRUCT_CLASS && flags & COMPLEX_FLAG == 0 => {
                let by_column = parts.element()?.numbers()?;
                if height < 0.0 || height.fract() != 0.0 || by_column.len() as f64 != height * width {
                    return Err(damaged());
                }
                Content::Numbers { height: height as usize, by_column }
            }
            _ => Content::Other,
        };
        Ok(Variable { name, content })
    }
}

/// A struct gives the length of its field names, then the names padded to that length, then an array for each.
fn fields(mut parts: Reader<'_>) -> Result<Vec<Variable>> {
    let name_bytes = parts.element()?.first_count()?.max(1);
    let names = parts.element()?.bytes.chunks(name_bytes);
    names.map(|name| Ok(Variable { name: text_of(name), ..parts.element()?.variable(Level::Field)? })).collect()
}

fn text_of(padded: &[u8]) -> String {
    padded.iter().take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}
