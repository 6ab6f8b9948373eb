//! A day's trade as ENTSO-E's `Schedule_MarketDocument` (IEC 62325-451-2, version 5.2).
//!
//! It has two series, each with every position and never negative. Energy goes from the *out* party to the *in* party,
//! so the site is the in party of what it buys.

use std::io;

use jiff::Timestamp;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::cells::xml;
use crate::domain::decision::{DayAhead, TradeStep};
use crate::domain::error::{Result, failed};
use crate::domain::numbers::without_negative_zero;
use crate::domain::schedule::{Schedule, Status};
use crate::domain::settings::Entsoe;
use crate::domain::site::Site;

const NAMESPACE: &str = "urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2";
/// The schema has three digits for it.
pub const MAX_REVISION: u32 = 999;

// From ENTSO-E's code lists.
const BALANCE_RESPONSIBLE_SCHEDULE: &str = "A01";
const DAY_AHEAD: &str = "A01";
const DETAILED: &str = "A01";
const BALANCE_RESPONSIBLE_PARTY: &str = "A08";
const SYSTEM_OPERATOR: &str = "A04";
const INTERNAL_TRADE: &str = "A02";
const ACTIVE_POWER: &str = "8716867000016";
const BY_PARTY: &str = "A03";
const MEGAWATT: &str = "MAW";
const FIXED_BLOCKS: &str = "A01";
const EIC: &str = "A01";

type Out = Writer<Vec<u8>>;

pub struct Document<'a> {
    codes: &'a Entsoe,
    id: String,
    pub revision: u32,
    created_at: Timestamp,
    steps: Vec<TradeStep>,
    step_minutes: u32,
    starts_at: Timestamp,
    ends_at: Timestamp,
}

struct Direction<'a> {
    id: &'static str,
    /// On the trade.
    sign: f64,
    in_party: &'a str,
    out_party: &'a str,
}

impl<'a> Document<'a> {
    /// With the codes that `site` has now. None if it has none, or the schedule has no trade.
    pub fn of(site: &'a Site, schedule: &Schedule) -> Option<Self> {
        let codes = site.service().entsoe.as_ref()?;
        let DayAhead::Dispatch(decision) = schedule.decision.typed() else { return None };
        // The steps are the schedule's own, as the site's may have changed since.
        let [first, second, ..] = decision.steps[..] else { return None };
        let step = second.start.duration_since(first.start);
        let parties = blake3::hash(format!("{}\n{}\n{}", schedule.site, codes.sender, codes.receiver).as_bytes());
        // The last number is kept for a final, so that this follows any number of provisional ones.
        let highest = if schedule.status == Status::Provisional { MAX_REVISION - 1 } else { MAX_REVISION };
        Some(Self {
            codes,
            id: format!("pdsr-{}-{}", schedule.day.strftime("%Y%m%d"), &parties.to_hex()[..12]),
            revision: schedule.revision.clamp(1, highest),
            created_at: schedule.created_at,
            step_minutes: u32::try_from(step.as_mins()).ok()?,
            starts_at: first.start,
            ends_at: decision.steps.last()?.start + step,
            steps: decision.steps,
        })
    }

    /// That of `earlier`, if it is a revision of this document.
    pub fn revision_in(&self, earlier: &str) -> Option<u32> {
        let root = xml::parse(earlier).ok().filter(|root| root.text_at("mRID") == Some(&self.id))?;
        root.text_at("revisionNumber")?.parse().ok()
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut out = Writer::new_with_indent(Vec::new(), b' ', 2);
        let mut write = || {
            out.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
            let root = out.create_element("Schedule_MarketDocument").with_attribute(("xmlns", NAMESPACE));
            root.write_inner_content(|out| self.write_content(out)).map(drop)
        };
        write().map_err(|error| failed!("cannot write XML: {error}"))?;
        Ok([out.into_inner(), b"\n".into()].concat())
    }

