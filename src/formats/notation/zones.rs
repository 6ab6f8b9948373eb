//! Time zones as headings, titles and cells name them.

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

use super::words::{Vocabulary, Word, tokens};

const HOUR_SECONDS: i32 = 3600;

/// The names of one region's clock. Over a column, any of them means that clock, with its summer time: that is how
/// markets use "CET". In a cell, each means its own offset.
struct Region {
    zone: &'static str,
    winter_hours: i32,
    winter: Vocabulary,
    summer: Vocabulary,
}

const REGIONS: [Region; 4] = [
    Region { zone: "Europe/Brussels", winter_hours: 1, winter: Vocabulary("cet mez"), summer: Vocabulary("cest mesz") },
    Region { zone: "Europe/Athens", winter_hours: 2, winter: Vocabulary("eet oez"), summer: Vocabulary("eest oesz") },
    Region { zone: "Europe/Lisbon", winter_hours: 0, winter: Vocabulary("wet wez"), summer: Vocabulary("west wesz") },
    Region { zone: "Europe/London", winter_hours: 0, winter: Vocabulary(""), summer: Vocabulary("bst") },
];
/// Clocks that follow summer time.
const PREVAILING: [(Vocabulary, &str); 5] = [
    (Vocabulary("ept et edt"), "America/New_York"),
    (Vocabulary("cpt cdt"), "America/Chicago"),
    (Vocabulary("mpt mdt"), "America/Denver"),
    (Vocabulary("ppt pdt"), "America/Los_Angeles"),
    (Vocabulary("aedt"), "Australia/Sydney"),
];
/// Clocks that do not, by their hours ahead of UTC.
const FIXED: [(Vocabulary, i32); 6] = [
    (Vocabulary("utc gmt zulu"), 0),
    (Vocabulary("est"), -5),
    (Vocabulary("mst"), -7),
    (Vocabulary("pst"), -8),
    (Vocabulary("aest"), 10),
    (Vocabulary("jst"), 9),
];
/// Also ordinary words, so they name a zone only in capitals, or in a heading over times.
const ALSO_WORDS: Vocabulary = Vocabulary("cet wet west est et");

/// With the name that it is shown by.
#[derive(Debug, Clone)]
pub struct Zone {
    pub clock: TimeZone,
    pub name: String,
}

/// Where a zone's name stands.
#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    /// A heading over times, a flag, or the value of a key such as `timezone`.
    AboutTime,
    /// Any other text, such as a title.
    Prose,
}

impl Zone {
    pub fn of(clock: &TimeZone) -> Self {
        Self { name: clock.iana_name().unwrap_or("UTC").into(), clock: clock.clone() }
    }

    pub fn fixed(seconds: i32) -> Option<Self> {
        let offset = Offset::from_seconds(seconds).ok().filter(|_| seconds.abs() <= 14 * HOUR_SECONDS)?;
        let name = if seconds == 0 { "UTC".into() } else { format!("UTC{offset}") };
        Some(Self { clock: TimeZone::fixed(offset), name })
    }

    fn of_region(zone: &str, called: &str) -> Option<Self> {
        Some(Self { clock: TimeZone::get(zone).ok()?, name: format!("{} with summer time", called.to_uppercase()) })
    }

    /// The zone that a text names, if it names one.
    pub fn named_in(text: &str, setting: Setting) -> Option<Self> {
        let words = telling_words(text, setting);
        let among = |names: Vocabulary| words.iter().map(String::as_str).find(|word| names.has(word));
        let region_by =
            |names_of: fn(&Region) -> Vocabulary| REGIONS.iter().find(|region| among(names_of(region)).is_some());
        let with_summer_time =
            |region: &Region| Self::of_region(region.zone, among(region.winter).or(among(region.summer))?);
        let offsets = offsets_in(text);
        // Windows calls a zone by its offset in winter and its cities.
        let city = || {
            words.iter().filter(|_| setting == Setting::AboutTime || !offsets.is_empty()).find_map(|word| by_city(word))
        };
        let by_offsets = || match offsets[..] {
            [winter, summer, ..] if summer == winter + HOUR_SECONDS => {
                let region = REGIONS.iter().find(|region| region.winter_hours * HOUR_SECONDS == winter)?;
                Self::of_region(region.zone, &Self::fixed(winter)?.name)
            }
            _ => city().or_else(|| Self::fixed(*offsets.first()?)),
        };
        if let Some(region) = region_by(|region| region.winter).filter(|_| denies_summer_time(text)) {
            return Self::fixed(region.winter_hours * HOUR_SECONDS);
        }
        let fixed = FIXED.iter().find_map(|&(names, hours)| among(names).map(|_| hours * HOUR_SECONDS));
        // "CET (UTC+1)" is fixed, and "CET/CEST (UTC+1)" is not.
        (by_database_name(text).or_else(|| region_by(|region| region.summer).and_then(with_summer_time)))
            .or_else(|| by_offsets().filter(|_| !offsets.is_empty()))
            .or_else(|| region_by(|region| region.winter).and_then(with_summer_time))
            .or_else(|| PREVAILING.iter().find_map(|&(names, zone)| Self::of_region(zone, among(names)?)))
            .or_else(|| text.contains("GMT Standard Time").then(|| by_city("london")).flatten())
            .or_else(|| fixed.and_then(Self::fixed))
            .or_else(city)
    }

