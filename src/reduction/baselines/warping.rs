//! k-means under dynamic time warping, with barycentre averaging (Petitjean and others). All series warp together.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{Evidence, Group, StandIn, partition};

/// Fewer than the other methods get, as each costs a hundred times as much.
const STARTS: usize = 3;
const MAX_ROUNDS: usize = 20;

/// Step after step, each with all series.
type Path = Vec<f64>;

#[derive(Clone, Copy)]
pub struct Warp {
    pub step_count: usize,
    /// How many steps two matched ones may be apart.
    pub band: usize,
}

impl Warp {
    /// The least squared distance up to each pair of steps, counted from 1.
    fn table(self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let (width, side) = (a.len() / self.step_count, self.step_count + 1);
        let mut table = vec![f64::INFINITY; side * side];
        table[0] = 0.0;
        for i in 1..side {
            for j in i.saturating_sub(self.band).max(1)..side.min(i + self.band + 1) {
                let pairs = a[(i - 1) * width..][..width].iter().zip(&b[(j - 1) * width..][..width]);
                let before = table[(i - 1) * side + j - 1].min(table[(i - 1) * side + j]).min(table[i * side + j - 1]);
                table[i * side + j] = before + pairs.map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            }
        }
        table
    }

    pub fn distance(self, a: &[f64], b: &[f64]) -> f64 {
        self.table(a, b).last().copied().unwrap_or(0.0)
    }

    /// Moves each step of the centre to the mean of the steps that are matched with it.
    fn average(self, centre: &[f64], members: impl Iterator<Item = (impl AsRef<[f64]>, f64)>) -> Path {
        let (width, side) = (centre.len() / self.step_count, self.step_count + 1);
        let (mut sums, mut weights) = (vec![0.0; centre.len()], vec![0.0; self.step_count]);
        for (member, weight) in members {
            let (table, mut at) = (self.table(centre, member.as_ref()), (self.step_count, self.step_count));
            while let (i @ 1.., j @ 1..) = at {
                let matched = sums[(i - 1) * width..][..width].iter_mut().zip(&member.as_ref()[(j - 1) * width..]);
                matched.for_each(|(sum, value)| *sum += weight * value);
                weights[i - 1] += weight;
                let ways = [(i - 1, j - 1), (i - 1, j), (i, j - 1)].into_iter();
                at =
                    ways.min_by(|a, b| table[a.0 * side + a.1].total_cmp(&table[b.0 * side + b.1])).unwrap_or_default();
            }
        }
        sums.iter().enumerate().map(|(at, sum)| sum / weights[at / width]).collect()
    }

    /// The weighted sum of distances, and the groups, whose centres are still scaled paths.
    fn cluster(
        self,
        paths: &[Path],
        probabilities: &[f64],
        count: usize,
        random: &mut ChaCha8Rng,
    ) -> (f64, Vec<Group>) {
        let to_all = |centre: &Path| paths.par_iter().map(|path| self.distance(centre, path)).collect::<Vec<f64>>();
        let (mut centres, mut need) = (Vec::new(), vec![1.0; paths.len()]);
        while centres.len() < count {
            let mut mark = random.random::<f64>() * need.iter().sum::<f64>();
            let drawn = need.iter().position(|need| {
                mark -= need;
                mark < 0.0
            });
            let Some(drawn) = drawn else { break };
            let nearer = |(need, distance): (&f64, f64)| if centres.is_empty() { distance } else { need.min(distance) };
            need = need.iter().zip(to_all(&paths[drawn])).map(nearer).collect();
            centres.push(paths[drawn].clone());
        }
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for _ in 0..MAX_ROUNDS {
            let distances: Vec<Vec<f64>> = centres.iter().map(to_all).collect();
            let nearest = |it: usize| (0..centres.len()).min_by(|&a, &b| distances[a][it].total_cmp(&distances[b][it]));
            let labels: Vec<usize> = (0..paths.len()).filter_map(nearest).collect();
            let has_settled = std::mem::replace(&mut groups, partition(&labels)) == groups;
            let average = |members: &Vec<usize>| {
                self.average(&centres[labels[members[0]]], members.iter().map(|&it| (&paths[it], probabilities[it])))
            };
            centres = groups.par_iter().map(average).collect();
            if has_settled {
                break;
            }
        }
        let group = |(centre, members): (Path, _)| Group {
            distances: to_all(&centre),
            stand_in: StandIn::Centre(centre),
            members,
        };
        let groups: Vec<Group> = centres.into_iter().zip(groups).map(group).collect();
        let spread =
            groups.iter().flat_map(|group| group.members.iter().map(|&it| probabilities[it] * group.distances[it]));
        (spread.sum(), groups)
    }
}

pub fn k_means(evidence: &Evidence<'_>, scaled: &[Vec<f64>], count: usize, seed: u64) -> Vec<Group> {
    let (spreads, steps) = (evidence.spreads(), evidence.step_count);
    let by_step = |values: &Vec<f64>| {
        (0..values.len()).map(|at| values[at % spreads.len() * steps + at / spreads.len()]).collect()
    };
    let (paths, mut random): (Vec<Path>, _) = (scaled.iter().map(by_step).collect(), ChaCha8Rng::seed_from_u64(seed));
    let warp = Warp { step_count: steps, band: evidence.warp_steps };
    let starts = (0..STARTS).map(|_| warp.cluster(&paths, evidence.probabilities, count, &mut random));
    let mut groups = starts.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, groups)| groups).unwrap_or_default();
    for group in &mut groups {
        if let StandIn::Centre(path) = &mut group.stand_in {
            *path =
                (0..path.len()).map(|at| path[at % steps * spreads.len() + at / steps] * spreads[at / steps]).collect();
        }
    }
    groups
}
