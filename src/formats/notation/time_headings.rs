//! What a heading says of the times below it: whether they are starts or ends, and of delivery or of issue.

use serde::Serialize;

use super::words::{Vocabulary, brackets, tokens};

/// In English, German, Dutch, French, Spanish and Italian, and as pandas calls an index.
const TIME: Vocabulary = Vocabulary(
    "time times timestamp timestamps datetime date day tag datum zeit zeitstempel zeitpunkt uhrzeit period interval \
     mtu utc gmt tijd heure horodate fecha data tid dato index unnamed ts ds dt unix epoch hour",
);
const TIME_ENDINGS: [&str; 5] = ["time", "date", "stamp", "datum", "zeit"];
const START: Vocabulary = Vocabulary(
    "start starts starting begin beginning from von anfang beginn van début debut desde inicio hb starttime",
);
const END: Vocabulary = Vocabulary("end ends ending ended to until till bis ende eind einde tot fin hasta he endtime");
const ISSUE: Vocabulary = Vocabulary(
    "issue issued issuetime created creation published publish publication publishtime run runtime init initial \
     initialization initialisation reference reftime origin cutoff vintage generated calculated updated modified made \
     asof erstellt erstellung erstellungszeit emisión emision basetime",
);
const TARGET: Vocabulary = Vocabulary("target valid validtime delivery");
pub const HOUR: Vocabulary = Vocabulary("hour hours hr he hb stunde hora ora heure uur godzina hourending");
pub const PERIOD: Vocabulary = Vocabulary(
    "period periode periodo período settlementperiod sp interval intervall quarter viertelstunde qh ptu isp mtu slot \
     position step halfhour",
);
pub const LENGTH: Vocabulary = Vocabulary("resolution duration length auflösung period interval granularity");
pub const ZONE: Vocabulary = Vocabulary("timezone tz zeitzone tijdzone");
/// What else may stand in brackets over times without naming a zone.
const HARMLESS: Vocabulary = Vocabulary(
    "local ortszeit lokal lokale locale site market of the in / yyyy yy mm dd hh ss jjjj tt mi min minutes iso 8601 \
     iso8601 excel serial s ms seconds hourly ddthh d m y h",
);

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
        let tokens = tokens(heading);
        let has = |words: Vocabulary| tokens.iter().any(|token| words.has(&token.text));
        let has_ending = tokens.iter().any(|token| TIME_ENDINGS.iter().any(|ending| token.text.ends_with(ending)));
        let is_as_of = tokens.windows(2).any(|pair| pair[0].text == "as" && pair[1].text == "of");
        // "From - to" is an interval, and starts as any other does.
        let edge = has(START).then_some(Edge::Start).or(has(END).then_some(Edge::End));
        let is_target = has(TARGET);
        let is_issue = (has(ISSUE) || is_as_of) && !is_target;
        let is_of_time = (has(TIME) || has_ending || edge.is_some() || is_target) && !has(Vocabulary("ahead"));
        Self { edge, is_issue, is_target, is_of_time }
    }
}

/// The first word in brackets that is not understood, which may then be the name of a zone.
pub fn unknown_remark(heading: &str) -> Option<String> {
    let is_known = |word: &str| {
        [TIME, START, END, ISSUE, TARGET, HOUR, PERIOD, HARMLESS].iter().any(|words| words.has(word))
            || word.starts_with(|first: char| first.is_ascii_digit())
    };
    let in_brackets = brackets(heading).flat_map(|bracket| tokens(bracket.inside)).find(|token| !is_known(&token.text));
    let is_abbreviation = |word: &&str| {
        let is_in_capitals = (3..=4).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_uppercase());
        is_in_capitals && (word.ends_with("ST") || word.ends_with("DT")) && !["LAST", "DST"].contains(word)
    };
    let abbreviation = || heading.split([' ', '_']).find(is_abbreviation).map(str::to_lowercase);
    in_brackets.map(|token| token.text).or_else(abbreviation)
}
