//! Three editions of one tiny site, and the messages that its forecaster sends.

use std::sync::LazyLock;

use jiff::{SignedDuration, Timestamp};

use super::super::at;
use super::model::{Content, Edition, Id, Message};
use crate::domain::scenario::{Scenario, ScenarioSet};
use crate::domain::site::Site;
use crate::formats::site_file;

const SITE_FILE: &str = "
    site = {name = 'tiny', timezone = 'Europe/Brussels', step_minutes = 60}
    network = {file = 'tiny.m'}
    market = {max_trade_mw = 1.0, lead_minutes = 4}
    solver = {time_limit_seconds = 30.0}
    daemon = {max_scenarios_per_day = 16}";
const GRID_FILE: &str = "mpc.version = '2'; mpc.baseMVA = 10;
    mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 0.1 0 0 0 1 1 0 10 1 1.1 0.9];
    mpc.branch = [1 2 0.01 0.01 0 0 0 0 0 0 1];";

/// The edition whose `max_price` refuses the [`DEAREST`] content.
pub const STRICT: Edition = 2;
pub const DEAREST: Content = 7;

pub const CONDITION: Id = Id::MAX;
/// With this content, the condition is for another day.
pub const ELSEWHERE: Content = 0;

pub static CUT_OFF: LazyLock<Timestamp> = LazyLock::new(|| at("10:56"));
pub static GATE: LazyLock<Timestamp> = LazyLock::new(|| at("11:00"));
static FIRST_STAMP: LazyLock<Timestamp> = LazyLock::new(|| at("07:00"));

/// They are told apart by `max_trade_mw`.
pub static EDITIONS: LazyLock<[Site; 3]> = LazyLock::new(|| {
    let site = site_file::parse(SITE_FILE, GRID_FILE).unwrap();
    [0, 1, STRICT].map(|edition| {
        let max_price = if edition == STRICT { price(DEAREST) - 1.0 } else { 1000.0 };
        let edited = site.with(|settings| {
            settings.market.max_trade_mw = 1.0 + edition as f64;
            settings.market.max_price = max_price;
        });
        edited.unwrap()
    })
});

pub fn edition_of(site: &Site) -> Edition {
    site.as_written().market.max_trade_mw as Edition - 1
}

/// A scenario is one price for the whole day.
fn price(content: Content) -> f64 {
    100.0 + 10.0 * f64::from(content)
}

pub fn content_of(scenario: &Scenario) -> Content {
    ((scenario.profile().values()[0] - price(0)) / 10.0) as Content
}

/// The condition's content is its limit on the import, in MW.
pub fn request_of(set: &ScenarioSet) -> Option<Content> {
    Some(set.site().as_written().condition.first()?.max_import_mw? as Content)
}

pub fn payload(message: &Message) -> String {
    let issued_at = *FIRST_STAMP + SignedDuration::from_secs(message.stamp.into());
    let Some(content) = message.content else {
        return format!(r#"{{"issued_at": "{issued_at}", "withdrawn": true}}"#);
    };
    if message.id == CONDITION {
        let day = if content == ELSEWHERE { "2027-01-20" } else { "2027-01-19" };
        let span = format!(r#""from": "{day}T10:00:00Z", "to": "{day}T12:00:00Z""#);
        return format!(r#"{{"issued_at": "{issued_at}", {span}, "supply": 1, "max_import_mw": {content}}}"#);
    }
    let prices = format!(",{}", price(content) as u32).repeat(24);
    let count = message.count.map_or("null".into(), |count| count.to_string());
    format!(r#"{{"issued_at": "{issued_at}", "count": {count}, "series": {{"price": [{}]}}}}"#, &prices[1..])
}
