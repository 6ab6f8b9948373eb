use super::*;
use crate::domain::delivery::{ImbalancePrices, StepMean};
use crate::operation::settlement::{Metered, Settlement, settle};

#[test]
fn each_step_is_priced_by_the_rule_and_at_its_real_price() {
    let set = testing::day(&testing::site(), Season::Winter, 1);
    let mut decision = own_decision(&set).unwrap();
    decision.storage[0].capacity_mwh = 0.5;
    let mut commitments = commitments_for(&set, &decision);
    commitments.set_trades(&[2.0, 2.0, -1.0, 1.0]);
    let real = |buy, sell| Some(ImbalancePrices { buy, sell });
    let steps = [
        Metered { exchange_mw: Some(3.0), price: 100.0, real_prices: real(400.0, 400.0) },
        Metered { exchange_mw: Some(1.0), price: 100.0, real_prices: real(120.0, 80.0) },
        Metered { exchange_mw: Some(-3.0), price: -40.0, real_prices: None },
        Metered { exchange_mw: None, price: 60.0, real_prices: None },
    ];
    let by_hand = Settlement {
        trade_cost: 50.0 + 50.0 + 10.0 + 15.0,
        capacity_cost: 50.0,
        imbalance_cost: 100.0 - 20.0 + 26.0,
        total_cost: 281.0,
        imbalance_cost_by_rule: 32.5 - 17.5 + 26.0,
        total_cost_by_rule: 216.0,
        shortfall_mwh: 0.25,
        surplus_mwh: 0.75,
        step_count: 4,
        unmetered_step_count: 1,
        real_price_step_count: 2,
        outside_rule_step_count: 1,
    };
    assert_eq!(settle(&commitments, &steps), by_hand);
}

#[test]
fn each_reading_of_a_step_holds_until_the_next() {
    let readings = [(4.0, 0.9), (8.0, 0.75), (8.0, 0.75), (0.0, 0.25)];
    let mean =
        readings.into_iter().fold(None, |mean, (value, share_left)| Some(StepMean::after(mean, value, share_left)));
    assert_eq!(mean.unwrap().mean, 0.25 * 4.0 + 0.5 * 8.0);
}
