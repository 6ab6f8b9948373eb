//! What is said of a net's elements. All that are treated alike share one sentence.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::domain::text::listed;
use crate::formats::grid_file::remarks::{Remark, RemarkKind, WITHOUT_VOLTAGE_CONTROL};

/// Each is the start of a sentence, which its elements' names end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Treatment {
    ConstantPower,
    ControllerNotRun,
    CurveNotApplied,
    HeldStorage,
    IgnoredTap,
    Merged,
    MisplacedSwitch,
    NoVoltageControl,
    OneLevel,
    OptionNotFollowed,
    OutOfService,
    SumOfPhases,
    SwitchedOpen,
    UnknownSwitch,
}

impl Treatment {
    fn wording(self) -> &'static str {
        match self {
            Self::ConstantPower => "Taken at constant power, whatever the voltage",
            Self::ControllerNotRun => "Controllers are not run; taps and outputs stay as saved",
            Self::CurveNotApplied => "The reactive capability curve is not applied",
            Self::HeldStorage => {
                "At the saved power in this power flow; in a plan idle, unless network.storages = true"
            }
            Self::IgnoredTap => {
                "A tap is set but has no neutral, side or changer type, so it is ignored, as in pandapower"
            }
            Self::Merged => "Merged with a parallel branch",
            Self::MisplacedSwitch => "At neither end of its branch, so taken as open at from_bus or lv_bus",
            Self::NoVoltageControl => WITHOUT_VOLTAGE_CONTROL,
            Self::OneLevel => "Between buses of unequal vn_kv, which are taken as one level, as in pandapower",
            Self::OptionNotFollowed => "These options in user_pf_options are not followed",
            Self::OutOfService => "Out of service",
            Self::SumOfPhases => "Taken as balanced, with the sum of its phases",
            Self::SwitchedOpen => "Switched open",
            Self::UnknownSwitch => "Without effect, as et is none of b, l, t and t3",
        }
    }

    fn kind(self) -> RemarkKind {
        match self {
            Self::NoVoltageControl => RemarkKind::NoVoltageControl,
            Self::HeldStorage => RemarkKind::HeldStorage,
            _ => RemarkKind::General,
        }
    }
}

#[derive(Default)]
pub struct Treated {
    names: BTreeMap<Treatment, Vec<String>>,
}

impl Treated {
    pub fn add(&mut self, treatment: Treatment, element: impl Display) {
        self.names.entry(treatment).or_default().push(element.to_string());
    }

    /// In alphabetical order.
    pub fn remarks(&self) -> Vec<Remark> {
        let mut remarks = Vec::new();
        for (treatment, names) in &self.names {
            remarks.push(treatment.kind().saying(format!("{}: {}.", treatment.wording(), listed(names))));
        }
        remarks.sort_by(|one, other| one.sentence.cmp(&other.sentence));
        remarks
    }
}
