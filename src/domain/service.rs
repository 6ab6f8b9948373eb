//! How the product is run for a site. No schedule depends on these settings.

use super::settings::{Control, Daemon, Entsoe, Files, Launcher, Mqtt, Store, Web};

#[derive(Debug)]
pub struct Service {
    pub files: Files,
    pub entsoe: Option<Entsoe>,
    pub mqtt: Mqtt,
    pub store: Store,
    pub daemon: Daemon,
    pub control: Control,
    pub web: Web,
    pub launcher: Launcher,
}
