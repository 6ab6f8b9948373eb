//! What kind of time a cell may hold: a stamp, a time of day, or an interval of two.

use super::instants::{MAX_STAMP_BYTES, Stamp};
use crate::domain::settings::DateOrder;

/// The start of a time or an interval, in whichever order of day and month it can be read.
pub fn first_reading(cell: &str) -> Option<Stamp> {
    let start = Interval::of(cell).start;
    // A line that the wrong separator has split still holds the right one.
    let may_be_time = start.bytes().filter(u8::is_ascii_digit).count() >= 4 && !cell.contains([';', '\t', '|']);
    let mut orders = [DateOrder::DayFirst, DateOrder::MonthFirst].into_iter().filter(|_| may_be_time);
    orders.find_map(|order| Stamp::read(start, Some(order)).ok())
}

/// Whether numbers run on as the times of three rows do. They are then times, whatever their heading.
pub fn run_like_times(cells: [&str; 3]) -> bool {
    let [Some(first), Some(second), Some(third)] = cells.map(Stamp::of_number) else { return false };
    let step = second.wall.duration_since(first.wall);
    step == third.wall.duration_since(second.wall) && [300, 600, 900, 1800, 3600].contains(&step.as_secs().abs())
}

/// A time of day, or an interval of two, as text that can follow a date. `00-01` is `00:00 - 01:00`.
pub fn as_clock(cell: &str) -> Option<String> {
    if cell.len() > MAX_STAMP_BYTES {
        return None;
    }
    let is_time = |text: &str| Stamp::read(&format!("2000-01-01 {text}"), None).is_ok();
    let of_part = |part: &str| {
        let part = part.trim();
        let is_hour = (1..=2).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit());
        let text = if is_hour { format!("{part}:00") } else { part.to_owned() };
        (text.contains([':', 'M', 'm']) && is_time(&text)).then_some(text)
    };
    let as_interval = || {
        let (start, end) = cell.split_once(['-', '–'])?;
        // In 13:00:00-05:00, the second part is an offset.
        let are_alike = start.matches(':').count() == end.matches(':').count();
        Some(format!("{} - {}", of_part(start)?, of_part(end)?)).filter(|_| are_alike)
    };
    as_interval().or_else(|| of_part(cell).filter(|_| !cell.bytes().all(|byte| byte.is_ascii_digit())))
}

/// The parts of a cell such as `19.01.2027 13:15 - 19.01.2027 13:30`. The end may be a time of day alone.
pub struct Interval<'a> {
    pub start: &'a str,
    pub end: Option<&'a str>,
}

impl<'a> Interval<'a> {
    pub fn of(cell: &'a str) -> Self {
        let is_two_times = |(start, end): &(&str, &str)| start.contains(':') && end.contains(':');
        let mut splits = [" - ", " – ", " to ", " bis ", "/"].into_iter().filter_map(|mark| cell.split_once(mark));
        match splits.find(is_two_times) {
            Some((start, end)) => Self { start: start.trim(), end: Some(end.trim()) },
            None => Self { start: cell, end: None },
        }
    }
}
