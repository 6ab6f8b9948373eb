//! MATPOWER's `idx_bus`, `idx_brch` and `idx_gen`, which give names to the columns of its tables.

/// Each lists what its function returns, in order. A name's value is one more than the last, unless it is given.
const IDX_BUS: &str = "PQ=1 PV=2 REF=3 NONE=4 BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P \
                       LAM_Q MU_VMAX MU_VMIN";
const IDX_BRCH: &str = "F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF \
                        MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX";
const IDX_GEN: &str =
    "GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN PC1=11 PC2";

pub struct Constant {
    pub name: &'static str,
    /// A column, counted from 1, or a type of bus.
    pub value: f64,
}

/// None if there is no such function.
pub fn returned_by(function: &str) -> Option<Vec<Constant>> {
    match function {
        "idx_bus" => Some(constants(IDX_BUS)),
        "idx_brch" => Some(constants(IDX_BRCH)),
        "idx_gen" => Some(constants(IDX_GEN)),
        _ => None,
    }
}

/// What MATPOWER's `define_constants` sets.
pub fn all() -> impl Iterator<Item = Constant> {
    [IDX_BUS, IDX_BRCH, IDX_GEN].into_iter().flat_map(constants)
}

fn constants(list: &'static str) -> Vec<Constant> {
    let mut constants = Vec::new();
    let mut value = 0.0;
    for entry in list.split_whitespace() {
        let (name, given) = entry.split_once('=').unwrap_or((entry, ""));
        value = given.parse().unwrap_or(value + 1.0);
        constants.push(Constant { name, value });
    }
    constants
}
