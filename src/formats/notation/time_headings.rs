//! What a heading says of the times below it: whether they are starts or ends, and of delivery or of issue.

use serde::Serialize;

use super::words::{Vocabulary, brackets, tokens};
use super::zones::{Setting, Zone};

/// In Europe's larger languages, and as pandas calls an index.
const TIME: Vocabulary = Vocabulary(
    "time times timestamp timestamps datetime date day tag datum zeit zeitstempel zeitpunkt uhrzeit period interval \
     mtu utc gmt tijd heure horodate fecha data tid dato index unnamed ts ds dt unix epoch hour tijdstip aika \
     periode intervall",
);
const TIME_ENDINGS: [&str; 5] = ["time", "date", "stamp", "datum", "zeit"];
const START: Vocabulary = Vocabulary(
    "start starts starting begin beginning from von anfang beginn van début debut desde inicio inizio alku hb",
);
const END: Vocabulary =
    Vocabulary("end ends ending ended to until till bis ende eind einde tot fin fine hasta slut slutt loppu he");
const ISSUE: Vocabulary = Vocabulary(
    "issue issued created creation published publish publication run init initial initialization initialisation \
     reference reftime origin cutoff vintage generated calculated evaluated update updated modified made asof erstellt \
     erstellung emisión emision publikacji basetime",
);
const TARGET: Vocabulary = Vocabulary("target valid delivery");
pub const HOUR: Vocabulary =
    Vocabulary("hour hours hr he hb stunde hora ora heure uur godzina hodina timme tunti hourending");
pub const PERIOD: Vocabulary = Vocabulary(
    "period periode periodo período settlementperiod sp interval intervall quarter viertelstunde qh ptu pte isp \
     mtu slot position step halfhour",
);
pub const LENGTH: Vocabulary = Vocabulary("resolution duration length auflösung period interval granularity");
pub const ZONE: Vocabulary = Vocabulary("timezone tz zeitzone tijdzone");
/// What else may stand in brackets over times without naming a zone.
const HARMLESS: Vocabulary = Vocabulary(
    "local ortszeit lokal lokale locale site market of the in / yyyy yy mm dd hh ss jjjj tt mi min minutes iso 8601 \
     iso8601 excel serial s ms seconds hourly ddthh d m y h",
);

const MAX_COMPOUND_BYTES: usize = 30;

/// Which instant of its interval a stamp gives.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Edge {
    Start,
    End,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct TimeHeading {
    pub edge: Option<Edge>,
    /// When a forecast was made.
    pub is_issue: bool,
    /// What time it is for.
    pub is_target: bool,
    /// It has any word of time.
    pub is_of_time: bool,
}

impl TimeHeading {
    pub fn read(heading: &str) -> Self {
        let words = time_words(heading);
        let has = |known: Vocabulary| words.iter().any(|word| known.has(word));
        let has_ending = words.iter().any(|word| TIME_ENDINGS.iter().any(|ending| word.ends_with(ending)));
        let is_as_of = words.windows(2).any(|pair| pair == ["as", "of"]);
        // "From - to" is an interval, and starts as any other does.
        let edge = has(START).then_some(Edge::Start).or(has(END).then_some(Edge::End));
        let is_target = has(TARGET);
        let is_issue = (has(ISSUE) || is_as_of) && !is_target;
        let is_of_time = (has(TIME) || has_ending || edge.is_some() || is_target) && !has(Vocabulary("ahead"));
        Self { edge, is_issue, is_target, is_of_time }
    }
}

/// With those that are run together taken apart, as in `INTERVALENDTIME` or `Periodenende`.
pub fn time_words(heading: &str) -> Vec<String> {
    let apart = |word: &str| parts_of(word).unwrap_or(vec![word]).into_iter().map(String::from).collect::<Vec<_>>();
    tokens(heading).iter().flat_map(|token| apart(&token.text)).collect()
}

/// None unless all of it is words of time. German may put an `n` or an `s` between two.
fn parts_of(word: &str) -> Option<Vec<&str>> {
    let is_known =
        |part: &str| [TIME, START, END, ISSUE, TARGET, Vocabulary("cet")].iter().any(|known| known.has(part));
    if word.len() > MAX_COMPOUND_BYTES {
        return None;
    }
    if word.len() >= 3 && is_known(word) {
        return Some(vec![word]);
    }
    let splits = (3..word.len()).rev().filter_map(|at| word.split_at_checked(at));
    splits.filter(|(first, _)| is_known(first)).find_map(|(first, rest)| {
        let others = parts_of(rest).or_else(|| parts_of(rest.strip_prefix(['n', 's'])?))?;
        Some([vec![first], others].concat())
    })
}

pub fn zone_in(heading: &str) -> Option<Zone> {
    let named_in = |text: &str| Zone::named_in(text, Setting::AboutTime);
    named_in(heading).or_else(|| named_in(&time_words(heading).join(" ")))
}

/// A word that is not understood, and is written as the name of a zone would be: `(Pacific)`, `(NZ)` or `CST`.
pub fn unknown_remark(heading: &str) -> Option<String> {
    let is_known = |word: &str| {
        [TIME, START, END, ISSUE, TARGET, HOUR, PERIOD, HARMLESS].iter().any(|words| words.has(word))
            || word.starts_with(|first: char| first.is_ascii_digit())
    };
    let short = brackets(heading).map(|bracket| bracket.inside).filter(|inside| tokens(inside).len() <= 3);
    let names = short.filter(|inside| inside.contains(char::is_uppercase) || inside.contains("time"));
    let in_brackets = names.flat_map(time_words).find(|word| !is_known(word));
    let is_abbreviation = |word: &&str| {
        let is_in_capitals = (3..=4).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_uppercase());
        is_in_capitals && (word.ends_with("ST") || word.ends_with("DT")) && !["LAST", "DST"].contains(word)
    };
    in_brackets.or_else(|| heading.split([' ', '_']).find(is_abbreviation).map(str::to_lowercase))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_that_are_run_together_still_say_their_edge_zone_and_role() {
        for heading in ["INTERVALENDTIME", "Periodenende", "Intervallende", "Eindtijd", "GMTIntervalEnd"] {
            assert_eq!(TimeHeading::read(heading).edge, Some(Edge::End), "{heading}");
        }
        assert!(["UTCTime", "dateutc", "DATETIMEUTC"].iter().all(|heading| zone_in(heading).unwrap().name == "UTC"));
        assert!(["UpdateTime", "Erstellungszeit", "runtime"].iter().all(|heading| TimeHeading::read(heading).is_issue));
        assert_eq!(["weekend", "today"].map(|heading| TimeHeading::read(heading).edge), [None, None]);
    }
}
