//! The files of `console/`, embedded: served one by one, or packed into a report that needs no server.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::Serialize;
use serde_json::json;

use crate::planner::backtest::Backtest;

/// An embedded file.
pub struct Asset {
    /// Its path below `console/`.
    name: &'static str,
    pub content_type: &'static str,
    pub text: &'static str,
}

macro_rules! embedded {
    ($content_type:literal: $($name:literal),* $(,)?) => {
        &[$(Asset { name: $name, content_type: $content_type, text: include_str!(concat!("../../console/", $name)) }),*]
    };
}

const PAGE: &str = include_str!("../../console/index.html");
/// In the order in which they apply.
const STYLES: &[Asset] = embedded!["text/css; charset=utf-8": "vendor/uplot.css", "console.css", "widths.css", "charts.css", "finding.css", "print.css"];
/// Cargo rebuilds for a file that is named here, but does not notice a new one in a folder. A test finds any that is
/// missing.
const SCRIPTS: &[Asset] = embedded![
    "text/javascript; charset=utf-8":
    "vendor/lit-html.js",
    "vendor/uplot.js",
    "address.js",
    "api.js",
    "backtest.js",
    "banners.js",
    "case-details.js",
    "cases.js",
    "chart.js",
    "commitment.js",
    "comparison.js",
    "condition-editor.js",
    "condition-fields.js",
    "condition-words.js",
    "conditions.js",
    "confirming.js",
    "controls.js",
    "dialog.js",
    "dispatch.js",
    "downloads.js",
    "feed.js",
    "feeder.js",
    "finding.js",
    "format.js",
    "frame.js",
    "grid-labels.js",
    "grid-layout.js",
    "grid-picture.js",
    "history.js",
    "lettering.js",
    "live.js",
    "methods.js",
    "numbers.js",
    "operation.js",
    "overview.js",
    "paper.js",
    "parts.js",
    "plans.js",
    "plots.js",
    "printing.js",
    "probability.js",
    "reduction.js",
    "report.js",
    "review.js",
    "scenarios.js",
    "session.js",
    "solving.js",
    "spells.js",
    "standing.js",
    "state.js",
    "status.js",
    "theme.js",
    "today.js",
    "uncontrolled.js",
    "voltage.js",
];
const REPORT_POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:";

/// The page that the daemon serves. Its addresses are relative, so that a proxy may serve it below any path.
pub fn live() -> String {
    let link = |style: &Asset| format!("<link rel=\"stylesheet\" href=\"console/{}\">\n", style.name);
    let links: String = STYLES.iter().map(link).collect();
    with_head(&format!("{links}<script type=\"module\" src=\"console/live.js\"></script>\n"))
}

pub fn asset(name: &str) -> Option<&'static Asset> {
    STYLES.iter().chain(SCRIPTS).find(|asset| asset.name == name)
}

/// One file that draws a revision's view.
pub fn report(view: &impl Serialize) -> String {
    standalone("report.js", view)
}

/// One file that draws what a backtest found.
pub fn backtest(backtest: &Backtest) -> String {
    standalone("backtest.js", backtest)
}

/// The page with every style and script inside it. `entry` is the script that draws `document`.
fn standalone(entry: &str, document: &impl Serialize) -> String {
    let styles: String = STYLES.iter().map(|style| style.text).collect();
    // With no `<` in it, no id or note can end the element.
    let document = json!(document).to_string().replace('<', "\\u003c");
    let imports = import_map();
    with_head(&format!(
        "<meta http-equiv=\"Content-Security-Policy\" content=\"{REPORT_POLICY}\">\n<style>{styles}</style>\n\
         <script type=\"application/json\" id=\"document\">{document}</script>\n\
         <script type=\"importmap\">{imports}</script>\n\
         <script type=\"module\">import \"console/{entry}\";</script>\n"
    ))
}

/// Each script as a data URL. A module in one cannot import by a relative path, so this gives each a name.
fn import_map() -> String {
    let mut urls = BTreeMap::new();
    for script in SCRIPTS {
        let encoded = STANDARD.encode(script.text.replace("from \"./", "from \"console/"));
        urls.insert(format!("console/{}", script.name), format!("data:text/javascript;charset=utf-8;base64,{encoded}"));
    }
    json!({"imports": urls}).to_string()
}

fn with_head(head: &str) -> String {
    PAGE.replacen("</head>", &format!("{head}</head>"), 1)
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    #[test]
    fn every_script_and_style_of_the_console_is_embedded_and_nothing_else() {
        let console = Path::new(env!("CARGO_MANIFEST_DIR")).join("console");
        for folder in ["", "vendor/"] {
            for file in console.join(folder).read_dir().unwrap() {
                let name = format!("{folder}{}", file.unwrap().file_name().display());
                let is_for_the_browser = name.ends_with(".js") || name.ends_with(".css");
                assert_eq!(super::asset(&name).is_some(), is_for_the_browser, "list console/{name} in {}", file!());
            }
        }
    }
}
