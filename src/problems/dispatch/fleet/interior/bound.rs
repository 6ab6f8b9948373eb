//! One inequality, and what a Newton step does to it.
//!
//! Linearising `room · price = target` gives the new price `aim − stiffness · (change of room)`, where
//! `aim = target / room` and `stiffness = price / room`. Each iteration takes two such steps. The predictor has a
//! target of zero. The corrector aims at a share of the mean product, less the predictor's second-order error.

use crate::solver::Lanes;

/// How much of the way to the nearest bound a long step goes.
const CAUTION: f64 = 0.998;
/// A step of less than this is all but blocked.
const BLOCKED: f64 = 0.05;

/// An iteration spends its time on passes over the bounds, so a bound has only two numbers to work with.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Bound<const WIDTH: usize> {
    pub room: Lanes<WIDTH>,
    pub price: Lanes<WIDTH>,
    /// `1 / (room · price)`, from which both inverses follow without a division. After the corrector, the room's
    /// change.
    first: Lanes<WIDTH>,
    /// After the predictor, the product of its two changes. After the corrector, the price's change.
    second: Lanes<WIDTH>,
}

/// How far the rooms and the prices move, as shares of a full Newton step.
#[derive(Clone, Copy, Default)]
pub struct Stride<const WIDTH: usize> {
    pub primal: Lanes<WIDTH>,
    pub dual: Lanes<WIDTH>,
}

/// What a step does to the bounds as a whole.
#[derive(Clone, Copy, Default)]
pub struct Reach<const WIDTH: usize> {
    /// The greatest share of a room, and of a price, that a full step takes away.
    room_used: Lanes<WIDTH>,
    price_used: Lanes<WIDTH>,
    /// Of the predictor: the sums of `price · change of room`, and of both changes' product.
    by_rooms: Lanes<WIDTH>,
    by_both: Lanes<WIDTH>,
}

pub trait Phase<const WIDTH: usize>: Copy + Sync {
    /// `force` plus the bound's aim.
    fn aimed(self, bound: &Bound<WIDTH>, force: Lanes<WIDTH>) -> Lanes<WIDTH>;

    /// Notes a change of the room, and the price's change with it.
    fn follow(self, bound: &mut Bound<WIDTH>, room_change: Lanes<WIDTH>, reach: &mut Reach<WIDTH>);

    /// The price after a full step.
    #[inline(always)]
    fn price_after(self, bound: &Bound<WIDTH>, room_change: Lanes<WIDTH>) -> Lanes<WIDTH> {
        self.aimed(bound, -(bound.stiffness() * room_change))
    }
}

#[derive(Clone, Copy)]
pub struct Predictor;

#[derive(Clone, Copy)]
pub struct Corrector<const WIDTH: usize> {
    product: Lanes<WIDTH>,
    /// How much of the second-order error is allowed for. Where the predictor is blocked at once, it is no guide.
    trust: Lanes<WIDTH>,
}

impl<const WIDTH: usize> Bound<WIDTH> {
    #[inline(always)]
    pub fn new(room: Lanes<WIDTH>, price: Lanes<WIDTH>) -> Self {
        Self { room, price, ..Self::default() }
    }

    /// On the central path, where every product is the same.
    #[inline(always)]
    pub fn centred(room: Lanes<WIDTH>, product: f64) -> Self {
        Self::new(room, Lanes::all(product) / room)
    }

    /// Takes the corrector's step, readies the bound for the next, and gives its product.
    #[inline(always)]
    pub fn advance(&mut self, stride: Stride<WIDTH>) -> Lanes<WIDTH> {
        self.room += stride.primal * self.first;
        self.price += stride.dual * self.second;
        let product = self.room * self.price;
        self.first = product.inverse();
        product
    }

    #[inline(always)]
    pub fn stiffness(&self) -> Lanes<WIDTH> {
        self.price * self.price * self.first
    }

    /// The inverse of the stiffness.
    #[inline(always)]
    pub fn give(&self) -> Lanes<WIDTH> {
        self.room * self.room * self.first
    }
}

