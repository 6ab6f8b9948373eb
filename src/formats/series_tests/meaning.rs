//! What headings and notes say is used, and what is in doubt is refused with the way to settle it.

use jiff::civil::{Date, date};

use super::{LONG_DAY, PRICE, hourly, read, read_bytes, rows};
use crate::domain::error::Result;
use crate::formats::meaning::declared::{Declared, Filter, ForFile};
use crate::formats::notation::time_headings::Edge;
use crate::formats::notation::zones::Zone;
use crate::testing::{self, DAY, assert_mentions};

const SHORT_DAY: Date = date(2027, 3, 28);

fn flags() -> Declared {
    Declared { has_flags: true, ..Declared::default() }
}

fn for_file<T>(value: T) -> Vec<ForFile<T>> {
    vec![ForFile { file: Some("file".into()), value }]
}

fn prices(declared: &Declared, header: &str, rows: &[String], day: Date) -> Result<Vec<f64>> {
    let site = testing::site();
    hourly(&site, &read(&site, declared, header, rows)?, PRICE, day)
}

/// 100 in the first hour, and one more in each.
fn rising(hours: u32) -> Result<Vec<f64>> {
    Ok((100..100 + hours).map(f64::from).collect())
}

fn plain_rows(day: Date) -> Vec<String> {
    rows(day, |at, hour| format!("{},{}", at.strftime("%F %H:%M"), 100 + hour))
}

#[test]
fn hours_are_numbered_in_each_of_the_ways_that_markets_have_for_a_change_of_the_clocks() {
    let after_three: Vec<String> = (4..=24).map(|hour| hour.to_string()).collect();
    for (day, start) in [(LONG_DAY, "1 2 3 3"), (LONG_DAY, "1 2 3A 3B"), (LONG_DAY, "1 2 3 25"), (SHORT_DAY, "1 2")] {
        let labels: Vec<&str> = start.split(' ').chain(after_three.iter().map(String::as_str)).collect();
        let numbered: Vec<String> =
            labels.iter().zip(100..).map(|(label, price)| format!("{day},{label},{price}")).collect();
        assert_eq!(prices(&flags(), "Date,Hour Ending,price", &numbered, day), rising(labels.len() as u32), "{start}");
    }
    for (day, start) in
        [(LONG_DAY, &[1, 2, 3, 3][..]), (LONG_DAY, &[1, 2, 2, 3]), (SHORT_DAY, &[1, 2]), (SHORT_DAY, &[1, 3])]
    {
        for last in ["24:00", "00:00"] {
            let clocks = start.iter().copied().chain(4..24).map(|hour| format!("{hour:02}:00")).chain([last.into()]);
            let stamped: Vec<String> =
                clocks.zip(100..).map(|(clock, price)| format!("{day},{clock},{price}")).collect();
            assert_eq!(
                prices(&flags(), "Date,Time,price", &stamped, day),
                rising(stamped.len() as u32),
                "{start:?} {last}"
            );
        }
    }
}

