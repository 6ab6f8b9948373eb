//! The MQTT topics of one site.

use jiff::civil::Date;

use crate::domain::error::{Result, bad_input};
use crate::domain::scenario::check_id;
use crate::domain::site::Site;
use crate::domain::text::quoted;

#[derive(Debug, Clone)]
pub struct Topics {
    /// `<prefix>/<site name>/`.
    root: String,
}

impl Topics {
    pub fn new(site: &Site) -> Self {
        Self { root: format!("{}/{}/", site.service().mqtt.prefix, site.name()) }
    }

    pub fn status(&self) -> String {
        format!("{}status", self.root)
    }

    pub fn standby(&self) -> String {
        format!("{}standby", self.root)
    }

    pub fn all_schedules(&self) -> String {
        format!("{}schedule/+", self.root)
    }

    pub fn schedule(&self, day: Date) -> String {
        format!("{}schedule/{day}", self.root)
    }

    pub fn flags(&self, day: Date) -> String {
        format!("{}flags/{day}", self.root)
    }

    pub fn all_scenarios(&self) -> String {
        format!("{}scenario/#", self.root)
    }

    pub fn all_conditions(&self) -> String {
        format!("{}condition/#", self.root)
    }

    pub fn all_cleared(&self) -> String {
        format!("{}cleared/#", self.root)
    }

    #[cfg(feature = "demo")]
    pub fn cleared(&self, day: Date) -> String {
        format!("{}cleared/{day}", self.root)
    }

    pub fn measurement(&self) -> String {
        format!("{}measurement", self.root)
    }

    pub fn setpoints(&self) -> String {
        format!("{}setpoints", self.root)
    }

    pub fn settlement(&self, day: Date) -> String {
        format!("{}settlement/{day}", self.root)
    }

    /// What follows `cleared/` in a topic of this site.
    pub fn cleared_day<'a>(&self, topic: &'a str) -> Option<&'a str> {
        topic.strip_prefix(&self.root)?.strip_prefix("cleared/")
    }

    pub fn all_receipts(&self, day: Date) -> String {
        format!("{}receipt/{day}/+", self.root)
    }

    pub fn scenario(&self, day: Date, id: &str) -> Result<String> {
        check_level(id)?;
        Ok(format!("{}scenario/{day}/{id}", self.root))
    }

    /// What follows `scenario/` in a topic of this site.
    pub fn scenario_address<'a>(&self, topic: &'a str) -> Option<&'a str> {
        topic.strip_prefix(&self.root)?.strip_prefix("scenario/")
    }

    /// What follows `condition/` in a topic of this site.
    pub fn condition_id<'a>(&self, topic: &'a str) -> Option<&'a str> {
        topic.strip_prefix(&self.root)?.strip_prefix("condition/")
    }

    /// "schedule" for `…/schedule/<day>`, and so on.
    pub fn kind_of<'a>(&self, topic: &'a str) -> &'a str {
        topic.strip_prefix(&self.root).and_then(|rest| rest.split('/').next()).unwrap_or("")
    }

    pub fn receipt(&self, address: &str) -> String {
        format!("{}receipt/{address}", self.root)
    }
}

pub(super) fn check_level(id: &str) -> Result<()> {
    check_id(id)?;
    if id.contains(['/', '+', '#']) || id.contains(is_noncharacter) {
        return Err(bad_input!("the id {} cannot be one level of a topic; leave out /, + and #", quoted(id)));
    }
    Ok(())
}

/// Brokers drop a client whose topic holds one of these code points, which Unicode never assigns.
fn is_noncharacter(character: char) -> bool {
    let ends_its_plane = u32::from(character) & 0xfffe == 0xfffe;
    ends_its_plane || ('\u{fdd0}'..='\u{fdef}').contains(&character)
}

/// A day has one spelling, so that what is said of it has one topic.
pub fn parse_day(text: &str) -> Result<Date> {
    let date = text.parse::<Date>().ok().filter(|date| date.to_string() == text);
    date.ok_or_else(|| bad_input!("{} is not a delivery day; write it as YYYY-MM-DD", quoted(text)))
}

/// Which scenario a topic is about.
pub struct Address<'a> {
    pub date: Date,
    pub id: &'a str,
}

impl<'a> Address<'a> {
    /// From `<day>/<id>`.
    pub fn parse(text: &'a str) -> Result<Self> {
        let (day, id) = text.split_once('/').ok_or_else(|| bad_input!("the topic must end in scenario/<day>/<id>"))?;
        let date = parse_day(day)?;
        check_level(id)?;
        Ok(Self { date, id })
    }
}
