//! Branches between the same two points, as one branch that carries the same currents at every voltage.
//!
//! Branch k has the series admittance yₖ and the charging bₖ behind the ratio tₖ. Between the voltages U and V at its
//! ends, the bundle draws, apart from its charging, the currents
//!
//! ```text
//! at `from`:  U·Σ yₖ/tₖ² − V·M        at `to`:  V·Σ yₖ − U·M        with M = Σ yₖ/tₖ
//! ```
//!
//! So does one branch of any ratio t and the admittance y = t·M, with the charging Σ bₖ, beside two shunts:
//!
//! ```text
//! at `from`:  Σ yₖ/tₖ² − y/t² + j/2·Σ bₖ·(1/tₖ² − 1/t²)        at `to`:  Σ yₖ − y
//! ```
//!
//! Where the ratios are equal, both shunts vanish. Otherwise t = Re(Σ yₖ / M), kept between the least and the greatest
//! tₖ, which leaves little to them. That matters because the planning model holds shunts at nominal voltage.
//!
//! The bundle's rating is the least |P| at which a member reaches its own rating Rₖ. At nominal voltage, and with the
//! base power S,
//!
//! ```text
//! member k carries |cₖ + sₖ·P|,   where cₖ = yₖ·(t/tₖ − 1)·S circulates, and sₖ = (yₖ/y)·(t/tₖ) is its share;
//! it is full at  |P| = (√(aₖ² + |sₖ|²·(Rₖ² − |cₖ|²)) − aₖ) / |sₖ|²,   with aₖ = |Re(cₖ·conj sₖ)|.
//! ```
//!
//! That is the smaller root, in size, of |cₖ + sₖ·P|² = Rₖ². At equal ratios it is Rₖ·|zₖ|/|z|, with z = 1/y.

use nalgebra::Complex;

use crate::domain::grid::Branch;

const RATIO_TOLERANCE: f64 = 1e-9;

/// Per unit.
pub type Admittance = Complex<f64>;

pub struct Merged {
    pub branch: Branch,
    pub shunt_at_from: Admittance,
    pub shunt_at_to: Admittance,
    /// The most that flows in any of them with no load, as unequal ratios drive a current round the bundle.
    pub circulating_mva: f64,
}

fn magnitude(value: Complex<f64>) -> f64 {
    value.re.hypot(value.im)
}

fn impedance_pu(branch: &Branch) -> f64 {
    branch.r_pu.hypot(branch.x_pu)
}

fn admittance(branch: &Branch) -> Admittance {
    Complex::new(branch.r_pu, branch.x_pu).inv()
}

pub fn has_impedance(branch: &Branch) -> bool {
    impedance_pu(branch) > 0.0
}

fn is_same_ratio(one: f64, other: f64) -> bool {
    (one - other).abs() < RATIO_TOLERANCE
}

/// Whether two branches between the same buses are fit for [`twins`], but for their phase shifts.
pub fn are_twins(first: &Branch, second: &Branch) -> bool {
    is_same_ratio(first.ratio, second.ratio)
        && (first.from == second.from || is_same_ratio(second.ratio, 1.0))
        && has_impedance(first)
        && has_impedance(second)
}

/// The same branch, described from its other end. Taking the ratio t to the other side refers the impedance by t².
pub fn reversed(branch: &Branch) -> Branch {
    let squared_ratio = branch.ratio.powi(2);
    Branch {
        from: branch.to,
        to: branch.from,
        r_pu: branch.r_pu * squared_ratio,
        x_pu: branch.x_pu * squared_ratio,
        charging_pu: branch.charging_pu / squared_ratio,
        ratio: 1.0 / branch.ratio,
        rating_mw: branch.rating_mw,
    }
}

