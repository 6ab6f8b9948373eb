//! The site file: TOML, with keys overridden by environment variables. Every error names its key and line.

use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};

use super::files::{MEGABYTE, name_of, read_text};
use super::grid_file::{self, Import, SiteGrid};
use super::overrides::Variables;
pub use super::overrides::{Overrides, VARIABLE_PREFIX, in_plain_words};
use crate::domain::error::{Error, KeyFault, Result, bad_input};
use crate::domain::settings::Settings;
use crate::domain::site::Site;
use crate::domain::text::quoted;

const MAX_SITE_BYTES: u64 = MEGABYTE;

impl Site {
    /// Reads a site file and the grid that it names. Variables such as `PDSR_MQTT__URL` override its keys.
    ///
    /// # Errors
    /// Names the key and line of the first thing that is wrong.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let variables =
            std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        read(
            path.as_ref(),
            variables.filter(|(name, _)| name.starts_with(VARIABLE_PREFIX) && name.contains("__")).collect(),
        )
    }

    /// The same with the file's keys alone, whatever the environment holds.
    ///
    /// # Errors
    /// As [`Site::read`].
    pub fn read_without_overrides(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref(), Overrides::new())
    }

    /// From the text of a site file and that of its grid file, whose name in `network.file` is not used. Neither a
    /// file nor the environment is read.
    ///
    /// # Errors
    /// As [`Site::read`].
    pub fn parse(site_text: &str, grid_text: &str) -> Result<Self> {
        parse(site_text, grid_text)
    }
}

pub fn read(path: &Path, overrides: Overrides) -> Result<Site> {
    let text = read_text(path, MAX_SITE_BYTES)?;
    let source = Source { name: &name_of(path), text: &text, variables: Variables::new(overrides, &text)? };
    let mut settings = source.settings()?;
    source.resolve_paths(&mut settings, path.parent().unwrap_or(Path::new("")));
    let import = grid_file::read(&settings.network.file, settings.network.profiles.as_deref());
    source.site(settings, import)
}

/// A site from the texts of its two files, with no overrides.
pub fn parse(site_text: &str, grid_text: &str) -> Result<Site> {
    let source = Source { name: "site", text: site_text, variables: Variables::default() };
    let settings = source.settings()?;
    let import = grid_file::parse_profiled(grid_text, settings.network.profiles.as_deref());
    source.site(settings, import)
}

/// The import must have been read with the settings' `network.profiles`.
pub fn on_imported_grid(mut settings: Settings, import: Result<Import>) -> Result<Site, KeyFault> {
    let mut import = import.map_err(KeyFault::in_grid_file)?;
    import.name_buses(&mut settings)?;
    import.complete(&mut settings)?;
    let SiteGrid { grid, warnings } = import.into_site_grid(&settings).map_err(KeyFault::in_grid_file)?;
    Site::new(settings, grid, warnings)
}

struct Source<'a> {
    name: &'a str,
    text: &'a str,
    variables: Variables,
}

impl Source<'_> {
    fn site(&self, settings: Settings, import: Result<Import>) -> Result<Site> {
        on_imported_grid(settings, import).map_err(|fault| self.locate(fault))
    }

    fn settings(&self) -> Result<Settings> {
        // The file alone is read strictly first: `config` would round 10.5 to a whole number, and knows no lines.
        let at = |error: &toml::de::Error| {
            format!("{}: line {}", self.name, self.line_at(error.span().map_or(0, |span| span.start)))
        };
        let document = toml::Deserializer::parse(self.text).map_err(|error| {
            let line = self.text.lines().nth(self.line_at(error.span().map_or(0, |span| span.start)) - 1).unwrap_or("");
            bad_input!("{}: {} is not valid TOML: {}", at(&error), quoted(line.trim()), error.message().trim())
        })?;
        let from_file: Settings = serde_path_to_error::deserialize(document).map_err(|error| {
            let key = Some(error.path().to_string()).filter(|key| key != ".").map_or(String::new(), |key| key + ": ");
            bad_input!("{}: {key}{}", at(error.inner()), in_plain_words(error.inner().message()))
        })?;
        if self.variables.is_empty() { Ok(from_file) } else { self.variables.over(self.text) }
    }

    /// A path in the file is relative to the file; one from the environment, to the working folder.
    fn resolve_paths(&self, Settings { network, store, mqtt, web, launcher, .. }: &mut Settings, folder: &Path) {
        let paths: [(&str, Option<&mut PathBuf>); 8] = [
            ("network.file", Some(&mut network.file)),
            ("store.dir", Some(&mut store.dir)),
            ("web.operators_file", Some(&mut web.operators_file)),
            ("launcher.dir", launcher.dir.as_mut()),
            ("mqtt.password_file", mqtt.password_file.as_mut()),
            ("mqtt.ca_file", mqtt.ca_file.as_mut()),
            ("mqtt.cert_file", mqtt.cert_file.as_mut()),
            ("mqtt.key_file", mqtt.key_file.as_mut()),
        ];
        for (key, path) in paths {
            if let Some(path) = path.filter(|_| self.variables.name_for(key).is_none()) {
                *path = folder.join(&path);
            }
        }
    }

    fn locate(&self, KeyFault { key, message }: KeyFault) -> Error {
        match (self.variables.name_for(&key), self.line_of(&key)) {
            (Some(name), _) => bad_input!("environment variable {name}: {key}: {message}"),
            (None, Some(line)) => bad_input!("{}: line {line}: {key}: {message}", self.name),
            (None, None) => bad_input!("{}: {key}: {message}", self.name),
        }
    }

    /// The line of a key such as `storage[0].soc_initial`, or of its table if it is left to its default.
    fn line_of(&self, key: &str) -> Option<usize> {
        let document = DeValue::Table(DeTable::parse(self.text).ok()?.into_inner());
        let mut value = &document;
        let mut start = None;
        for part in key.split(['.', '[', ']']).filter(|part| !part.is_empty()) {
            let Some(found) = part.parse::<usize>().map_or_else(|_| value.get(part), |index| value.get(index)) else {
                break;
            };
            value = found.get_ref();
            start = Some(found.span().start);
        }
        start.map(|start| self.line_at(start))
    }

    fn line_at(&self, byte: usize) -> usize {
        1 + self.text.bytes().take(byte).filter(|&byte| byte == b'\n').count()
    }
}
