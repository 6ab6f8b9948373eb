//! Switches, parallel branches, islands and loops.

use nalgebra::Complex;
use proptest::prelude::*;

use super::*;
use crate::domain::grid::Branch;
use crate::testing::{commitment_site, seeded};

/// Bus 1 is the supply and bus 2 draws 3 MW and 1 Mvar. A branch is `from to r x b rating ratio shift`.
fn case(bus_count: usize, branches: &[&str]) -> String {
    let mut text = String::from("mpc.baseMVA = 10;\nmpc.bus = [\n1 3 0 0 0 0 1 1 0 20\n2 1 3 1 0 0 1 1 0 20\n");
    for bus in 3..=bus_count {
        text += &format!("{bus} 1 0 0 0 0 1 1 0 20\n");
    }
    text += "];\nmpc.branch = [\n";
    for branch in branches {
        let cells: Vec<&str> = branch.split(' ').collect();
        text += &format!("{} 0 0 {} 1\n", cells[..6].join(" "), cells[6..].join(" "));
    }
    text + "];\n"
}

fn radial_case(bus_count: usize, branches: &[&str]) -> Result<Import> {
    parse(&case(bus_count, branches))?.radial()
}

#[test]
fn the_first_of_parallel_branches_to_fill_sets_their_rating() {
    // They carry 1/2, 1/3 and 1/6 of the flow, so the second is full at 6 MW.
    let branches = ["1 2 0.02 0.04 0.01 5 0 0", "2 1 0.03 0.06 0.02 2 0 0", "1 2 0.06 0.12 0 0 0 0"];
    let import = radial_case(2, &branches).unwrap();
    let [merged] = import.grid.branches() else { panic!("{:?}", import.grid) };
    assert_near(&[merged.r_pu, merged.x_pu, merged.charging_pu, merged.rating_mw.unwrap()], &[0.01, 0.02, 0.03, 6.0]);
    assert_mentions(import.notes.concat(), &["merged into one branch: branch 1–2, branch 2–1, branch 1–2."]);
    assert!(import.warnings().is_empty());
}

#[test]
fn a_circulating_current_lowers_the_rating_and_is_warned_of() {
    // The joint ratio is 1.02 / 1.01, so 10 MVA · (1.02 / 1.01 − 1) / 0.1 circulate, at right angles to the load.
    let with_rating = |mva: f64| radial_case(2, &[&format!("1 2 0 0.1 0 {mva} 1 0"), "1 2 0 0.1 0 0 1.02 0"]);
    let import = with_rating(5.0).unwrap();
    let circulating_mva: f64 = 1.0 / 1.01;
    let share = 1.02 / 2.02;
    assert_near(&[import.grid.branches()[0].rating_mw.unwrap()], &[(25.0 - circulating_mva.powi(2)).sqrt() / share]);
    assert_mentions(import.warnings().concat(), &["unequal ratios", "0.990 MVA"]);
    assert_mentions(with_rating(0.9).unwrap_err(), &["overload", "branch 1–2", "taps"]);
}

#[test]
fn parallel_branches_must_shift_the_phase_alike() {
    assert!(radial_case(2, &["1 2 0 0.1 0 0 1 150", "2 1 0 0.1 0 0 1 210"]).is_ok());
    let refusal = radial_case(2, &["1 2 0 0.1 0 0 1 150", "1 2 0 0.1 0 0 1 0"]).unwrap_err();
    assert_mentions(refusal, &["150° and 0°", "branch 1–2"]);
}

#[test]
fn a_true_loop_is_refused_with_what_would_open_it() {
    // Buses 2 and 3 are tied twice, so opening one tie would not help.
    let ring = ["1 2 0.1 0.1 0 0 0 0", "2 3 0 0 0 0 0 0", "3 2 0 0 0 0 0 0", "3 4 0.1 0.1 0 0 0 0"];
    let double_circuit = ["1 4 0.1 0.1 0 0 0 0", "4 1 0.1 0.1 0 0 0 0"];
    let refusal = radial_case(4, &[&ring[..], &double_circuit].concat()).unwrap_err().to_string();
    assert!(refusal.ends_with("one of: branch 3–4, branch 1–4 together with branch 4–1, branch 1–2"), "{refusal}");
    let mesh = ["1 2", "1 3", "1 4", "2 3", "3 4"].map(|ends| format!("{ends} 0.1 0.1 0 0 0 0"));
    let refusal = radial_case(4, &mesh.each_ref().map(String::as_str)).unwrap_err();
    assert_mentions(refusal, &["2 loops, and these would open them all: branch 2–3, branch 3–4"]);
}