impl<const WIDTH: usize> Phase<WIDTH> for Predictor {
    #[inline(always)]
    fn aimed(self, _: &Bound<WIDTH>, force: Lanes<WIDTH>) -> Lanes<WIDTH> {
        force
    }

    #[inline(always)]
    fn follow(self, bound: &mut Bound<WIDTH>, room_change: Lanes<WIDTH>, reach: &mut Reach<WIDTH>) {
        let scaled = bound.price * room_change;
        let room_gained = scaled * bound.first;
        let price_used = room_gained + 1.0;
        bound.second = -(scaled * price_used);
        reach.room_used = reach.room_used.max(-room_gained);
        reach.price_used = reach.price_used.max(price_used);
        reach.by_rooms += scaled;
        reach.by_both += bound.second;
    }
}

impl<const WIDTH: usize> Corrector<WIDTH> {
    /// Mehrotra's rule: the less the predictor could lower the products, the less the corrector tries to. It does not
    /// aim far below a sum that is `enough`, as the system then grows too ill-conditioned to mend what else is left.
    /// After a `last` step that was all but blocked, it only moves back towards the central path.
    pub fn after(
        predicted: Reach<WIDTH>,
        last: Stride<WIDTH>,
        products: Lanes<WIDTH>,
        enough: Lanes<WIDTH>,
        bound_count: f64,
    ) -> Self {
        let longest = |used: Lanes<WIDTH>| used.max(Lanes::all(1.0)).inverse();
        let primal = longest(predicted.room_used);
        let dual = longest(predicted.price_used);
        let by_prices = -(products + predicted.by_rooms);
        let left = (products + primal * (predicted.by_rooms + dual * predicted.by_both) + dual * by_prices) / products;
        let was_blocked = Lanes::from_fn(|lane| f64::from(0.0 < last.shorter(lane) && last.shorter(lane) < BLOCKED));
        let share = (left * left * left).max(Lanes::all(1e-4)).max(was_blocked * 0.5).min(Lanes::all(1.0));
        Self {
            product: (share * products).max(enough * 0.2) / bound_count,
            trust: (primal.min(dual) * 5.0).min(Lanes::all(1.0) - was_blocked),
        }
    }
}

impl<const WIDTH: usize> Phase<WIDTH> for Corrector<WIDTH> {
    #[inline(always)]
    fn aimed(self, bound: &Bound<WIDTH>, force: Lanes<WIDTH>) -> Lanes<WIDTH> {
        force + (self.product - self.trust * bound.second) * (bound.price * bound.first)
    }

    #[inline(always)]
    fn follow(self, bound: &mut Bound<WIDTH>, room_change: Lanes<WIDTH>, reach: &mut Reach<WIDTH>) {
        let room_used = -(bound.price * bound.first * room_change);
        let price_used = (self.trust * bound.second - self.product) * bound.first - room_used + 1.0;
        bound.first = room_change;
        bound.second = -(bound.price * price_used);
        reach.room_used = reach.room_used.max(room_used);
        reach.price_used = reach.price_used.max(price_used);
    }
}

impl<const WIDTH: usize> Reach<WIDTH> {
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

    /// Nearly as far as the bounds allow. A short step stays further from them, and holds the other kind back, which
    /// would otherwise run on by itself and raise the products.
    pub fn stride(&self) -> Stride<WIDTH> {
        let longest = |used: Lanes<WIDTH>| {
            Lanes::from_fn(|lane| if used[lane] > 2.0 { 0.9 / used[lane] } else { CAUTION / used[lane].max(CAUTION) })
        };
        let primal = longest(self.room_used);
        let dual = longest(self.price_used);
        Stride { primal: primal.min(dual / BLOCKED), dual: dual.min(primal / BLOCKED) }
    }
}

impl<const WIDTH: usize> Stride<WIDTH> {
    pub fn shorter(&self, lane: usize) -> f64 {
        self.primal[lane].min(self.dual[lane])
    }
}
