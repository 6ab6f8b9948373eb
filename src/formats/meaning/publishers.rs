//! The conventions of publishers whose tables do not state them.

use jiff::tz::TimeZone;

use super::notes::Notes;
use crate::domain::settings::DateOrder;
use crate::formats::notation::time_headings::{Edge, PERIOD};
use crate::formats::notation::words::{Vocabulary, normalised};
use crate::formats::notation::zones::Zone;

const RADIATION: Vocabulary = Vocabulary("radiation irradiance");

#[derive(Default)]
pub struct Conventions {
    pub zone: Option<Zone>,
    pub edge: Option<Edge>,
    pub date_order: Option<DateOrder>,
}

impl Conventions {
    pub fn of(header: &[String], notes: &Notes) -> Self {
        let has_any = |names: Vocabulary| header.iter().any(|heading| names.has(&normalised(heading)));
        let zone = |name: &str| TimeZone::get(name).ok().map(|clock| Zone::of(&clock));
        let is_of_aemo =
            has_any(Vocabulary("settlementdate interval_datetime")) && has_any(Vocabulary("region regionid duid rrp"));
        let is_mean_radiation = |heading: &String| RADIATION.is_in(heading) && !heading.contains("instant");
        if is_of_aemo || (has_any(Vocabulary("regionid")) && has_any(Vocabulary("rrp"))) {
            // AEMO stamps each interval with its end, in market time, which has no summer time.
            Self { zone: Zone::fixed(10 * 3600), edge: Some(Edge::End), ..Self::default() }
        } else if header.iter().any(|heading| heading == "SETTLEMENTDATE")
            && !header.iter().any(|heading| PERIOD.is_in(heading))
        {
            // An excerpt of AEMO's, which may have been put into another zone.
            Self { edge: Some(Edge::End), ..Self::default() }
        } else if notes.mention(Vocabulary("elevation"))
            && header.iter().filter(|heading| *heading != "time").all(is_mean_radiation)
        {
            // Open-Meteo gives radiation as the mean of the hour before.
            Self { edge: Some(Edge::End), ..Self::default() }
        } else if notes.mention(Vocabulary("omie")) {
            // Also for Portugal.
            Self { zone: zone("Europe/Madrid"), date_order: Some(DateOrder::DayFirst), ..Self::default() }
        } else if notes.mention(Vocabulary("epex")) && !notes.mention(Vocabulary("gb uk gbp britain £")) {
            Self { zone: zone("Europe/Paris"), ..Self::default() }
        } else {
            Self::default()
        }
    }
}
