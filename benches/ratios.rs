//! Times each part of the product beside its peer. The suite is compiled into the library, to reach its insides.

fn main() -> Result<(), pdsr::Error> {
    pdsr::run_benchmarks()
}