#[test]
fn an_exchanges_day_table_is_turned() {
    let hours = ["1", "2", "3A", "3B"].map(String::from).into_iter().chain((4..=24).map(|hour| hour.to_string()));
    let header: Vec<String> = hours.map(|hour| format!("Hour {hour}")).collect();
    let header = format!("# Prices - EPEX Spot Auction\nDelivery day,{},Minimum,Baseload", header.join(","));
    let values = |count: u32| (100..100 + count).map(|price| price.to_string()).collect::<Vec<_>>();
    let mut ordinary = values(24);
    ordinary.insert(3, String::new());
    let days = [
        format!("31/10/2027,{},100,112", values(25).join(",")),
        format!("30/10/2027,{},100,111.5", ordinary.join(",")),
    ];
    assert_eq!(prices(&flags(), &header, &days, LONG_DAY), rising(25));
    assert_eq!(prices(&flags(), &header, &days, date(2027, 10, 30)), rising(24));

    let by_day = rows(DAY, |_, hour| format!("{hour:02} - {:02};7;{}", (hour + 1) % 24, 100 + hour));
    assert_eq!(prices(&flags(), "Prices in EUR/MWh\nHours;18-01-2027;19-01-2027", &by_day, DAY), rising(24));

    let quarters: Vec<String> = (0..96).map(|step| format!("H{}Q{}", step / 4 + 1, step % 4 + 1)).collect();
    let header =
        format!("OMIE;Fecha Emisión :01/02/2027 - 13:20;;02/02/2027;Precio (EUR/MWh)\n\n;{};", quarters.join(";"));
    let row = |name: &str, from: usize| {
        format!("{name};{};", (0..96).map(|step| format!("{},0", from + step / 4)).collect::<Vec<_>>().join(";"))
    };
    let areas = [row("Portugal (EUR/MWh)", 7), row("España (EUR/MWh)", 100)];
    let picked = Declared { columns: vec![("price".into(), "Espan\u{303}a".into())], ..flags() };
    assert_eq!(prices(&picked, &header, &areas, date(2027, 2, 2)), rising(24));
    assert_mentions(prices(&flags(), &header, &areas, DAY).unwrap_err(), &["Portugal", "España", "--column"]);
}

#[test]
fn stamps_that_may_be_ends_are_refused_until_a_flag_or_a_period_settles_it() {
    let ends =
        rows(DAY, |at, hour| format!("{},{}", (at + jiff::Span::new().hours(1)).strftime("%F %H:%M"), 100 + hour));
    assert_mentions(
        prices(&flags(), "time,price", &ends, DAY).unwrap_err(),
        &["end of its 60 minutes", "start", "--stamps file="],
    );
    assert_eq!(prices(&Declared { edges: for_file(Edge::End), ..flags() }, "time,price", &ends, DAY), rising(24));
    assert_eq!(prices(&flags(), "Timestamps mark the end of each interval\ntime,price", &ends, DAY), rising(24));
    let with_periods: Vec<String> = ends.iter().zip(1..).map(|(row, period)| format!("{row},{DAY},{period}")).collect();
    assert_eq!(prices(&flags(), "time,price,settlement date,settlement period", &with_periods, DAY), rising(24));
    let header = "time,price,settlement date,settlement period";
    let mut faulty = with_periods.clone();
    faulty[0] += " (?)";
    assert_eq!(prices(&flags(), header, &faulty, DAY), rising(24));
    let of_another_day: Vec<String> =
        with_periods.iter().map(|row| row.replace(",2027-01-19,", ",2027-01-17,")).collect();
    assert_mentions(prices(&flags(), header, &of_another_day, DAY).unwrap_err(), &["neither the starts nor the ends"]);
}

#[test]
fn a_zone_that_is_not_understood_is_refused_and_a_flag_replaces_it() {
    let in_utc = rows(DAY, |at, hour| format!("{},{}", at.timestamp().strftime("%F %H:%M"), 100 + hour));
    let utc = Declared { zones: for_file(Zone::fixed(0).unwrap()), ..flags() };
    for header in
        ["time (XYZ),price", "time CST,price", "Time zone,Middle Earth\ntime,price", "In UTC\nIn CET\ntime,price"]
    {
        assert_mentions(prices(&flags(), header, &in_utc, DAY).unwrap_err(), &["zone", "--zone file="]);
        assert_eq!(prices(&utc, header, &in_utc, DAY), rising(24), "{header}");
    }
    let with_footer = [in_utc, vec!["All times are in UTC".into()]].concat();
    assert_eq!(prices(&flags(), "time,price", &with_footer, DAY), rising(24));
}

#[test]
fn of_two_columns_of_times_the_target_is_taken_or_else_asked_for() {
    let both = rows(DAY, |at, hour| format!("2027-01-18 09:00,{},{}", at.strftime("%F %H:%M"), 100 + hour));
    for header in ["created_at,ds,price", "forecast_time,valid_time,price", "cutoff,time,price", "basis,time,price"] {
        assert_eq!(prices(&flags(), header, &both, DAY), rising(24), "{header}");
    }
    let header = "timestamp,forecast time,price";
    assert_mentions(
        prices(&flags(), header, &both, DAY).unwrap_err(),
        &["\"timestamp\" or for those in \"forecast time\"", "--time file="],
    );
    assert_eq!(
        prices(&Declared { times: for_file("Forecast time".into()), ..flags() }, header, &both, DAY),
        rising(24)
    );
}

