//! One inequality, and what an iteration does to it.
//!
//! Linearising `room · price = μ` gives the price after a full Newton step:
//!
//! ```text
//! price + Δprice = centring − κ·Δroom        κ = price / room, the curvature of the barrier
//!
//! predictor      centring = 0
//! corrector      centring = (μ − trust · Δroom′·Δprice′) / room        ′ marks the predictor's changes
//! ```
//!
//! The predictor shows how far the products could fall, which sets `μ`, and what second-order term the linearisation
//! drops. Only the corrector is followed, and not so far that a room or a price reaches zero.

use crate::solver::Lanes;

/// How much of the way to the nearest bound is gone: usually, and where a full step would use a room or a price more
/// than `FAR_BEYOND` times over.
const SHARE_TO_BOUND: f64 = 0.998;
const CAUTIOUS_SHARE_TO_BOUND: f64 = 0.9;
const FAR_BEYOND: f64 = 2.0;
/// A step length below this is all but blocked.
const BLOCKED: f64 = 0.05;
/// The least `μ`, as a share of the mean product: usually, and after a step that was all but blocked.
const LEAST_CENTRING: f64 = 1e-4;
const LEAST_CENTRING_IF_BLOCKED: f64 = 0.5;
/// The corrector aims no lower than this share of the gap that is asked for.
const LEAST_SHARE_OF_GAP: f64 = 0.2;
/// The predictor is trusted by this many times its step length, and at most fully.
const TRUST_PER_LENGTH: f64 = 5.0;

/// An iteration spends its time on passes over the bounds, so a bound is kept small. Two numbers serve in turn:
///
/// | After | `first` | `second` |
/// |---|---|---|
/// | [`Inequality::advance`] | `1 / (room · price)` | |
/// | the predictor | the same | `Δroom′·Δprice′` |
/// | the corrector | `Δroom` | `Δprice` |
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Inequality<const WIDTH: usize> {
    pub room: Lanes<WIDTH>,
    pub price: Lanes<WIDTH>,
    first: Lanes<WIDTH>,
    second: Lanes<WIDTH>,
}

/// How far the rooms and the prices move, as shares of a full Newton step.
#[derive(Clone, Copy, Default)]
pub struct StepLength<const WIDTH: usize> {
    pub primal: Lanes<WIDTH>,
    pub dual: Lanes<WIDTH>,
}

/// What a full Newton step would do to the bounds as a whole.
#[derive(Clone, Copy, Default)]
pub struct RatioTest<const WIDTH: usize> {
    /// The greatest `−Δroom / room`, and the greatest `−Δprice / price`.
    room_used: Lanes<WIDTH>,
    price_used: Lanes<WIDTH>,
    /// Of the predictor alone: `Σ price·Δroom` and `Σ Δroom·Δprice`.
    by_rooms: Lanes<WIDTH>,
    by_both: Lanes<WIDTH>,
}

/// The predictor or the corrector.
pub trait Phase<const WIDTH: usize>: Copy + Sync {
    /// `value + centring`. The predictor is spared the addition.
    fn plus_centring(self, bound: &Inequality<WIDTH>, value: Lanes<WIDTH>) -> Lanes<WIDTH>;

    /// Notes `Δroom`, and the `Δprice` that follows from it.
    fn record(self, bound: &mut Inequality<WIDTH>, room_change: Lanes<WIDTH>, ratios: &mut RatioTest<WIDTH>);

    /// `price + Δprice`.
    #[inline(always)]
    fn price_after(self, bound: &Inequality<WIDTH>, room_change: Lanes<WIDTH>) -> Lanes<WIDTH> {
        self.plus_centring(bound, -(bound.curvature() * room_change))
    }
}

#[derive(Clone, Copy)]
pub struct Predictor;

#[derive(Clone, Copy)]
pub struct Corrector<const WIDTH: usize> {
    /// `μ`.
    target_product: Lanes<WIDTH>,
    /// How much of the second-order term is allowed for. Where the predictor is blocked at once, it is no guide.
    trust: Lanes<WIDTH>,
}

impl<const WIDTH: usize> Inequality<WIDTH> {
    #[inline(always)]
    pub fn new(room: Lanes<WIDTH>, price: Lanes<WIDTH>) -> Self {
        Self { room, price, ..Self::default() }
    }

    /// On the central path, where every product is the same.
    #[inline(always)]
    pub fn centred(room: Lanes<WIDTH>, product: f64) -> Self {
        Self::new(room, Lanes::all(product) / room)
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Inequality<1> {
        Inequality::new(Lanes([self.room[lane]]), Lanes([self.price[lane]]))
    }

    /// Follows the corrector, readies the bound for the next iteration, and gives its product.
    #[inline(always)]
    pub fn advance(&mut self, length: StepLength<WIDTH>) -> Lanes<WIDTH> {
        self.room += length.primal * self.first;
        self.price += length.dual * self.second;
        let product = self.room * self.price;
        self.first = product.inverse();
        product
    }

    /// The inverses of both the room and the price follow from it without another division.
    #[inline(always)]
    fn inverse_product(&self) -> Lanes<WIDTH> {
        self.first
    }

    #[inline(always)]
    fn inverse_room(&self) -> Lanes<WIDTH> {
        self.price * self.inverse_product()
    }

    /// `Δroom′·Δprice′`.
    #[inline(always)]
    fn second_order_term(&self) -> Lanes<WIDTH> {
        self.second
    }

    /// `κ`.
    #[inline(always)]
    pub fn curvature(&self) -> Lanes<WIDTH> {
        self.price * self.price * self.inverse_product()
    }

    #[inline(always)]
    pub fn inverse_curvature(&self) -> Lanes<WIDTH> {
        self.room * self.room * self.inverse_product()
    }
}

impl<const WIDTH: usize> Phase<WIDTH> for Predictor {
    #[inline(always)]
    fn plus_centring(self, _: &Inequality<WIDTH>, value: Lanes<WIDTH>) -> Lanes<WIDTH> {
        value
    }

