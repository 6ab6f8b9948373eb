//! Levers with penalties of their own.

use crate::domain::settings::{BusName, Load};
use crate::problems::dispatch::Dispatch;
use crate::problems::dispatch::sweep::step_cost::StepCost;
use crate::problems::dispatch::sweep::step_lp::ImbalanceLimit;
use crate::problems::dispatch::sweep::{Curves, Sweep};
use crate::synthetic::Season;
use crate::testing;

#[test]
fn a_ladder_gives_what_the_lp_of_each_trade_does() {
    // Loads that are cheaper to shed the less that helps the far end, so that the best mix turns on the price.
    let site = testing::site().with(|settings| {
        settings.site.step_minutes = 60;
        settings.network.v_min_pu = 0.94;
        settings.market.imbalance_premium = 0.8;
        settings.market.imbalance_discount = 0.8;
        settings.load.extend((3..10).map(|bus: u32| Load {
            series: None,
            bus: BusName(bus.to_string()),
            max_mw: None,
            mvar_series: None,
            shedding_penalty: Some(50.0 * f64::from(bus)),
            sheddable: None,
        }));
    });
    let set = testing::day(&site.unwrap(), Season::Winter, 1);
    let dispatch = Dispatch::new(testing::dispatch_model(set.site()), set.day());
    let profile = set.profiles()[0];
    let curves = Curves::new(&dispatch, profile).unwrap();
    let sweep = Sweep::new(&dispatch, profile, &curves);

    let mut inner_prices = Vec::new();
    for (index, curve) in curves.steps.iter().enumerate().filter(|(_, curve)| curve.has_ladder()) {
        let net_demand_mw = dispatch.step(profile, index).net_demand_mw;
        for trade_mw in (0..20).map(|tenths| net_demand_mw + 0.3 - 0.1 * f64::from(tenths)) {
            assert!(curve.covers(trade_mw));
            let trace = sweep.trace_afresh(index, sweep.terms(index, trade_mw, ImbalanceLimit::Hard)).unwrap();
            let mut laddered = StepCost::default();
            curves.cost(index, trade_mw, &mut laddered);
            let mut power_mw = laddered.start;
            let mut cost = laddered.cost_at_start;
            for part in &laddered.parts {
                power_mw += part.length;
                cost += part.length * part.slope;
                let traced = trace.cost_at(power_mw);
                assert!((cost - traced).abs() < 1e-5, "step {index} at {trade_mw} MW costs {cost}, not {traced}");
                if part.balance_price > curve.prices.sell && part.balance_price < curve.prices.buy {
                    inner_prices.push(part.balance_price);
                }
            }
        }
    }
    let is_no_penalty = |price: &&f64| (**price / 50.0 - (**price / 50.0).round()).abs() > 1e-3;
    assert!(inner_prices.iter().filter(is_no_penalty).count() >= 10, "too few mixes were met: {inner_prices:?}");
}