#[test]
fn the_latest_issue_before_the_gate_is_taken_in_any_order_and_a_later_one_only_for_want_of_that() {
    let site = testing::site();
    let day = site.calendar().day(DAY).unwrap();
    let issue = |at: &str, from: usize| {
        rows(DAY, |start, hour| format!("2027-01-18 {at},{},{}", start.strftime("%F %H:%M"), from + hour))
    };
    let issues = [issue("06:00", 7), issue("11:59", 100), issue("12:00", 500)];
    let header = "issued,time,price";
    for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let forecast = read(&site, &flags(), header, &order.map(|place| issues[place].clone()).concat()).unwrap();
        assert_eq!((hourly(&site, &forecast, PRICE, DAY), forecast.late_issue(&site, &day)), (rising(24), None));
    }
    let late = read(&site, &flags(), header, &issues[2]).unwrap().late_issue(&site, &day);
    assert_mentions(late.unwrap(), &["issued at 2027-01-18T12:00:00+01:00"]);
    let passed_over = Declared { issues: for_file("none".into()), ..flags() };
    assert_eq!(read(&site, &passed_over, header, &issues[2]).unwrap().late_issue(&site, &day), None);
}

#[test]
fn a_unit_or_a_currency_is_used_wherever_it_stands_or_else_refused() {
    let day = plain_rows(DAY);
    let first = |declared: &Declared, header: &str| prices(declared, header, &day, DAY).map(|prices| prices[0]);
    for header in [
        "Prices in ct/kWh\ntime,value",
        "time,ct/kWh",
        "time,price\n,Preis (ct/kWh)",
        ",ct/kWh\ntime,price",
        "time,price_ct_per_kwh",
    ] {
        assert_eq!(first(&flags(), header), Ok(1000.0), "{header}");
    }
    for header in
        ["Capacity (kW),500\ntime,price", "A roof of 500 kW\ntime,price", "Unit: ct/kWh\ntime,price [EUR/MWh]"]
    {
        assert_eq!(first(&flags(), header), Ok(100.0), "{header}");
    }
    let at_a_rate = Declared { scales: vec![("price".into(), 0.5)], ..flags() };
    for header in ["time,price [SEK/MWh]", "Currency,SEK\ntime,price", "time,price_gbp", "time,price ($)"] {
        assert_mentions(first(&flags(), header).unwrap_err(), &["currency is EUR", "--scale price=RATE"]);
        assert_eq!(first(&at_a_rate, header), Ok(50.0));
    }
    for header in ["time,price [EUR/MMBtu]", "Unit: kW\ntime,price", "time,price [ct]"] {
        assert_mentions(first(&flags(), header).unwrap_err(), &["does not suit", "--unit price="]);
    }
    assert_mentions(
        first(&flags(), "In ct/kWh\nIn EUR/MWh\ntime,price").unwrap_err(),
        &["\"ct/kWh\" or in \"EUR/MWh\""],
    );
}

#[test]
fn rows_of_several_areas_are_refused_until_one_is_chosen() {
    let areas = rows(DAY, |at, hour| format!("{0},BZN|FR,7\n{0},BZN|BE,{1}", at.strftime("%F %H:%M"), 100 + hour));
    assert_mentions(
        prices(&flags(), "time,Area,price", &areas, DAY).unwrap_err(),
        &["line 3", "--where \"Area=BZN|FR\""],
    );
    let only = |value: &str| Declared {
        filters: vec![Filter { heading: "area".into(), value: value.into(), is_used: false.into() }],
        ..flags()
    };
    assert_eq!(prices(&only("be"), "time,Area,price", &areas, DAY), rising(24));
    assert_mentions(prices(&only("NL"), "time,Area,price", &areas, DAY).unwrap_err(), &["no \"NL\"", "BZN|BE"]);
}