    /// The schema fixes the order.
    fn write_content(&self, out: &mut Out) -> io::Result<()> {
        let Entsoe { sender, receiver, area, counterparty } = self.codes;
        text(out, "mRID", &self.id)?;
        text(out, "revisionNumber", &self.revision.to_string())?;
        text(out, "type", BALANCE_RESPONSIBLE_SCHEDULE)?;
        text(out, "process.processType", DAY_AHEAD)?;
        text(out, "process.classificationType", DETAILED)?;
        code(out, "sender_MarketParticipant.mRID", sender)?;
        text(out, "sender_MarketParticipant.marketRole.type", BALANCE_RESPONSIBLE_PARTY)?;
        code(out, "receiver_MarketParticipant.mRID", receiver)?;
        text(out, "receiver_MarketParticipant.marketRole.type", SYSTEM_OPERATOR)?;
        text(out, "createdDateTime", &self.created_at.strftime("%Y-%m-%dT%H:%M:%SZ").to_string())?;
        self.write_interval(out, "schedule_Time_Period.timeInterval")?;
        code(out, "domain.mRID", area)?;
        for direction in [
            Direction { id: "buy", sign: 1.0, in_party: sender, out_party: counterparty },
            Direction { id: "sell", sign: -1.0, in_party: counterparty, out_party: sender },
        ] {
            out.create_element("TimeSeries").write_inner_content(|out| self.write_series(out, &direction))?;
        }
        Ok(())
    }

    fn write_series(&self, out: &mut Out, direction: &Direction<'_>) -> io::Result<()> {
        text(out, "mRID", direction.id)?;
        text(out, "version", &self.revision.to_string())?;
        text(out, "businessType", INTERNAL_TRADE)?;
        text(out, "product", ACTIVE_POWER)?;
        text(out, "objectAggregation", BY_PARTY)?;
        code(out, "in_Domain.mRID", &self.codes.area)?;
        code(out, "out_Domain.mRID", &self.codes.area)?;
        code(out, "in_MarketParticipant.mRID", direction.in_party)?;
        code(out, "out_MarketParticipant.mRID", direction.out_party)?;
        text(out, "measurement_Unit.name", MEGAWATT)?;
        text(out, "curveType", FIXED_BLOCKS)?;
        out.create_element("Period").write_inner_content(|out| self.write_period(out, direction.sign)).map(drop)
    }

    fn write_period(&self, out: &mut Out, sign: f64) -> io::Result<()> {
        self.write_interval(out, "timeInterval")?;
        text(out, "resolution", &format!("PT{}M", self.step_minutes))?;
        for (step, position) in self.steps.iter().zip(1u32..) {
            // To the kilowatt, as schedules are matched.
            let quantity = format!("{:.3}", without_negative_zero((sign * step.trade_mw).max(0.0)));
            out.create_element("Point").write_inner_content(|out| {
                text(out, "position", &position.to_string())?;
                text(out, "quantity", &quantity)
            })?;
        }
        Ok(())
    }

    fn write_interval(&self, out: &mut Out, name: &str) -> io::Result<()> {
        let to_the_minute = |instant: Timestamp| instant.strftime("%Y-%m-%dT%H:%MZ").to_string();
        let content = |out: &mut Out| {
            text(out, "start", &to_the_minute(self.starts_at))?;
            text(out, "end", &to_the_minute(self.ends_at))
        };
        out.create_element(name).write_inner_content(content).map(drop)
    }
}

fn text(out: &mut Out, name: &str, content: &str) -> io::Result<()> {
    out.create_element(name).write_text_content(BytesText::new(content)).map(drop)
}

fn code(out: &mut Out, name: &str, eic: &str) -> io::Result<()> {
    out.create_element(name).with_attribute(("codingScheme", EIC)).write_text_content(BytesText::new(eic)).map(drop)
}

#[cfg(test)]
mod tests {
    use jiff::civil::{Date, date};

    use super::*;
    use crate::synthetic::{self, Season};
    use crate::testing::{self, assert_mentions};

    const SITE: &str = "11XEXAMPLE-SITE7";
    const EXCHANGE: &str = "11XEXAMPLE-SPOT1";