/// What a branch draws when both its ends are at one voltage: `y·|1/t − 1|² + j·b/2·(1/|t|² + 1)`, for the complex
/// ratio t.
pub fn bypassed(branch: &Branch, shift_degree: f64) -> Admittance {
    let mismatch = branch.ratio.powi(-2) + 1.0 - 2.0 * shift_degree.to_radians().cos() / branch.ratio;
    let series = if has_impedance(branch) { admittance(branch) * mismatch } else { Complex::default() };
    series + Complex::new(0.0, 0.5 * branch.charging_pu * (branch.ratio.powi(-2) + 1.0))
}

/// Two of the same ratio. Each carries the share `|z| / |zₖ|`, and the first to reach its rating sets the pair's.
pub fn twins(first: &Branch, second: &Branch) -> Branch {
    let impedance = (admittance(first) + admittance(second)).inv();
    let limit_mw = |twin: &Branch| Some(twin.rating_mw? * impedance_pu(twin) / magnitude(impedance));
    Branch {
        r_pu: impedance.re,
        x_pu: impedance.im,
        charging_pu: first.charging_pu + second.charging_pu,
        rating_mw: [first, second].into_iter().filter_map(limit_mw).reduce(f64::min),
        ..first.clone()
    }
}

/// Of any ratios, but all facing the way of `first`, whose ends the result has. Its rating is 0 if the circulating
/// current alone overloads one of them.
pub fn merge(first: &Branch, others: &[Branch], base_mva: f64) -> Merged {
    if others.iter().all(|other| is_same_ratio(other.ratio, first.ratio)) {
        let branch = others.iter().fold(first.clone(), |merged, other| twins(&merged, other));
        let none = Complex::default();
        return Merged { branch, shunt_at_from: none, shunt_at_to: none, circulating_mva: 0.0 };
    }
    let members = || std::iter::once(first).chain(others);
    // Σ yₖ/tₖⁿ
    let sum_over_ratio =
        |power: i32| members().map(|member| admittance(member) / member.ratio.powi(power)).sum::<Admittance>();
    let mutual = sum_over_ratio(1);
    let least_ratio = members().map(|member| member.ratio).fold(f64::INFINITY, f64::min);
    let greatest_ratio = members().map(|member| member.ratio).fold(0.0, f64::max);
    let ratio = (sum_over_ratio(0) / mutual).re.max(least_ratio).min(greatest_ratio);
    let series = mutual * ratio;
    let impedance = series.inv();

    let charging_pu = members().map(|member| member.charging_pu).sum();
    let charging_left_at_from: f64 =
        members().map(|member| member.charging_pu * (member.ratio.powi(-2) - ratio.powi(-2))).sum();

    let loading = |member: &Branch| Loading {
        circulating_mva: admittance(member) * (ratio / member.ratio - 1.0) * base_mva,
        share: admittance(member) * (ratio / member.ratio) * impedance,
    };
    let rating_mw = members().filter_map(|member| Some(loading(member).limit_mw(member.rating_mw?))).reduce(f64::min);
    Merged {
        branch: Branch { r_pu: impedance.re, x_pu: impedance.im, charging_pu, ratio, rating_mw, ..first.clone() },
        shunt_at_from: sum_over_ratio(2) - mutual / ratio + Complex::new(0.0, 0.5 * charging_left_at_from),
        shunt_at_to: sum_over_ratio(0) - series,
        circulating_mva: members().map(|member| magnitude(loading(member).circulating_mva)).fold(0.0, f64::max),
    }
}

/// At nominal voltage, a member carries `|circulating + share · P|` when the bundle carries P.
struct Loading {
    circulating_mva: Complex<f64>,
    share: Complex<f64>,
}

impl Loading {
    /// The least `|P|`, in either direction, at which that is `rating_mw`.
    fn limit_mw(&self, rating_mw: f64) -> f64 {
        let aligned = (self.circulating_mva * self.share.conj()).re.abs();
        let headroom = (rating_mw.powi(2) - self.circulating_mva.norm_sqr()).max(0.0);
        ((aligned.powi(2) + self.share.norm_sqr() * headroom).sqrt() - aligned) / self.share.norm_sqr()
    }
}
