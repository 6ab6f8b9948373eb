//! Surcharges that keep each storage to one direction in a step of the relaxation. `fleet/directions.rs` chooses them.

/// What charging and discharging cost on top, per MWh, for one storage in one step: `σc` and `σd`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Surcharge<Number = f64> {
    pub charging: Number,
    pub discharging: Number,
}

#[derive(Clone, Default)]
pub struct Directions {
    /// By step and storage; or empty before the first dive. At most one side of each has a surcharge.
    pub surcharges: Vec<Surcharge>,
}
