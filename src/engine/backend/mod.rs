//! Where an algorithm runs: on the CPU, or on a wgpu adapter.

#[cfg(not(feature = "gpu"))]
#[path = "no_gpu.rs"]
pub mod gpu;

use super::param::Backend;
use crate::error::{Error, Result, invalid};
#[cfg(feature = "gpu")]
pub(crate) use crate::gpu;

/// Below this, starting the driver and copying the graph take longer than the CPU's whole run.
pub const EDGES_WORTH_A_GPU: usize = 10_000_000;

/// The error for a function or an option that runs only on the CPU.
pub fn no_kernel(what: &str) -> Error {
    invalid!("there is no GPU kernel for {what}; pass backend = 'cpu' or 'auto'")
}

/// What came of offering work to the GPU.
#[derive(Debug, PartialEq)]
pub enum Attempt<T> {
    Done(T),
    /// It is for the CPU.
    Passed,
    /// The GPU could not do it, and the CPU may.
    Failed(Error),
}

/// Calls `run` if `backend` asks for the GPU, or is 'auto' and the GPU `is_quicker`.
pub fn attempt<T>(
    backend: Backend,
    is_quicker: impl FnOnce() -> bool,
    run: impl FnOnce() -> Result<T>,
) -> Result<Attempt<T>> {
    match backend {
        Backend::Gpu => run().map(Attempt::Done),
        Backend::Auto if is_quicker() => match run() {
            Ok(done) => Ok(Attempt::Done(done)),
            Err(error) if error.is_limit() || matches!(error, Error::Invalid(_)) => {
                Ok(Attempt::Failed(error))
            }
            Err(other) => Err(other),
        },
        Backend::Auto | Backend::Cpu => Ok(Attempt::Passed),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_is_an_error_under_gpu_and_a_cpu_run_under_auto() {
        let lost = Error::Limit("the device was lost".into());
        let fail = || Err::<(), _>(lost.clone());
        assert_eq!(attempt(Backend::Gpu, || false, fail), Err(lost.clone()));
        assert_eq!(attempt(Backend::Auto, || true, fail), Ok(Attempt::Failed(lost.clone())));
    }

    #[test]
    fn an_interrupt_ends_the_query_under_auto_too() {
        let interrupted = || Err::<(), _>(Error::Interrupted);
        assert_eq!(attempt(Backend::Auto, || true, interrupted), Err(Error::Interrupted));
    }

    #[test]
    fn only_auto_asks_whether_the_gpu_is_quicker() {
        assert_eq!(attempt(Backend::Auto, || true, || Ok(1)), Ok(Attempt::Done(1)));
        assert_eq!(attempt(Backend::Auto, || false, || Ok(1)), Ok(Attempt::Passed));
        assert_eq!(attempt(Backend::Cpu, || unreachable!(), || Ok(1)), Ok(Attempt::Passed));
    }
}
