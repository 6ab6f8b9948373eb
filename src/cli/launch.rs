//! Whether this process was started as an MPI rank, as far as its environment tells.

/// How Open MPI, PMIx and MPICH tell a process its rank.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];
/// How Open MPI, MPICH and Slurm tell it how many there are.
const COUNT_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
/// PMIx by itself gives no count, only the job's name.
const JOB_VARIABLE: &str = "PMIX_NAMESPACE";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Launch {
    Alone,
    AsRank { rank_count: Option<usize> },
}

impl Launch {
    pub fn of_this_process() -> Self {
        Self::of(|name| std::env::var(name).ok())
    }

    /// A rank variable alone may be left over from anything. A launcher also says what job the rank belongs to.
    fn of(variable: impl Fn(&str) -> Option<String>) -> Self {
        let has_rank = RANK_VARIABLES.iter().any(|name| variable(name).is_some());
        let rank_count = COUNT_VARIABLES.iter().find_map(|name| variable(name)?.parse().ok());
        let has_job = rank_count.is_some() || variable(JOB_VARIABLE).is_some();
        if has_rank && has_job { Self::AsRank { rank_count } } else { Self::Alone }
    }

    /// Without MPI, each of several ranks would do all of the work and print a result of its own.
    #[cfg(any(test, not(feature = "mpi")))]
    pub fn check_without_mpi(self) -> crate::domain::error::Result<()> {
        match self {
            Self::AsRank { rank_count: Some(count @ 2..) } => Err(crate::domain::error::bad_input!(
                "this pdsr was started as one of {count} MPI ranks, but was built without MPI; start it alone, or \
                 build it with --features mpi"
            )),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_mentions;

    fn launch(variables: &[(&str, &str)]) -> Launch {
        Launch::of(|wanted| variables.iter().find(|(name, _)| *name == wanted).map(|(_, value)| value.to_string()))
    }

    #[test]
    fn a_build_without_mpi_refuses_only_to_be_one_of_several_ranks() {
        for stray in RANK_VARIABLES.into_iter().chain(COUNT_VARIABLES) {
            assert_eq!(launch(&[(stray, "3")]), Launch::Alone, "{stray}");
        }
        for harmless in [&[][..], &[("PMI_RANK", "0"), ("PMI_SIZE", "1")], &[("PMIX_RANK", "0"), (JOB_VARIABLE, "job")]]
        {
            assert_eq!(launch(harmless).check_without_mpi(), Ok(()));
        }
        for (rank, count) in RANK_VARIABLES.into_iter().zip(COUNT_VARIABLES) {
            let refusal = launch(&[(rank, "0"), (count, "8")]).check_without_mpi().unwrap_err();
            assert_mentions(refusal, &["one of 8 MPI ranks", "--features mpi"]);
        }
    }
}
