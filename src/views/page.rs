//! The files of `console/`, embedded: served one by one, or packed into a report that needs no server.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => { [$(($name, include_str!(concat!("../../console/", $name)))),*] };
}

const PAGE: &str = include_str!("../../console/index.html");
const STYLES: &[(&str, &str)] = &embedded!["vendor/uplot.css", "console.css"];
const SCRIPTS: &[(&str, &str)] = &embedded![
    "vendor/lit-html.js",
    "vendor/uplot.js",
    "api.js",
    "backtest.js",
    "cases.js",
    "chart.js",
    "commitment.js",
    "comparison.js",
    "feeder.js",
    "format.js",
    "frame.js",
    "history.js",
    "live.js",
    "overview.js",
    "parts.js",
    "plots.js",
    "reduction.js",
    "report.js",
    "review.js",
    "state.js",
    "status.js",
    "uncontrolled.js",
    "voltage.js",
];
const REPORT_POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:";

fn with_head(head: &str) -> String {
    PAGE.replacen("</head>", &format!("{head}</head>"), 1)
}

/// Its addresses are relative, so that a proxy may serve it below any path.
pub fn live() -> String {
    let links: String =
        STYLES.iter().map(|(name, _)| format!("<link rel=\"stylesheet\" href=\"console/{name}\">\n")).collect();
    with_head(&format!("{links}<script type=\"module\" src=\"console/live.js\"></script>\n"))
}

/// The content type and the text.
pub fn asset(name: &str) -> Option<(&'static str, &'static str)> {
    let among = |files: &[(&str, &'static str)]| files.iter().find(|file| file.0 == name).map(|file| file.1);
    let style = among(STYLES).map(|text| ("text/css; charset=utf-8", text));
    style.or_else(|| among(SCRIPTS).map(|text| ("text/javascript; charset=utf-8", text)))
}

/// One file that draws a revision's view.
pub fn report(document: &Value) -> String {
    standalone("report.js", document)
}

pub fn backtest(document: &Value) -> String {
    standalone("backtest.js", document)
}

fn standalone(entry: &str, document: &Value) -> String {
    // A module in a data URL cannot import by a relative path, so an import map gives each a name.
    let module = |(name, text): &(&str, &str)| {
        let text = STANDARD.encode(text.replace("from \"./", "from \"console/"));
        (format!("console/{name}"), format!("data:text/javascript;charset=utf-8;base64,{text}"))
    };
    let imports = json!({"imports": SCRIPTS.iter().map(module).collect::<BTreeMap<_, _>>()});
    let styles: String = STYLES.iter().map(|(_, text)| *text).collect();
    // With no `<` in it, no id or note can end the element.
    let document = document.to_string().replace('<', "\\u003c");
    with_head(&format!(
        "<meta http-equiv=\"Content-Security-Policy\" content=\"{REPORT_POLICY}\">\n<style>{styles}</style>\n\
         <script type=\"application/json\" id=\"document\">{document}</script>\n\
         <script type=\"importmap\">{imports}</script>\n\
         <script type=\"module\">import \"console/{entry}\";</script>\n"
    ))
}
