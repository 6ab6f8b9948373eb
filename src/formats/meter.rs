//! A day's meter and prices, from tables as they are downloaded, and as a table.

use super::inert::inert;
use super::series_table::Contents;
use super::table;
use crate::domain::calendar::{Calendar, DeliveryDay};
use crate::domain::delivery::exchange_of;
use crate::domain::error::{Result, bad_input};
use crate::domain::model::DispatchModel;
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};
use crate::forecast::{Columns, ImbalanceRecord, Timeline};
use crate::operation::live::DayInDelivery;
use crate::operation::settlement::Metered;

/// Their places among [`series`]. The imbalance prices follow.
const EXCHANGE: usize = 0;
const TRADE: usize = 1;
const PRICE: usize = 2;

pub struct Meter {
    pub steps: Vec<Metered>,
    /// By step, if a table has the trade as it cleared.
    pub trades_mw: Option<Vec<f64>>,
    /// Sentences on what was assumed.
    pub notes: Vec<String>,
}

/// Those to look for in the tables.
pub fn series(model: &DispatchModel) -> Vec<Series> {
    let power = |name: &str| Series {
        name: format!("{name}_mw"),
        quantity: exchange_of(model),
        substitutes: vec![name.into()],
    };
    let price = model.system.layout.series[model.price_series].clone();
    [power("exchange"), power("trade"), price].into_iter().chain(ImbalanceRecord::series()).collect()
}

impl Meter {
    /// `contents` go by `series`.
    pub fn of(site: &Site, day: &DeliveryDay, series: &[Series], contents: &Contents) -> Result<Self> {
        let columns = &contents.forecast.series;
        let values = |place: usize, timeline: &Timeline| timeline.accepted_day(site, day, series[place].quantity);
        let exchange = required(&columns[EXCHANGE], &series[EXCHANGE], contents)?;
        let exchanges_mw = values(EXCHANGE, exchange)?;
        let prices = values(PRICE, required(&columns[PRICE], &series[PRICE], contents)?)?;
        let trades_mw = columns[TRADE].outcome().map(|trade| values(TRADE, trade)).transpose()?;
        let real = ImbalanceRecord::of(&columns[PRICE + 1..])?.map(|record| record.day(site, day)).transpose()?;
        let metered = |step: usize| Metered {
            exchange_mw: Some(exchanges_mw[step]),
            price: prices[step],
            real_prices: real.as_ref().map(|real| real[step]),
        };
        let mut notes = Vec::new();
        if exchange.is_coarser_than(day) {
            let source = &exchange.source;
            notes.push(format!(
                "{source} is coarser than the site's steps, so the imbalance of each is only an estimate."
            ));
        }
        if let Some(trade) = columns[TRADE].outcome() {
            notes.push(format!("The trade is that of {}, in place of the schedule's.", trade.source));
        }
        Ok(Self { steps: (0..day.step_count()).map(metered).collect(), trades_mw, notes })
    }
}

fn required<'a>(columns: &'a Columns, series: &Series, contents: &Contents) -> Result<&'a Timeline> {
    columns.outcome().ok_or_else(|| {
        let name = &series.name;
        let unused = listed(contents.unused_headings.iter().map(|heading| quoted(heading)));
        let found = match &columns.point {
            Some(forecast) => format!("{} is a forecast", forecast.source),
            None => format!("the other headings are [{unused}]"),
        };
        bad_input!(
            "no table has {name} as it turned out: {found}. Add that column, or point to it with --actual {name}=HEADING"
        )
    })
}

/// As [`Meter::of`] reads it. A cell is empty where its value is not known, and so are all prices of a day that has not
/// cleared.
pub fn to_csv(day: &DayInDelivery, steps: &[Metered], calendar: &Calendar) -> Result<Vec<u8>> {
    let model = day.commitments.dispatch.model();
    let mut header = ["time", "exchange_mw", "trade_mw"].map(String::from).to_vec();
    header.push(inert(&model.system.layout.series[model.price_series].name));
    let has_real_prices = steps.iter().any(|step| step.real_prices.is_some());
    if has_real_prices {
        header.extend(["imbalance_buy_price".into(), "imbalance_sell_price".into()]);
    }
    let column_count = header.len();
    let row = |(index, step): (usize, &Metered)| {
        let figures = [
            step.exchange_mw,
            Some(day.commitments.trades_mw()[index]),
            day.has_cleared().then_some(step.price),
            step.real_prices.map(|real| real.buy),
            step.real_prices.map(|real| real.sell),
        ];
        let cells = figures.map(|figure| figure.map_or(String::new(), |number| number.to_string()));
        [calendar.local(day.day().step_start(index))].into_iter().chain(cells).take(column_count).collect()
    };
    table::to_bytes(header, steps.iter().enumerate().map(row))
}
