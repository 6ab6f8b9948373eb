use std::sync::Mutex;

use proptest::prelude::*;

use super::*;
use crate::reduction::progress::ProgressObserver;
use crate::reduction::toy::Newsvendor;

#[derive(Default)]
struct Journal(Mutex<Vec<Addition>>);

impl ProgressObserver for Journal {
    fn added(&self, addition: Addition) {
        self.0.lock().unwrap().push(addition);
    }
}

fn update(matrix: &mut Matrix<Vec<f64>>, problem: &Newsvendor, demands: &[u8], journal: &Journal) -> Costs {
    let scenarios: Vec<Vec<f64>> = demands.iter().map(|&demand| vec![demand.into()]).collect();
    let keys = matrix.admit(problem, &scenarios.iter().collect::<Vec<_>>(), &Budget::unlimited()).unwrap().keys;
    matrix.retain(&keys.iter().copied().collect());
    matrix.fill(problem, &keys, &Budget::unlimited(), journal).unwrap();
    matrix.costs(&keys).unwrap()
}

#[test]
fn only_new_rows_and_columns_are_solved() {
    let (mut matrix, problem, journal) = (Matrix::default(), Newsvendor::new(1), Journal::default());
    let mut work = |demands: &[u8]| {
        update(&mut matrix, &problem, demands, &journal);
        problem.take_work()
    };
    assert_eq!(work(&[1, 2, 3, 4]), (4, 16));
    assert_eq!(work(&[1, 2, 3, 4, 5, 6]), (2, 36 - 16), "added");
    assert_eq!(work(&[1, 2, 3, 4, 5, 9]), (1, 11), "replaced");
    assert_eq!(work(&[9, 2, 3, 5]), (0, 0), "withdrawn and reordered");
    assert_eq!(work(&[9, 2, 3, 5, 5]), (0, 0), "the same content under another id");
}

#[test]
fn a_changed_problem_reuses_nothing() {
    let (mut matrix, mut problem, journal) = (Matrix::default(), Newsvendor::new(1), Journal::default());
    let before = update(&mut matrix, &problem, &[1, 2, 3], &journal);
    problem.take_work();
    problem.shortage_price += 1.0;
    assert_ne!(update(&mut matrix, &problem, &[1, 2, 3], &journal), before);
    assert_eq!(problem.take_work(), (3, 9));
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn any_history_equals_a_cold_build_and_can_be_restored(
        history in prop::collection::vec(prop::collection::vec(0..12u8, 1..9), 1..8),
    ) {
        let (mut matrix, problem, journal) = (Matrix::default(), Newsvendor::new(1), Journal::default());
        for demands in &history {
            let cold = update(&mut Matrix::default(), &problem, demands, &Journal::default());
            prop_assert_eq!(&update(&mut matrix, &problem, demands, &journal), &cold);

            let mut restored = Matrix::default();
            journal.0.lock().unwrap().iter().for_each(|addition| restored.restore(addition, |_| true));
            problem.take_work();
            prop_assert_eq!(update(&mut restored, &problem, demands, &Journal::default()), cold);
            prop_assert_eq!(problem.take_work(), (0, 0));
        }
    }
}
