//! Files that other programs have written, and ENTSO-E's documents.

use super::{LONG_DAY, PRICE, hourly, read_bytes};
use crate::domain::error::Result;
use crate::formats::meaning::declared::{Declared, Filter};
use crate::testing::{self, assert_mentions};

const PRICES: &str = include_str!("../../../tests/data/prices.xml");

fn prices(declared: &Declared, bytes: impl Into<Vec<u8>>) -> Result<Vec<f64>> {
    let site = testing::site();
    hourly(&site, &read_bytes(&site, declared, bytes.into())?.forecast, PRICE, LONG_DAY)
}

fn coupled() -> Result<Vec<f64>> {
    Ok([vec![80.5; 3], vec![-4.0; 21], vec![61.0]].concat())
}

#[test]
fn what_pandas_writes_has_the_same_25_hours() {
    let expected: Vec<f64> = (0..25).map(|hour| 100.125 + f64::from(hour)).collect();
    let by_index =
        (0..25i64).map(|hour| format!(r#""{}": {}"#, 1_824_933_600_000 + hour * 3_600_000, expected[hour as usize]));
    let by_index = format!(r#"{{"price": {{{}}}}}"#, by_index.collect::<Vec<_>>().join(","));
    for bytes in [
        &include_bytes!("../../../tests/data/prices.parquet")[..],
        include_bytes!("../../../tests/data/prices-local.parquet"),
        include_bytes!("../../../tests/data/prices.xlsx"),
        include_bytes!("../../../tests/data/prices.ods"),
        by_index.as_bytes(),
    ] {
        assert_eq!(prices(&Declared::default(), bytes).as_ref(), Ok(&expected));
    }
}

#[test]
fn a_price_document_gives_its_first_auction_with_the_points_that_it_leaves_out() {
    assert_eq!(prices(&Declared::default(), PRICES), coupled());
    let filters = vec![Filter { heading: "sequence".into(), value: "2".into(), is_used: false.into() }];
    assert_eq!(prices(&Declared { filters, ..Declared::default() }, PRICES), Ok(vec![55.0; 25]));
    let intraday = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type><curveType>";
    assert_eq!(
        prices(&Declared::default(), PRICES.replace("position>2<", "position>1<").replacen("<curveType>", intraday, 1)),
        coupled()
    );
    for (old, new, expected) in [
        ("A03", "A01", "has no value for step 2"),
        ("EUR", "PLN", "currency is EUR"),
        ("<position>97", "<position>101", "TimeSeries 2: position \"101\" is outside"),
        ("A44", "A25", "A44, A65, A69"),
    ] {
        assert_mentions(prices(&Declared::default(), PRICES.replace(old, new)).unwrap_err(), &[expected]);
    }
}

#[test]
fn of_two_resolutions_the_finer_is_taken_if_the_other_is_its_mean_and_else_one_must_be_chosen() {
    let one_auction = PRICES.replace("position>2<", "position>1<");
    let declared = Declared { has_flags: true, ..Declared::default() };
    assert_mentions(
        prices(&declared, &*one_auction).unwrap_err(),
        &["55 for 60 minutes", "80.5 for 15", "--resolution price="],
    );
    let at = |minutes: u32| Declared { resolutions: vec![("price".into(), minutes)], ..Declared::default() };
    assert_eq!([15, 60].map(|minutes| prices(&at(minutes), &*one_auction)), [coupled(), Ok(vec![55.0; 25])]);
    let next = |position: u32| format!("</price.amount></Point><Point><position>{position}</position><price.amount>");
    let means = one_auction.replace(">55<", &format!(">80.5{}-4{}61<", next(4), next(25)));
    assert_eq!(prices(&declared, means), coupled());
}

#[test]
fn load_and_generation_go_to_the_one_series_of_their_kind() {
    let site = testing::site().with(|settings| settings.load.truncate(1)).unwrap();
    let document = |kind: &str, process: &str, plants: &[&str]| {
        let series = |plant: &&str| {
            format!(
                "<TimeSeries><quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>A03</curveType>\
                 <MktPSRType><psrType>{plant}</psrType></MktPSRType><Period><resolution>PT30M</resolution>\
                 <timeInterval><start>2027-10-30T22:00Z</start><end>2027-10-31T23:00Z</end></timeInterval>\
                 <Point><position>1</position><quantity>{}</quantity></Point></Period></TimeSeries>",
                &plant[1..]
            )
        };
        let series: String = plants.iter().map(series).collect();
        format!(
            "<GL_MarketDocument><type>{kind}</type><process.processType>{process}</process.processType>\
             {series}</GL_MarketDocument>"
        )
    };
    let declared = Declared {
        columns: vec![("pv_*".into(), "solar".into())],
        scales: vec![("*".into(), 0.5)],
        ..Declared::default()
    };
    let read = |text: String| read_bytes(&site, &declared, text.into()).map(|contents| contents.forecast);
    let plants = read(document("A69", "A01", &["B16", "B19"])).unwrap();
    assert_eq!([0, 1, 2].map(|series| hourly(&site, &plants, series, LONG_DAY).unwrap()[24]), [9.5, 8.0, 8.0]);
    assert_mentions(read(document("A69", "A01", &["B18", "B19"])).unwrap_err(), &["wind onshore", "wind offshore"]);
    assert_eq!(hourly(&site, &read(document("A65", "A01", &["B02"])).unwrap(), 3, LONG_DAY), Ok(vec![1.0; 25]));
    let realised = &read(document("A65", "A16", &["B02"])).unwrap().series[3];
    assert!(realised.actual.is_some() && realised.point.is_none());
}
