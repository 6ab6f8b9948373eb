//! A site built in memory. It goes through the same keys, defaults and checks as a site file.

use serde::Serialize;
use toml::{Table, Value};

use super::grid::GridBuilder;
use crate::domain::error::{Error, KeyFault, Result, bad_input};
use crate::domain::settings::Settings;
use crate::domain::site::Site;
use crate::domain::text::quoted;
use crate::formats::{grid_file, site_file};

/// Builds a [`Site`] with no file and no environment. Each key is that of the site file, and has the same default.
///
/// Nothing is checked until [`build`](Self::build).
#[derive(Debug, Clone)]
#[must_use]
pub struct SiteBuilder {
    tables: Table,
    grid: GridSource,
    first_error: Option<Error>,
}

#[derive(Debug, Clone)]
enum GridSource {
    Built(GridBuilder),
    FileText(String),
}

impl SiteBuilder {
    /// `timezone` is a name such as `Europe/Brussels`. A site that trades also needs `market.max_trade_mw`.
    pub fn new(name: &str, timezone: &str, grid: GridBuilder) -> Self {
        Self::on(name, timezone, GridSource::Built(grid))
    }

    /// The same on the text of a MATPOWER case or a pandapower net.
    pub fn with_grid_text(name: &str, timezone: &str, grid_text: &str) -> Self {
        Self::on(name, timezone, GridSource::FileText(grid_text.into()))
    }

    fn on(name: &str, timezone: &str, grid: GridSource) -> Self {
        let tables = Table::from_iter([("market".into(), Table::new().into())]);
        let builder = Self { tables, grid, first_error: None };
        builder.set("site.name", name).set("site.timezone", timezone).set("network.file", "")
    }

    /// Adds a plant whose output in MW is the scenarios' `series`.
    pub fn renewable(self, series: &str, bus: impl ToString, capacity_mw: f64) -> Self {
        let entry = self.next_entry("renewable");
        self.set(&format!("{entry}.series"), series)
            .set(&format!("{entry}.bus"), bus.to_string())
            .set(&format!("{entry}.capacity_mw"), capacity_mw)
    }

    /// Replaces a bus's load with the scenarios' `series`, in MW.
    pub fn load(self, series: &str, bus: impl ToString) -> Self {
        let entry = self.next_entry("load");
        self.set(&format!("{entry}.series"), series).set(&format!("{entry}.bus"), bus.to_string())
    }

    /// Adds a storage of which up to `max_capacity_mwh` can be procured, at `capacity_price` per MWh and day.
    pub fn storage(
        self,
        name: &str,
        bus: impl ToString,
        power_mw: f64,
        max_capacity_mwh: f64,
        capacity_price: f64,
    ) -> Self {
        let entry = self.next_entry("storage");
        self.set(&format!("{entry}.name"), name)
            .set(&format!("{entry}.bus"), bus.to_string())
            .set(&format!("{entry}.power_mw"), power_mw)
            .set(&format!("{entry}.max_capacity_mwh"), max_capacity_mwh)
            .set(&format!("{entry}.capacity_price"), capacity_price)
    }

    /// Adds a storage that the site owns, and so need not procure.
    pub fn owned_storage(self, name: &str, bus: impl ToString, power_mw: f64, capacity_mwh: f64) -> Self {
        let entry = self.next_entry("storage");
        self.set(&format!("{entry}.name"), name)
            .set(&format!("{entry}.bus"), bus.to_string())
            .set(&format!("{entry}.power_mw"), power_mw)
            .set(&format!("{entry}.capacity_mwh"), capacity_mwh)
    }

    /// Adds a tap changer on the branch that feeds `bus`, which then keeps this band.
    pub fn regulator(self, bus: impl ToString, min_pu: f64, max_pu: f64) -> Self {
        let entry = self.next_entry("regulator");
        self.set(&format!("{entry}.bus"), bus.to_string())
            .set(&format!("{entry}.min_pu"), min_pu)
            .set(&format!("{entry}.max_pu"), max_pu)
    }

    /// Sets any key, such as `network.v_min_pu` or `storage[0].soc_min`. The index after the last adds an entry, so
    /// `condition[0].from` begins the first condition. A time is a text or a `jiff::Timestamp`, and pairs of buses are
    /// arrays, as in `set("condition[0].open", [[2, 3]])`.
    pub fn set(mut self, key: &str, value: impl Serialize) -> Self {
        if let Err(error) = self.try_set(key, value) {
            self.first_error.get_or_insert(error);
        }
        self
    }

    /// Checks the keys against each other and against the grid.
    ///
    /// # Errors
    /// Names the first key that is unknown, missing or wrong.
    pub fn build(self) -> Result<Site> {
        if let Some(error) = self.first_error {
            return Err(error);
        }
        let settings: Settings = serde_path_to_error::deserialize(self.tables)
            .map_err(|error| bad_input!("{}: {}", error.path(), site_file::in_plain_words(error.inner().message())))?;
        let site = match self.grid {
            GridSource::Built(grid) => {
                let grid = grid.build()?;
                grid_file::refuse_keys_of_nets(&settings.network, "this grid is built in memory")
                    .and_then(|()| Site::new(settings, grid, Vec::new()))
            }
            GridSource::FileText(text) => {
                let import = grid_file::parse_profiled(&text, settings.network.profiles.as_deref());
                site_file::on_imported_grid(settings, import)
            }
        };
        site.map_err(KeyFault::into_error)
    }

    /// Such as `storage[2]`.
    fn next_entry(&self, list: &str) -> String {
        format!("{list}[{}]", self.tables.get(list).and_then(Value::as_array).map_or(0, Vec::len))
    }

    fn try_set(&mut self, key: &str, value: impl Serialize) -> Result<()> {
        let not_a_key =
            || bad_input!("{} is not a key; write it like network.v_min_pu or storage[0].soc_min", quoted(key));
        let (table_name, name) = key.split_once('.').ok_or_else(not_a_key)?;
        let value = Value::try_from(value)
            .map_err(|error| bad_input!("{}: {error}; give a number, a text, a boolean or a list", quoted(key)))?;
        let table = match table_name.strip_suffix(']').and_then(|indexed| indexed.split_once('[')) {
            None => self.tables.entry(table_name).or_insert_with(|| Table::new().into()),
            Some((list, index)) => {
                let index: usize = index.parse().map_err(|_| not_a_key())?;
                let entries = self.tables.entry(list).or_insert_with(|| Value::Array(Vec::new()));
                let entries = entries.as_array_mut().ok_or_else(not_a_key)?;
                let count = entries.len();
                if index == count {
                    entries.push(Table::new().into());
                }
                entries.get_mut(index).ok_or_else(|| bad_input!("{}: the next index is {count}", quoted(key)))?
            }
        };
        table.as_table_mut().ok_or_else(not_a_key)?.insert(name.into(), value);
        Ok(())
    }
}