    fn site_with(sender: &str) -> Result<Site> {
        let [sender, receiver, area, counterparty] =
            [sender, "10XEXAMPLE--TSOW", "10YEXAMPLE-AREA4", EXCHANGE].map(String::from);
        testing::site().with(|settings| settings.entsoe = Some(Entsoe { sender, receiver, area, counterparty }))
    }

    /// It buys, sells and rests by turns.
    fn schedule(site: &Site, day: Date) -> Schedule {
        let mut schedule = crate::plan(&synthetic::scenarios(site, day, Season::Summer, 1, 1).unwrap()).unwrap();
        for (step, trade_mw) in schedule.decision.steps.iter_mut().zip([1.2344, -2.5, -0.0, -1e-9].into_iter().cycle())
        {
            step.trade_mw = Some(trade_mw);
        }
        schedule
    }

    fn written(site: &Site, schedule: &Schedule) -> xml::Element {
        xml::parse(str::from_utf8(&Document::of(site, schedule).unwrap().to_bytes().unwrap()).unwrap()).unwrap()
    }

    #[test]
    fn buying_and_selling_each_have_every_position_and_no_sign() {
        let site = site_with(SITE).unwrap();
        for (day, count, interval) in [
            (date(2027, 1, 19), 96, ["2027-01-18T23:00Z", "2027-01-19T23:00Z"]),
            (date(2027, 3, 28), 92, ["2027-03-27T23:00Z", "2027-03-28T22:00Z"]),
            (date(2027, 10, 31), 100, ["2027-10-30T22:00Z", "2027-10-31T23:00Z"]),
        ] {
            let document = written(&site, &schedule(&site, day));
            let ends = |element: &xml::Element, name: &str| {
                ["start", "end"].map(|end| element.text_at(&format!("{name}/{end}")).unwrap().to_owned())
            };
            assert_eq!(ends(&document, "schedule_Time_Period.timeInterval"), interval);
            let expected = [
                ([SITE, EXCHANGE], ["1.234", "0.000", "0.000", "0.000"]),
                ([EXCHANGE, SITE], ["0.000", "2.500", "0.000", "0.000"]),
            ];
            assert_eq!(document.all("TimeSeries").count(), 2);
            for (series, (parties, quantities)) in document.all("TimeSeries").zip(expected) {
                assert_eq!(
                    ["in", "out"].map(|side| series.text_at(&format!("{side}_MarketParticipant.mRID")).unwrap()),
                    parties
                );
                let period = series.all("Period").next().unwrap();
                assert_eq!(
                    (ends(period, "timeInterval"), period.text_at("resolution")),
                    (interval.map(String::from), Some("PT15M"))
                );
                let points = period.all("Point").map(|point| {
                    (point.text_at("position").unwrap().parse().unwrap(), point.text_at("quantity").unwrap())
                });
                assert!(points.eq((1..=count).zip(quantities.into_iter().cycle())), "{day}");
            }
        }
    }

    #[test]
    fn the_id_stays_for_a_day_and_a_final_outranks_any_number_of_provisional_revisions() {
        let site = site_with(SITE).unwrap();
        let first = schedule(&site, testing::DAY);
        let named = |schedule: &Schedule| {
            ["mRID", "revisionNumber"].map(|name| written(&site, schedule).text_at(name).unwrap().to_owned())
        };
        let [id, _] = named(&first);
        for (revision, status, number) in
            [(7, Status::Provisional, "7"), (1500, Status::Provisional, "998"), (1501, Status::Final, "999")]
        {
            assert_eq!(named(&Schedule { revision, status, ..first.clone() }), [id.as_str(), number]);
        }
        assert!(id.len() <= 35 && named(&schedule(&site, date(2027, 1, 20)))[0] != id);
    }

    #[test]
    fn a_wrong_code_is_refused_by_its_key() {
        assert_mentions(site_with("11XEXAMPLE-SITE8").unwrap_err(), &["entsoe.sender", "check character"]);
        assert_mentions(site_with(EXCHANGE).unwrap_err(), &["entsoe.counterparty", "is the sender too"]);
    }
}
