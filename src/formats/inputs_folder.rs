//! A plan's inputs as files in a folder, from which another process rebuilds the same plan.

use std::path::Path;

use super::files::write_atomically;
use super::scenario_table;
use super::schedule_files::pretty_json;
use crate::domain::error::{Result, failed};
use crate::domain::scenario::ScenarioSet;
use crate::domain::settings::Settings;

pub const SITE_FILE: &str = "site.toml";
pub const GRID_FILE: &str = "grid.json";
pub const SCENARIOS_FILE: &str = "scenarios.csv";

/// How a daemon was connected is left out.
pub fn write(set: &ScenarioSet, folder: &Path) -> Result<()> {
    let mut settings = Settings {
        mqtt: Default::default(),
        store: Default::default(),
        web: Default::default(),
        launcher: Default::default(),
        ..set.site().as_written().clone()
    };
    settings.network.file = GRID_FILE.into();
    let site_text = toml::to_string(&settings).map_err(|error| failed!("cannot write the site: {error}"))?;
    write_atomically(&folder.join(GRID_FILE), pretty_json(set.site().grid())?.as_bytes())?;
    write_atomically(&folder.join(SITE_FILE), site_text.as_bytes())?;
    write_atomically(&folder.join(SCENARIOS_FILE), &scenario_table::to_bytes(set)?)
}