    #[inline(always)]
    fn record(self, bound: &mut Inequality<WIDTH>, room_change: Lanes<WIDTH>, ratios: &mut RatioTest<WIDTH>) {
        let by_room = bound.price * room_change;
        let room_gained = by_room * bound.inverse_product();
        let price_used = room_gained + 1.0;
        bound.second = -(by_room * price_used);
        ratios.room_used = ratios.room_used.max(-room_gained);
        ratios.price_used = ratios.price_used.max(price_used);
        ratios.by_rooms += by_room;
        ratios.by_both += bound.second_order_term();
    }
}

impl<const WIDTH: usize> Corrector<WIDTH> {
    /// Mehrotra's rule: the less the predictor could lower the products, the less the corrector tries to.
    ///
    /// ```text
    /// μ = (Σ products after the predictor's longest step / Σ products)³ · mean product
    /// ```
    ///
    /// It does not aim far below a sum that is `enough`, as the system then grows too ill-conditioned to remove the
    /// residuals. After a `last` step that was all but blocked, it only moves back towards the central path.
    pub fn after(
        predicted: RatioTest<WIDTH>,
        last: StepLength<WIDTH>,
        products: Lanes<WIDTH>,
        enough: Lanes<WIDTH>,
        bound_count: f64,
    ) -> Self {
        let one = Lanes::all(1.0);
        let primal = predicted.room_used.max(one).inverse();
        let dual = predicted.price_used.max(one).inverse();
        // Σ room·Δprice, as the predictor has price·Δroom + room·Δprice = −room·price.
        let by_prices = -(products + predicted.by_rooms);
        let left = (products + primal * (predicted.by_rooms + dual * predicted.by_both) + dual * by_prices) / products;
        let was_blocked = Lanes::from_fn(|lane| f64::from(0.0 < last.shorter(lane) && last.shorter(lane) < BLOCKED));
        let share =
            (left * left * left).max(Lanes::all(LEAST_CENTRING)).max(was_blocked * LEAST_CENTRING_IF_BLOCKED).min(one);
        Self {
            target_product: (share * products).max(enough * LEAST_SHARE_OF_GAP) / bound_count,
            trust: (primal.min(dual) * TRUST_PER_LENGTH).min(one - was_blocked),
        }
    }
}

impl<const WIDTH: usize> Phase<WIDTH> for Corrector<WIDTH> {
    #[inline(always)]
    fn plus_centring(self, bound: &Inequality<WIDTH>, value: Lanes<WIDTH>) -> Lanes<WIDTH> {
        value + (self.target_product - self.trust * bound.second_order_term()) * bound.inverse_room()
    }

    #[inline(always)]
    fn record(self, bound: &mut Inequality<WIDTH>, room_change: Lanes<WIDTH>, ratios: &mut RatioTest<WIDTH>) {
        let room_used = -(bound.inverse_room() * room_change);
        let price_used =
            (self.trust * bound.second_order_term() - self.target_product) * bound.inverse_product() - room_used + 1.0;
        bound.first = room_change;
        bound.second = -(bound.price * price_used);
        ratios.room_used = ratios.room_used.max(room_used);
        ratios.price_used = ratios.price_used.max(price_used);
    }
}

impl<const WIDTH: usize> RatioTest<WIDTH> {
    /// With other bounds, whose products count `weight` times.
    #[inline(always)]
    pub fn join(self, other: Self, weight: f64) -> Self {
        Self {
            room_used: self.room_used.max(other.room_used),
            price_used: self.price_used.max(other.price_used),
            by_rooms: self.by_rooms + other.by_rooms * weight,
            by_both: self.by_both + other.by_both * weight,
        }
    }

    /// Nearly as far as the bounds allow. If the rooms or the prices are all but blocked, the others are held back, as
    /// they would otherwise run on alone and raise the products.
    pub fn step_length(&self) -> StepLength<WIDTH> {
        let primal = Lanes::from_fn(|lane| safe_length(self.room_used[lane]));
        let dual = Lanes::from_fn(|lane| safe_length(self.price_used[lane]));
        StepLength { primal: primal.min(dual / BLOCKED), dual: dual.min(primal / BLOCKED) }
    }
}

/// At most 1. A full step would take away this share of some room, or of some price.
#[inline(always)]
fn safe_length(share_used: f64) -> f64 {
    if share_used > FAR_BEYOND {
        CAUTIOUS_SHARE_TO_BOUND / share_used
    } else {
        SHARE_TO_BOUND / share_used.max(SHARE_TO_BOUND)
    }
}

impl<const WIDTH: usize> StepLength<WIDTH> {
    pub fn shorter(&self, lane: usize) -> f64 {
        self.primal[lane].min(self.dual[lane])
    }

    /// The other lanes stand still.
    pub fn only_in(self, is_moving: [bool; WIDTH]) -> Self {
        let masked = |length: Lanes<WIDTH>| Lanes::from_fn(|lane| if is_moving[lane] { length[lane] } else { 0.0 });
        Self { primal: masked(self.primal), dual: masked(self.dual) }
    }
}