    /// Of what follows a time in its own cell, such as `CEST`, `UTC+1` or `+0100`.
    pub fn of_stamp(text: &str) -> Option<Self> {
        if !text.chars().all(|character| character.is_ascii_alphanumeric() || "/_+-: ".contains(character)) {
            return None;
        }
        let word = text.to_lowercase();
        let of_region = |region: &Region| {
            let summer_hours = i32::from(region.summer.has(&word));
            (region.winter.has(&word) || summer_hours > 0).then_some(region.winter_hours + summer_hours)
        };
        match REGIONS.iter().find_map(of_region).or((word == "z").then_some(0)) {
            Some(hours) => Self::fixed(hours * HOUR_SECONDS),
            None => offset_seconds(text).and_then(Self::fixed).or_else(|| Self::named_in(text, Setting::AboutTime)),
        }
    }

    /// Whether this is what its clock is called in winter or in summer, such as `IST`.
    pub fn is_abbreviated(&self, word: &str) -> bool {
        const MIDWINTER_AND_MIDSUMMER: [i64; 2] = [1_768_000_000, 1_783_000_000];
        let mut instants = MIDWINTER_AND_MIDSUMMER.into_iter().filter_map(|second| Timestamp::from_second(second).ok());
        instants.any(|instant| self.clock.to_offset_info(instant).abbreviation().eq_ignore_ascii_case(word))
    }
}

/// Without those of "not UTC", and in prose without those of "the 00 UTC run" and ordinary words.
fn telling_words(text: &str, setting: Setting) -> Vec<String> {
    let is_telling = |token: &Word| {
        let written = &text[token.span.clone()];
        let before = text[..token.span.start].trim_end();
        let is_ordinary = ALSO_WORDS.has(&token.text) && (written == "WEST" || written != token.text.to_uppercase());
        let dates_something = before.ends_with(|last: char| last.is_ascii_digit()) && !before.contains(" - ");
        let is_denied = [" not", " nicht", " not in"].iter().any(|denial| before.ends_with(denial));
        !is_denied && (setting == Setting::AboutTime || !(is_ordinary || dates_something))
    };
    tokens(text).into_iter().filter(is_telling).map(|token| token.text).collect()
}

fn denies_summer_time(text: &str) -> bool {
    let says = |words: &'static str| Vocabulary(words).is_in(text);
    (says("no not without ohne keine") && says("dst daylight summer sommerzeit zeitumstellung"))
        || says("standard winter winterzeit normalzeit fixed")
}

/// Such as `Europe/Berlin`.
fn by_database_name(text: &str) -> Option<Zone> {
    let pieces = text.split(|character: char| !character.is_ascii_alphanumeric() && !"/_-+".contains(character));
    let mut names = pieces.filter(|piece| piece.contains('/')).flat_map(|piece| {
        let after_underscores = piece.match_indices('_').take(3).map(|(at, _)| &piece[at + 1..]);
        std::iter::once(piece).chain(after_underscores).filter(|name| name.contains('/'))
    });
    names.find_map(|name| TimeZone::get(name).ok().filter(|clock| !clock.is_unknown())).map(|clock| Zone::of(&clock))
}

fn by_city(word: &str) -> Option<Zone> {
    let city = if word == "uk" { "london" } else { word };
    TimeZone::get(&format!("Europe/{city}")).ok().map(|clock| Zone::of(&clock))
}

/// Such as `UTC+1`, `GMT -03:30`, or `(+01:00)`.
fn offsets_in(text: &str) -> Vec<i32> {
    let lower = text.to_ascii_lowercase().replace('−', "-");
    let after_marks = ["utc", "gmt", "(", "["].into_iter().flat_map(|mark| lower.split(mark).skip(1));
    after_marks.filter_map(offset_seconds).collect()
}

/// Of a text that starts with a sign and hours, and perhaps minutes.
pub fn offset_seconds(text: &str) -> Option<i32> {
    let text = text.trim_start();
    let sign = if text.starts_with('-') { -1 } else { 1 };
    let rest = text.strip_prefix(['+', '-'])?.trim_start();
    let digits = rest.split(|character: char| !character.is_ascii_digit() && !":.".contains(character)).next()?;
    let (hours, minutes) = match digits.trim_end_matches('.').split_once([':', '.']) {
        Some((hours, "5")) => (hours, "30"),
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at(2),
        None => (digits.trim_end_matches('.'), "0"),
    };
    let [hours, minutes] = [hours, minutes].map(|part| part.parse::<u8>().ok().map(i32::from));
    Some(sign * (hours? * HOUR_SECONDS + minutes? * 60))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zone_is_found_by_any_of_its_names() {
        let named = |text: &str, setting| Zone::named_in(text, setting).map(|zone| zone.name).unwrap_or_default();
        for (text, name) in [
            ("HourUTC", "UTC"),
            ("Time (GMT+01:00)", "UTC+01"),
            ("time UTC-3:30", "UTC-03:30"),
            ("Time (+0530)", "UTC+05:30"),
            ("Datum (MEZ)", "MEZ with summer time"),
            ("MTU (CET/CEST) (UTC+1)", "CET with summer time"),
            ("CET (UTC+1)", "UTC+01"),
            ("time_America/New_York", "America/New_York"),
            ("Time (Lisbon)", "Europe/Lisbon"),
            ("local time", ""),
            ("(UTC+01:00) Amsterdam, Berlin", "Europe/Amsterdam"),
            ("local time (UTC+1/UTC+2)", "UTC+01 with summer time"),
            ("Time (CET, no DST)", "UTC+01"),
            ("local, not UTC", ""),
        ] {
            assert_eq!(named(text, Setting::AboutTime), name, "{text}");
        }
        assert_eq!(
            ["Park West, Berlin", "cet été", "ECMWF 00 UTC", "in EET"]
                .map(|text| named(text, Setting::Prose).is_empty()),
            [true, true, true, false]
        );
    }
}