#[test]
fn quantiles_and_members_are_found_beside_a_forecast_under_a_second_header_or_in_rows() {
    let site = testing::site();
    let wide = rows(DAY, |at, _| format!("{},500,400,700", at.strftime("%F %H:%M")));
    let long = rows(DAY, |at, _| {
        ["0.1,400", "0.9,700"].map(|end| format!("{},wind_10,{end}", at.strftime("%F %H:%M"))).join("\n")
    });
    let wind =
        |header: &str, rows: &[String]| read(&site, &flags(), header, rows).map(|forecast| forecast.series[0].clone());
    for (header, rows) in [
        ("time,wind_10 [kW],P10,P90", &wide),
        ("In kW\ntime,wind_10,wind_10_10,wind_10_90", &wide),
        (",wind_10,,\ntime,forecast,q0.1,q0.9\n,kW,kW,kW", &wide),
        ("time,variable,quantile,value (kW)", &long),
    ] {
        let quantiles = wind(header, rows).unwrap().quantiles;
        let first_of = |quantile: &crate::forecast::Quantile| {
            (quantile.level, (1e3 * quantile.timeline.rows.values().next().unwrap().value).round())
        };
        assert_eq!(quantiles.iter().map(first_of).collect::<Vec<_>>(), [(0.1, 400.0), (0.9, 700.0)], "{header}");
    }
    assert_eq!(wind("time,wind_10_m1,wind_10 member 02,ens3 wind_10", &wide).unwrap().members.len(), 3);
    assert_eq!(wind("time,name,member,value", &long).unwrap().members.len(), 2);
    assert_mentions(wind("time,wind_10,pv_16,P90", &wide).unwrap_err(), &["\"P90\" could belong to"]);
    assert_mentions(wind("time,wind_10 q01,wind_10 q05,wind_10 q09", &wide).unwrap_err(), &["in percent or in tenths"]);
}

#[test]
fn prices_are_suspect_only_if_all_are_low_and_no_unit_is_stated() {
    let low = rows(DAY, |at, hour| format!("{},0.{hour:02}", at.strftime("%F %H:%M")));
    assert_mentions(
        prices(&flags(), "time,price", &low, DAY).unwrap_err(),
        &["EUR/kWh", "\"low-prices\"", "--unit price="],
    );
    assert_eq!(prices(&flags(), "time,price [EUR/MWh]", &low, DAY).unwrap()[5], 0.05);
    assert_eq!(prices(&flags(), "time,price", &[&low[..20], &plain_rows(DAY)[20..]].concat(), DAY).unwrap()[5], 0.05);
}

#[test]
fn the_read_back_has_the_file_column_unit_zone_edge_and_resolution() {
    let text = format!("Period end (UTC),Price [ct/kWh],other\n{}", plain_rows(DAY).join("\n"));
    assert_eq!(
        read_bytes(&testing::site(), &flags(), text.into()).unwrap().summary(),
        "Read as\n  price: file, column \"Price [ct/kWh]\"; ct/kWh; UTC; end of each 60 min\n\
         Columns that were not used: \"other\"."
    );
}

#[test]
fn a_fault_in_the_first_row_is_named_and_serial_dates_need_no_heading() {
    let mut faulty = plain_rows(DAY);
    faulty[0] = faulty[0].replace(",100", ",#DIV/0!");
    assert_mentions(prices(&flags(), "time,price", &faulty, DAY).unwrap_err(), &["line 2", "#DIV/0!"]);
    let serial = rows(DAY, |_, hour| format!("{:.5},{}", 46406.0 + hour as f64 / 24.0, 100 + hour));
    assert_eq!(prices(&flags(), "x,price", &serial, DAY), rising(24));
}

