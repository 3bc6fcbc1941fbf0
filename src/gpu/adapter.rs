//! Finding adapters. The drivers start on first use, once in a process, and are never stopped.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::JoinHandle;

use wgpu::{Backends, DeviceType, InstanceFlags, MemoryBudgetThresholds};

use crate::error::{Error, Result};
use crate::runtime::{Bytes, default_threads, generation, has_address_space, spawn};

/// Each type of adapter and what users call it, best first.
const DEVICE_TYPES: [(DeviceType, &str); 5] = [
    (DeviceType::DiscreteGpu, "discrete"),
    (DeviceType::IntegratedGpu, "integrated"),
    (DeviceType::VirtualGpu, "virtual"),
    (DeviceType::Other, "other"),
    (DeviceType::Cpu, "software"),
];

/// An allocation fails a little before the device is full, while that can still be recovered from.
const THRESHOLDS: MemoryBudgetThresholds =
    MemoryBudgetThresholds { for_resource_creation: Some(90), for_device_loss: None };

/// The generation of the process that started the drivers, or 0. No other touches what follows from
/// that, so it needs no lock that survives a fork.
static OWNER: AtomicUsize = AtomicUsize::new(0);

static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();

/// Something that can run shaders.
pub struct Adapter {
    pub name: String,
    pub device_type: &'static str,
    is_hardware: bool,
    pub(super) handle: wgpu::Adapter,
}

/// Whether this process has started the drivers. Locks and threads that came through a fork from
/// one that had are not to be touched.
pub fn is_started_here() -> bool {
    OWNER.load(SeqCst) == generation()
}

/// Every adapter that this process can use, best first.
pub fn adapters() -> &'static [Adapter] {
    let _ = OWNER.compare_exchange(0, generation(), SeqCst, SeqCst);
    if !is_started_here() {
        return &[];
    }
    if ADAPTERS.get().is_none() && check_room().is_ok() {
        // The caller's thread may have too little stack, and the driver's own threads would take
        // its signals.
        let started = spawn("gpu", || _ = ADAPTERS.get_or_init(find)).map(JoinHandle::join);
        if let Ok(Err(_panic)) = started {
            ADAPTERS.get_or_init(Vec::new);
        }
    }
    ADAPTERS.get().map_or(&[], Vec::as_slice)
}

/// The adapter that jobs run on.
pub fn default_adapter() -> Result<&'static Adapter> {
    check_room()?;
    adapters().first().ok_or_else(|| {
        let problem = if is_started_here() {
            "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver"
        } else {
            "this process was forked from one that had started the GPU's driver, which does not \
             survive a fork; spawn the process instead"
        };
        Error::Limit(format!("{problem}, or pass backend = 'cpu'"))
    })
}

/// Whether the default adapter is a real GPU. Where there can be none, this starts no driver.
pub fn has_hardware() -> bool {
    const DEVICE_FILES: [&str; 3] = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg"];

    let is_possible = !cfg!(target_os = "linux")
        || ADAPTERS.get().is_some()
        || DEVICE_FILES.iter().any(|path| std::path::Path::new(path).exists());
    is_possible && adapters().first().is_some_and(|adapter| adapter.is_hardware)
}

/// A driver may crash when an allocation fails, so none is called with little address space left.
/// Mesa's software one maps LLVM, and starts threads that each reserve a heap.
fn check_room() -> Result<()> {
    let to_start = (256 + 128 * default_threads().min(16)) << 20;
    let needed = (256 << 20) + if ADAPTERS.get().is_none() { to_start } else { 0 };
    if has_address_space(needed) {
        return Ok(());
    }
    Err(Error::Limit(format!(
        "out of memory: the GPU's driver needs about {} of address space; raise the process's limit, \
         or pass backend = 'cpu'",
        Bytes(needed)
    )))
}

fn find() -> Vec<Adapter> {
    let Some(instance) = start() else { return Vec::new() };
    let handles = pollster::block_on(instance.enumerate_adapters(Backends::PRIMARY));
    std::mem::forget(instance);

    let of_type = |(kind, device_type)| {
        handles.iter().filter_map(move |handle| {
            let info = handle.get_info();
            let is_hardware = !matches!(kind, DeviceType::Cpu | DeviceType::Other);
            let adapter =
                Adapter { name: info.name, device_type, is_hardware, handle: handle.clone() };
            (info.device_type == kind).then_some(adapter)
        })
    };
    DEVICE_TYPES.into_iter().flat_map(of_type).collect()
}

/// Starts Vulkan without its window systems. Given them, Mesa connects to the display to rank the
/// adapters, and complains on stderr where there is none. wgpu's safe API always asks for them.
#[cfg(target_os = "linux")]
fn start() -> Option<wgpu::Instance> {
    use wgpu::hal::{self, vulkan};
    const WINDOW_SYSTEMS: [&std::ffi::CStr; 3] =
        [c"VK_KHR_wayland_surface", c"VK_KHR_xcb_surface", c"VK_KHR_xlib_surface"];

    let descriptor = hal::InstanceDescriptor {
        name: env!("CARGO_PKG_NAME"),
        flags: InstanceFlags::empty(),
        memory_budget_thresholds: THRESHOLDS,
        backend_options: Default::default(),
        telemetry: None,
        display: None,
    };
    let headless: Box<vulkan::CreateInstanceCallback> =
        Box::new(|arguments| arguments.extensions.retain(|name| !WINDOW_SYSTEMS.contains(name)));
    // SAFETY: wgpu drops these extensions itself where a driver lacks them, and uses them only to
    // make surfaces, of which we make none.
    unsafe {
        let instance = vulkan::Instance::init_with_callback(&descriptor, Some(headless)).ok()?;
        Some(wgpu::Instance::from_hal::<hal::api::Vulkan>(instance))
    }
}

#[cfg(not(target_os = "linux"))]
fn start() -> Option<wgpu::Instance> {
    let is_built_in = !wgpu::Instance::enabled_backend_features().is_empty();
    is_built_in.then(|| {
        wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends: Backends::PRIMARY,
            flags: InstanceFlags::empty(),
            memory_budget_thresholds: THRESHOLDS,
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        })
    })
}
