//! The ways in which a MATPOWER case is written and saved.

use proptest::prelude::*;

use super::*;
use crate::testing::{commitment_site, seeded};

const PLAIN: &str = "function mpc = plain
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 1 0.5 0.25 0 0 1 1 0 20];
mpc.gen = [1 0 0 9 -9 1.03 10 1];
mpc.branch = [1 2 0.125 0.25 0 0 0 0 0 0 1];
";

fn written(import: Result<Import>) -> String {
    serde_json::to_string(&import.unwrap().with_plants().unwrap()).unwrap()
}

fn supplies(grid: &Grid) -> Vec<Option<f64>> {
    grid.buses().iter().map(|bus| bus.supply_pu).collect()
}

#[test]
fn every_spelling_of_a_case_gives_the_same_grid() {
    let doubling = "mpc.bus(:, 3) = 2 * mpc.bus(:, 3);";
    let bare = PLAIN.replace("mpc.", "");
    let spellings = [
        format!("{PLAIN}return\n{doubling}\nx = [never closed"),
        format!("{PLAIN}end\nfunction mpc = grown(mpc)\n{doubling}"),
        format!("{PLAIN}%{{\n%{{\n%}}\n{doubling}\n%}}"),
        format!("{PLAIN}mpc.bus_name = {{'Mill (old'; 'it''s 5% ...'; \"Anne's [\"}};"),
        format!("{PLAIN}mpc.note = 'a; {doubling}'; mpc.survey.by = author(1), title = 'x';"),
        format!("{PLAIN}mpc.dcline = [1 2 0 5 5]; mpc.storage = [];"),
        PLAIN.replace("[1 0 0 9 -9 1.03 10 1];", "[1; 0; 0; 9; -9; 1.03; 10; 1] '; x = 1;"),
        PLAIN.replace("0.125", "0.0625") + "mpc.km = [2]; mpc.branch(:, 3) = mpc.branch(:, 3) .* mpc.km;",
        PLAIN.replace("[1 0 0 9 -9 1.03 10 1];", "[1; 0; 0; 9; -9; 1.03; 10; 1]'; % it's (by columns"),
        PLAIN.replace("[1 0 0 9 -9 1.03 10 1];", "[1; 0; 0; 9; -9; 1.03; NaN; 1]; mpc.gen = mpc.gen.';"),
        PLAIN.replace("mpc.bus =", "stations =") + "mpc.bus = stations;",
        PLAIN.replace(" 0 20", " 0 0"),
        PLAIN.replace("mpc", "net"),
        bare.replace("mpc", "[baseMVA, bus, gen, branch, areas, gencost]") + "gencost = [2 0 0 2 1 0];",
        bare.replace("mpc", "[S, bus, gen, branch]").replace("baseMVA", "S") + "bus(:, 3) = bus(:, 3) * S / 10;",
        bare.replace("function mpc = plain", ""),
    ];
    for spelling in spellings {
        assert_eq!(written(parse(&spelling)), written(parse(PLAIN)), "{spelling}");
    }
}

#[test]
fn a_blank_that_the_flow_needs_is_refused() {
    assert_mentions(parse(&PLAIN.replace("0.125", "NaN")).unwrap_err(), &["line 5", "mpc.branch", "column 3"]);
    let stale = format!("{PLAIN}mpc.k = 2; mpc.k(1) = 3; mpc.bus(:, 3) = mpc.k;");
    assert_mentions(parse(&stale).unwrap_err(), &["\"mpc.k\" is not known"]);
}

#[test]
fn an_isolated_bus_takes_its_branches_and_generators_with_it() {
    let text = PLAIN.replace("20];", "20; 3 4 7 0 0 0 1 1 0 20];").replace("10 1];", "10 1; 3 1 0 0 0 1 10 1];");
    let text = text.replace("0 0 1];", "0 0 1; 2 3 0.1 0.1 0 0 0 0 0 0 1];");
    assert_eq!(written(parse(&text)), written(parse(PLAIN)));
    assert_mentions(parse(&text).unwrap().notes.concat(), &["branch 2–3, the generator at bus 3"]);
}

#[test]
fn a_reference_bus_needs_a_running_generator_if_another_bus_can_supply_it() {
    let with = |kind: u32, generators: &str| {
        parse(&format!("{PLAIN}mpc.bus(2, 2) = {kind}; mpc.gen = [{generators}];")).unwrap()
    };
    for generators in ["1 0 0 0 0 1.03 10 1; 2 0 0 0 0 1.01 10 0", "1 0 0 0 0 1.03 10 1"] {
        let import = with(3, generators);
        assert_eq!(supplies(&import.grid), [Some(1.03), None]);
        assert_mentions(import.warnings().concat(), &["Taken as a load bus", "reference bus 2."]);
    }
    let stood_in = with(2, "1 0 0 0 0 1.03 10 0; 2 0 0 0 0 1.01 10 1");
    assert_eq!(supplies(&stood_in.grid), [None, Some(1.01)]);
    assert_mentions(stood_in.warnings().concat(), &["bus 2 is the supply point"]);
    let for_commitment = stood_in.into_site_grid(commitment_site().as_written()).unwrap().grid;
    assert_eq!(supplies(&for_commitment), [Some(1.0), None]);
    assert_eq!(supplies(&with(2, "2 0 0 0 0 1.01 10 1").grid), [Some(1.0), None]);
}