#[test]
fn a_sequence_that_counts_rows_drops_none() {
    let counted = rows(DAY, |at, hour| format!("{},{},{}", at.strftime("%F %H:%M"), hour % 2 + 1, 100 + hour));
    assert_eq!(prices(&flags(), "time,sequence,price", &counted, DAY), rising(24));
}

#[test]
fn small_percentages_in_a_workbook_may_be_formatted_shares() {
    let mut book = rust_xlsxwriter::Workbook::new();
    let sheet = book.add_worksheet().write_row(0, 0, ["time", "pv_16 [%]"]).unwrap();
    sheet.write(1, 0, "2027-01-19 12:00").unwrap().write(1, 1, 0.5).unwrap();
    let bytes = book.save_to_buffer().unwrap();
    assert_mentions(
        read_bytes(&testing::site(), &flags(), bytes.clone()).err().unwrap(),
        &["0.5 % or", "50 %", "--unit pv_16="],
    );
    let declared = Declared { units: vec![("pv_16".into(), "pu".parse().unwrap())], ..flags() };
    let forecast = read_bytes(&testing::site(), &declared, bytes).unwrap().forecast;
    assert_eq!(forecast.series[1].point.as_ref().unwrap().rows.values().next().unwrap().value, 0.6);
}

#[test]
fn a_workbooks_format_gives_the_unit_that_it_shows() {
    let first_value = |heading: &str, format: &str, series: usize| {
        let mut book = rust_xlsxwriter::Workbook::new();
        let sheet = book.add_worksheet().write_row(0, 0, ["time", heading]).unwrap();
        let format = rust_xlsxwriter::Format::new().set_num_format(format);
        sheet.write(1, 0, "2027-01-19 12:00").unwrap().write_with_format(1, 1, 0.5, &format).unwrap();
        let forecast = read_bytes(&testing::site(), &flags(), book.save_to_buffer().unwrap())?.forecast;
        Ok::<_, crate::Error>(forecast.series[series].point.as_ref().unwrap().rows.values().next().unwrap().value)
    };
    assert_eq!(["pv_16", "pv_16 [%]"].map(|heading| first_value(heading, "0.0%", 1)), [Ok(0.6), Ok(0.6)]);
    assert_eq!(first_value("price", "0.00\" ct/kWh\"", PRICE), Ok(5.0));
    assert_eq!(first_value("price [EUR/kWh]", "#,##0.00\\ [$€-407];[Red]-0.00", PRICE), Ok(500.0));
    assert_mentions(first_value("price", "[$£-809]0.00", PRICE).unwrap_err(), &["currency is EUR"]);
}

#[test]
fn a_column_of_units_is_known_by_its_cells_and_may_belong_to_another() {
    let with = |header: &str, cells: &str| {
        let rows: Vec<String> = plain_rows(DAY).iter().map(|row| format!("{row},{cells}")).collect();
        prices(&flags(), &format!("time,price,{header}"), &rows, DAY).map(|prices| prices[0])
    };
    assert_eq!(with("Yksikkö", "ct/kWh"), Ok(1000.0));
    assert_eq!(with("volume,volume_unit", "3,MWh"), Ok(100.0));
    assert_eq!(with("cost", "$0.42"), Ok(100.0));
    assert_mentions(with("currency_code", "SEK").unwrap_err(), &["currency is EUR"]);
}

#[test]
fn a_date_may_come_in_parts_and_an_end_on_another_clock_or_a_second_early() {
    let in_parts = rows(DAY, |_, hour| format!("2027,1,19,{hour},{}", 100 + hour));
    assert_eq!(prices(&flags(), "Year,Month,Day,Hour,price", &in_parts, DAY), rising(24));
    let early = rows(DAY, |at, hour| format!("{}:59:59,{}", at.strftime("%F %H"), 100 + hour));
    assert_eq!(prices(&flags(), "end,price", &early, DAY), rising(24));
    let on_two_clocks = rows(DAY, |at, hour| format!("{0},{0},{1}", at.strftime("%F %H:%M"), 100 + hour));
    assert_eq!(prices(&flags(), "start,end_utc,price", &on_two_clocks, DAY), rising(24));
}
