//! A compute shader: its source, and the pipeline that it compiles to.
//!
//! A kernel's entry point is `main`. Binding 0 is its parameters, and its storage buffers follow
//! in the order in which the source declares them. It must use them all, as wgpu derives the layout
//! from those that it does.

/// The threads in a workgroup, as in `shaders/lib/thread.wgsl`.
pub const GROUP: usize = 64;

/// A shader, with the shared files that it uses.
pub struct Kernel {
    /// Its file and those others, which together tell it from every other kernel.
    pub name: &'static str,
    pub source: &'static str,
}

/// The [`Kernel`] in a file of `shaders/`, after these files of `shaders/lib/`.
macro_rules! kernel {
    ($name:literal $(, $library:literal)*) => {
        $crate::gpu::kernel::Kernel {
            name: concat!($name $(, " ", $library)*),
            source: concat!(
                include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/lib/thread.wgsl")),
                $(include_str!(concat!(
                    env!("CARGO_MANIFEST_DIR"), "/shaders/lib/", $library, ".wgsl"
                )),)*
                include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl")),
            ),
        }
    };
}
pub(super) use kernel;

/// A compiled [`Kernel`].
pub struct Pipeline {
    pub handle: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
    /// Whether it may write to each of its storage buffers.
    pub writes: Vec<bool>,
}

impl Kernel {
    /// Compiles the kernel. A failure goes to the device's error handler.
    pub fn compile(&self, device: &wgpu::Device) -> Pipeline {
        let label = Some(self.name);
        let buffers = self.source.lines().filter(|line| line.contains("var<storage"));
        let writes = buffers.map(|line| line.contains("read_write")).collect();

        let source = wgpu::ShaderSource::Wgsl(self.source.into());
        let handle = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: None,
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
            entry_point: Some("main"),
            compilation_options: Default::default(),
            cache: None,
        });
        Pipeline { layout: handle.get_bind_group_layout(0), handle, writes }
    }
}
