//! XML as a tree of elements. No entity is resolved, and nothing outside the text is read.

use quick_xml::events::Event;

use crate::domain::error::{Error, Result, bad_input};
use crate::domain::text::quoted;
use crate::formats::files::MEGABYTE;

const MAX_BYTES: u64 = 64 * MEGABYTE;
const MAX_DEPTH: usize = 32;

/// Without its attributes and its namespace.
#[derive(Debug, Default)]
pub struct Element {
    pub name: String,
    pub text: String,
    pub children: Vec<Element>,
}

impl Element {
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// Of the first element at this path below it, such as `timeInterval/start`.
    pub fn text_at(&self, path: &str) -> Option<&str> {
        let mut element = self;
        for name in path.split('/') {
            element = element.children.iter().find(|child| child.name == name)?;
        }
        Some(element.text.trim())
    }
}

/// Gives the root.
pub fn parse(text: &str) -> Result<Element> {
    if text.len() as u64 > MAX_BYTES {
        return Err(bad_input!("it is XML, and larger than the limit of {} MB; split it", MAX_BYTES / MEGABYTE));
    }
    let mut reader = quick_xml::Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<Element> = Vec::new();
    let mut root = None;
    loop {
        let event = reader.read_event();
        let at_line = |error: Error| {
            let lines_above =
                text.bytes().take(reader.buffer_position() as usize).filter(|&byte| byte == b'\n').count();
            error.at(format_args!("line {}", lines_above + 1))
        };
        match event.map_err(|error| at_line(malformed(&error.to_string())))? {
            Event::Start(_) if root.is_some() => {
                return Err(at_line(bad_input!("a second document starts here; give each its own file")));
            }
            Event::Start(_) if open.len() == MAX_DEPTH => {
                return Err(at_line(bad_input!("elements are nested deeper than the limit of {MAX_DEPTH}")));
            }
            Event::Start(tag) => open.push(Element { name: tag.local_name().as_ref().into(), ..Element::default() }),
            Event::End(_) => match (open.pop(), open.last_mut()) {
                (Some(closed), Some(parent)) => parent.children.push(closed),
                (closed, _) => root = closed,
            },
            Event::Text(content) => add_text(&mut open, content.trim()),
            Event::CData(content) => add_text(&mut open, &content),
            // It stays as it is written. No code or number that is read has one.
            Event::GeneralRef(name) => add_text(&mut open, &format!("&{};", &*name)),
            Event::DocType(_) => return Err(at_line(has_doctype())),
            Event::Eof => return root.ok_or_else(|| at_line(malformed("it ends before its elements do"))),
            Event::Empty(_) | Event::Comment(_) | Event::Decl(_) | Event::PI(_) => {}
        }
    }
}

fn add_text(open: &mut [Element], text: &str) {
    if let Some(element) = open.last_mut() {
        element.text.push_str(text);
    }
}

fn malformed(reason: &str) -> Error {
    bad_input!("it is not well-formed XML ({}); download it again", quoted(reason))
}

fn has_doctype() -> Error {
    bad_input!(
        "it has a DOCTYPE, and no entities are resolved; remove that. If it is a web page, download the data itself"
    )
}
