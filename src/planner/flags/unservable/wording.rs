//! A limit that no dispatch keeps, and what stands in the way, in the words of the site file.

use crate::domain::calendar::DeliveryDay;
use crate::domain::grid::{Branch, Grid};
use crate::domain::model::{Boost, CommitmentModel, Model};
use crate::domain::settings::Ratings;
use crate::domain::text::listed;
use crate::planner::flags::naming::Naming;
use crate::problems::unkept::{Hindrance, Kind, Unkept};

/// The parts of "No dispatch …: at best …", and the sentences that follow it.
pub struct Breach {
    pub aim: String,
    pub closest: String,
    pub circumstances: Vec<String>,
}

/// An unkept limit of a distribution dispatch, on its day.
struct InDispatch<'a> {
    naming: Naming<'a>,
    unkept: &'a Unkept,
}

impl Breach {
    /// None for a limit that this kind of model does not have.
    pub fn of(unkept: &Unkept, model: &Model, day: &DeliveryDay) -> Option<Self> {
        match model {
            Model::Dispatch(model) => {
                let within = InDispatch { naming: Naming::new(model, day), unkept };
                Some(Self { circumstances: within.circumstances(), ..within.breach()? })
            }
            Model::Commitment(model) => Self::in_commitment(unkept, model),
        }
    }

    fn new(aim: String, closest: String) -> Self {
        Self { aim, closest, circumstances: Vec::new() }
    }

    fn in_commitment(&Unkept { kind, bus, at_best, .. }: &Unkept, model: &CommitmentModel) -> Option<Self> {
        let grid = &model.system.grid;
        let bus = &grid.buses()[bus].name;
        let surplus = |aim: String| Self::new(aim, format!("{at_best:.3} MW is left over"));
        Some(match kind {
            Kind::Surplus { unit: Some(unit) } => {
                surplus(format!("brings generator {} at bus {bus} down to the demand", model.generators[unit].name))
            }
            Kind::Surplus { unit: None } => surplus(format!("finds demand for what is fed in at bus {bus}")),
            Kind::Rating { branch } => Self::of_rating(grid, &grid.branches()[branch], "MW", at_best),
            Kind::Angle => Self::new(
                format!("keeps the angle at bus {bus} within 60 degrees"),
                format!("it is {at_best:.1} degrees"),
            ),
            Kind::Shortage => Self::new(
                format!("meets the demand at bus {bus} that cannot be shed"),
                format!("{at_best:.3} MW is missing"),
            ),
            _ => return None,
        })
    }

    fn of_rating(grid: &Grid, branch: &Branch, unit: &str, at_best: f64) -> Self {
        let rating = branch.rating_mw.unwrap_or_default();
        Self::new(
            format!("keeps branch {} within its rating of {rating:.3} {unit}", grid.branch_name(branch)),
            format!("it carries {at_best:.3} {unit}"),
        )
    }
}

impl InDispatch<'_> {
    fn breach(&self) -> Option<Breach> {
        let &Unkept { kind, step, bus, at_best, .. } = self.unkept;
        let topology = self.naming.terms.topology(step);
        let (band, planned) = (topology.bands[bus], topology.planned_bands[bus]);
        let of_market = format!("{} MW of market.max_trade_mw", self.naming.model.market.max_trade_mw);
        Some(match kind {
            Kind::LowVoltage => self.of_voltage("above", band.min_pu, planned.min_pu),
            Kind::HighVoltage => self.of_voltage("below", band.max_pu, planned.max_pu),
            Kind::Import => self.of_exchange("import", &of_market),
            Kind::Export => self.of_exchange("export", &of_market),
            Kind::SupplyImport => self.of_exchange("import", &self.naming.supply_limit(step, bus, true)?),
            Kind::SupplyExport => self.of_exchange("export", &self.naming.supply_limit(step, bus, false)?),
            Kind::Rating { branch } => {
                let unit = if self.naming.model.ratings == Ratings::Mva { "MVA" } else { "MW" };
                Breach::of_rating(&topology.grid, &topology.grid.branches()[branch], unit, at_best)
            }
            Kind::TapRange { regulator } => Breach::new(
                format!(
                    "holds bus {} between {} and {} p.u. within {}",
                    self.naming.bus(bus),
                    band.min_pu,
                    band.max_pu,
                    self.naming.range_of(regulator)?
                ),
                format!("it takes {:+.1} %", Boost::percent(at_best)),
            ),
            Kind::Angle | Kind::Surplus { .. } | Kind::Shortage => return None,
        })
    }

    fn of_voltage(&self, side: &str, limit_pu: f64, planned_pu: f64) -> Breach {
        let mut aim = format!("keeps the voltage at bus {} {side} {limit_pu} p.u.", self.naming.bus(self.unkept.bus));
        if planned_pu != limit_pu {
            aim += &format!(", with a margin of {:.4} p.u.,", (planned_pu - limit_pu).abs());
        }
        Breach::new(aim, format!("it is {:.4} p.u.", self.unkept.at_best))
    }

    fn of_exchange(&self, way: &str, limit: &str) -> Breach {
        Breach::new(
            format!("keeps the {way} at bus {} within the {limit}", self.naming.bus(self.unkept.bus)),
            format!("it is {:.3} MW", self.unkept.at_best),
        )
    }

    fn circumstances(&self) -> Vec<String> {
        let layout = &self.naming.model.system.layout;
        let (mut loads, mut plants, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for &hindrance in &self.unkept.hindrances {
            match hindrance {
                Hindrance::Unsheddable { load } => loads.push(&layout.loads[load].name),
                Hindrance::Uncurtailable { plant } => plants.push(&layout.renewables[plant].name),
                Hindrance::Derated { storage, step } => others.extend(self.naming.derating(step, storage)),
                Hindrance::EndState { storage } => others.push(self.naming.end_state(storage)),
                Hindrance::Band { regulator, is_raising } => {
                    others.push(self.naming.end_of_band(regulator, is_raising))
                }
                Hindrance::Range { regulator } => {
                    others.extend(self.naming.range_of(regulator).map(|range| format!("All of {range} is used")));
                }
            }
        }
        let lists = [
            ("The grid is switched by", self.naming.switching(self.unkept.step)),
            ("No load may be shed at", listed(loads)),
            ("No output may be curtailed at", listed(plants)),
        ];
        let filled = lists.into_iter().filter(|(_, names)| !names.is_empty());
        filled
            .map(|(opening, names)| format!("{opening} {names}"))
            .chain(others)
            .map(|sentence| sentence + ".")
            .collect()
    }
}
