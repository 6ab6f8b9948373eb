//! A limit that no dispatch keeps, and what stands in the way, in the words of the site file.

use crate::domain::calendar::DeliveryDay;
use crate::domain::grid::{Branch, Grid};
use crate::domain::model::{CommitmentModel, DayTerms, DispatchModel, Model, Subject};
use crate::domain::settings::{Condition, Ratings};
use crate::domain::text::{listed, quoted};
use crate::problems::unkept::{Hindrance, Kind, Unkept};

/// The parts of "No dispatch …: at best …", and the sentences that follow it.
pub struct Breach {
    pub aim: String,
    pub closest: String,
    pub circumstances: Vec<String>,
}

/// An unkept limit of a distribution dispatch, on its day.
struct InDispatch<'a> {
    model: &'a DispatchModel,
    day: &'a DeliveryDay,
    terms: DayTerms,
    unkept: &'a Unkept,
}

impl Breach {
    /// None for a limit that this kind of model does not have.
    pub fn of(unkept: &Unkept, model: &Model, day: &DeliveryDay) -> Option<Self> {
        match model {
            Model::Dispatch(model) => {
                let within = InDispatch { model, day, terms: model.on(day), unkept };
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

/// A boost of the squared voltage, as the change of the voltage that a regulator's `range` counts.
fn boost_percent(boost: f64) -> f64 {
    100.0 * ((1.0 + boost).max(0.0).sqrt() - 1.0)
}

impl InDispatch<'_> {
    fn bus_name(&self, bus: usize) -> &str {
        &self.model.system.grid.buses()[bus].name
    }

    fn breach(&self) -> Option<Breach> {
        let &Unkept { kind, step, bus, at_best, .. } = self.unkept;
        let topology = self.terms.topology(step);
        let (band, planned) = (topology.bands[bus], topology.planned_bands[bus]);
        let of_market = format!("{} MW of market.max_trade_mw", self.model.market.max_trade_mw);
        Some(match kind {
            Kind::LowVoltage => self.of_voltage("above", band.min_pu, planned.min_pu),
            Kind::HighVoltage => self.of_voltage("below", band.max_pu, planned.max_pu),
            Kind::Import => self.of_exchange("import", &of_market),
            Kind::Export => self.of_exchange("export", &of_market),
            Kind::SupplyImport => self.of_exchange("import", &self.supply_limit(true)?),
            Kind::SupplyExport => self.of_exchange("export", &self.supply_limit(false)?),
            Kind::Rating { branch } => {
                let unit = if self.model.ratings == Ratings::Mva { "MVA" } else { "MW" };
                Breach::of_rating(&topology.grid, &topology.grid.branches()[branch], unit, at_best)
            }
            Kind::TapRange { regulator } => Breach::new(
                format!(
                    "holds bus {} between {} and {} p.u. within {}",
                    self.bus_name(bus),
                    band.min_pu,
                    band.max_pu,
                    self.range_of(regulator)?
                ),
                format!("it takes {:+.1} %", boost_percent(at_best)),
            ),
            Kind::Angle | Kind::Surplus { .. } | Kind::Shortage => return None,
        })
    }

    fn of_voltage(&self, side: &str, limit_pu: f64, planned_pu: f64) -> Breach {
        let mut aim = format!("keeps the voltage at bus {} {side} {limit_pu} p.u.", self.bus_name(self.unkept.bus));
        if planned_pu != limit_pu {
            aim += &format!(", with a margin of {:.4} p.u.,", (planned_pu - limit_pu).abs());
        }
        Breach::new(aim, format!("it is {:.4} p.u.", self.unkept.at_best))
    }

    fn of_exchange(&self, way: &str, limit: &str) -> Breach {
        Breach::new(
            format!("keeps the {way} at bus {} within the {limit}", self.bus_name(self.unkept.bus)),
            format!("it is {:.3} MW", self.unkept.at_best),
        )
    }

    fn range_of(&self, regulator: usize) -> Option<String> {
        let unit = &self.model.regulators[regulator];
        let (min, max) = unit.boost.map(|boost| (boost_percent(boost.min), boost_percent(boost.max)))?;
        Some(format!("the range of regulator {} ({min:+.1} to {max:+.1} %)", unit.name))
    }

    /// Those of this subject that hold in a step, each with its place in the site file.
    fn conditions(
        &self,
        step: usize,
        is_meant: impl Fn(&Subject) -> bool,
    ) -> impl Iterator<Item = (usize, &Condition)> {
        let all = self.model.conditions.iter().enumerate();
        all.filter(move |(_, dated)| is_meant(&dated.subject) && dated.given.steps_in(self.day).contains(&step))
            .map(|(place, dated)| (place, &dated.given))
    }

    /// The least limit at the supply point, and where it is set.
    fn supply_limit(&self, is_import: bool) -> Option<String> {
        let &Unkept { step, bus, .. } = self.unkept;
        let key = if is_import { "max_import_mw" } else { "max_export_mw" };
        let agreements =
            self.model.supplies.iter().enumerate().filter(|(place, _)| self.model.supply_buses[*place] == bus);
        let agreed = agreements.filter_map(|(place, supply)| {
            let limit_mw = if is_import { supply.max_import_mw } else { supply.max_export_mw };
            Some((limit_mw?, format!("supply[{place}].{key}")))
        });
        let requested =
            self.conditions(step, |subject| *subject == Subject::Supply(bus)).filter_map(|(place, given)| {
                let limit_mw = if is_import { given.max_import_mw } else { given.max_export_mw };
                Some((limit_mw?, given.label(place)))
            });
        let (limit_mw, source) = agreed.chain(requested).min_by(|(one, _), (other, _)| one.total_cmp(other))?;
        Some(format!("{limit_mw} MW of {source}"))
    }

    fn circumstances(&self) -> Vec<String> {
        let layout = &self.model.system.layout;
        let (mut loads, mut plants, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for &hindrance in &self.unkept.hindrances {
            match hindrance {
                Hindrance::Unsheddable { load } => loads.push(&layout.loads[load].name),
                Hindrance::Uncurtailable { plant } => plants.push(&layout.renewables[plant].name),
                Hindrance::Derated { storage, step } => others.extend(self.derating(storage, step)),
                Hindrance::EndState { storage } => others.push(self.end_state(storage)),
                Hindrance::Band { regulator, is_raising } => {
                    let unit = &self.model.regulators[regulator];
                    let (key, end_pu) =
                        if is_raising { ("max_pu", unit.band.max_pu) } else { ("min_pu", unit.band.min_pu) };
                    others.push(format!("Regulator {} is at the end of its band, a {key} of {end_pu}.", unit.name));
                }
                Hindrance::Range { regulator } => {
                    others.extend(self.range_of(regulator).map(|range| format!("All of {range} is used.")));
                }
            }
        }
        let switching = self.conditions(self.unkept.step, |subject| matches!(subject, Subject::Switching(_)));
        let lists = [
            ("The grid is switched by", listed(switching.map(|(place, given)| given.label(place)))),
            ("No load may be shed at", listed(loads)),
            ("No output may be curtailed at", listed(plants)),
        ];
        let filled = lists.into_iter().filter(|(_, names)| !names.is_empty());
        filled.map(|(opening, names)| format!("{opening} {names}.")).chain(others).collect()
    }

    fn derating(&self, storage: usize, step: usize) -> Option<String> {
        let unit = &self.terms.storages[storage];
        let power_mw = unit.step_power_mw[step];
        let mut conditions = self.conditions(step, |subject| *subject == Subject::Storage(storage));
        let (place, given) = conditions.find(|(_, given)| given.power_mw == Some(power_mw))?;
        let state = if power_mw > 0.0 { format!("limited to {power_mw} MW") } else { "out of service".into() };
        Some(format!("Storage {} is {state} under {}.", quoted(&unit.name), given.label(place)))
    }

    fn end_state(&self, storage: usize) -> String {
        let unit = &self.terms.storages[storage];
        let conditions = self.conditions(0, |subject| *subject == Subject::Storage(storage));
        let setting = conditions.filter(|(_, given)| given.soc_initial.or(given.soc_final).is_some()).last();
        format!(
            "Storage {} must get from a soc_initial of {} to a soc_final of {}{}.",
            quoted(&unit.name),
            unit.soc_initial,
            unit.soc_final,
            setting.map_or(String::new(), |(place, given)| format!(" under {}", given.label(place)))
        )
    }
}
