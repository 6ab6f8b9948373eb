//! What a table is read for, which decides how its fields are matched to series.

use super::declared::{Declared, of_name};
use super::fields::{self, Field};
use super::matching::{self, Alias, Match};
use super::notes::Notes;
use super::unnamed;
use crate::domain::error::{Error, Result, bad_input};
use crate::domain::model::Model;
use crate::domain::series::Series;
use crate::domain::site::Site;
use crate::domain::text::{listed, quoted};
use crate::formats::cells::Origin;
use crate::formats::notation::currencies::Currency;
use crate::formats::notation::roles::Role;
use crate::formats::table::Table;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub site: &'a Site,
    /// They need not be the site's own.
    pub wanted: &'a [Series],
    pub declared: &'a Declared,
    /// For messages, and to find what is declared of it.
    pub file: &'a str,
    /// A scenario file has one value of each series in each scenario, and no other roles.
    pub is_for_scenarios: bool,
}

impl Request<'_> {
    pub(super) fn matches(
        self,
        table: &Table<'_>,
        aliases: &[Alias<'_>],
        fields: &[Field],
        notes: &Notes,
        has_members: bool,
    ) -> Result<Vec<Match>> {
        let price = match self.site.model() {
            Model::Dispatch(model) => {
                self.wanted.iter().position(|series| series.name == self.site.series()[model.price_series].name)
            }
            Model::Commitment(_) => None,
        };
        let mut matches = if self.is_for_scenarios && !has_members {
            unnamed::as_scenarios(table, aliases, fields)?
        } else {
            matching::by_name(aliases, fields, &Currency::named(self.site.currency()))?
        };
        if self.is_for_scenarios {
            matches.retain(|one| one.role == Role::Point);
        } else {
            matches.extend(unnamed::beside_a_forecast(fields, &matches)?);
        }
        if table.origin() == Origin::MarketDocument {
            matches.extend(unnamed::by_kind(aliases, price, fields, &matches));
        }
        if matches.is_empty() && (has_members || !self.is_for_scenarios) {
            let is_price_alone = self.is_for_scenarios && self.wanted.len() == 1;
            matches = unnamed::by_title(aliases, price, fields, notes, table.is_turned() || is_price_alone);
        }
        if matches.is_empty() {
            return Err(self.no_series(table, fields, has_members));
        }
        matching::without_rivals(matches, self.wanted, fields, self.declared)
    }

    fn no_series(self, table: &Table<'_>, fields: &[Field], has_members: bool) -> Error {
        match self.wanted.first().filter(|_| self.is_for_scenarios) {
            Some(first) if has_members => table.no_column(&first.name),
            Some(first) => {
                let name = &first.name;
                bad_input!(
                    "{}. Or give each scenario its own columns, such as \"{name}_low\" and \"{name}_high\"",
                    table.no_column("scenario")
                )
            }
            None => self.no_forecast(fields),
        }
    }

    fn no_forecast(self, fields: &[Field]) -> Error {
        let headings = listed(fields::headings_but(fields, []).iter().map(|heading| quoted(heading)));
        let pick_for = |name: &String| Some(format!("{} for {name}", quoted(of_name(&self.declared.columns, name)?)));
        let names = || self.wanted.iter().map(|series| &series.name);
        let picks = listed(names().filter_map(pick_for));
        if picks.is_empty() {
            return bad_input!(
                "no column is one of the series {}; the other headings are [{headings}]. Point to one with \
                 --column SERIES=HEADING",
                listed(names())
            );
        }
        bad_input!(
            "no column has a heading that --column names ({picks}), or is named after a series. Give it one of \
             these: [{headings}]"
        )
    }
}
