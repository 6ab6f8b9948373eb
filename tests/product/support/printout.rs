//! What the browser's own Print makes of a page, read back with Poppler.

use std::process::Command;

use base64::Engine;
use serde_json::{Value, json};

use super::browser::Browser;

const A4_PT: [f64; 2] = [595.3, 841.9];
/// A millimetre less than the page's own.
const LEAST_MARGIN_PT: f64 = 31.0;
/// A browser shrinks a page that is too wide, and what is clipped leaves no trace, so neither shows in the PDF.
const FIND_MISFITS: &str = "(() => {
    dispatchEvent(new Event('beforeprint'));
    const isClipped = (part) =>
        getComputedStyle(part).overflowY !== 'visible' && part.scrollHeight > part.clientHeight + 1;
    const misfits = [...document.querySelectorAll('body, .panel, .scroll, .tall, pdsr-chart')]
        .filter((part) => isClipped(part) || part.scrollWidth > part.clientWidth + 1)
        .map((part) => part.innerText.slice(0, 80));
    dispatchEvent(new Event('afterprint'));
    return misfits;
})()";

pub struct Printout {
    pdf: tempfile::NamedTempFile,
    misfits: Value,
}

impl Printout {
    pub fn of(browser: &Browser) -> Self {
        let printed = browser.devtools("Page.printToPDF", json!({"preferCSSPageSize": true}));
        let bytes = base64::engine::general_purpose::STANDARD.decode(printed["data"].as_str().unwrap()).unwrap();
        let pdf = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&pdf, bytes).unwrap();
        Self { pdf, misfits: browser.evaluate(FIND_MISFITS) }
    }

    /// `line` is split at spaces. Its word `PDF` is the file.
    fn read_with(&self, line: &str) -> Vec<u8> {
        let mut words =
            line.split(' ').map(|word| if word == "PDF" { self.pdf.path().to_str().unwrap() } else { word });
        let output = Command::new(words.next().unwrap()).args(words).output().expect("`make test` installs Poppler");
        assert!(output.status.success(), "{line}");
        output.stdout
    }

    fn text_from(&self, line: &str) -> String {
        String::from_utf8(self.read_with(line)).unwrap()
    }

    /// The words of each, with one space between them.
    pub fn pages(&self) -> Vec<String> {
        let text = self.text_from("pdftotext -layout PDF -");
        text.split_terminator('\u{c}').map(|page| page.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
    }

    /// All pages as coarse pictures.
    pub fn pixels(&self) -> Vec<u8> {
        self.read_with("pdftoppm -gray -r 30 PDF")
    }

    /// Every page is A4 and numbered, and nothing is clipped or in the margin.
    #[track_caller]
    pub fn assert_fits_a4(&self) {
        for line in self.text_from("pdftotext -bbox PDF -").lines() {
            let attribute = |name: &str| line.split_once(&format!(" {name}=\""))?.1.split('"').next()?.parse().ok();
            for (name, wanted_pt) in ["width", "height"].into_iter().zip(A4_PT) {
                assert!(attribute(name).is_none_or(|size_pt: f64| (size_pt - wanted_pt).abs() < 1.0), "{line}");
            }
            assert!(attribute("xMax").is_none_or(|right_pt| right_pt < A4_PT[0] - LEAST_MARGIN_PT), "{line}");
        }
        let pages = self.pages();
        for (place, page) in pages.iter().enumerate() {
            assert!(page.ends_with(&format!("Page {} of {}", place + 1, pages.len())), "{page}");
        }
        assert_eq!(self.misfits, json!([]));
    }
}
