//! What makes a dispatch shed or curtail, among a site's contracts, devices and conditions.

/// One such cause in one step.
#[derive(Debug, Clone, Copy)]
pub struct Bottleneck {
    pub kind: Kind,
    pub step: usize,
    /// What is shed or curtailed in that step against the limit concerned.
    pub lost_mw: f64,
}

/// Loads, plants, storages and regulators are given by their places in the model.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// The exchange is at `market.max_trade_mw`.
    Exchange { is_import: bool },
    /// A supply point is at its limit.
    Supply { bus: usize, is_import: bool },
    /// A branch is at its rating in MVA. It is given by its place in the grid as it is then switched.
    Rating { branch: usize },
    /// A voltage is at a limit that is drawn in, for whole taps or after an AC check.
    VoltageMargin,
    /// The limit would have room in the grid as it is usually switched.
    Switching,
    /// A regulator would help if its band went further.
    Band { regulator: usize, is_raising: bool },
    /// Or its range.
    Range { regulator: usize },
    /// A plant would help with more reactive power than it may steer.
    Steering { plant: usize },
    /// The reactive power that follows a plant's output pushes towards the limit.
    FixedReactive { plant: usize },
    /// So does a load's `mvar_series`.
    ReactiveLoad { load: usize },
    /// Shedding this load would be cheaper than what is done.
    Unsheddable { load: usize },
    /// Or curtailing this plant.
    Uncurtailable { plant: usize },
    /// A load is shed because its own penalty is below the price.
    CheapToShed { load: usize },
    /// A plant is curtailed because its own penalty is less than selling would cost.
    CheapToCurtail { plant: usize },
    /// A storage is at the power that a condition leaves it.
    Derated { storage: usize },
    /// It is short of energy, or of room, because of how the day must start or end.
    EndState { storage: usize },
    /// It is full or empty, and a condition has cut what can be procured.
    DayCapacity { storage: usize },
    /// It has power and energy to spare, but its wear costs more than the loss.
    Wear { storage: usize },
}
