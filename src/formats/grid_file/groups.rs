//! Buses gathered into groups, two at a time: a disjoint-set forest.

pub struct Groups {
    parents: Vec<usize>,
}

impl Groups {
    /// Each bus by itself.
    pub fn new(bus_count: usize) -> Self {
        Self { parents: (0..bus_count).collect() }
    }

    /// The first bus of the group that `bus` is in.
    pub fn of(&mut self, mut bus: usize) -> usize {
        while self.parents[bus] != bus {
            // Halving the path keeps later searches short.
            self.parents[bus] = self.parents[self.parents[bus]];
            bus = self.parents[bus];
        }
        bus
    }

    /// False if they were in one group already.
    pub fn join(&mut self, one: usize, other: usize) -> bool {
        let one = self.of(one);
        let other = self.of(other);
        self.parents[one.max(other)] = one.min(other);
        one != other
    }
}
