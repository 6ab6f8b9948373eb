//! Scenarios from the members of an ensemble. Each scenario takes one member whole, and the same one of every series.

use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::{DayValues, Forecast};
use crate::domain::calendar::DeliveryDay;
use crate::domain::error::{Result, bad_input};
use crate::domain::site::Site;

/// By member, then step.
pub fn members_of(forecast: &Forecast, site: &Site, day: &DeliveryDay, series: usize) -> Result<Vec<Vec<f64>>> {
    let quantity = site.series()[series].quantity;
    forecast.series[series].members.values().map(|member| member.accepted_day(site, day, quantity)).collect()
}

/// No member is used twice before all are. Gives how many there are.
pub fn draw_into(
    forecast: &Forecast,
    site: &Site,
    day: &DeliveryDay,
    series: &[usize],
    drawn: &mut [DayValues],
    random: &mut ChaCha8Rng,
) -> Result<usize> {
    let ids = |series: usize| forecast.series[series].members.keys();
    if let Some(&other) = series.iter().find(|&&other| !ids(other).eq(ids(series[0]))) {
        return Err(bad_input!(
            "series {} and {} do not have the same members, so they cannot be paired; give both the same",
            site.series()[series[0]].name,
            site.series()[other].name
        ));
    }
    let mut order: Vec<usize> = (0..ids(series[0]).len()).collect();
    order.shuffle(random);
    for &series in series {
        let members = members_of(forecast, site, day, series)?;
        for (scenario, &member) in drawn.iter_mut().zip(order.iter().cycle()) {
            scenario[series].clone_from(&members[member]);
        }
    }
    Ok(order.len())
}
