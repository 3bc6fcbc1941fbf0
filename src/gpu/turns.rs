//! The process's one device, on which jobs take turns, and what becomes of it when it fails.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use super::adapter::{Adapter, default_adapter, is_started_here};
use super::device::{Device, failure};
use super::job::{Costs, Gpu, Job};
use crate::error::{Error, Result};
use crate::graph::{Graph, Layout};
use crate::runtime::{Budget, Stop};

/// One hung device may be bad luck. While this many are hung, no other is opened.
const MOST_HUNG: usize = 2;

static DEVICES: Mutex<Devices> = Mutex::new(Devices { sound: None, hung: Vec::new() });

struct Devices {
    /// Opened by the first job, and again after a failure.
    sound: Option<Gpu>,
    /// Those that failed with work still running. Closing one would wait for that work.
    hung: Vec<Device>,
}

/// Runs `work` once the device is free, within `gpu_memory` there and `host` here.
pub fn run<T>(
    graph: &Arc<Graph>,
    gpu_memory: Option<usize>,
    host: Budget,
    stop: &Stop,
    work: impl Fn(&mut Job) -> Result<T>,
) -> Result<(T, Costs)> {
    let adapter = default_adapter()?;
    graph.layout((), || Ok(Sweeper))?;
    let mut devices = loop {
        match try_lock() {
            Some(devices) => break devices,
            None => stop.check().map(|()| std::thread::sleep(Duration::from_millis(1)))?,
        }
    };
    let gpu_memory = gpu_memory.unwrap_or(usize::MAX);
    let outcome = catching(|| devices.open(adapter)?.run(graph, gpu_memory, host, stop, work));
    let settled = catching(|| devices.sound.as_mut().map(|gpu| gpu.memory.device.settle()));
    if outcome.is_err() || !matches!(settled, Ok(Some(Ok(())))) {
        devices.retire();
    }
    outcome?
}

impl Devices {
    fn open(&mut self, adapter: &Adapter) -> Result<&mut Gpu> {
        self.close_idle();
        match self.sound {
            Some(ref mut gpu) => Ok(gpu),
            None if self.hung.len() >= MOST_HUNG => Err(failure("it still does not answer")),
            None => {
                let gpu = self.sound.insert(Gpu::new(Device::open(adapter)?));
                if !self.hung.is_empty() {
                    gpu.memory.device.probe()?;
                }
                Ok(gpu)
            }
        }
    }

    /// Gives up the device, and every page that was on it.
    fn retire(&mut self) {
        self.hung.extend(self.sound.take().map(|gpu| gpu.memory.device));
        self.close_idle();
    }

    fn close_idle(&mut self) {
        for device in self.hung.extract_if(.., |it| catching(|| it.is_busy()) != Ok(true)) {
            let _ = catching(|| drop(device));
        }
    }
}

/// wgpu panics on some faults, such as a device that is lost during a wait.
fn catching<T>(body: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).map_err(|panic| {
        if let Some(out_of_memory) = panic.downcast_ref::<Error>() {
            return out_of_memory.clone();
        }
        let text = panic.downcast_ref::<String>().map(String::as_str);
        failure(text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic"))
    })
}

fn try_lock() -> Option<MutexGuard<'static, Devices>> {
    match DEVICES.try_lock() {
        Ok(devices) => Some(devices),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Goes with its graph, and frees the graph's pages then. Failing that, the next job does.
struct Sweeper;

impl Layout for Sweeper {
    type Key = ();

    fn bytes(&self) -> usize {
        0
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        let mut devices = is_started_here().then(try_lock).flatten();
        if let Some(gpu) = devices.as_mut().and_then(|devices| devices.sound.as_mut()) {
            gpu.shelf.sweep();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::centrality::pagerank::Config;
    use crate::gpu::memory::Page;
    use crate::gpu::pagerank;

    /// A job that `breaks` its device between two runs must fail, for a reason that starts with
    /// `cause`. The next job must succeed.
    fn assert_fails(cause: &str, breaks: fn(&mut Job)) {
        if default_adapter().is_err() {
            assert!(std::env::var("REQUIRE_GPU").as_deref() != Ok("1"), "there is no GPU adapter");
            return;
        }
        let graph = Arc::new(Graph::from_edges(0, [(0, 1), (1, 0)]).unwrap());
        let rank_twice = |between: fn(&mut Job)| {
            run(&graph, None, Budget::default(), &Stop::default(), |job| {
                pagerank(job, &Config::default())?;
                between(job);
                pagerank(job, &Config::default())
            })
        };
        let error = rank_twice(breaks).unwrap_err().to_string();
        assert_eq!(rank_twice(|_| ()).unwrap().0.ranks, [0.5, 0.5]);
        assert!(error.starts_with(&format!("the GPU failed ({cause}")), "{error}");
    }

    #[test]
    fn a_lost_device_is_an_error_and_is_replaced() {
        assert_fails("", |job| job.gpu.memory.device.handle.destroy());
    }

    #[test]
    fn a_read_that_fails_marks_the_device_as_lost() {
        assert_fails("the device was lost", |job| {
            let (memory, page) = (&mut job.gpu.memory, Page::zeros(4));
            memory.bind(&[&page], &[true], job.stop).unwrap();
            memory.device.handle.destroy();
            assert!(memory.read::<u32>(&page, job.stop).is_err() && memory.device.check().is_err());
        });
    }

    #[test]
    fn a_request_that_the_device_refuses_is_an_error() {
        assert_fails("", |job| drop(job.gpu.memory.device.allocate(1 << 30)));
    }

    #[test]
    fn a_panic_in_the_driver_is_an_error() {
        assert_fails("out of sorts)", |_| panic!("out of sorts"));
    }
}
