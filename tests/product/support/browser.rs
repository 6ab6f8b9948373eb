//! Headless Chromium through ChromeDriver, used as a person would: by the words on the page.

use std::process::Command;

use base64::Engine;
use serde_json::{Value, json};

use super::broker::free_port;
use super::{Process, http, project_file, wait_for};

pub const ENTER: &str = "\u{e007}";
pub const ESCAPE: &str = "\u{e00c}";
pub const ARROW_RIGHT: &str = "\u{e014}";
/// Control and A, and then the key that lets go of Control.
const SELECT_ALL: &str = "\u{e009}a\u{e000}";
pub const DESK_PX: u32 = 1280;
pub const PHONE_PX: u32 = 390;

pub struct Browser {
    session: String,
    pub downloads: tempfile::TempDir,
    _driver: Process,
}

impl Browser {
    /// The browser is in a zone of its own, so a time that is not the site's shows.
    pub fn open(url: &str) -> Self {
        let (port, downloads) = (free_port(), tempfile::tempdir().unwrap());
        let driver = Process::start(Command::new("chromedriver").arg(format!("--port={port}")).env("TZ", "Asia/Tokyo"));
        // No name resolves, so the page must work without the internet. The sandbox does not start as root.
        let flags = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --disable-component-update \
                     --window-size=1280,900";
        let arguments: Vec<&str> =
            flags.split(' ').chain(["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]).collect();
        let options = json!({"args": arguments, "prefs": {"download.default_directory": downloads.path()}});
        let wanted = json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "SEVERE"}});
        let root = format!("http://127.0.0.1:{port}/session");
        let (_, reply) =
            http::request("POST", &root, &[], &json!({"capabilities": {"alwaysMatch": wanted}}).to_string());
        let id = serde_json::from_str::<Value>(&reply).unwrap()["value"]["sessionId"].take();
        let browser = Self { session: format!("{root}/{}", id.as_str().expect(&reply)), downloads, _driver: driver };
        browser.go(url);
        browser
    }

    fn call(&self, path: &str, body: Value) -> Option<Value> {
        let (code, reply) = http::request("POST", &format!("{}/{path}", self.session), &[], &body.to_string());
        (code == 200).then(|| serde_json::from_str::<Value>(&reply).unwrap()["value"].take())
    }

    pub fn go(&self, url: &str) {
        self.call("url", json!({"url": url})).unwrap();
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.call("execute/sync", json!({"script": format!("return {expression}"), "args": []})).expect(expression)
    }

    /// A command of Chrome's DevTools protocol.
    pub fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.call("goog/cdp/execute", json!({"cmd": command, "params": parameters})).expect(command)
    }

    pub fn emulate(&self, what: &str, parameters: Value) {
        self.devtools(&format!("Emulation.{what}"), parameters);
    }

    /// Returns once the charts have followed.
    pub fn show_at(&self, width_px: u32, theme: &str) {
        self.emulate("setEmulatedMedia", json!({"features": [{"name": "prefers-color-scheme", "value": theme}]}));
        let screen = json!({"width": width_px, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.emulate("setDeviceMetricsOverride", screen);
        for _ in 0..3 {
            self.evaluate("new Promise(requestAnimationFrame)");
        }
    }

    /// Wide and narrow, light and dark: nothing runs off the side, no figure is broken, and axe-core finds no fault.
    /// With `PDSR_TEST_SCREENSHOTS`, a picture of each goes into that folder.
    #[track_caller]
    pub fn assert_readable(&self, name: &str) {
        if self.evaluate("'axe' in window") == false {
            let axe = std::fs::read_to_string(project_file("console/node_modules/axe-core/axe.min.js"));
            self.devtools("Runtime.evaluate", json!({"expression": axe.expect("`make test` fetches axe-core")}));
        }
        for (width_px, theme) in [(PHONE_PX, "dark"), (PHONE_PX, "light"), (DESK_PX, "dark"), (DESK_PX, "light")] {
            self.show_at(width_px, theme);
            let place = format!("{name}-{width_px}-{theme}");
            self.save_screenshot(&place);
            let faults = self.evaluate(
                "axe.run({resultTypes: ['violations'], preload: false}).then(({violations}) => violations.flatMap(
                    ({id, nodes}) => nodes.slice(0, 3).map((node) => `${id}: ${node.html} ${node.failureSummary}`)))",
            );
            assert_eq!(faults, json!([]), "{place}");
            assert_eq!(self.evaluate("document.documentElement.scrollWidth > innerWidth"), false, "{place} overflows");
        }
        let text = self.text();
        assert!(!["NaN", "undefined", "Infinity"].iter().any(|word| text.contains(word)), "{name}");
    }

    fn save_screenshot(&self, name: &str) {
        let Some(folder) = std::env::var_os("PDSR_TEST_SCREENSHOTS") else { return };
        let whole_page = self.evaluate(
            "document.querySelector('dialog[open]') ? {} : {captureBeyondViewport: true,
                clip: {x: 0, y: 0, width: innerWidth, height: document.documentElement.scrollHeight, scale: 1}}",
        );
        let encoded = self.devtools("Page.captureScreenshot", whole_page);
        let picture = base64::engine::general_purpose::STANDARD.decode(encoded["data"].as_str().unwrap()).unwrap();
        std::fs::write(std::path::Path::new(&folder).join(format!("{name}.png")), picture).unwrap();
    }

    pub fn text(&self) -> String {
        self.evaluate("document.body.innerText").as_str().unwrap().replace('\u{a0}', " ")
    }

    #[track_caller]
    pub fn sees(&self, parts: &[&str]) {
        wait_for(&format!("{parts:?}"), || {
            Some(self.text()).filter(|text| parts.iter().all(|part| text.contains(part)))
        });
    }

    #[track_caller]
    pub fn stops_seeing(&self, part: &str) {
        wait_for(&format!("{part:?} to go"), || (!self.text().contains(part)).then_some(()));
    }

    #[track_caller]
    fn on(&self, xpath: &str, command: &str, body: Value) {
        wait_for(xpath, || {
            let found = self.call("element", json!({"using": "xpath", "value": xpath}))?;
            self.call(&format!("element/{}/{command}", found.as_object()?.values().next()?.as_str()?), body.clone())
        });
    }

    /// The first enabled control whose text starts so, in the dialog if one is open.
    fn control(label: &str) -> String {
        let reachable = "[ancestor::dialog or not(//dialog[@open])]";
        let usable = "[self::a or self::button[not(@aria-disabled = 'true')]]";
        format!("//*{usable}[starts-with(normalize-space(), '{label}')]{reachable}")
    }

    #[track_caller]
    pub fn click(&self, label: &str) {
        self.on(&Self::control(label), "click", json!({}));
    }

    #[track_caller]
    pub fn press(&self, label: &str, key: &str) {
        self.type_in(&Self::control(label), key);
    }

    #[track_caller]
    pub fn fill(&self, field: &str, text: &str) {
        self.type_in(&format!("//*[@name='{field}']"), text);
    }

    /// In place of what the field holds.
    #[track_caller]
    pub fn refill(&self, field: &str, text: &str) {
        self.fill(field, &format!("{SELECT_ALL}{text}"));
    }

    #[track_caller]
    pub fn click_on(&self, xpath: &str) {
        self.on(xpath, "click", json!({}));
    }

    #[track_caller]
    pub fn type_in(&self, xpath: &str, keys: &str) {
        self.on(xpath, "value", json!({"text": keys}));
    }

    /// Script errors and breaches of the content policy. Refused requests are not among them.
    pub fn errors(&self) -> Vec<Value> {
        let log = self.call("se/log", json!({"type": "browser"})).unwrap();
        log.as_array().unwrap().iter().filter(|entry| entry["source"] != "network").cloned().collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\n{:?}", self.text(), self.errors());
        }
        http::request("DELETE", &self.session, &[], "");
    }
}