/// Writes `PLAIN` as a MAT-file.
#[derive(Clone, Copy)]
struct MatFile {
    is_big_endian: bool,
    is_compressed: bool,
    is_struct: bool,
}

impl MatFile {
    fn ordered<const N: usize>(self, mut little_endian: [u8; N]) -> [u8; N] {
        if self.is_big_endian {
            little_endian.reverse();
        }
        little_endian
    }

    fn words(self, words: &[usize]) -> Vec<u8> {
        words.iter().flat_map(|&word| self.ordered((word as u32).to_le_bytes())).collect()
    }

    fn element(self, kind: usize, bytes: &[u8]) -> Vec<u8> {
        let is_small = (1..=4).contains(&bytes.len());
        let mut element =
            if is_small { self.words(&[bytes.len() << 16 | kind]) } else { self.words(&[kind, bytes.len()]) };
        element.extend(bytes);
        element.resize(element.len().next_multiple_of(8), 0);
        element
    }

    fn array(self, name: &str, class: usize, size: [usize; 2], content: Vec<u8>) -> Vec<u8> {
        let flags = self.element(6, &self.words(&[class, 0]));
        self.element(
            14,
            &[flags, self.element(5, &self.words(&size)), self.element(1, name.as_bytes()), content].concat(),
        )
    }

    fn matrix(self, name: &str, height: usize, by_column: &[f64]) -> Vec<u8> {
        let numbers = match by_column {
            [whole] => self.element(2, &[*whole as u8]),
            _ => {
                self.element(9, &by_column.iter().flat_map(|cell| self.ordered(cell.to_le_bytes())).collect::<Vec<_>>())
            }
        };
        self.array(if self.is_struct { "" } else { name }, 6, [height, by_column.len() / height], numbers)
    }

    fn bytes(self) -> Vec<u8> {
        let buses = [1., 2., 3., 1., 0., 0.5, 0., 0.25, 0., 0., 0., 0., 1., 1., 1., 1., 0., 0., 20., 20.];
        let mut variables = vec![
            self.array("version", 4, [1, 1], self.element(16, b"2")),
            self.matrix("baseMVA", 1, &[10.]),
            self.matrix("bus", 2, &buses),
            self.matrix("gen", 1, &[1., 0., 0., f64::INFINITY, f64::NEG_INFINITY, 1.03, f64::NAN, 1.]),
            self.matrix("branch", 1, &[1., 2., 0.125, 0.25, 0., 0., 0., 0., 0., 0., 1.]),
        ];
        if self.is_struct {
            let names = self.element(1, b"version\0baseMVA\0bus\0\0\0\0\0gen\0\0\0\0\0branch\0\0");
            let content = [self.element(5, &self.words(&[8])), names, variables.concat()].concat();
            variables = vec![self.array("mpc", 2, [1, 1], content)];
        }
        let mut file = format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes();
        file.extend(self.ordered([0, 1]).into_iter().chain(self.ordered(*b"IM")));
        for variable in variables {
            let packed = miniz_oxide::deflate::compress_to_vec_zlib(&variable, 6);
            file.extend(if self.is_compressed { [self.words(&[15, packed.len()]), packed].concat() } else { variable });
        }
        file
    }
}

fn read_bytes(bytes: &[u8]) -> Result<Import> {
    Source::of(bytes.to_vec())?.parse(None)
}

#[test]
fn a_mat_file_gives_the_same_grid_however_it_was_saved_and_is_refused_if_cut_short() {
    for choice in 0..8 {
        let file = MatFile { is_big_endian: choice & 1 > 0, is_compressed: choice & 2 > 0, is_struct: choice & 4 > 0 };
        let bytes = file.bytes();
        assert_eq!(written(read_bytes(&bytes)), written(parse(PLAIN)), "{choice}");
        assert!((0..bytes.len()).all(|length| read_bytes(&bytes[..length]).is_err()), "{choice}");
    }
    assert_mentions(read_bytes(format!("{:126}IM", "MATLAB 7.3 MAT-file").as_bytes()).unwrap_err(), &["-v7"]);
}

#[test]
fn a_refusal_of_a_mat_file_names_no_line() {
    let text = PLAIN.replace("0.125", "NaN");
    let refusal =
        |is_from_mat_file| Source { text: text.clone(), is_from_mat_file }.parse(None).unwrap_err().to_string();
    assert_eq!(refusal(false), format!("line 5: {}", refusal(true)));
}

#[test]
fn a_commitment_is_not_warned_of_a_supply_point_that_it_does_not_use() {
    let text = format!("{PLAIN}mpc.bus(2, 2) = 2; mpc.gen = [1 0 0 0 0 1.03 10 0; 2 0 0 0 0 1.01 10 1];");
    let import = parse(&text).unwrap();
    assert_mentions(import.warnings().concat(), &["bus 2 is the supply point"]);
    assert_eq!(import.into_site_grid(commitment_site().as_written()).unwrap().warnings, Vec::<String>::new());
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_mat_file_is_a_grid_or_bad_input(place: prop::sample::Index, byte: u8) {
        let mut bytes = MatFile { is_big_endian: false, is_compressed: false, is_struct: true }.bytes();
        *place.get_mut(&mut bytes) = byte;
        prop_assert!(matches!(read_bytes(&bytes), Ok(_) | Err(crate::Error::Input(_))));
    }
}
