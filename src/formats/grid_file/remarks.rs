//! What a grid file holds that is not modelled as it says. Every schedule for the grid warns of it.

#[derive(Debug)]
pub struct Remark {
    /// For code, as some remarks are true of only one problem.
    pub kind: RemarkKind,
    /// For people.
    pub sentence: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RemarkKind {
    /// Generators that would control their voltage are taken at fixed power. A DC power flow has no voltages to miss.
    NoVoltageControl,
    /// Another bus is the supply point, in place of a reference bus whose generators are off.
    SubstituteSupply,
    /// Storages run at the file's power. In a site they are planned, or idle.
    HeldStorage,
    /// True whatever is planned on the grid.
    General,
}

impl RemarkKind {
    pub fn saying(self, sentence: String) -> Remark {
        Remark { kind: self, sentence }
    }
}

/// How every format starts a remark of the kind [`RemarkKind::NoVoltageControl`].
pub const WITHOUT_VOLTAGE_CONTROL: &str = "Taken at fixed power, without voltage control";