#[test]
fn a_cases_empty_island_is_left_out_and_a_loaded_one_refused() {
    let import = radial_case(4, &["3 4 0.1 0.1 0 0 0 0", "1 2 0.2 0.1 0 0 0 0"]).unwrap();
    assert_eq!((import.grid.buses().len(), import.grid.branches()[0].r_pu), (2, 0.2));
    assert_mentions(import.warnings().concat(), &["no supply point reaches them", "bus 3, 4."]);
    assert_mentions(radial_case(3, &["1 3 0.1 0.1 0 0 0 0"]).unwrap_err(), &["to a supply point: 2;"]);
}

#[test]
fn a_unit_commitment_keeps_its_parallel_branches() {
    let import = parse(&case(2, &["1 2 0 0.1 0 5 0 0", "2 1 0 0.2 0 5 0 0"])).unwrap();
    let grid = import.into_site_grid(commitment_site().as_written()).unwrap().grid;
    assert_eq!(grid.branches().iter().map(|branch| branch.x_pu).collect::<Vec<_>>(), [0.1, 0.2]);
}

#[test]
fn a_radial_grid_comes_out_as_it_went_in() {
    let written = |import: &Import| serde_json::to_string(&import.grid).unwrap();
    let import = parse(NET).unwrap();
    assert_eq!(written(&import), written(&import.radial().unwrap()));
}

/// From the nodal equations of the branches as they are, with the odd buses as one node and the even ones as another.
fn by_nodal_equations(branches: &[Branch]) -> Flow {
    let mut matrix = [[Complex::new(0.0, 0.0); 2]; 2];
    for branch in branches.iter().filter(|branch| branch.x_pu > 0.0) {
        let series = Complex::new(branch.r_pu, branch.x_pu).inv();
        let own = series + Complex::new(0.0, branch.charging_pu / 2.0);
        let from = branch.from % 2;
        let to = branch.to % 2;
        matrix[from][from] += own / branch.ratio.powi(2);
        matrix[to][to] += own;
        matrix[from][to] -= series / branch.ratio;
        matrix[to][from] -= series / branch.ratio;
    }
    let mut voltage = Complex::new(1.0, 0.0);
    for _ in 0..100 {
        voltage = (-(Complex::new(0.3, 0.1) / voltage).conj() - matrix[1][0]) / matrix[1][1];
    }
    let import_mw = 10.0 * (matrix[0][0] + matrix[0][1] * voltage).re;
    Flow { voltages_pu: vec![1.0, voltage.norm_sqr().sqrt()], import_mw }
}

prop_compose! {
    fn any_branch()(
        from in 1..=6,
        to in 1..=6,
        r_pu in 0.0..0.1,
        x_pu in 0.05..0.2,
        charging_pu in 0.0..0.05,
        ratio in prop_oneof![Just(1.0), Just(1.02), 0.96..1.04],
    ) -> String {
        format!("{from} {to} {r_pu} {x_pu} {charging_pu} 0 {ratio} 0")
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_branches_on_two_switched_busbars_keep_their_power_flow(drawn in prop::collection::vec(any_branch(), 0..6)) {
        let ties = ["1 3", "5 3", "5 1", "4 6", "2 6"].map(|ends| format!("{ends} 0 0 0 0 0 0"));
        let mut rows: Vec<&str> = drawn.iter().chain(&ties).map(String::as_str).collect();
        rows.push("3 4 0.02 0.1 0 0 0 0");
        let import = parse(&case(6, &rows)).unwrap();
        let expected = by_nodal_equations(import.grid.branches());
        let found = flow(&import.radial().unwrap());
        for (bus, voltage_pu) in found.voltages_pu.iter().enumerate() {
            prop_assert!((voltage_pu - expected.voltages_pu[bus % 2]).abs() < 1e-8, "bus {bus} is at {voltage_pu}");
        }
        prop_assert!((found.import_mw - expected.import_mw).abs() < 1e-7, "{} MW", found.import_mw);
    }
}
